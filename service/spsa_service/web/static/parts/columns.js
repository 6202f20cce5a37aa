// How the server understood a file: its first cells, under a picker for each column.

import { request, withQuery } from "../lib/api.js";
import { stopped } from "../lib/format.js";
import { html } from "../lib/ui.js";
import { Notice } from "./common.js";
import { Hints } from "./hints.js";

const WORDS = { ignore: "Leave out", value: "Reading", covariate: "A condition", trial: "Trial id" };
const label = (role) => WORDS[role] ?? role.replace(/^(param|outcome):/, "");

/** `hints.column` maps headings to roles; the server takes them as HEADING=ROLE. */
export const asQuery = ({ column = {}, ...hints }) => ({
  ...hints,
  column: Object.entries(column).map(([heading, role]) => `${heading}=${role}`),
});

/** Stores nothing. A refusal of the file is the reply's `problem`. */
export const previewOf = (path, body, query) =>
  request("POST", withQuery(path, { ...query, preview: true }), { body });

function Pickers({ preview: { columns, roles }, chosen, onChoose }) {
  const rows = Math.max(...columns.map(({ cells }) => cells.length));
  const picker = ({ heading, role }) => html`
    <select
      aria-label="What ${heading} holds"
      value=${chosen[heading] ?? role ?? ""}
      onChange=${({ target }) => onChoose(heading, target.value)}
    >
      <option value="">${role ? "As the file says" : "Not used"}</option>
      ${[...new Set([...roles, role ?? "ignore"])].map((each) => html`<option value=${each}>${label(each)}</option>`)}
    </select>
  `;
  return html`
    <div class="scrolls pickers" tabindex="0" role="group" aria-label="Columns of the file">
      <table>
        <thead>
          <tr>${columns.map((column) => html`<td key=${column.heading}>${picker(column)}</td>`)}</tr>
          <tr>${columns.map(({ heading }) => html`<th scope="col">${heading}</th>`)}</tr>
        </thead>
        <tbody>
          ${Array.from({ length: rows }, (_, at) => html`<tr>${columns.map(({ cells }) => html`<td>${cells[at]}</td>`)}</tr>`)}
        </tbody>
      </table>
    </div>
  `;
}

/** The problem and notices of a preview, and every way to answer them. */
export function Understood({ preview, hints, onChange }) {
  const { problem, notices, columns } = preview;
  function choose(heading, role) {
    const entries = Object.entries({ ...hints.column, [heading]: role });
    onChange({ ...hints, column: Object.fromEntries(entries.filter(([, each]) => each)) });
  }
  const remedy = problem?.code === "ambiguous_column" ? " Choose above each column what it holds." : "";
  return html`
    ${problem && html`<${Notice} tone="bad">${stopped(problem.detail)}${remedy}<//>`}
    ${notices.map((notice) => html`<${Notice} tone="warn">${stopped(notice)}<//>`)}
    <${Hints} messages=${[problem?.detail, ...notices]} ...${{ hints, onChange }} />
    ${columns.length > 0 && html`<${Pickers} preview=${preview} chosen=${hints.column ?? {}} onChoose=${choose} />`}
  `;
}
