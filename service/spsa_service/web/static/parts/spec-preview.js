// The parameters that the server read from a table, for the person to check.

import { choiceText } from "../lib/choices.js";
import { count, counted, exact } from "../lib/format.js";
import { html } from "../lib/ui.js";
import { Table, numeric } from "./common.js";

const PREVIEWED_ROWS = 100;

const cell = (value, otherwise) => html`
  <td class="number">${typeof value === "number" ? exact(value) : html`<span class="muted">${otherwise}</span>`}</td>
`;

function Row({ parameter: { name, start, min, max, step, unit, type, log, choices, periodic } }) {
  const traits = [
    choices && counted(choices.length, typeof choices[0] === "string" ? "choice" : "listed number"),
    type === "int" && "whole numbers",
    log && "log scale",
    periodic && "periodic",
  ];
  const values = choices
    ? html`
        ${typeof start === "string" ? html`<td class="number words">${start}</td>` : cell(start, "default")}
        <td colspan="3"><ul class="chips">${choices.map((each) => html`<li>${choiceText(each)}</li>`)}</ul></td>
      `
    : [cell(start, "middle"), cell(min, "none"), cell(max, "none"), cell(step, "default")];
  return html`
    <tr>
      <th scope="row">${name} <small>${traits.filter(Boolean).join(", ")}</small></th>
      ${values}
      <td>${unit}</td>
    </tr>
  `;
}

export function SpecPreview({ spec: { parameters, constraints = [] } }) {
  const ruled = constraints.length ? ` and ${counted(constraints.length, "constraint")}` : "";
  const checked = parameters.some(({ choices }) => choices) ? "numbers and choices" : "numbers";
  return html`
    <p role="status">Read ${counted(parameters.length, "parameter")}${ruled}. Check the ${checked}.</p>
    <div class="preview" tabindex="0" role="group" aria-label="Preview">
      <${Table} label="Parameters as read" headings=${["Name", ...["Start", "Min", "Max", "Step"].map(numeric), "Unit"]}>
        ${parameters.slice(0, PREVIEWED_ROWS).map((each) => html`<${Row} parameter=${each} />`)}
      <//>
    </div>
    ${parameters.length > PREVIEWED_ROWS && html`<p class="note">And ${count(parameters.length - PREVIEWED_ROWS)} more.</p>`}
  `;
}
