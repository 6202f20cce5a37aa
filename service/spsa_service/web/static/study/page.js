// A study: first its answers, then the evidence for them.

import { studyPath } from "../lib/api.js";
import { capitalized, count, counted } from "../lib/format.js";
import { aimText, goalsOf } from "../lib/goals.js";
import { useLive, useTitle } from "../lib/hooks.js";
import { describeParameters } from "../lib/parameters.js";
import { html, useMemo, useState } from "../lib/ui.js";
import { Card, Notice, Progress, Stale, Status, Waiting } from "../parts/common.js";
import { contextsOf } from "../parts/context.js";
import { Actions, DeleteButton } from "./actions.js";
import { Blocks } from "./blocks.js";
import { Choices } from "./choices.js";
import { Conditions } from "./conditions.js";
import { Confirmation } from "./confirmation.js";
import { Curvature } from "./curvature.js";
import { Front } from "./front.js";
import { OpenTrials } from "./open-trials.js";
import { Paths, Readings, loadSeries } from "./plots.js";
import { Expected, LEADING_WARNINGS, NotConfirmed } from "./result.js";
import { Revisions } from "./revise.js";
import { Setting, useSelection } from "./setting.js";
import { Shape } from "./shape.js";
import { Trials } from "./trials.js";
import { hasData, howMuchBetter, howSure, shouldGoOn, whichWay } from "./verdicts.js";
import { WhatIf } from "./what-if.js";

function Answer({ question, verdict: { tone, headline, details } }) {
  return html`
    <${Card} title=${question} kind="answer ${tone}">
      <p class="headline">${headline}</p>
      <p>${details.join(" ")}</p>
    <//>
  `;
}

function Heading({ study, onChanged }) {
  const goals = goalsOf(study);
  const facts = [
    ...goals.map((goal) => (goals.length > 1 ? `${goal.name}: ${aimText(goal)}` : capitalized(aimText(goal)))),
    study.earlier_measurements > 0 && counted(study.earlier_measurements, "earlier measurement"),
    study.failures > 0 && `${count(study.failures)} failed`,
  ];
  return html`
    <header class="heading">
      <div>
        <div class="row">
          <h1>${study.name}</h1>
          <${Status} status=${study.status} />
        </div>
        <p class="row muted standing">
          <${Progress} study=${study} />
          ${facts.filter(Boolean).map(
            (fact) => html`<span>${fact}</span>`,
          )}
        </p>
        ${study.search && html`<p class="muted">${whichWay(study)}</p>`}
      </div>
      <${Actions} study=${study} onChanged=${onChanged} />
    </header>
  `;
}

function Study({ study, error, refresh }) {
  const [changes, setChanges] = useState(0);
  const parameters = useMemo(() => describeParameters(study), [study]);
  const selection = useSelection(parameters);
  // The panels load again only when this differs, so an idle study costs one small request at a time.
  const stamp = [
    study.measurements,
    study.earlier_measurements,
    study.failures,
    study.open_trials,
    study.revisions.length,
    study.confirmation?.value,
    parameters.map(({ value }) => value),
    changes,
  ].join();
  const series = useLive(`${studyPath(study.name)}/measurements`, { stamp, load: loadSeries });
  function onChanged() {
    setChanges((before) => before + 1);
    refresh();
  }

  const iterations = counted(study.iteration, "iteration");
  const created = new Date(study.created_at).toLocaleString();
  const shared = { study, stamp, onChanged };
  return html`
    <${Heading} ...${shared} />
    <${Stale} error=${error} />
    <${NotConfirmed} study=${study} />
    <${Expected} study=${study} />
    <div class="answers">
      <${Setting} study=${study} selection=${selection} />
      <div class="verdicts">
        <${Answer} question="How much better is it?" verdict=${howMuchBetter(study)} />
        <${Answer} question="How sure is that?" verdict=${howSure(study, parameters)} />
        <${Answer} question="Should I go on?" verdict=${shouldGoOn(study)} />
        <${Confirmation} ...${shared} />
      </div>
    </div>
    <div class="warnings">
      ${study.warnings
        .filter(({ code }) => !LEADING_WARNINGS.includes(code))
        .map(({ message }) => html`<${Notice} tone="warn">${message}<//>`)}
    </div>
    <${Front} ...${shared} />
    ${contextsOf(study).length > 0 && hasData(study) && html`<${Conditions} ...${shared} />`}
    <${Choices} study=${study} visible=${selection.visible} />
    <${Blocks} study=${study} />
    <${Readings} series=${series} ...${shared} />
    ${study.method === "auto" && html`<${Shape} visible=${selection.visible} ...${shared} />`}
    ${study.method === "auto" && hasData(study) && html`<${WhatIf} visible=${selection.visible} ...${shared} />`}
    <${Paths} visible=${selection.visible} ...${shared} />
    <div class="halves">
      <${Curvature} ...${shared} />
      <${OpenTrials} ...${shared} />
    </div>
    <${Trials} visible=${selection.visible} ...${shared} />
    <${Revisions} study=${study} />
    <footer class="heading">
      <span class="muted">Method ${study.method} · ${iterations} · created ${created}</span>
      <${DeleteButton} study=${study} />
    </footer>
  `;
}

export function StudyPage({ name }) {
  const { data: study, error, refresh } = useLive(studyPath(name), { every: 2 });
  useTitle(name);
  if (!study || error?.refused)
    return html`<${Waiting} error=${error} />`;
  return html`<${Study} key=${study.created_at} ...${{ study, error, refresh }} />`;
}
