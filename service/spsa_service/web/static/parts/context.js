// The conditions that a setting is for: a number for each of the study's contexts.

import { exact, withUnit } from "../lib/format.js";
import { typeable } from "../lib/numbers.js";
import { own } from "../lib/parameters.js";
import { html } from "../lib/ui.js";
import { NumberField } from "./fields.js";
import { numbersByName } from "./result.js";

export const contextsOf = (study) => study.spec.context ?? [];

/** Such as `humidity 40%, load 3`. */
export const contextText = (study, context, digits = 15) =>
  contextsOf(study)
    .filter(({ name }) => own(context, name) !== undefined)
    .map(({ name, unit }) => `${name} ${withUnit(exact(Number(own(context, name).toPrecision(digits))), unit)}`)
    .join(", ");

/** The texts of the fields, by name. */
export const contextDraft = (context, digits = 17) =>
  Object.fromEntries(Object.entries(context ?? {}).map(([name, value]) => [name, typeable(Number(value.toPrecision(digits)))]));

/** What to send: undefined if the study has no context, and null while a field is empty or wrong. */
export function readContext(study, texts) {
  const pairs = contextsOf(study).map(({ name }) => [name, own(texts, name) ?? ""]);
  return pairs.length ? numbersByName(pairs) : undefined;
}

export const ContextFields = ({ study, texts, checked, hint, onTexts }) =>
  contextsOf(study).map(
    ({ name, unit }) => html`
      <${NumberField}
        key=${name}
        label=${name}
        text=${own(texts, name) ?? ""}
        onText=${(text) => onTexts({ ...texts, [name]: text })}
        ...${{ unit, hint, checked }}
      />
    `,
  );
