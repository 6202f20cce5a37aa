// The value that one parameter was really set to, as the bench takes it and as a correction replaces it.

import { choiceText } from "../lib/choices.js";
import { parseNumber, typeable } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { Field, NumberField } from "./fields.js";

const SAVED_ANYWAY = "This is outside the parameter's limits. It is saved as typed.";

/** The text of a field that holds `value`. */
export const settingDraft = (value) => (typeof value === "string" ? value : typeable(value));

/** The value that a field's text means, or undefined. A text choice stays a text, even if it looks like a number. */
export const settingValue = ({ type }, text) => (type === "choice" ? text : parseNumber(text).value);

/** `{name: value}` from `[parameter, text]` pairs, or null if a text means no value. */
export function settingsByName(pairs) {
  const values = pairs.map(([parameter, text]) => [parameter.name, settingValue(parameter, text)]);
  return values.some(([, value]) => value === undefined) ? null : Object.fromEntries(values);
}

/** `lent` is the text that the trial came with. It stays on offer, although a revision may have withdrawn that choice. */
export function SettingField({ parameter, label = parameter.name, text, lent = text, checked, beyond = SAVED_ANYWAY, onText }) {
  const { choices, unit, periodic, min, max } = parameter;
  if (!choices) {
    const value = settingValue(parameter, text);
    const outside = !periodic && (value < (min ?? -Infinity) || value > (max ?? Infinity));
    const hint = outside && beyond;
    return html`<${NumberField} ...${{ label, unit, text, checked, hint, onText }} />`;
  }
  const option = (each) => html`<option key=${each} value=${each}>${choiceText(settingValue(parameter, each) ?? each, unit)}</option>`;
  return html`
    <${Field} as="select" label=${label} value=${text} onValue=${onText}>
      ${[...new Set([...choices.map(settingDraft), lent, text])].map(option)}
    <//>
  `;
}
