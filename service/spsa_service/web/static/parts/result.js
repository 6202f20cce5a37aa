// The fields of a result, as the bench takes it and as a correction replaces it.

import { parseNumber, typeable } from "../lib/numbers.js";
import { isFixed, needsGradient, own } from "../lib/parameters.js";
import { html } from "../lib/ui.js";
import { NumberField } from "./fields.js";

const sloped = (study) => (needsGradient(study) ? study.parameters.filter((each) => !isFixed(each)) : []);

/** The texts of the fields: empty, or from a trial that has a result. */
export function resultDraft(study, trial = {}) {
  const text = (value) => (typeof value === "number" ? typeable(value) : "");
  return {
    reading: text(trial.value),
    slopes: sloped(study).map(({ name }) => text(own(trial.gradient, name))),
  };
}

/** `{name: number}` from `[name, text]` pairs, or null if a text is not a number. */
export function numbersByName(pairs) {
  const parsed = pairs.map(([name, text]) => [name, parseNumber(text).value]);
  return parsed.some(([, value]) => value === undefined) ? null : Object.fromEntries(parsed);
}

/** What to send, or null while a field is wrong. */
export function readResult(study, { reading, slopes }) {
  const { value, problem } = parseNumber(reading);
  if (!needsGradient(study)) return problem ? null : { value };
  const gradient = numbersByName(sloped(study).map(({ name }, index) => [name, slopes[index]]));
  return !gradient || (problem && reading.trim()) ? null : { value, gradient };
}

export function ResultFields({ study, draft, checked, onChange }) {
  const optional = needsGradient(study);
  const setSlope = (index, text) =>
    onChange({ slopes: draft.slopes.map((old, i) => (i === index ? text : old)) });
  return html`
    ${sloped(study).map(
      ({ name, unit }, index) => html`
        <${NumberField}
          label="Slope along ${name}"
          hint="Change in the reading per ${unit || "unit"}."
          text=${draft.slopes[index]}
          checked=${checked}
          onText=${(text) => setSlope(index, text)}
        />
      `,
    )}
    <${NumberField}
      kind=${optional ? "" : "reading"}
      label=${optional ? "Reading (optional)" : "Reading"}
      hint="A decimal point or a decimal comma."
      text=${draft.reading}
      checked=${checked}
      optional=${optional}
      onText=${(reading) => onChange({ reading })}
    />
  `;
}
