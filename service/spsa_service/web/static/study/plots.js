// The readings with their trend, and the path of each parameter.

import { get, studyPath, withQuery } from "../lib/api.js";
import { count, significant, withUnit } from "../lib/format.js";
import { useLive } from "../lib/hooks.js";
import { needsGradient, own, shown } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Chart } from "../parts/chart.js";
import { Card, Problem } from "../parts/common.js";
import { hasData } from "./verdicts.js";

const SERIES_POINTS = 1000;

const Key = ({ kind, children }) => html`<span class="key ${kind}">${children}</span>`;
const span = (values) => [Math.min(...values), Math.max(...values)];

/** The span of all values but wild ones, such as a penalty of 1e9, which would flatten the rest into a line. */
function bulk(values, trend) {
  const sorted = [...values].sort((a, b) => a - b);
  const tail = Math.round(0.1 * sorted.length);
  const [low, high] = span([sorted[tail], sorted.at(-1 - tail), ...trend]);
  const reach = 6 * (high - low) || Infinity;
  return span(sorted.filter((value) => value >= low - reach && value <= high + reach));
}

/** A running median jumps between the two sides of a perturbation; a running mean of it does not. */
function smoothed(medians) {
  const reach = Math.round(medians.length / 20);
  return medians.map((_, index) => {
    // Narrow at the start, where readings change fastest.
    const side = Math.min(reach, index >> 2);
    const near = medians.slice(index - side, index + side + 1);
    return near.reduce((mean, each) => mean + each / near.length, 0);
  });
}

export async function loadSeries(path) {
  const series = await get(withQuery(path, { points: SERIES_POINTS }));
  return { ...series, trend: smoothed(series.trend) };
}

function SeriesChart({ series: { trial, value, trend }, log }) {
  const [low, high] = log ? span(value) : bulk(value, trend);
  const beyond = value.map((each) => (each > high ? high : each < low ? low : null));
  const wild = beyond.filter((each) => each !== null).length;
  const lines = [
    { style: "dots", values: value.map((each, index) => (beyond[index] === null ? each : null)) },
    { style: "edge", values: beyond },
    { style: "line", values: trend },
  ];
  const caption = html`
    <${Key} kind="dots">
      ${trial.at(-1) > SERIES_POINTS ? "An even sample of readings" : "Readings"}, by trial number
    <//>
    <${Key} kind="line">Trend<//>
    ${wild > 0 && html`<${Key} kind="edge">${count(wild)} off the scale<//>`}
  `;
  const describe = (index) =>
    `Trial ${count(trial[index])}: reading ${significant(value[index], 6)}, trend ${significant(trend[index], 4)}`;
  return html`
    <${Chart}
      label="Readings by trial"
      height=${240}
      range=${[low, high]}
      x=${trial}
      ...${{ lines, log, caption, describe }}
    />
  `;
}

export function Readings({ study, series: { data, error } }) {
  const [wantsLog, setWantsLog] = useState(false);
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
  return html`
    <${Card} title="Readings" tools=${tools}>
      ${
        data?.value.length
          ? html`<${SeriesChart} series=${data} log=${positive && wantsLog} />`
          : html`<p class="nothing">${data ? nothing : (error?.message ?? "Loading…")}</p>`
      }
      ${
        data?.value.length > 0 &&
        html`
          <p class="note">
            Trials lie around the recommended setting on purpose, so they scatter, and can read worse than
            that setting would.
          </p>
        `
      }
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

function PathChart({ parameter, x, path }) {
  const { name, unit, min, max, log, value } = parameter;
  const level = (limit) => ({ style: "limit", values: x.map(() => limit) });
  const lines = [
    { style: "low", values: path.low },
    { style: "high", values: path.high },
    level(min),
    level(max),
    { style: "line", values: path.estimate },
  ];
  function describe(index) {
    const [estimate, low, high] = [path.estimate, path.low, path.high].map(
      (each) => each[index] !== null && shown(parameter, each[index]),
    );
    return `After ${count(x[index])}: ${estimate}${low && high ? ` (${low} to ${high})` : ""}`;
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
        range=${pathRange(parameter, path)}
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
        <${PathChart}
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
          : html`<p class="nothing">Paths appear once the first group of trials is measured.</p>`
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
