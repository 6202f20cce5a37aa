// A typed list of choices, with what was understood of it.

import { parseChoices } from "../lib/choices.js";
import { counted } from "../lib/format.js";
import { parseNumber } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { Field } from "./fields.js";

function understood(choices, numeric) {
  if (!choices.length) return "One on each line.";
  if (numeric) return `${counted(choices.length, "number")}.`;
  if (choices.length === 1 && /, |[;|\t]/.test(choices[0])) return "That is 1 choice. Put each on a line of its own.";
  const numbers = choices.length > 1 && choices.every((each) => !parseNumber(each).problem);
  return `${counted(choices.length, "choice")}${numbers ? ", taken as names without an order. Amounts do better as listed numbers" : ""}.`;
}

export function ChoicesField({ text, numeric, onText, ...rest }) {
  const { choices, problem } = parseChoices(text, numeric);
  return html`
    <${Field}
      as="textarea"
      rows=${Math.min(Math.max(text.split("\n").length, 3), 10)}
      spellcheck=${false}
      value=${text}
      onValue=${onText}
      aria-invalid=${Boolean(problem)}
      hint=${problem ?? understood(choices, numeric)}
      ...${rest}
    />
  `;
}
