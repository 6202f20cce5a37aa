// Answers to what a file leaves open. The reader names each by its command-line flag; here it becomes a field.

import { html } from "../lib/ui.js";
import { Field } from "./fields.js";

const HINTS = [
  [
    "decimal",
    "Decimal mark",
    { comma: "Comma: 1,250 is one and a quarter", point: "Point: 1.250 is one and a quarter" },
  ],
  ["dates", "Order in dates", { dmy: "Day first", mdy: "Month first" }],
  ["percent", "Percentages", { number: "12% is 12", fraction: "12% is 0.12" }],
  ["encoding", "Text encoding"],
  ["worksheet", "Worksheet"],
];

/** Shows the hints that `messages` ask for, and those already given. */
export function Hints({ messages, hints, onChange }) {
  const asked = HINTS.filter(
    ([key]) => key in hints || messages.some((message) => message?.includes(`--${key}`)),
  );
  return asked.map(([key, words, choices]) => {
    const [label, value] = [`${words} (--${key})`, hints[key] ?? ""];
    const onValue = (given) => onChange({ ...hints, [key]: given });
    if (!choices)
      return html`<${Field} key=${key} ...${{ label, value, onValue }} />`;
    return html`
      <${Field} key=${key} as="select" ...${{ label, value, onValue }}>
        <option value="">Choose…</option>
        ${Object.entries(choices).map(
          ([choice, text]) => html`<option value=${choice}>${text}</option>`,
        )}
      <//>
    `;
  });
}
