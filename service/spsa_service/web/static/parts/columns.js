// How the server understood a file: its first cells, under a picker for each column.

import { request, withQuery } from "../lib/api.js";
import { stopped } from "../lib/format.js";
import { html } from "../lib/ui.js";
import { Notice } from "./common.js";
import { Hints } from "./hints.js";
import { Questions } from "./questions.js";

const WORDS = new Map(
  Object.entries({
    ignore: "Leave out",
    value: "Reading",
    range: "A range",
    choices: "Choices",
    outcome: "An outcome",
    context: "A context",
    covariate: "A condition",
    block: "A block",
    per_block: "Hard to change",
    trial: "Trial id",
  }),
);
const label = (role) => WORDS.get(role) ?? role.replace(/^(param|outcome|covariate):/, "");

const pairs = (answers = {}) => Object.entries(answers).map((pair) => pair.join("="));

/** `hints.column` maps headings to roles, and `hints.cell` cells to meanings. The server takes each as KEY=ANSWER. */
export const asQuery = (hints) => ({ ...hints, column: pairs(hints.column), cell: pairs(hints.cell) });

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
      <option value="">${role ? "Automatic" : "Not used"}</option>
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

/** What the reader assumed or left out. */
export const Notes = ({ notes }) =>
  notes.length > 0 &&
  html`
    <${Notice} tone="warn">
      <ul class="notes">${notes.map((note) => html`<li>${stopped(note)}</li>`)}</ul>
    <//>
  `;

/** The problem and notices of a preview, and every way to answer them. */
export function Understood({ preview, hints, onChange }) {
  const { problem, notices, columns, cells } = preview;
  const answer = (hint) => (key, given) => {
    const entries = Object.entries({ ...hints[hint], [key]: given });
    onChange({ ...hints, [hint]: Object.fromEntries(entries.filter(([, each]) => each)) });
  };
  const remedy = problem?.code === "ambiguous_column" ? " Choose above each column what it holds." : "";
  return html`
    ${problem && html`<${Notice} tone="bad">${stopped(problem.detail)}${remedy}<//>`}
    ${cells.length > 0 && html`<${Questions} questions=${cells} answers=${hints.cell ?? {}} onAnswer=${answer("cell")} />`}
    <${Notes} notes=${notices} />
    <${Hints} messages=${[problem?.detail, ...notices]} ...${{ hints, onChange }} />
    ${columns.length > 0 && html`<${Pickers} preview=${preview} chosen=${hints.column ?? {}} onChoose=${answer("column")} />`}
  `;
}
