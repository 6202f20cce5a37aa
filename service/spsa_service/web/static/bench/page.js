// The bench: take a trial, set it, type the reading.

import { get, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { exact, listed, sentence, shortened, stopped } from "../lib/format.js";
import { useAction, useLive, useTitle } from "../lib/hooks.js";
import { hasTrialsToLend, isFixed } from "../lib/parameters.js";
import { studyLink } from "../lib/routes.js";
import { remember } from "../lib/storage.js";
import { html, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { Button, Empty, Notice, Problem, Progress, Waiting } from "../parts/common.js";
import { ContextFields, contextDraft, contextText, contextsOf, readContext } from "../parts/context.js";
import { Field, Form } from "../parts/fields.js";
import { TrialDialog } from "../study/trial-dialog.js";
import { Batch } from "./batch.js";
import { useShift, workerName } from "./shift.js";
import { TrialForm } from "./trial-form.js";

// The last conditions are offered again for this long. Yesterday's must not pass for today's.
const CONTEXT_MILLISECONDS = 3_600_000;
const LARGEST_BATCH = 384;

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

/** What an ask must say: the conditions of the moment, and how many runs share a setting that is hard to change. */
function Take({ study, shift }) {
  const { count = "", context, at = 0 } = shift.wish ?? {};
  const [runs, setRuns] = useState(String(count));
  const [texts, setTexts] = useState(contextDraft(Date.now() - at < CONTEXT_MILLISECONDS ? context : {}));
  const [checked, setChecked] = useState(false);
  const shared = study.parameters.filter((each) => each.per_block && !isFixed(each)).map(({ name }) => name);
  const hasContext = contextsOf(study).length > 0;
  function take() {
    setChecked(true);
    const wish = { context: readContext(study, texts), count: shared.length ? Number(runs) : undefined };
    if (wish.context !== null) shift.take(wish);
  }
  const fields = html`
    <div class="card stack">
      ${hasContext && html`<p>The best setting depends on the conditions. What are they now?</p>`}
      <${ContextFields} onTexts=${setTexts} ...${{ study, texts, checked }} />
      ${
        study.queued_context &&
        html`
          <p class="note">
            Confirmation runs are waiting for ${contextText(study, study.queued_context)}. To take them, type exactly that. You
            can give the real conditions with each reading.
          </p>
        `
      }
      ${
        shared.length > 0 &&
        html`
          <${Field}
            label="Runs in this batch"
            type="number"
            min="1"
            max=${LARGEST_BATCH}
            required
            value=${runs}
            onValue=${setRuns}
            hint="They all get the same ${listed(shared)}."
          />
        `
      }
    </div>
  `;
  return html`
    <${Form} class="stack" onSubmit=${take}>
      ${(hasContext || shared.length > 0) && fields}
      <${Button} type="submit" class="primary large" off=${Boolean(shift.asking)} deliberate>
        ${shift.asking ? "Getting a trial…" : `Take the next ${shared.length ? "batch" : "trial"}`}
      <//>
    <//>
  `;
}

function BetweenTrials({ study, shift }) {
  const [worker, setWorker] = useState(workerName);
  const box = useRef();
  useLayoutEffect(() => box.current.querySelector(".large, tbody button").focus({ preventScroll: true }), []);
  function rename(name) {
    remember("worker", name);
    setWorker(name);
  }
  const running = hasTrialsToLend(study);
  const receipt = shift.last && html`<${Receipt} study=${study} shift=${shift} />`;
  if (shift.batch.length)
    return html`<div class="stack" ref=${box}>${receipt}<${Trouble} shift=${shift} /><${Batch} study=${study} shift=${shift} /></div>`;
  return html`
    <div class="stack" ref=${box}>
      ${receipt}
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
          ? html`<${Take} study=${study} shift=${shift} />`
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
