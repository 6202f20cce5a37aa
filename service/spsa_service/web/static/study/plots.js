// What was expected over time with the readings behind it, and the path of each parameter.

import { get, studyPath, withQuery } from "../lib/api.js";
import { count, figureText, significant, withUnit } from "../lib/format.js";
import { targetOf } from "../lib/goals.js";
import { useLive } from "../lib/hooks.js";
import { nearest, needsGradient, outcomesOf, own, rangeText, shown, wrapped } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Chart } from "../parts/chart.js";
import { Card, Problem } from "../parts/common.js";
import { ChoicePath } from "./choices.js";
import { hasData } from "./verdicts.js";

const SERIES_POINTS = 1000;

const Key = ({ kind, children }) => html`<span class="key ${kind}">${children}</span>`;
const span = (values) => [Math.min(...values), Math.max(...values)];

/** The span of all values but wild ones, such as a penalty of 1e9, which would flatten the rest into a line. */
function bulk(values) {
  const sorted = [...values].sort((a, b) => a - b);
  const tail = Math.round(0.1 * sorted.length);
  const [low, high] = [sorted[tail], sorted.at(-1 - tail)];
  const reach = 6 * (high - low) || Infinity;
  return span(sorted.filter((value) => value >= low - reach && value <= high + reach));
}

export const loadSeries = (path) => get(withQuery(path, { points: SERIES_POINTS }));

const known = (values) => values.filter((value) => typeof value === "number");

/** `course` is what was expected at the estimate after each of `trials`, and `series` has the readings. */
function CourseChart({ label, unit, trials, course, series = { trial: [], value: [] }, limits = [], target = null, log }) {
  const x = [...new Set([...series.trial, ...trials])].sort((a, b) => a - b);
  // Where a line has no point it is undefined, which the chart joins across, unlike null.
  function along(places, values) {
    const found = new Map(places.map((place, index) => [place, values[index]]));
    return x.map((place) => found.get(place));
  }
  const [value, low, high] = [course.value, course.low, course.high].map((each) => along(trials, each));
  const readings = along(series.trial, series.value);
  const wanted = known([...course.value, course.low.at(-1), course.high.at(-1), ...limits, target]).filter((each) => !log || each > 0);
  const range = span([...wanted, ...(log || !series.value.length ? series.value : bulk(series.value))]);
  const beyond = readings.map((each) => (each > range[1] ? range[1] : each < range[0] ? range[0] : null));
  const wild = known(beyond).length;
  const confirming = new Set(series.confirmations);
  const within = (confirms) =>
    readings.map((each, index) => (beyond[index] === null && confirming.has(x[index]) === confirms ? each : null));
  const lines = [
    { style: "dots", values: within(false) },
    { style: "confirming", values: within(true) },
    { style: "edge", values: beyond },
    { style: "low", values: low },
    { style: "high", values: high },
    { style: "line", values: value },
    ...limits.map((limit) => ({ style: "limit", values: x.map(() => limit) })),
    { style: "target", values: x.map(() => target) },
  ];
  const caption = html`
    ${known(value).length > 0 && html`<${Key} kind="line">Expected at the recommended setting<//><${Key} kind="band">90% range<//>`}
    ${
      series.trial.length > 0 &&
      html`<${Key} kind="dots">${series.trial.at(-1) > SERIES_POINTS ? "An even sample of trials" : "Trials"}, by number<//>`
    }
    ${confirming.size > 0 && html`<${Key} kind="confirming">Confirmation runs<//>`}
    ${limits.length > 0 && html`<${Key} kind="limit">Limit<//>`}
    ${target !== null && html`<${Key} kind="target">Target<//>`}
    ${wild > 0 && html`<${Key} kind="edge">${count(wild)} off the scale<//>`}
  `;
  function describe(index) {
    const said = [
      readings[index] !== undefined && `reading ${significant(readings[index], 6)}`,
      typeof value[index] === "number" && `expected ${figureText({ value: value[index], low: low[index], high: high[index] }, unit)}`,
    ];
    return `Trial ${count(x[index])}${confirming.has(x[index]) ? ", a confirmation run" : ""}: ${said.filter(Boolean).join(", ") || "nothing known yet"}`;
  }
  return html`
    <${Chart} key=${limits.length} height=${series.trial.length ? 260 : 170} ...${{ label, x, range, lines, log, caption, describe }} />
  `;
}

export function Readings({ study, stamp, series: { data, error } }) {
  const [wantsLog, setWantsLog] = useState(false);
  const query = { points: 200, parameter: study.parameters[0].name };
  const path = study.expected ? withQuery(`${studyPath(study.name)}/history`, query) : null;
  const { trial: trials = [], expected = { value: [], low: [], high: [] }, outcomes } = useLive(path, { stamp }).data ?? {};
  const positive = data?.value.length > 0 && data.value.every((value) => value > 0);
  const tools =
    positive &&
    html`
      <label class="row muted">
        <input type="checkbox" checked=${wantsLog} onChange=${(event) => setWantsLog(event.target.checked)} />
        Log scale
      </label>
    `;
  const nothing =
    needsGradient(study) && hasData(study)
      ? "This study's results have slopes and no readings."
      : "Readings appear here as they come in.";
  const titled = ({ name, unit }) => (unit ? `${name} (${unit})` : name);
  const outcome = (each) => html`
    <figure key=${each.name}>
      <figcaption><strong>${titled(each)}</strong></figcaption>
      <${CourseChart}
        label="${each.name} by trial"
        course=${own(outcomes, each.name)}
        limits=${known([each.min, each.max])}
        target=${each.target}
        ...${{ trials, unit: each.unit }}
      />
    </figure>
  `;
  return html`
    <${Card} title=${study.spec.objective ? `Progress of ${titled(study.spec.objective)}` : "Progress"} tools=${tools}>
      ${
        data?.value.length
          ? html`
              <${CourseChart}
                label="Readings by trial"
                course=${expected}
                series=${data}
                target=${targetOf(study)}
                log=${positive && wantsLog}
                ...${{ trials, unit: study.spec.objective?.unit }}
              />
              <p class="note">
                Trials try other settings than the recommended one on purpose, so they scatter, and can read
                ${study.search === "wide" ? " far worse" : " worse"} than that setting would.
              </p>
            `
          : html`<p class="nothing">${data ? nothing : (error?.message ?? "Loading…")}</p>`
      }
      ${outcomesOf(study)
        .filter(({ name }) => known(own(outcomes, name)?.value ?? []).length)
        .map(outcome)}
    <//>
  `;
}

/** The estimate's whole path, its latest intervals, and the limits when they are near. */
function pathRange({ log, min, max, step, value, start }, path) {
  const [to, from] = log ? [Math.log, Math.exp] : [Number, Number];
  const [low, high] = span(path.estimate.map(to));
  const reach = Math.max(high - low, log ? Math.log1p(step / start) : step);
  const recent = (values) => values.slice(values.length >> 2);
  const others = [...recent(path.low), ...recent(path.high), min, max]
    .filter((each) => each !== null)
    .map(to);
  const range = span([low, high, ...others.filter((each) => each >= low - reach && each <= high + reach)]);
  return (range[0] < range[1] ? range : [to(value) - reach, to(value) + reach]).map(from);
}

/** A periodic parameter's path without its jumps from max to min. It ends at the present estimate. */
function unrolled(parameter, path) {
  const estimate = [...path.estimate];
  for (let at = estimate.length - 2; at >= 0; at--) estimate[at] = nearest(parameter, estimate[at], estimate[at + 1]);
  const moved = (ends) => ends.map((end, at) => (end === null ? null : end + (estimate[at] - path.estimate[at])));
  return { estimate, low: moved(path.low), high: moved(path.high) };
}

function PathChart({ parameter, x, path: logged }) {
  const { name, unit, log, periodic, value } = parameter;
  const { min, max } = periodic ? { min: null, max: null } : parameter;
  const path = unrolled(parameter, logged);
  const level = (limit) => ({ style: "limit", values: x.map(() => limit) });
  const lines = [
    { style: "low", values: path.low },
    { style: "high", values: path.high },
    level(min),
    level(max),
    { style: "line", values: path.estimate },
  ];
  function describe(index) {
    const [estimate, low, high] = [logged.estimate, logged.low, logged.high].map((each) => each[index]);
    const range = low === null || high === null ? "" : ` (${rangeText(parameter, low, high)})`;
    return `After ${count(x[index])}: ${shown(parameter, estimate)}${range}`;
  }
  return html`
    <figure>
      <figcaption>
        <span>${name}</span>
        <strong>${withUnit(shown(parameter, value), unit)}</strong>
      </figcaption>
      <${Chart}
        label="Path of ${name}"
        height=${150}
        range=${pathRange({ ...parameter, min, max }, path)}
        tickValue=${(tick) => wrapped(parameter, tick)}
        caption=${log && "Log scale"}
        ...${{ x, lines, log, describe }}
      />
    </figure>
  `;
}

export function Paths({ study, stamp, visible }) {
  const free = visible.filter((each) => !each.fixed);
  const query = { points: 150, parameter: free.map(({ name }) => name).sort() };
  const moved = study.iteration > 0;
  const { data, error } = useLive(
    moved && free.length ? withQuery(`${studyPath(study.name)}/history`, query) : null,
    { stamp },
  );
  const keys = html`
    <${Key} kind="line">Estimate, by measurements made<//>
    ${study.intervals && html`<${Key} kind="band">90% range<//>`}
    <${Key} kind="limit">Limit<//>
  `;
  const charts = free
    .filter(({ name }) => own(data?.parameters, name))
    .map(
      (each) => html`
        <${each.choices ? ChoicePath : PathChart}
          key=${each.name}
          parameter=${each}
          x=${data.measurements}
          path=${own(data.parameters, each.name)}
        />
      `,
    );
  return html`
    <${Card} title="Parameter paths" tools=${moved && keys}>
      <${Problem} error=${error?.refused && error} />
      ${
        moved
          ? html`<div class="paths">${charts}</div>`
          : html`<p class="nothing">Paths appear once the first ${study.search === "wide" ? "trial" : "group of trials"} is measured.</p>`
      }
      ${
        moved &&
        visible.length < study.parameters.length &&
        html`
          <p class="note">
            These are the parameters in view in the table at the top. Search or page there for others.
          </p>
        `
      }
    <//>
  `;
}
