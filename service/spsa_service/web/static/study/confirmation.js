// "Is it confirmed?": runs of the start and of a setting, with no model behind their gain.

import { randomKey, request, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { counted, figureText } from "../lib/format.js";
import { hasSeveralGoals, targetOf } from "../lib/goals.js";
import { gainUnit, objectiveOf, own } from "../lib/parameters.js";
import { html, useRef, useState } from "../lib/ui.js";
import { Button, Card } from "../parts/common.js";
import { ContextFields, contextText, readContext } from "../parts/context.js";
import { FormDialog } from "../parts/dialog.js";
import { Field } from "../parts/fields.js";
import { settingTexts } from "../parts/recommendation.js";
import { objection } from "./verdicts.js";

const settingText = (study, params) => settingTexts(study, params).map((pair) => pair.join(" ")).join(", ");

/** `params` is a setting to confirm in place of the recommended one. */
export function ConfirmDialog({ study, params, onChanged, onClose }) {
  const [runs, setRuns] = useState("8");
  const [texts, setTexts] = useState({});
  const [checked, setChecked] = useState(false);
  const key = useRef(randomKey());
  function queue() {
    setChecked(true);
    const context = readContext(study, texts);
    if (context === null) return false;
    const json = { count: Number(runs), queue: true, params, context };
    const ofRequest = [key.current, runs, ...Object.values(context ?? {})].join().slice(0, 200);
    return request("POST", `${studyPath(study.name)}/confirm`, { json, key: ofRequest }).then(onChanged);
  }
  return html`
    <${FormDialog} title=${params ? "Confirm this point" : "Confirm the result"} verb="Queue the runs" onSubmit=${queue} onClose=${onClose}>
      <p>
        You measure the start and ${params ? "this" : "the recommended"} setting in turn, in random order. The gain is then
        worked out from those runs alone. They cost no budget, and do not change the recommendation.
      </p>
      ${params && html`<p class="words"><strong>${settingText(study, params)}</strong></p>`}
      <${Field} label="Runs" type="number" min="2" required value=${runs} onValue=${setRuns} />
      <${ContextFields} hint="As it will be during these runs." onTexts=${setTexts} ...${{ study, texts, checked }} />
    <//>
  `;
}

function measured(study) {
  const { confirmation: found, spec } = study;
  const pairs = spec.comparison ? `${found.pairs} of the matches` : counted(found.pairs, "pair");
  const of = hasSeveralGoals(study) ? ` in ${objectiveOf(study).name}` : "";
  const toward = targetOf(study) === null ? "" : " toward the target";
  const sentences = [
    `A gain${of} of ${figureText(found, gainUnit(study))}${toward}, measured in ${pairs}.`,
    found.params && `The setting was ${settingText(study, found.params)}${found.context ? `, for ${contextText(study, found.context)}` : ""}.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

function verdict(study) {
  const found = study.confirmation;
  const refuted = objection(study) && ["bad", "Contradicted"];
  if (!found) return refuted || ["plain", "Not yet"];
  if (!found.current) return ["plain", "Only an earlier setting"];
  if (refuted) return refuted;
  // A setting may be chosen to give up some of the first goal, so its gain alone is neither good nor bad.
  if (hasSeveralGoals(study)) return ["plain", "Measured"];
  if (found.low === null || (found.low <= 0 && found.high >= 0)) return ["warn", "It could be chance"];
  return found.low > 0 ? ["good", "Yes"] : ["bad", "No, the start was better"];
}

export function Confirmation({ study, onChanged }) {
  const [open, setOpen] = useState(false);
  const [may, queued] = [useMay(), study.queued_confirmations];
  const moved = study.parameters.some(({ name, start }) => own(study.estimate, name) !== start);
  if (!moved && !study.confirmation && !queued) return null;
  const [tone, answer] = verdict(study);
  return html`
    <${Card} title="Is it confirmed?" kind="answer ${tone}">
      <div class="heading">
        <p class="headline">${answer}</p>
        ${may.steer && moved && !queued && html`<${Button} onClick=${() => setOpen(true)}>Confirm<//>`}
      </div>
      <p>${study.confirmation && measured(study)} ${queued > 0 && `Waiting for ${counted(queued, "run")}${study.queued_context ? ` at ${contextText(study, study.queued_context)}` : ""}: choose Measure or Run sheets.`}</p>
      ${open && html`<${ConfirmDialog} onClose=${() => setOpen(false)} ...${{ study, onChanged }} />`}
    <//>
  `;
}
