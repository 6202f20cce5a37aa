// What to expect at the recommended setting, and its confirmation by runs that no model stands behind.

import { randomKey, request, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { counted, figureText, roundTo, exact, warranted, withUnit } from "../lib/format.js";
import { gainUnit, limitsText, objectiveOf, outcomesOf, own } from "../lib/parameters.js";
import { html, useRef, useState } from "../lib/ui.js";
import { Button, Card } from "../parts/common.js";
import { FormDialog } from "../parts/dialog.js";
import { Field } from "../parts/fields.js";
import { objection } from "./verdicts.js";

function headline(study) {
  const [{ expected, improvement: gain }, { name, unit }] = [study, objectiveOf(study)];
  const text = `${name} about ${figureText(expected, unit)}`;
  if (!gain?.value) return text;
  const start = expected.value + (study.direction === "maximize" ? -gain.value : gain.value);
  return `${text}, from ${withUnit(exact(roundTo(start, Math.max(warranted(expected), warranted(gain)))), unit)}`;
}

function OutcomeLine({ outcome, found }) {
  const { value = null, binds = false } = found ?? {};
  const broken = value !== null && (value > (outcome.max ?? Infinity) || value < (outcome.min ?? -Infinity));
  return html`
    <p class="outcome">
      ${outcome.name} ${value === null ? "not known yet" : `about ${figureText(found, outcome.unit)}`}
      ${limitsText(outcome) !== "none" && html`<span class="muted">; must be ${withUnit(limitsText(outcome), outcome.unit)} </span>`}
      ${broken && html`<span class="pill failed">not met</span>`}
      ${!broken && binds && html`<span class="pill paused">binds</span>`}
    </p>
  `;
}

export const NotConfirmed = ({ study }) =>
  objection(study) &&
  html`
    <${Card} title="Can I rely on this result?" kind="answer lead bad">
      <p class="headline">Not confirmed</p>
      <p class="outcome">${objection(study)}</p>
    <//>
  `;

export const Expected = ({ study }) =>
  (study.expected || outcomesOf(study).length > 0) &&
  html`
    <${Card} title=${objection(study) ? "What did the model expect?" : "What can I expect?"} kind="answer ${objection(study) ? "" : "lead"}">
      ${study.expected && html`<p class="headline">${headline(study)}</p>`}
      ${outcomesOf(study).map((each) => html`<${OutcomeLine} outcome=${each} found=${own(study.outcomes, each.name)} />`)}
      <p>The average at the setting below, with its 90% range. A single run scatters around it.</p>
    <//>
  `;

function ConfirmDialog({ study, onChanged, onClose }) {
  const [runs, setRuns] = useState("8");
  const key = useRef(randomKey());
  const json = { count: Number(runs), queue: true };
  const queue = () => request("POST", `${studyPath(study.name)}/confirm`, { json, key: key.current + runs }).then(onChanged);
  return html`
    <${FormDialog} title="Confirm the result" verb="Queue the runs" onSubmit=${queue} onClose=${onClose}>
      <p>
        You measure the start and the recommended setting in turn, in random order. The gain is then worked out from
        those runs alone. They cost no budget, and do not change the recommendation.
      </p>
      <${Field} label="Runs" type="number" min="2" required value=${runs} onValue=${setRuns} />
    <//>
  `;
}

function verdict(study, unit) {
  const { confirmation: found, spec } = study;
  const refuted = objection(study) && ["bad", "Contradicted"];
  if (!found) return [...(refuted || ["plain", "Not yet"]), ""];
  const pairs = spec.comparison ? `${found.pairs} of the matches` : counted(found.pairs, "pair");
  const gain = `A gain of ${figureText(found, unit)}, measured in ${pairs}.`;
  if (!found.current) return ["plain", "Only an earlier setting", gain];
  if (refuted) return [...refuted, gain];
  if (found.low === null || (found.low <= 0 && found.high >= 0)) return ["warn", "It could be chance", gain];
  return found.low > 0 ? ["good", "Yes", gain] : ["bad", "No, the start was better", gain];
}

export function Confirmation({ study, onChanged }) {
  const [open, setOpen] = useState(false);
  const [may, queued] = [useMay(), study.queued_confirmations];
  const moved = study.parameters.some(({ name, start }) => own(study.estimate, name) !== start);
  if (!moved && !study.confirmation) return null;
  const [tone, answer, detail] = verdict(study, gainUnit(study));
  return html`
    <${Card} title="Is it confirmed?" kind="answer ${tone}">
      <div class="heading">
        <p class="headline">${answer}</p>
        ${may.steer && moved && !queued && html`<${Button} onClick=${() => setOpen(true)}>Confirm<//>`}
      </div>
      <p>${detail} ${queued > 0 && `Waiting for ${counted(queued, "run")}: choose Measure or Run sheets.`}</p>
      ${open && html`<${ConfirmDialog} onClose=${() => setOpen(false)} ...${{ study, onChanged }} />`}
    <//>
  `;
}
