// Parameters, outcomes or contexts, typed a row at a time.

import { choiceText, parseChoices } from "../lib/choices.js";
import { parseNumber, typeable } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { ChoicesField } from "./choices-field.js";
import { Button } from "./common.js";
import { Field, Tick } from "./fields.js";

const NUMBERS = ["min", "max", "start", "resolution", "target", "weight"];
const NAMED = { name: "Name", unit: "Unit" };
const LIMITS = { min: "At least", max: "At most" };
const PER_BLOCK = { per_block: "Hard to change" };

// A kind of row has `fields` and `ticks`, which map each key to its label, and `adds`, which goes into the spec as it is.
export const PARAMETER_KINDS = {
  range: {
    label: "A range",
    fields: { ...NAMED, min: "Lowest", max: "Highest", start: "Today", resolution: "Resolution" },
    ticks: { ...PER_BLOCK, log: "Log scale" },
  },
  names: { label: "Named choices", fields: { name: "Name", choices: "Choices", picked: "Today" }, ticks: PER_BLOCK },
  numbers: { label: "Listed numbers", fields: { ...NAMED, choices: "Choices", picked: "Today" }, ticks: PER_BLOCK, numeric: true },
  periodic: {
    label: "Periodic, as an angle",
    fields: { ...NAMED, min: "From", max: "To", start: "Today", resolution: "Resolution" },
    ticks: PER_BLOCK,
    adds: { periodic: true },
  },
};
export const OUTCOME_KINDS = {
  limited: { label: "Recorded, or kept within limits", fields: { ...NAMED, ...LIMITS } },
  lowest: { label: "As low as possible", fields: { ...NAMED, weight: "Weight", ...LIMITS }, adds: { direction: "minimize" } },
  highest: { label: "As high as possible", fields: { ...NAMED, weight: "Weight", ...LIMITS }, adds: { direction: "maximize" } },
  target: { label: "Near a target", fields: { ...NAMED, target: "Target", weight: "Weight", ...LIMITS } },
};
export const CONTEXT_KINDS = { context: { fields: NAMED } };

/** What a table of past runs proposes, as a row to edit. It stands for a column, so it keeps its name and cannot be removed. */
export function asRow({ choices, ...fields }) {
  const texts = Object.entries(fields).map(([key, each]) => [key, typeof each === "number" ? typeable(each) : each]);
  return { ...Object.fromEntries(texts), ...(choices && { kind: "names", choices: choices.join("\n") }), hasColumn: true };
}

const kindOf = (row, kinds) => kinds[row.kind] ?? Object.values(kinds)[0];
const problemOf = (row, key) => NUMBERS.includes(key) && row[key]?.trim() && parseNumber(row[key]).problem;

/** The choices typed in a row, and the one picked as today's while it is still among them. */
function listOf(row, { numeric }) {
  const { choices = [], problem } = parseChoices(row.choices ?? "", numeric);
  return { choices, problem, start: choices.find((choice) => String(choice) === row.picked) };
}

/** `{spec}` or `{problem}`, and neither for a blank row. What was typed under another kind is left out. */
function readRow(row, kind) {
  const keys = Object.keys(kind.fields).filter((key) => key !== "picked" && row[key]?.trim());
  if (!keys.length) return {};
  if (!keys.includes("name")) return { problem: "Give it a name." };
  if (kind.fields.target && !keys.includes("target")) return { problem: "Give its target." };
  const ticked = Object.keys(kind.ticks ?? {}).filter((key) => row[key]).map((key) => [key, true]);
  const value = (key) => (NUMBERS.includes(key) ? parseNumber(row[key]).value : row[key].trim());
  const spec = { ...Object.fromEntries([...keys.map((key) => [key, value(key)]), ...ticked]), ...kind.adds };
  if (!kind.fields.choices) return { spec, problem: keys.map((key) => problemOf(row, key)).find(Boolean) };
  const { problem, ...list } = listOf(row, kind);
  return { spec: { ...spec, ...list }, problem: problem ?? (!list.choices.length && "List its choices, one on each line.") };
}

/** The rows that are fit to send so far, as a spec has them. */
export const specifiedSoFar = (rows, kinds) =>
  rows.map((row) => readRow(row, kindOf(row, kinds))).flatMap(({ spec, problem }) => (spec && !problem ? [spec] : []));

/** The rows as a spec has them. Throws at the first that is not fit to send. */
export function specified(rows, kinds, noun) {
  rows.forEach((row, index) => {
    const { problem } = readRow(row, kindOf(row, kinds));
    if (problem) throw new Error(`${noun} ${index + 1}: ${problem}`);
  });
  return specifiedSoFar(rows, kinds);
}

function Row({ title, kinds, row, onChange, onRemove }) {
  const kind = kindOf(row, kinds);
  function field([key, label]) {
    const onValue = (text) => onChange({ ...row, [key]: text });
    const shared = { key, label, "aria-label": `${title}: ${label}` };
    if (key === "choices") return html`<${ChoicesField} text=${row.choices ?? ""} numeric=${kind.numeric} onText=${onValue} ...${shared} />`;
    if (key === "picked") {
      const { choices, start = "" } = listOf(row, kind);
      return html`
        <${Field} as="select" value=${String(start)} onValue=${onValue} ...${shared}>
          <option value="">Not given</option>
          ${choices.map((choice) => html`<option key=${choice} value=${choice}>${choiceText(choice)}</option>`)}
        <//>
      `;
    }
    return html`
      <${Field}
        aria-invalid=${Boolean(problemOf(row, key))}
        inputmode=${NUMBERS.includes(key) ? "decimal" : "text"}
        value=${row[key] ?? ""}
        placeholder=${key === "weight" ? "1" : ""}
        readonly=${key === "name" && row.hasColumn}
        hint=${problemOf(row, key)}
        onValue=${onValue}
        ...${shared}
      />
    `;
  }
  const [name, ...others] = Object.entries(kind.fields).map(field);
  const picker = html`
    <${Field} as="select" label="Kind" aria-label="${title}: Kind" value=${row.kind ?? Object.keys(kinds)[0]} onValue=${(picked) => onChange({ ...row, kind: picked })}>
      ${Object.entries(kinds).map(([key, { label }]) => html`<option value=${key}>${label}</option>`)}
    <//>
  `;
  const ticks = Object.entries(kind.ticks ?? {}).map(
    ([key, label]) => html`
      <${Tick} aria-label="${title}: ${label}" checked=${row[key]} onTick=${(on) => onChange({ ...row, [key]: on })} ...${{ key, label }} />
    `,
  );
  const remove = !row.hasColumn && html`<${Button} class="quiet" aria-label="Remove ${title.toLowerCase()}" onClick=${onRemove}>Remove<//>`;
  if (!kind.label) return html`<div class="entry">${name}${others}${remove}</div>`;
  return html`
    <div class="entry of-a-kind">
      ${name}${picker}${remove}
      <div class="particulars">${others}</div>
      ${ticks.length > 0 && html`<div class="row traits">${ticks}</div>`}
    </div>
  `;
}

export function Rows({ noun, kinds, rows, onChange, canAdd = true }) {
  return html`
    ${rows.map(
      (row, index) => html`
        <${Row}
          title="${noun} ${index + 1}"
          onChange=${(next) => onChange(rows.map((old) => (old === row ? next : old)))}
          onRemove=${() => onChange(rows.filter((old) => old !== row))}
          ...${{ kinds, row }}
        />
      `,
    )}
    ${
      canAdd &&
      html`
        <div class="row">
          <${Button} onClick=${() => onChange([...rows, {}])}>Add ${/^[AEIOU]/.test(noun) ? "an" : "a"} ${noun.toLowerCase()}<//>
        </div>
      `
    }
  `;
}
