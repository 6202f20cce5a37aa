// "Which choice is best?": each choice's chance, and which choices were recommended over time.

import { chanceText, choiceText, ranked } from "../lib/choices.js";
import { count, counted } from "../lib/format.js";
import { hasSeveralGoals } from "../lib/goals.js";
import { html, useState } from "../lib/ui.js";
import { Bar, Button, Card, Table, numeric } from "../parts/common.js";
import { contextsOf } from "../parts/context.js";
import { whichChoice } from "./verdicts.js";

const FOLDED_ROWS = 6;
const PATH_ROWS = 6;
const LONGEST_BESIDE = 12; // letters; a longer name gets a line of its own

function Row({ parameter: { value, unit }, standing: { choice, chance, measurements, in_running: running } }) {
  return html`
    <tr class=${running || choice === value ? "" : "muted"}>
      <th scope="row">
        ${choiceText(choice, unit)}
        ${choice === value ? html` <span class="pill finished">recommended</span>` : !running && html` <span class="pill">unlikely</span>`}
      </th>
      <td class="number">
        <span class="progress">${chanceText(chance)}${chance !== null && html`<${Bar} share=${chance} />`}</span>
      </td>
      <td class="number">${count(measurements)}</td>
    </tr>
  `;
}

function Standings({ parameter }) {
  const [unfolded, setUnfolded] = useState(false);
  const { name, value } = parameter;
  const all = ranked(parameter.standings);
  const folds = all.length > FOLDED_ROWS + 1;
  const rows = all.filter(({ choice }, index) => unfolded || !folds || index < FOLDED_ROWS || choice === value);
  return html`
    <div>
      <h3>${name}</h3>
      <p class="muted">${whichChoice(parameter)}</p>
      <${Table} label="Choices of ${name}" headings=${["Choice", numeric("Chance"), numeric("Runs")]}>
        ${rows.map((standing) => html`<${Row} key=${standing.choice} ...${{ parameter, standing }} />`)}
      <//>
      ${
        folds &&
        html`
          <${Button} class="quiet" aria-expanded=${unfolded} onClick=${() => setUnfolded(!unfolded)}>
            ${unfolded ? "Show fewer" : `Show all ${all.length} choices`}
          <//>
        `
      }
    </div>
  `;
}

export function Choices({ study, visible }) {
  const open = visible.filter(({ standings, fixed }) => standings.length && !fixed);
  if (!open.length) return null;
  return html`
    <${Card} title="Which choice is best?">
      <div class="standings">${open.map((each) => html`<${Standings} key=${each.name} parameter=${each} />`)}</div>
      <p class="note">
        Each chance is that of being the best choice. It comes from a model of all readings, so a choice with few runs
        or none still has one. A choice marked unlikely is out of the running, until new readings bring it back.
        ${contextsOf(study).length > 0 && " All this is for the usual conditions. In others, another choice may be best."}
        ${hasSeveralGoals(study) && " All this is for the compromise by the present weights."}
      </p>
    <//>
  `;
}

/** A row for each choice, shaded while it was the recommended one. `x` has the measurements made at each point of `path`. */
export function ChoicePath({ parameter: { name, unit, value }, x, path: { estimate } }) {
  const changes = estimate.flatMap((choice, index) => (index && choice === estimate[index - 1] ? [] : [{ choice, from: x[index] }]));
  const spells = changes.map((change, index) => ({ ...change, to: changes[index + 1]?.from ?? x.at(-1) }));
  const latestFirst = [...new Set([...estimate].reverse())];
  const share = (measurements) => `${(100 * measurements) / (x.at(-1) - x[0] || 1)}%`;
  function row(choice) {
    const own = spells.filter((spell) => spell.choice === choice);
    const when = own.map(({ from, to }) => `${count(from)} to ${count(to)}`).join(", ");
    return html`
      <li key=${choice}>
        <span>${choiceText(choice, unit)}</span>
        <span class="track" role="img" aria-label="recommended from measurement ${when}">
          ${own.map(({ from, to }) => html`<span style=${{ right: share(x.at(-1) - to), width: share(to - from) }} />`)}
        </span>
      </li>
    `;
  }
  const long = latestFirst.some((choice) => choiceText(choice, unit).length > LONGEST_BESIDE);
  const earlier = latestFirst.length - PATH_ROWS;
  return html`
    <figure>
      <figcaption>
        <span>${name}</span>
        <strong>${choiceText(value, unit)}</strong>
      </figcaption>
      <ul class="spells ${long ? "stacked" : ""}" aria-label="Path of ${name}">
        ${latestFirst.slice(0, PATH_ROWS).map(row)}
        <li aria-hidden="true"><span /><span class="ends"><span>${count(x[0])}</span><span>${count(x.at(-1))}</span></span></li>
      </ul>
      <p class="readout">${earlier > 0 && `And ${counted(earlier, "earlier choice")}`}</p>
    </figure>
  `;
}
