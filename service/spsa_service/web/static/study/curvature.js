// The Hessian as a heat map, and the strongest interactions in words.

import { studyPath } from "../lib/api.js";
import { roundTo, significant } from "../lib/format.js";
import { cssColor, useDark, useLive, useOnScreen } from "../lib/hooks.js";
import { isFixed } from "../lib/parameters.js";
import { html, useLayoutEffect, useMemo, useRef, useState } from "../lib/ui.js";
import { Card } from "../parts/common.js";

const LABELLED = 12;
const NUMBERED = 8;
const UPRIGHT = 4;
// Keeps the text on a cell readable in both colour schemes.
const STRONGEST_TINT = 0.75;

/** The cells row by row, and `name(index)`. A diagonal alone is wrapped like text. */
function gridOf({ parameters, matrix, diagonal }) {
  const width = matrix ? parameters.length : Math.ceil(Math.sqrt(3 * parameters.length));
  const cells = matrix ? matrix.flat() : diagonal;
  const largest = cells.reduce((most, cell) => Math.max(most, Math.abs(cell)), 0) || 1;
  const names = (index) =>
    matrix ? [parameters[Math.floor(index / width)], parameters[index % width]] : [parameters[index]];
  return {
    cells,
    width,
    height: Math.ceil(cells.length / width),
    largest,
    // The root lets weak couplings show beside a strong diagonal.
    tint: (cell) => STRONGEST_TINT * Math.sqrt(Math.abs(cell) / largest),
    describe: (index) =>
      `${[...new Set(names(index))].join(" with ")}: ${cells[index] === null ? "unknown" : significant(cells[index])}`,
  };
}

/** Red, green and blue for a negative and for a positive cell. */
const inks = () =>
  ["negative", "positive"].map((name) =>
    cssColor(name)
      .match(/\w\w/g)
      .map((hex) => parseInt(hex, 16)),
  );

function LabelledMap({ hessian: { parameters, matrix }, grid }) {
  const [negative, positive] = inks();
  function cell(index) {
    const value = grid.cells[index];
    const background = `rgba(${value < 0 ? negative : positive},${grid.tint(value)})`;
    const text = value === null ? "?" : significant(roundTo(value, grid.largest / 20), 2);
    return html`
      <td style=${{ background }} title=${grid.describe(index)}>
        <span class=${grid.width > NUMBERED ? "unseen" : ""}>${text}</span>
      </td>
    `;
  }
  const heads = parameters.map(
    (name) => html`<th scope="col" title=${name}><span>${name}</span></th>`,
  );
  return html`
    <div class="scrolls">
      <table class="heat ${grid.width > UPRIGHT ? "crowded" : ""}" aria-label="Hessian">
        ${
          matrix &&
          html`
            <thead>
              <tr>
                <td />
                ${heads}
              </tr>
            </thead>
          `
        }
        <tbody>
          ${parameters.map(
            (name, row) => html`
              <tr>
                <th scope="row" title=${name}>${name}</th>
                ${matrix ? parameters.map((_, column) => cell(row * grid.width + column)) : cell(row)}
              </tr>
            `,
          )}
        </tbody>
      </table>
    </div>
  `;
}

function PixelMap({ grid, dark }) {
  const { cells, width, height } = grid;
  const canvas = useRef();
  const [index, setIndex] = useState(null);
  useLayoutEffect(() => {
    const [image, [negative, positive]] = [new ImageData(width, height), inks()];
    cells.forEach((cell, at) => {
      image.data.set(cell < 0 ? negative : positive, 4 * at);
      image.data[4 * at + 3] = 255 * grid.tint(cell);
    });
    canvas.current.getContext("2d").putImageData(image, 0, 0);
  }, [grid, dark]);

  const select = (at) => at >= 0 && at < cells.length && setIndex(at);
  function point({ offsetX, offsetY, target }) {
    const along = (offset, length, size) =>
      Math.min(Math.max(Math.floor((offset / length) * size), 0), size - 1);
    select(along(offsetY, target.clientHeight, height) * width + along(offsetX, target.clientWidth, width));
  }
  function move(event) {
    const by = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -width, ArrowDown: width }[event.key];
    if (by === undefined) return;
    event.preventDefault();
    select(index === null ? 0 : index + by);
  }
  const place = {
    left: `${(100 * ((index % width) + 0.5)) / width}%`,
    top: `${(100 * (Math.floor(index / width) + 0.5)) / height}%`,
  };
  return html`
    <div class="pixels" role="group" aria-label="Hessian" tabindex="0" onKeyDown=${move}>
      <canvas ref=${canvas} width=${width} height=${height} onPointerMove=${point} onPointerDown=${point} />
      ${index !== null && html`<span class="marker" style=${place} />`}
    </div>
    <p class="readout" aria-live="polite">
      ${index === null ? "Point at a cell, or use the arrow keys." : grid.describe(index)}
    </p>
  `;
}

function HeatMap({ hessian }) {
  const [grid, dark] = [useMemo(() => gridOf(hessian), [hessian]), useDark()];
  return html`
    <${hessian.parameters.length <= LABELLED ? LabelledMap : PixelMap} ...${{ hessian, grid, dark }} />
    <p class="scale">
      ${significant(-grid.largest, 2)}
      <span aria-hidden="true" />
      ${significant(grid.largest, 2)}
    </p>
    <p class="note">
      ${
        hessian.matrix
          ? "On the diagonal: how sharply the reading bends along one parameter, per step. Elsewhere: how much two parameters interact."
          : "How sharply the reading bends along each parameter, per step. This study does not keep the interactions."
      }
    </p>
  `;
}

function Interactions({ study }) {
  const words = (strength) =>
    strength > 0 ? "raise one, and the other's best value falls" : "their best values rise and fall together";
  return html`
    <ul class="interactions">
      ${study.interactions.slice(0, 3).map(
        ({ parameters: [one, other], strength }) => html`
          <li>
            <strong>${one}</strong> and <strong>${other}</strong>: ${words(strength)}.
          </li>
        `,
      )}
    </ul>
  `;
}

function whyNoMap({ method, parameters, search }) {
  if (!["auto", "2spsa", "2sg"].includes(method)) return `The method ${method} does not estimate curvature.`;
  if (parameters.every((each) => each.choices || isFixed(each))) return "Parameters with choices have no curvature.";
  if (search === "wide") return "There is no map while the study explores. It comes from refining one setting.";
  return "The map appears once there are enough measurements to see how the reading bends.";
}

export function Curvature({ study, stamp }) {
  const box = useRef();
  // Hundreds of parameters make megabytes, so those load only while they are in view.
  const wanted = useOnScreen(box) || study.parameters.length <= LABELLED;
  const { data, error } = useLive(wanted ? `${studyPath(study.name)}/hessian` : null, {
    stamp,
    every: Infinity,
  });
  const partial = study.parameters.some(({ choices }) => choices);
  return html`
    <${Card} title="Curvature (Hessian)">
      <div ref=${box}>
        ${
          data?.diagonal?.length
            ? html`<${HeatMap} hessian=${data} />`
            : html`<p class="nothing">${data ? whyNoMap(study) : (error?.message ?? "Loading…")}</p>`
        }
      </div>
      ${partial && data?.diagonal?.length > 0 && html`<p class="note">Parameters with choices have no curvature, and are left out.</p>`}
      ${study.interactions.length > 0 && html`<${Interactions} study=${study} />`}
    <//>
  `;
}
