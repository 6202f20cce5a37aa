// What to expect at the recommended setting.

import { exact, figureText, roundTo, sentence, warranted, withUnit } from "../lib/format.js";
import { aimText, hasSeveralGoals, nearness, outcomeOf, targetOf } from "../lib/goals.js";
import { limitsText, objectiveOf, outcomesOf } from "../lib/parameters.js";
import { html } from "../lib/ui.js";
import { Card, Notice } from "../parts/common.js";
import { contextText } from "../parts/context.js";
import { hasData, objection, said, whyWithheld } from "./verdicts.js";

function headline(study) {
  const [{ expected, improvement: gain }, { name, unit }] = [study, objectiveOf(study)];
  const text = `${name} about ${figureText(expected, unit)}`;
  // A gain toward a target does not say on which side of it the start lay.
  if (!gain?.value || targetOf(study) !== null) return text;
  const start = expected.value + (study.direction === "maximize" ? -gain.value : gain.value);
  return `${text}, from ${withUnit(exact(roundTo(start, Math.max(warranted(expected), warranted(gain)))), unit)}`;
}

function OutcomeLine({ outcome, found }) {
  const { name, unit, min = null, max = null, direction = null, target = null } = outcome;
  const broken = found && (found.value > (max ?? Infinity) || found.value < (min ?? -Infinity));
  const wishes = [
    target !== null && found ? nearness(found, target, unit) : (direction || target !== null) && aimText({ direction, target, unit }),
    (min ?? max) !== null && `must be ${withUnit(limitsText(outcome), unit)}`,
  ];
  return html`
    <p class="outcome">
      ${name} ${found ? `about ${figureText(found, unit)}` : "not known yet"}
      <span class="muted">${wishes.filter(Boolean).map((wish) => `; ${wish}`)} </span>
      ${broken && html`<span class="pill failed">not met</span>`}
      ${!broken && found?.binds && html`<span class="pill paused">binds</span>`}
    </p>
  `;
}

/** The warnings that the cards above the others already give. */
export const LEADING_WARNINGS = [
  "settled",
  "not_confirmed",
  "target_out_of_reach",
  "target_met_elsewhere",
  "expected_unknown",
  "improvement_unknown",
];

export const NotConfirmed = ({ study }) =>
  objection(study) &&
  html`
    <${Card} title="Can I rely on this result?" kind="answer lead bad">
      <p class="headline">Not confirmed</p>
      <p class="outcome">${objection(study)}</p>
    <//>
  `;

export function Expected({ study }) {
  const [{ expected }, target, usual] = [study, targetOf(study), contextText(study, study.context, 3)];
  const isWithheld = !expected && study.method === "auto" && !study.spec.comparison && hasData(study);
  if (!expected && !isWithheld && !outcomesOf(study).length) return null;
  const [unreached, elsewhere] = [said(study, "target_out_of_reach"), said(study, "target_met_elsewhere")];
  return html`
    <${Card} title=${objection(study) ? "What did the model expect?" : "What can I expect?"} kind="answer ${objection(study) ? "" : "lead"}">
      ${expected && html`<p class="headline">${headline(study)}</p>`}
      ${isWithheld && html`<p class="outcome">${objectiveOf(study).name} not known yet. ${whyWithheld(study)}</p>`}
      ${expected && target !== null && html`<p class="outcome">${sentence(`that is ${nearness(expected, target, objectiveOf(study).unit)}`)}</p>`}
      ${outcomesOf(study).map((each) => html`<${OutcomeLine} outcome=${each} found=${outcomeOf(study.outcomes, each.name)} />`)}
      ${unreached && html`<${Notice} tone="warn"><strong>Out of reach so far.</strong> ${unreached}<//>`}
      <p>
        ${expected && "The average at the setting below, with its 90% range. A single run scatters around it. "}
        ${expected && hasSeveralGoals(study) && "That setting is a compromise between the goals, and others are plotted farther down. "}
        ${elsewhere}
        ${usual && ` The setting and its figures are for the usual conditions: ${usual}.`}
      </p>
    <//>
  `;
}
