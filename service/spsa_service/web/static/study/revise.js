// Revising a study, one parameter or outcome at a time, and the revisions that it has had.

import { request, studyPath } from "../lib/api.js";
import { count } from "../lib/format.js";
import { parseNumber, typeable } from "../lib/numbers.js";
import { outcomesOf } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Card, Table, When } from "../parts/common.js";
import { FormDialog } from "../parts/dialog.js";
import { Field, NumberField } from "../parts/fields.js";

const BOUNDS = { min: "Lowest", max: "Highest" };
const OF_A_PARAMETER = {
  ...BOUNDS,
  step: "Step",
  resolution: "Resolution",
  max_perturbation: "Farthest trial from the estimate",
  max_move: "Largest move in one update",
};
const MOST_LISTED = 1000;

/** Each thing that can be revised: its numbers, and the request that changes them. */
function subjects(study) {
  const outcomes = outcomesOf(study);
  const parameter = (fields) => ({ parameters: [fields] });
  const all = study.spec.parameters.slice(0, MOST_LISTED).map((now) => ({
    label: now.name,
    now,
    numbers: OF_A_PARAMETER,
    body: (changed) => parameter({ name: now.name, ...changed }),
  }));
  for (const now of outcomes) {
    const body = (changed) => ({ outcomes: outcomes.map((old) => (old === now ? { ...now, ...changed } : old)) });
    all.push({ label: `Limits on ${now.name}`, now, numbers: BOUNDS, body });
  }
  const numbers = { start: "Its value in every trial so far", ...OF_A_PARAMETER };
  all.push({ label: "A new parameter", now: {}, numbers, body: parameter });
  if (study.method === "auto" && !study.spec.comparison)
    all.push({ label: "A new outcome", now: {}, numbers: BOUNDS, body: (one) => ({ outcomes: [...outcomes, one] }) });
  const json = JSON.stringify(study.spec.constraints ?? [], null, 1);
  all.push({ label: "Constraints", json, numbers: {}, body: ({ text }) => ({ constraints: JSON.parse(text ?? json) }) });
  return all;
}

export function ReviseDialog({ study, onChanged, onClose }) {
  const [all] = useState(() => subjects(study));
  const [chosen, setChosen] = useState(0);
  const [typed, setTyped] = useState({});
  const [checked, setChecked] = useState(false);
  const { now, json, numbers, body } = all[chosen];
  const type = (key) => (text) => setTyped((before) => ({ ...before, [key]: text }));
  const written = (key) => typed[key] ?? (typeof now[key] === "number" ? typeable(now[key]) : "");

  async function save() {
    setChecked(true);
    const number = (text) => (text.trim() ? parseNumber(text).value : null);
    const changed = Object.entries(typed).map(([key, text]) => [key, key in numbers ? number(text) : text.trim()]);
    if (changed.some(([, value]) => value === undefined)) return false;
    return onChanged(await request("PATCH", studyPath(study.name), { json: body(Object.fromEntries(changed)) }));
  }

  return html`
    <${FormDialog} title="Revise this study" verb="Save revision" onSubmit=${save} onClose=${onClose}>
      <${Field}
        as="select"
        label="What to change"
        value=${chosen}
        onValue=${(index) => (setChosen(Number(index)), setTyped({}))}
        hint="No measurement is lost. Trials that are out and no longer allowed are withdrawn."
      >
        ${all.map(({ label }, index) => html`<option value=${index}>${label}</option>`)}
      <//>
      ${now && !now.name && html`<${Field} label="Name" required value=${typed.name ?? ""} onValue=${type("name")} />`}
      ${Object.entries(numbers).map(
        ([key, label]) => html`
          <${NumberField}
            key="${chosen} ${key}"
            label=${label}
            optional=${key !== "start"}
            hint=${key === "max" && numbers.step && "Leave empty for none. Equal to the lowest, it fixes the parameter."}
            text=${written(key)}
            checked=${checked}
            onText=${type(key)}
          />
        `,
      )}
      ${
        json &&
        html`
          <${Field}
            as="textarea"
            rows="8"
            label="Constraints, as in the spec"
            hint='Such as [{"terms": {"a": 1, "b": 2}, "op": "<=", "value": 10}]'
            value=${typed.text ?? json}
            onValue=${type("text")}
          />
        `
      }
    <//>
  `;
}

export const Revisions = ({ study: { revisions } }) =>
  revisions.length > 0 &&
  html`
    <${Card} title="Revisions">
      <${Table} label="Revisions" headings=${["When", "After measurements", "Changes"]}>
        ${revisions.map(
          ({ at, measurements, changes }) => html`
            <tr>
              <td><${When} moment=${at} /></td>
              <td>${count(measurements)}</td>
              <td class="words">${changes.join("; ")}</td>
            </tr>
          `,
        )}
      <//>
    <//>
  `;
