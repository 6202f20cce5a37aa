// Parameters or outcomes, typed a row at a time.

import { parseNumber } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { Button } from "./common.js";
import { Field } from "./fields.js";

const NUMBERS = ["min", "max", "start", "resolution"];

const isBlank = (row) => !Object.values(row).some((text) => text.trim());
const problemOf = (row, key) => NUMBERS.includes(key) && row[key]?.trim() && parseNumber(row[key]).problem;

/** The rows as a spec has them. Throws at the first that is not fit to send. */
export function specified(rows, noun) {
  return rows.flatMap((row, index) => {
    if (isBlank(row)) return [];
    const problem = row.name?.trim() ? NUMBERS.map((key) => problemOf(row, key)).find(Boolean) : "Give it a name.";
    if (problem) throw new Error(`${noun} ${index + 1}: ${problem}`);
    const given = Object.entries(row).filter(([, text]) => text.trim());
    return [Object.fromEntries(given.map(([key, text]) => [key, NUMBERS.includes(key) ? parseNumber(text).value : text.trim()]))];
  });
}

/** `fields` maps each key to its label. */
export function Rows({ noun, fields, rows, onChange }) {
  const field = (row, index, key) => html`
    <${Field}
      label=${fields[key]}
      aria-label="${noun} ${index + 1}: ${fields[key]}"
      aria-invalid=${Boolean(problemOf(row, key))}
      inputmode=${NUMBERS.includes(key) ? "decimal" : "text"}
      value=${row[key] ?? ""}
      hint=${problemOf(row, key)}
      onValue=${(text) => onChange(rows.map((old) => (old === row ? { ...row, [key]: text } : old)))}
    />
  `;
  return html`
    ${rows.map(
      (row, index) => html`
        <div class="entry">
          ${Object.keys(fields).map((key) => field(row, index, key))}
          <${Button}
            class="quiet"
            aria-label="Remove ${noun.toLowerCase()} ${index + 1}"
            onClick=${() => onChange(rows.filter((old) => old !== row))}
          >
            Remove
          <//>
        </div>
      `,
    )}
    <div class="row">
      <${Button} onClick=${() => onChange([...rows, {}])}>Add ${/^[AEIOU]/.test(noun) ? "an" : "a"} ${noun.toLowerCase()}<//>
    </div>
  `;
}
