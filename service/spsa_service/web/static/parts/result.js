// The fields of a result, as the bench takes it and as a correction replaces it.

import { parseNumber, typeable } from "../lib/numbers.js";
import { isFixed, needsGradient, outcomesOf, own } from "../lib/parameters.js";
import { html } from "../lib/ui.js";
import { Field, NumberField } from "./fields.js";

const sloped = (study) => (needsGradient(study) ? study.parameters.filter((each) => !isFixed(each)) : []);

/** The texts of the fields: empty, or from a trial that has a result. */
export function resultDraft(study, trial = {}) {
  const text = (value) => (typeof value === "number" ? typeable(value) : "");
  return {
    reading: text(trial.value),
    slopes: sloped(study).map(({ name }) => text(own(trial.gradient, name))),
    outcomes: outcomesOf(study).map(({ name }) => [name, text(own(trial.outcomes, name))]),
    error: text(trial.standard_error),
    block: trial.block ?? "",
  };
}

/** `{name: number}` from `[name, text]` pairs, or null if a text is not a number. */
export function numbersByName(pairs) {
  const parsed = pairs.map(([name, text]) => [name, parseNumber(text).value]);
  return parsed.some(([, value]) => value === undefined) ? null : Object.fromEntries(parsed);
}

/** What to send, or null while a field is wrong. */
export function readResult(study, { reading, slopes, outcomes = [], error = "", block = "" }) {
  const { value, problem } = parseNumber(reading);
  if (!needsGradient(study)) {
    const filled = (pairs) => numbersByName(pairs.filter(([, text]) => text.trim()));
    const [told, extras] = [filled(outcomes), filled([["standard_error", error]])];
    if (problem || !told || !extras) return null;
    return { value, block: block.trim() || undefined, ...extras, ...(Object.keys(told).length > 0 && { outcomes: told }) };
  }
  const gradient = numbersByName(sloped(study).map(({ name }, index) => [name, slopes[index]]));
  return !gradient || (problem && reading.trim()) ? null : { value, gradient };
}

export function ResultFields({ study, draft, checked, onChange }) {
  const [optional, outcomes] = [needsGradient(study), new Map(draft.outcomes)];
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
      unit=${study.spec.objective?.unit}
      hint=${study.spec.comparison ? "The result at A less that at B." : "A decimal point or a decimal comma."}
      text=${draft.reading}
      checked=${checked}
      optional=${optional}
      onText=${(reading) => onChange({ reading })}
    />
    ${outcomesOf(study).map(
      ({ name, unit }) => html`
        <${NumberField}
          label="${name} (optional)"
          unit=${unit}
          optional
          text=${outcomes.get(name) ?? ""}
          checked=${checked}
          onText=${(text) => onChange({ outcomes: [...new Map(outcomes).set(name, text)] })}
        />
      `,
    )}
  `;
}

/** What only `auto` can use: how precise the reading is, and which readings share its conditions. */
export const ModelFields = ({ study, draft, checked, onChange }) =>
  study.method === "auto" &&
  html`
    <${NumberField}
      label="Standard error (optional)"
      optional
      text=${draft.error ?? ""}
      checked=${checked}
      onText=${(error) => onChange({ error })}
    />
    <${Field}
      label="Block (optional)"
      maxlength="200"
      value=${draft.block ?? ""}
      hint="The plate, day or batch of reagent. Readings with the same label may all read high or low together."
      onValue=${(block) => onChange({ block })}
    />
  `;
