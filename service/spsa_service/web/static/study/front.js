// "What can I trade for what?": the settings that no other beats on every goal, of which the user can pick one.

import { useMay } from "../lib/caller.js";
import { exact, figureText } from "../lib/format.js";
import { goalsOf } from "../lib/goals.js";
import { html, useState } from "../lib/ui.js";
import { Button, Card } from "../parts/common.js";
import { Field } from "../parts/fields.js";
import { Recommendation } from "../parts/recommendation.js";
import { ConfirmDialog } from "./confirmation.js";
import { FrontPlot } from "./front-plot.js";
import { said, whyWithheld } from "./verdicts.js";

const keyOf = (params) => JSON.stringify(params);

/** The front, numbered as the report and the commands number it. The estimate is added if it is not among them. */
function pointsOf({ front, estimate, expected, outcomes }) {
  const points = front.map((point, index) => {
    const recommended = keyOf(point.params) === keyOf(estimate);
    return { ...point, recommended, mark: index + 1, title: `Point ${index + 1}${recommended ? ", recommended" : ""}` };
  });
  const compromise = { params: estimate, expected, outcomes, recommended: true, mark: "★", title: "The recommended setting" };
  return points.some(({ recommended }) => recommended) ? points : [compromise, ...points];
}

function Points({ study, goals, onChanged }) {
  // A point is remembered by its setting, because its number can pass to another when a reading comes in.
  const [wanted, setWanted] = useState(null);
  const [confirming, setConfirming] = useState(null);
  const [may, points] = [useMay(), pointsOf(study)];
  const picked = points.find(({ params }) => keyOf(params) === wanted) ?? points.find(({ recommended }) => recommended);
  const onPick = (point) => setWanted(keyOf(point.params));
  const pairs = goals.flatMap((up, index) => goals.slice(index + 1).map((across) => ({ across, up })));
  const figures = (point) => goals.filter((goal) => goal.figure(point)).map((goal) => `${goal.name} ${figureText(goal.figure(point), goal.unit)}`);
  return html`
    <div class="front">
      <div class="front-plots">${pairs.map((pair) => html`<${FrontPlot} ...${{ ...pair, points, picked, onPick }} />`)}</div>
      <div class="stack">
        <${Field} as="select" label="Point" value=${points.indexOf(picked)} onValue=${(index) => onPick(points[index])}>
          ${points.map((point, index) => html`<option value=${index}>${point.title}: ${figures(point).join(", ")}</option>`)}
        <//>
        <${Recommendation} study=${study} label="The point's setting" ...${picked} />
        ${may.steer && html`<div class="row"><${Button} onClick=${() => setConfirming(picked)}>Confirm this point<//></div>`}
      </div>
    </div>
    <p class="note">
      Each point is a setting that, by the model, no other beats on every goal. The lines through it are 90% ranges. The filled
      point is the recommended compromise, by the weights ${goals.map(({ name, weight }) => `${name} ${exact(weight)}`).join(", ")}.
      Changing a weight under Revise takes no new measurement.
    </p>
    ${
      confirming &&
      html`
        <${ConfirmDialog}
          params=${confirming.recommended ? undefined : confirming.params}
          onClose=${() => setConfirming(null)}
          ...${{ study, onChanged }}
        />
      `
    }
  `;
}

export function Front({ study, onChanged }) {
  const goals = goalsOf(study);
  if (goals.length < 2) return null;
  const why = said(study, "goal_unknown", "limits_not_met", "limits_unknown") ?? whyWithheld(study);
  return html`
    <${Card} title="What can I trade for what?">
      ${
        study.front?.length
          ? html`<${Points} ...${{ study, goals, onChanged }} />`
          : html`<p class="nothing">The front is not known yet. ${why}</p>`
      }
    <//>
  `;
}
