// Labelled inputs, and the form around them.

import { negated, parseNumber } from "../lib/numbers.js";
import { html, useId, useRef } from "../lib/ui.js";

/** Submits without the browser, and then leads to the first field that is wrong. */
export function Form({ onSubmit, ...rest }) {
  function submit(event) {
    event.preventDefault();
    onSubmit();
    setTimeout(() => {
      const wrong = event.target.querySelector("[aria-invalid=true]");
      wrong?.closest("details")?.setAttribute("open", "");
      wrong?.focus();
    });
  }
  return html`<form onSubmit=${submit} ...${rest} />`;
}

export function Field({ label, hint, onValue, as = "input", ...rest }) {
  const id = useId();
  const onInput = (event) => onValue?.(event.target.value);
  return html`
    <div class="field">
      <label for=${id}>${label}</label>
      <${as} id=${id} aria-describedby="${id}-hint" autocomplete="off" onInput=${onInput} ...${rest} />
      <small id="${id}-hint">${hint}</small>
    </div>
  `;
}

export const Tick = ({ label, onTick, checked = false, ...rest }) => html`
  <label class="row">
    <input type="checkbox" checked=${checked} onChange=${({ target }) => onTick(target.checked)} ...${rest} />
    ${label}
  </label>
`;

/** Its problem shows once `checked`, that is, after an attempt to save. */
export function NumberField({ label, unit, hint, text, onText, checked, optional, kind = "" }) {
  const [id, input] = [useId(), useRef()];
  const { problem, choices = [] } = optional && !text.trim() ? {} : parseNumber(text);
  const wrong = Boolean(checked && problem);
  function put(next) {
    onText(next);
    input.current.focus();
  }
  return html`
    <div class="field ${kind}">
      <label for=${id}>${label}</label>
      <div class="with-sign">
        <input
          id=${id}
          ref=${input}
          value=${text}
          onInput=${(event) => onText(event.target.value)}
          inputmode="decimal"
          enterkeyhint="done"
          autocomplete="off"
          aria-invalid=${wrong}
          aria-describedby="${id}-hint"
        />
        ${unit && html`<span class="unit">${unit}</span>`}
        <button type="button" tabindex="-1" aria-label="Change the sign" onClick=${() => put(negated(text))}>
          ±
        </button>
      </div>
      <small id="${id}-hint" class=${wrong ? "wrong" : ""} aria-live="polite">
        ${wrong ? problem : hint}
      </small>
      ${
        wrong &&
        choices.length > 0 &&
        html`
          <div class="row choices">
            ${choices.map(
              (choice) => html`<button type="button" onClick=${() => put(choice)}>${Number(choice)}</button>`,
            )}
          </div>
        `
      }
    </div>
  `;
}

/** Looks like a button. It is emptied after each choice, so the same file can be chosen again. */
export function FileButton({ accept, onFile, children }) {
  function choose({ target }) {
    const [file] = target.files;
    target.value = "";
    if (file) onFile(file);
  }
  return html`
    <label class="button">
      ${children}
      <input type="file" class="unseen" accept=${accept} onChange=${choose} />
    </label>
  `;
}
