// A study before it is created, for the person to check: the parameters read from a table, and what it will seek.

import { choiceText } from "../lib/choices.js";
import { count, counted, exact, listed, withUnit } from "../lib/format.js";
import { goalsOf } from "../lib/goals.js";
import { html } from "../lib/ui.js";
import { Table, numeric } from "./common.js";

const PREVIEWED_ROWS = 100;

const cell = (value, otherwise) => html`
  <td class="number">${typeof value === "number" ? exact(value) : html`<span class="muted">${otherwise}</span>`}</td>
`;

function Row({ parameter: { name, start, min, max, step, resolution, unit, type, log, choices, periodic, per_block: isHard } }) {
  const traits = [
    choices && counted(choices.length, typeof choices[0] === "string" ? "choice" : "listed number"),
    type === "int" && "whole numbers",
    log && "log scale",
    periodic && "periodic",
    isHard && "hard to change",
  ];
  const values = choices
    ? html`
        ${typeof start === "string" ? html`<td class="number words">${start}</td>` : cell(start, "default")}
        <td colspan="4"><ul class="chips">${choices.map((each) => html`<li>${choiceText(each)}</li>`)}</ul></td>
      `
    : [cell(start, "middle"), cell(min, "none"), cell(max, "none"), cell(step, "default"), cell(resolution ?? (type === "int" ? 1 : null), "any")];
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
      <${Table} label="Parameters as read" headings=${["Name", ...["Start", "Min", "Max", "Step", "Resolution"].map(numeric), "Unit"]}>
        ${parameters.slice(0, PREVIEWED_ROWS).map((each) => html`<${Row} parameter=${each} />`)}
      <//>
    </div>
    ${parameters.length > PREVIEWED_ROWS && html`<p class="note">And ${count(parameters.length - PREVIEWED_ROWS)} more.</p>`}
  `;
}

const BOUND = { "<=": "at most", ">=": "at least" };

function constraintText({ terms, op, value }) {
  const added = Object.entries(terms).map(([name, factor]) => (factor === 1 ? name : `${exact(factor)} × ${name}`));
  const sum = added.length > 8 ? [...added.slice(0, 6), "…", added.at(-1)] : added;
  return `In every trial, ${sum.join(" + ")} is ${BOUND[op] ?? "exactly"} ${exact(value)}.`;
}

function goalText({ name, unit, direction, target, weight }, _, goals) {
  const aim = target === null ? `as ${direction === "maximize" ? "high" : "low"} as possible` : `as near to ${withUnit(exact(target), unit)} as possible`;
  return `It makes ${name === "reading" ? "the reading" : name} ${aim}${goals.length > 1 ? `, with a weight of ${exact(weight)}` : ""}.`;
}

function outcomeText({ name, unit, min = null, max = null, direction, target = null }) {
  const limits = [[">=", min], ["<=", max]].filter(([, limit]) => limit !== null);
  if (!limits.length) return !direction && target === null && `It also records ${name}.`;
  return `It keeps ${name} ${limits.map(([op, limit]) => `${BOUND[op]} ${withUnit(exact(limit), unit)}`).join(" and ")}.`;
}

/** In sentences, once the goal is chosen. */
export function Intentions({ spec, runs }) {
  const { parameters = [], constraints = [], outcomes = [], context = [], direction } = spec;
  const names = (items) => listed(items.map(({ name }) => name), 8);
  const hard = parameters.filter((each) => each.per_block);
  const lines = [
    ...goalsOf({ spec, direction }).map(goalText),
    ...outcomes.map(outcomeText),
    ...constraints.slice(0, 10).map(constraintText),
    hard.length > 0 && `All trials of one run sheet share their ${names(hard)}.`,
    context.length > 0 && `You give the ${names(context)} each time that you take trials.`,
    runs > 0 && `It starts from your ${counted(runs, "past run")}.`,
  ];
  return html`<ul class="notes">${lines.filter(Boolean).map((line) => html`<li>${line}</li>`)}</ul>`;
}
