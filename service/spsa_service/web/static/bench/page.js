// The bench: take a trial, set it, type the reading.

import { get, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { exact, sentence, shortened, stopped } from "../lib/format.js";
import { useAction, useLive, useTitle } from "../lib/hooks.js";
import { hasTrialsToLend } from "../lib/parameters.js";
import { studyLink } from "../lib/routes.js";
import { remember } from "../lib/storage.js";
import { html, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { Button, Empty, Notice, Problem, Progress, Waiting } from "../parts/common.js";
import { Field } from "../parts/fields.js";
import { TrialDialog } from "../study/trial-dialog.js";
import { useShift, workerName } from "./shift.js";
import { TrialForm } from "./trial-form.js";

function Trouble({ shift: { error, sending, asking, trial, retry, drop } }) {
  if (!error) return null;
  if (sending || asking) {
    const kept = sending
      ? "Not saved yet. It is kept on this device and sent as soon as the server answers."
      : "This page keeps trying.";
    return html`
      <${Notice} tone="warn">
        ${stopped(error.message)} ${kept}
        <${Button} onClick=${retry}>Try now<//>
      <//>
    `;
  }
  if (!trial || !["conflicting_result", "trial_not_found"].includes(error.code))
    return html`<${Problem} error=${error} />`;
  const why =
    error.code === "conflicting_result"
      ? "already has another result, which an admin can correct on the study's page"
      : "is not known to the server";
  return html`
    <${Notice} tone="bad">
      Not saved: ${trial.id} ${why}. Write your reading down before you go on.
      <${Button} onClick=${drop}>Go on without it<//>
    <//>
  `;
}

function Receipt({ study, shift }) {
  const { id, outcome, value, warnings = [] } = shift.last;
  const [trial, setTrial] = useState(null);
  const [may, action] = [useMay(), useAction()];
  const open = () => action.run(async () => setTrial(await get(`${studyPath(study.name)}/trials/${id}`)));
  const words = {
    saved: html`Saved <strong>${value === null ? "the slopes" : exact(value)}</strong> for ${id}.`,
    failed: `Marked ${id} as failed.`,
    released: `Gave ${id} back.`,
    retracted: `Retracted the value of ${id}.`,
  };
  const onChanged = (_, result) =>
    shift.noteCorrection({
      id,
      outcome: result.retract ? "retracted" : "saved",
      value: result.params ? value : (result.value ?? null),
    });
  return html`
    <${Notice} tone=${warnings.length ? "warn" : outcome === "saved" ? "good" : "plain"}>
      <span>
        ${words[outcome]} ${warnings.map(({ message }) => `${sentence(message)} `)}
        ${warnings.length > 0 && "Is that a typo?"}
      </span>
      ${outcome === "saved" && may.steer && html`<${Button} class="quiet" onClick=${open}>Correct it<//>`}
    <//>
    <${Problem} error=${action.error} />
    ${trial && html`<${TrialDialog} onClose=${() => setTrial(null)} ...${{ study, trial, onChanged }} />`}
  `;
}

function BetweenTrials({ study, shift }) {
  const [worker, setWorker] = useState(workerName);
  const box = useRef();
  useLayoutEffect(() => box.current.querySelector(".large").focus(), []);
  function rename(name) {
    remember("worker", name);
    setWorker(name);
  }
  const running = hasTrialsToLend(study);
  return html`
    <div class="stack" ref=${box}>
      ${shift.last && html`<${Receipt} study=${study} shift=${shift} />`}
      ${
        !running &&
        html`
          <${Notice} tone=${study.status === "paused" ? "warn" : "plain"}>
            This study is ${study.status}. ${sentence(shortened(study.reason))}
          <//>
        `
      }
      ${
        running &&
        shift.turnedAway === "wait" &&
        html`
          <${Notice} tone="warn">
            Every trial is out with someone else. Try again when one of them has reported.
          <//>
        `
      }
      <${Trouble} shift=${shift} />
      ${
        running || shift.asking
          ? html`
              <${Button} class="primary large" off=${Boolean(shift.asking)} deliberate onClick=${shift.take}>
                ${shift.asking ? "Getting a trial…" : "Take the next trial"}
              <//>
            `
          : html`<a class="button large" href=${studyLink(study.name)}>See the results</a>`
      }
      ${
        running &&
        html`
          <div class="card">
            <${Field}
              label="Your name or rig"
              maxlength="200"
              value=${worker}
              onValue=${rename}
              hint="Saved with each reading. Use one name for each rig or person."
            />
          </div>
        `
      }
    </div>
  `;
}

function Bench({ study, refresh }) {
  const shift = useShift(study, refresh);
  return html`
    <div class="bench stack">
      <header>
        <h1><a href=${studyLink(study.name)}>${study.name}</a></h1>
        <p class="muted"><${Progress} study=${study} /></p>
      </header>
      ${
        !shift.durable &&
        html`
          <${Notice} tone="warn">
            This browser stores nothing for this page. Do not reload before the reading is saved.
          <//>
        `
      }
      ${
        shift.trial
          ? html`
              <${TrialForm} key=${shift.trial.id} study=${study} shift=${shift}>
                <${Trouble} shift=${shift} />
              <//>
            `
          : html`<${BetweenTrials} study=${study} shift=${shift} />`
      }
    </div>
  `;
}

export function BenchPage({ name }) {
  const { data: study, error, refresh } = useLive(studyPath(name), { every: 5 });
  useTitle(`Measure ${name}`);
  if (!useMay().measure) {
    return html`
      <${Empty} title="Your token can only look">
        <p>To take trials, sign in with a worker or admin token.</p>
        <a class="button" href=${studyLink(name)}>See the study</a>
      <//>
    `;
  }
  if (!study || error?.refused)
    return html`<${Waiting} error=${error} />`;
  return html`<${Bench} key=${study.created_at} study=${study} refresh=${refresh} />`;
}
