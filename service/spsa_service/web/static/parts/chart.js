// A uPlot chart that follows its box and the colour scheme, and can be read with the arrow keys.

import { count, exact } from "../lib/format.js";
import { cssColor, useDark } from "../lib/hooks.js";
import { html, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import uPlot from "../vendor/uplot/uPlot.esm.js";

// Past this, the width of a range overflows.
const LARGEST = 1e300;
const WHOLE_STEPS = Array.from({ length: 10 }, (_, power) =>
  [1, 2, 5].map((each) => each * 10 ** power),
).flat();
const ANY_STEPS = Array.from({ length: 601 }, (_, power) =>
  [1, 2, 5].map((each) => Number(`${each}e${power - 300}`)),
).flat();

const STYLES = {
  dots: () => ({ paths: () => null, points: { show: true, size: 5, width: 0, fill: cssColor("dots") } }),
  edge: () => ({ paths: () => null, points: { show: true, size: 8, width: 0, fill: cssColor("bad") } }),
  confirming: () => ({
    paths: () => null,
    points: { show: true, size: 9, width: 2, stroke: cssColor("negative"), fill: cssColor("card") },
  }),
  line: () => ({ stroke: cssColor("accent"), width: 2 }),
  limit: () => ({ stroke: cssColor("bad"), width: 1, dash: [5, 4] }),
  target: () => ({ stroke: cssColor("good"), width: 1.5, dash: [5, 4] }),
  low: () => ({ stroke: "transparent" }),
  high: () => ({ stroke: "transparent" }),
};

/** Round numbers from `low` to `high`, about `most` at most. */
export function ticks(low, high, most) {
  const step = ANY_STEPS.find((each) => each * most >= high - low) ?? LARGEST;
  const first = Math.ceil(low / step);
  return Array.from({ length: most + 1 }, (_, index) => (first + index) * step).filter(
    (tick) => tick <= high,
  );
}

function logTicks(low, high, most) {
  if (high - low > most / 2) return ticks(low, high, most).filter(Number.isInteger);
  const within = high - low > 0.9 ? ANY_STEPS : ticks(10 ** low, 10 ** high, most);
  const found = within.map(Math.log10).filter((tick) => tick >= low && tick <= high);
  return found.length > most + 2 ? found.filter((_, index) => index % 2 === 0) : found;
}

export function padded([low, high]) {
  const margin = Math.max((high - low) * 0.06, Math.abs(high) * 1e-9) || 1;
  return [low - margin, high + margin];
}

function options({ lines, log, height, tickValue = (tick) => tick }, range, onCursor) {
  const [font, most] = [`12px ${getComputedStyle(document.body).fontFamily}`, Math.floor(height / 36)];
  const axis = {
    font,
    stroke: cssColor("muted"),
    grid: { stroke: cssColor("grid"), width: 1 },
    ticks: { show: false },
  };
  const position = (style) => lines.findIndex((line) => line.style === style) + 1;
  return {
    height,
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    scales: {
      x: { time: false, range: (_, low, high) => (low < high ? [low, high] : [low - 1, low + 1]) },
      y: { range },
    },
    axes: [
      { ...axis, size: 26, space: 70, incrs: WHOLE_STEPS, values: (_, splits) => splits.map(count) },
      {
        ...axis,
        // uPlot hides an axis when none of its own steps fits, so it is given one that always does (it takes any from 5 up).
        incrs: (_, __, low, high) => [Math.max(5, high - low)],
        space: 1,
        splits: (_, __, low, high) => (log ? logTicks : ticks)(low, high, most),
        values: (_, splits) => splits.map((tick) => exact(Number((log ? 10 ** tick : tickValue(tick)).toPrecision(11)))),
        size: (_, labels) => 14 + 7.5 * Math.max(3, ...(labels ?? []).map((label) => label.length)),
      },
    ],
    series: [{}, ...lines.map(({ style }) => ({ points: { show: false }, ...STYLES[style]() }))],
    bands: position("low") ? [{ series: [position("high"), position("low")], fill: cssColor("band") }] : [],
    hooks: { setCursor: [(plot) => onCursor(plot.cursor.idx ?? null)] },
  };
}

/**
 * `lines` are `{style, values}` over `x`, and `range` is the span of values to show.
 * `describe(index)` words the point under the cursor, and `caption` stands there otherwise.
 * `tickValue(tick)` is the number to write at a tick of the vertical axis.
 */
export function Chart(props) {
  const { label, caption, describe, x, lines, log, height } = props;
  const [box, plot, range] = [useRef(), useRef(), useRef()];
  const [index, setIndex] = useState(null);
  const dark = useDark();

  const scaled = (value) =>
    log ? Math.log10(Math.max(value, 1 / LARGEST)) : Math.min(Math.max(value, -LARGEST), LARGEST);
  const [low, high] = (range.current = padded(props.range.map(scaled)));
  // A canvas drops a path that has a point very far outside it.
  const near = (value) => Math.min(Math.max(value, low - 9 * (high - low)), high + 9 * (high - low));
  const data = () => [
    x,
    ...lines.map(({ values }) => values.map((value) => (typeof value === "number" ? near(scaled(value)) : value))),
  ];

  useLayoutEffect(() => void plot.current?.setData(data()), [x, low, high]);
  useLayoutEffect(() => {
    const settings = { ...options(props, () => range.current, setIndex), width: box.current.clientWidth };
    const made = (plot.current = new uPlot(settings, data(), box.current));
    const observer = new ResizeObserver(([{ contentRect }]) => {
      const width = Math.round(contentRect.width);
      if (width !== made.width) made.setSize({ width, height });
    });
    observer.observe(box.current);
    return () => {
      observer.disconnect();
      made.destroy();
      plot.current = null;
    };
  }, [dark, log]);

  function move(event) {
    const [last, stride] = [x.length - 1, Math.ceil(x.length / 50)];
    const from = index ?? last;
    const to = { ArrowLeft: from - stride, ArrowRight: from + stride, Home: 0, End: last }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    const next = Math.min(Math.max(to, 0), last);
    plot.current.setCursor({ left: plot.current.valToPos(x[next], "x"), top: 0 }, false);
    setIndex(next);
  }

  return html`
    <div
      class="chart"
      role="group"
      aria-label=${label}
      tabindex="0"
      onKeyDown=${move}
      onBlur=${() => setIndex(null)}
    >
      <div ref=${box} class="plot" />
      <p class="readout" aria-live=${index === null ? "off" : "polite"}>
        ${index !== null && index < x.length ? describe(index) : caption}
      </p>
    </div>
  `;
}
