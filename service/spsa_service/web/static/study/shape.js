// The model around the recommended setting. The server draws it, as it does for the report.

import { studyPath, withQuery } from "../lib/api.js";
import { significant, withUnit } from "../lib/format.js";
import { hasSeveralGoals, targetOf } from "../lib/goals.js";
import { useLive, useOnScreen } from "../lib/hooks.js";
import { gainUnit, isFixed, objectiveOf } from "../lib/parameters.js";
import { html, useRef, useState } from "../lib/ui.js";
import { Card, Notice, Problem } from "../parts/common.js";

const MOST_OFFERED = 500;

const Picture = ({ svg, alt }) => html`<img alt=${alt} src="data:image/svg+xml,${encodeURIComponent(svg)}" />`;

function Contour({ names, contour, merit, pair, onPair }) {
  const chosen = { x: contour?.x, y: contour?.y, ...pair };
  function choose(axis, name) {
    const other = axis === "x" ? "y" : "x";
    onPair({ [axis]: name, [other]: chosen[other] === name ? chosen[axis] : chosen[other] });
  }
  const picker = (axis, label) => html`
    <select aria-label=${label} value=${chosen[axis]} onChange=${({ target }) => choose(axis, target.value)}>
      ${[...new Set([...names.slice(0, MOST_OFFERED), chosen[axis] ?? names[0]])].map((name) => html`<option value=${name}>${name}</option>`)}
    </select>
  `;
  return html`
    <figure>
      <figcaption class="row">${picker("x", "Parameter across")} and ${picker("y", "Parameter up")}</figcaption>
      ${
        contour
          ? html`<${Picture} svg=${contour.svg} alt="Contours over ${contour.x} and ${contour.y}" />`
          : html`<p class="nothing">The data say too little about these two together.</p>`
      }
      <p class="note">Stronger colour is ${merit}.</p>
    </figure>
  `;
}

function Plots({ study, shape, pair, onPair }) {
  const names = study.parameters.filter((each) => !isFixed(each) && !each.choices).map(({ name }) => name);
  const cost = shape.noticeable && withUnit(significant(shape.noticeable, 2), gainUnit(study));
  const withChoices = new Set(study.parameters.filter((each) => each.choices).map(({ name }) => name));
  const [dotted, curves] = [true, false].map((wanted) => shape.slices.filter(({ parameter }) => withChoices.has(parameter) === wanted));
  const only = hasSeveralGoals(study) ? ` in ${objectiveOf(study).name}` : "";
  const merit = (targetOf(study) === null ? "better" : "nearer the target") + only;
  const figure = ({ parameter, leeway, svg }) => html`
    <figure key=${parameter}>
      <figcaption><strong>${parameter}</strong> <span class="muted">leeway: ${leeway}</span></figcaption>
      <${Picture} svg=${svg} alt="The expected reading along ${parameter}" />
    </figure>
  `;
  return html`
    ${dotted.length > 0 && html`<div class="slices of-choices">${dotted.map(figure)}</div>`}
    <div class="slices">${curves.map(figure)}</div>
    <p class="note">
      Each parameter alone, with the others as recommended and a 90% range. The red dot is the recommendation.
      ${cost && ` Within the green leeway, changing it should ${only ? `move ${objectiveOf(study).name} by` : "cost"} less than ${cost} and break no limit.`} Nothing is drawn where the data say nothing.
      ${targetOf(study) !== null && " Green dashes mark the target."}
    </p>
    <div class="slices pair-of-plots">
      ${names.length > 1 && html`<${Contour} contour=${shape.contour} ...${{ names, merit, pair, onPair }} />`}
      ${
        shape.left_out &&
        html`
          <figure>
            <figcaption class="row"><strong>Is the model any good?</strong></figcaption>
            <${Picture} svg=${shape.left_out} alt="Predicted against measured" />
            <p class="note">Each reading, predicted from all the others. Near the dashes is good.</p>
          </figure>
        `
      }
    </div>
  `;
}

function AlongContexts({ contexts = [] }) {
  const figure = (name) => ([parameter, svg]) => html`
    <figure>
      <figcaption><strong>${parameter}</strong> <span class="muted">by ${name}</span></figcaption>
      <${Picture} svg=${svg} alt="The best ${parameter} against ${name}" />
    </figure>
  `;
  const figures = contexts.flatMap(({ context, plots }) => Object.entries(plots).map(figure(context)));
  if (!figures.length) return null;
  return html`
    <${Card} title="How does the best setting follow the conditions?">
      <div class="slices">${figures}</div>
      <p class="note">
        Each plot has the best value of one parameter over the conditions measured. The red dot is the recommendation for
        the usual conditions. Any other context stands at its usual value.
      </p>
    <//>
  `;
}

export function Shape({ study, stamp, visible }) {
  const [pair, setPair] = useState({});
  const box = useRef();
  const query = { ...pair, parameter: visible.map(({ name }) => name) };
  // It costs the server a fit, so it is fetched only while someone looks.
  const path = useOnScreen(box) ? withQuery(`${studyPath(study.name)}/shape`, query) : null;
  const { data, error } = useLive(path, { stamp, every: 600 });
  return html`
    <div ref=${box} class="stack">
      <${AlongContexts} contexts=${data?.contexts} />
      <${Card} title="What does each parameter do?">
        <${Problem} error=${error?.refused && error} />
        ${data?.warnings.filter(({ code }) => code !== "not_confirmed").map(({ message }) => html`<${Notice} tone="warn">${message}<//>`)}
        ${
          data?.slices.length || data?.left_out
            ? html`<${Plots} shape=${data} onPair=${setPair} ...${{ study, pair }} />`
            : html`<p class="nothing">${data ? "This appears after about ten measurements that differ." : "Loading…"}</p>`
        }
      <//>
    </div>
  `;
}
