// The front on two goals: a numbered button for each setting, crossed by its 90% ranges.

import { exact, figureText } from "../lib/format.js";
import { aimText } from "../lib/goals.js";
import { html } from "../lib/ui.js";
import { padded, ticks } from "../parts/chart.js";

const MOST_TICKS = 6;

function axisOf(goal, points) {
  const figures = points.map(goal.figure).filter(Boolean);
  const known = [...figures.flatMap(({ value, low, high }) => [value, low, high]), goal.target].filter((each) => each !== null);
  const [low, high] = padded([Math.min(...known), Math.max(...known)]);
  return {
    title: `${goal.name}${goal.unit ? ` (${goal.unit})` : ""}: ${aimText(goal)}`,
    share: (value) => (100 * (value - low)) / (high - low),
    ticks: ticks(low, high, MOST_TICKS).map((tick) => Number(tick.toPrecision(11))),
  };
}

export function FrontPlot({ across, up, points, picked, onPick }) {
  const drawn = points.filter((point) => across.figure(point) && up.figure(point));
  if (!drawn.length) return null;
  const [x, y] = [axisOf(across, drawn), axisOf(up, drawn)];
  const [left, top] = [(value) => `${x.share(value)}%`, (value) => `${100 - y.share(value)}%`];
  const upright = (kind, at, from = "0", to = "100%") => html`<line class=${kind} x1=${left(at)} x2=${left(at)} y1=${from} y2=${to} />`;
  const level = (kind, at, from = "0", to = "100%") => html`<line class=${kind} y1=${top(at)} y2=${top(at)} x1=${from} x2=${to} />`;
  function ranges(point) {
    const [a, b, kind] = [across.figure(point), up.figure(point), point === picked ? "range picked" : "range"];
    return [
      level(kind, b.value, left(a.low ?? a.value), left(a.high ?? a.value)),
      upright(kind, a.value, top(b.low ?? b.value), top(b.high ?? b.value)),
    ];
  }
  const button = (point) => html`
    <button
      type="button"
      class=${point.recommended ? "recommended" : ""}
      style=${{ left: left(across.figure(point).value), top: top(up.figure(point).value) }}
      aria-label=${point.title}
      aria-pressed=${point === picked}
      title=${[across, up].map((goal) => `${goal.name} ${figureText(goal.figure(point), goal.unit)}`).join(", ")}
      tabindex="-1"
      onClick=${() => onPick(point)}
    >
      ${point.mark}
    </button>
  `;
  const margin = `${1 + Math.max(2, ...y.ticks.map((tick) => exact(tick).length))}ch`;
  return html`
    <figure class="front-plot" role="group" aria-label="${up.name} against ${across.name}">
      <p>${y.title}</p>
      <div style=${{ marginLeft: margin }}>
        <svg aria-hidden="true">
          ${x.ticks.map((tick) => [upright("grid", tick), html`<text x=${left(tick)} y="100%" dy="16" text-anchor="middle">${exact(tick)}</text>`])}
          ${y.ticks.map((tick) => [level("grid", tick), html`<text x="-6" y=${top(tick)} dy="4" text-anchor="end">${exact(tick)}</text>`])}
          ${across.target !== null && upright("target", across.target)}
          ${up.target !== null && level("target", up.target)}
          ${drawn.map(ranges)}
        </svg>
        ${drawn.map(button)}
      </div>
      <p>${x.title}</p>
    </figure>
  `;
}
