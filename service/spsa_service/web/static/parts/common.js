// Small pieces that every page uses.

import { count, counted, fromNow, percent, stopped } from "../lib/format.js";
import { html, useId } from "../lib/ui.js";

/** `tone` is good, warn, bad or plain. */
export function Notice({ tone = "plain", children }) {
  return html`<div class="notice ${tone}" role=${tone === "bad" ? "alert" : "status"}>${children}</div>`;
}

export const Problem = ({ error }) =>
  error &&
  html`<${Notice} tone="bad">${stopped(error.message)}<//>`;

export const Stale = ({ error }) =>
  error &&
  html`<${Notice} tone="warn">${stopped(error.message)} This page may be out of date; it keeps trying.<//>`;

export function Empty({ title, children }) {
  return html`
    <div class="empty">
      <h1 tabindex="-1">${title}</h1>
      ${children}
    </div>
  `;
}

/** What stands in for a page until its document has come. */
export function Waiting({ error }) {
  if (!error)
    return html`<p class="empty loading" role="status">Loading…</p>`;
  const title = { 403: "Your token does not open this", 404: "There is no such study" }[error.status];
  const words = error.status === 404 ? "It may have been deleted, or the address may be mistyped." : error.message;
  return html`
    <${Empty} title=${title ?? "This page cannot be loaded"}>
      <p role="alert">${stopped(words)}</p>
      ${
        error.refused
          ? html`<a class="button" href="#/">See all studies</a>`
          : html`
              <p>
                Check the network, and that <code>spsa serve</code> is running. This page keeps trying.
              </p>
            `
      }
    <//>
  `;
}

export function Card({ title, tools, kind = "", children }) {
  const id = useId();
  return html`
    <section class="card ${kind}" aria-labelledby=${id}>
      <header>
        <h2 id=${id}>${title}</h2>
        ${tools && html`<div class="row">${tools}</div>`}
      </header>
      ${children}
    </section>
  `;
}

export const Status = ({ status }) => html`<span class="pill ${status}">${status}</span>`;

export const Bar = ({ share }) => html`
  <span class="bar" aria-hidden="true"><span style=${{ width: percent(share) }} /></span>
`;

export function Progress({ study: { measurements, budget } }) {
  if (budget === null)
    return html`<span class="progress">${counted(measurements, "measurement")}, no budget</span>`;
  return html`
    <span class="progress">
      <${Bar} share=${measurements / budget} />
      <span>${count(measurements)} of ${counted(budget, "measurement")}</span>
    </span>
  `;
}

export const When = ({ moment }) =>
  moment &&
  html`<time datetime=${moment} title=${new Date(moment).toLocaleString()}>${fromNow(moment)}</time>`;

/** A heading is its text, or `{text, class}`; a false one is left out. */
export function Table({ label, headings, children, ...rest }) {
  const cells = headings.filter(Boolean).map(
    (each) => html`<th scope="col" class=${each.class}>${each.text ?? each}</th>`,
  );
  return html`
    <div class="scrolls">
      <table aria-label=${label}>
        <thead>
          <tr>${cells}</tr>
        </thead>
        <tbody ...${rest}>${children}</tbody>
      </table>
    </div>
  `;
}

export const numeric = (text) => ({ text, class: "number" });
export const wideOnly = (text) => ({ text, class: "wide-only" });

/**
 * A button that is `off` keeps the keyboard's focus, which a disabled one would drop.
 * One that is `deliberate` ignores the second half of a double tap, which was meant for what stood there before.
 */
export function Button({ off = false, deliberate = false, onClick, type = "button", ...rest }) {
  const press = (event) =>
    off || (deliberate && event.detail > 1) ? event.preventDefault() : onClick?.(event);
  return html`<button type=${type} aria-disabled=${off} onClick=${press} ...${rest} />`;
}

export function Pager({ page, size, total, onPage }) {
  if (total <= size) return null;
  const last = Math.min(total, (page + 1) * size);
  return html`
    <div class="row pager">
      <span class="muted">${count(page * size + 1)}–${count(last)} of ${count(total)}</span>
      <${Button} off=${page === 0} onClick=${() => onPage(page - 1)}>Previous<//>
      <${Button} off=${last === total} onClick=${() => onPage(page + 1)}>Next<//>
    </div>
  `;
}
