// Revising a study, one parameter or outcome at a time, and the revisions that it has had.

import { request, studyPath } from "../lib/api.js";
import { choiceText, parseChoices } from "../lib/choices.js";
import { count } from "../lib/format.js";
import { parseNumber, typeable } from "../lib/numbers.js";
import { outcomesOf } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { ChoicesField } from "../parts/choices-field.js";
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
const HINTS = {
  max: "Leave empty for none. Equal to the lowest, it fixes the parameter.",
  step: "A change big enough to notice. Giving one keeps trials near the recommended setting.",
};
const PERIOD_HINTS = { ...HINTS, max: "The same setting as the lowest." };
const AIM_HINTS = { weight: "How much this goal counts in the compromise. The main reading counts 1, and so does an empty field." };
const MOST_LISTED = 1000;

/** The whole new list: the choices that were not withdrawn, and then those added. Throws if it is not fit to send. */
function revisedChoices({ choices = [] }, numeric, { withdrawn = [], added = "" }) {
  const { choices: more, problem } = parseChoices(added, numeric);
  if (problem) throw new Error(problem);
  const all = [...new Set([...choices.filter((choice) => !withdrawn.includes(choice)), ...more])];
  if (!all.length) throw new Error("A parameter needs at least one choice.");
  return all;
}

/** A parameter with choices, as a subject. A new one needs the choice that it had in all trials so far. */
function listSubject(label, now, numeric) {
  function body({ name = now.name, used = "", ...typed }) {
    const choices = revisedChoices(now, numeric, typed);
    if (now.name) return { parameters: [{ name, choices }] };
    const { choices: [start] = [], problem } = parseChoices(used, numeric);
    if (problem) throw new Error(problem);
    return { parameters: [{ name, start, choices: [...new Set([start, ...choices])] }] };
  }
  return { label, now, numbers: {}, list: { numeric }, body };
}

const aimOf = ({ direction, target }) => (typeof target === "number" ? "target" : (direction ?? ""));

function needed(target) {
  if (typeof target !== "number") throw new Error("Type the target.");
  return target;
}

/** The objective, as a subject. `aim` is a direction, or "target". */
function goalSubject({ direction, spec }) {
  const now = { name: "", unit: "", ...spec.objective };
  const aim = aimOf({ ...now, direction });
  function body(typed) {
    const { aim: wanted = aim, name, unit, target } = { ...now, ...typed };
    const named = name || unit ? { name: name || "value", unit: unit || null } : null;
    if (wanted === "target") return { objective: { ...named, target: needed(target) } };
    return { direction: wanted, objective: aim === "target" ? { ...named, target: null } : named };
  }
  return { label: "The goal", now, aim, isGoal: true, numbers: {}, body };
}

/** An outcome, as a subject. Its `aim` is empty while it is no goal. */
function outcomeSubject(label, outcomes, now) {
  function body(typed) {
    const { aim = aimOf(now), target, weight, ...rest } = { ...now, ...typed };
    const goal = aim === "target" ? { target: needed(target), direction: null } : { direction: aim || null };
    const revised = { ...rest, ...goal, weight: aim ? weight : null };
    return { outcomes: now.name ? outcomes.map((old) => (old === now ? revised : old)) : [...outcomes, revised] };
  }
  return { label, now, aim: aimOf(now), numbers: BOUNDS, body };
}

/** The numbers that go with an aim. */
const numbersOfAim = (aim, isGoal) => ({ ...(aim === "target" && { target: "Target" }), ...(aim && !isGoal && { weight: "Weight" }) });

/** Each thing that can be revised: its numbers, and the request that changes them. */
function subjects(study) {
  const outcomes = outcomesOf(study);
  const parameter = (fields) => ({ parameters: [fields] });
  const all = study.spec.parameters.slice(0, MOST_LISTED).map((now) =>
    now.choices
      ? listSubject(now.name, now, typeof now.choices[0] === "number")
      : {
          label: now.name,
          now,
          numbers: OF_A_PARAMETER,
          hints: now.periodic ? PERIOD_HINTS : HINTS,
          body: (changed) => parameter({ name: now.name, ...changed }),
        },
  );
  all.push(...outcomes.map((now) => outcomeSubject(`Limits and goal of ${now.name}`, outcomes, now)));
  const numbers = { start: "Its value in every trial so far", ...OF_A_PARAMETER };
  all.push({ label: "A new parameter", now: {}, numbers, hints: HINTS, body: parameter });
  if (study.method === "auto") {
    const body = (fields) => parameter({ ...fields, periodic: true });
    all.push({ label: "A new periodic parameter", now: {}, numbers, hints: PERIOD_HINTS, body });
  }
  if (study.method === "auto" && !study.spec.comparison) {
    all.push(listSubject("A new parameter with named choices", {}, false));
    all.push(listSubject("A new parameter with listed numbers", {}, true));
    all.push(outcomeSubject("A new outcome", outcomes, {}));
  }
  const json = JSON.stringify(study.spec.constraints ?? [], null, 1);
  all.push({ label: "Constraints", json, numbers: {}, body: ({ text }) => ({ constraints: JSON.parse(text ?? json) }) });
  return [...all, goalSubject(study)];
}

function ListFields({ now: { choices, unit }, list: { numeric }, typed: { withdrawn = [], added = "", used = "" }, type }) {
  const toggle = (choice) =>
    type("withdrawn")(withdrawn.includes(choice) ? withdrawn.filter((each) => each !== choice) : [...withdrawn, choice]);
  const box = (choice) => html`
    <label class="row" key=${choice}>
      <input type="checkbox" checked=${!withdrawn.includes(choice)} onChange=${() => toggle(choice)} />
      <span>${choiceText(choice, unit)}</span>
    </label>
  `;
  return html`
    ${
      choices
        ? html`
            <fieldset>
              <legend>Choices in use</legend>
              <div class="ticks">${choices.map(box)}</div>
              <small>Untick a choice to withdraw it. Its readings are kept. If it was the start, another choice becomes the start.</small>
            </fieldset>
          `
        : html`<${Field} label="Its choice in every trial so far" required value=${used} onValue=${type("used")} />`
    }
    <${ChoicesField} label=${choices ? "Add choices" : "Other choices"} text=${added} numeric=${numeric} onText=${type("added")} />
  `;
}

const AimField = ({ study, aim, isGoal, type }) => html`
  <${Field} as="select" label="Better values are" value=${aim} onValue=${type("aim")}>
    ${!isGoal && html`<option value="">Any within the limits</option>`}
    <option value="minimize">Lower</option>
    <option value="maximize">Higher</option>
    ${study.method === "auto" && !study.spec.comparison && html`<option value="target">Nearer a target</option>`}
  <//>
`;

const ObjectiveFields = ({ objective: { name, unit }, type }) => html`
  <${Field} label="What is measured" value=${name} onValue=${type("name")} />
  <${Field} label="Its unit" hint="Only a label: no reading is converted." value=${unit ?? ""} onValue=${type("unit")} />
`;

export function ReviseDialog({ study, onChanged, onClose }) {
  const [all] = useState(() => subjects(study));
  const [chosen, setChosen] = useState(0);
  const [typed, setTyped] = useState({});
  const [checked, setChecked] = useState(false);
  const { now, json, list, isGoal, hints = AIM_HINTS, body } = all[chosen];
  const aim = typed.aim ?? all[chosen].aim;
  const numbers = { ...numbersOfAim(aim, isGoal), ...all[chosen].numbers };
  const type = (key) => (text) => setTyped((before) => ({ ...before, [key]: text }));
  const written = (key) => typed[key] ?? (typeof now[key] === "number" ? typeable(now[key]) : "");

  async function save() {
    setChecked(true);
    const number = (text) => (text.trim() ? parseNumber(text).value : null);
    const read = (key, given) => (key in numbers ? number(given) : typeof given === "string" ? given.trim() : given);
    const changed = Object.entries(typed).map(([key, given]) => [key, read(key, given)]);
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
      ${now && !now.name && !isGoal && html`<${Field} label="Name" required value=${typed.name ?? ""} onValue=${type("name")} />`}
      ${list && html`<${ListFields} ...${{ now, list, typed, type }} />`}
      ${isGoal && html`<${ObjectiveFields} objective=${{ ...now, ...typed }} type=${type} />`}
      ${aim !== undefined && html`<${AimField} ...${{ study, aim, isGoal, type }} />`}
      ${Object.entries(numbers).map(
        ([key, label]) => html`
          <${NumberField}
            key="${chosen} ${key}"
            label=${label}
            optional=${!["start", "target"].includes(key)}
            hint=${hints[key]}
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
