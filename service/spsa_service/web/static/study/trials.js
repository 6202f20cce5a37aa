// The log of trials, newest first.

import { get, studyPath, withQuery } from "../lib/api.js";
import { settingText, significant } from "../lib/format.js";
import { useAction, useLive } from "../lib/hooks.js";
import { own } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Button, Card, Problem, Table, When, numeric, wideOnly } from "../parts/common.js";
import { contextsOf } from "../parts/context.js";
import { Form } from "../parts/fields.js";
import { TrialDialog } from "./trial-dialog.js";

const MOST_SETTINGS = 6;
const STATES = ["measured", "failed", "retracted", "expired", "released", "withdrawn"];

/** Each trial comes with all its parameters, so a very wide study gets shorter pages. */
export const pageSize = (study) => Math.min(10, Math.ceil(20_000 / study.parameters.length));

/** A column for each context, and one for the block if a trial in view has one. */
function conditionColumns(study, trials) {
  const columns = contextsOf(study).map(({ name, unit }) => ({
    heading: numeric(unit ? `${name} (${unit})` : name),
    cell(trial) {
      const value = own(trial.covariates, name) ?? own(trial.context, name);
      return html`<td class="number">${value !== undefined && significant(value, 5)}</td>`;
    },
  }));
  const block = { heading: "Block", cell: (trial) => html`<td class="words">${trial.block}</td>` };
  return trials.some((trial) => trial.block) ? [...columns, block] : columns;
}

function Row({ trial, parameters, conditions, onOpen }) {
  const { id, state, value, gradient, corrections } = trial;
  const word = state === "measured" && corrections.length ? "corrected" : state;
  return html`
    <tr>
      <th scope="row"><button type="button" class="quiet id" onClick=${onOpen}>${id}</button></th>
      <td class="number">${value !== null ? significant(value, 6) : gradient && "slopes"}</td>
      ${parameters.map(
        (each) => html`
          <td class=${each.type === "choice" ? "unbroken" : "number"}>
            ${settingText(each, own(trial.params, each.name), 5)}
            ${trial.against && html`<small> vs ${significant(own(trial.against, each.name), 5)}</small>`}
          </td>
        `,
      )}
      ${conditions.map(({ cell }) => cell(trial))}
      <td class="unbroken">
        <span class="pill ${word}">${word}</span>${trial.confirmation && html` <span class="pill">confirmation</span>`}
      </td>
      <td class="wide-only words">${trial.worker}</td>
      <td class="wide-only muted"><${When} moment=${trial.told_at ?? trial.issued_at} /></td>
      <td class="wide-only words"><span class="clipped">${trial.failed ?? trial.note}</span></td>
    </tr>
  `;
}

function Lookup({ path, action, onFound }) {
  const [id, setId] = useState("");
  const find = () =>
    id.trim() && action.run(async () => onFound(await get(`${path}/${encodeURIComponent(id.trim())}`)));
  return html`
    <${Form} class="row" onSubmit=${find}>
      <input
        type="search"
        aria-label="Trial id"
        placeholder="Trial id"
        value=${id}
        onInput=${(event) => setId(event.target.value)}
      />
      <button>Open</button>
    <//>
  `;
}

export function Trials({ study, stamp, visible, onChanged }) {
  const [state, setState] = useState("");
  const [cursors, setCursors] = useState([]);
  // While someone is on a row, new trials must not push it off the page.
  const [pinned, setPinned] = useState(null);
  const [opened, setOpened] = useState(null);
  const lookup = useAction();
  const path = `${studyPath(study.name)}/trials`;
  const query = { order: "desc", limit: pageSize(study), state, cursor: cursors.at(-1) ?? pinned };
  const { data, error } = useLive(withQuery(path, query), { stamp });

  const parameters = visible.filter(({ fixed }) => !fixed).slice(0, MOST_SETTINGS);
  const conditions = conditionColumns(study, data?.trials ?? []);
  // Only the newest page moves. Pinning an older one would make it pass for the newest.
  const pin = () => cursors.length || setPinned(parseInt(data.trials[0].id.slice(1), 10) + 1);
  function turnTo(next) {
    setCursors(next);
    setPinned(null);
  }
  const unpin = () => opened || setPinned(null);
  function filter({ target }) {
    setState(target.value);
    turnTo([]);
  }

  const tools = html`
    <select aria-label="Show trials" onChange=${filter}>
      <option value="">All trials</option>
      ${STATES.map(
        (each) => html`<option value=${each}>Only ${each}</option>`,
      )}
    </select>
    <${Lookup} path=${path} action=${lookup} onFound=${setOpened} />
  `;
  const headings = [
    "Trial",
    numeric(study.spec.objective?.name ?? "Reading"),
    ...parameters.map(({ name, unit, type }) => (type === "choice" ? String : numeric)(unit ? `${name} (${unit})` : name)),
    ...conditions.map(({ heading }) => heading),
    "State",
    wideOnly("Worker"),
    wideOnly("When"),
    wideOnly("Note"),
  ];
  const nothing = data ? `No ${state} trials yet.` : (error?.message ?? "Loading…");
  return html`
    <${Card} title="Trials" tools=${tools}>
      <${Problem} error=${lookup.error} />
      ${
        data?.trials.length
          ? html`
              <${Table} label="Trials" headings=${headings} onfocusin=${pin} onfocusout=${unpin}>
                ${data.trials.map(
                  (trial) => html`<${Row} key=${trial.id} trial=${trial} parameters=${parameters} conditions=${conditions} onOpen=${() => setOpened(trial)} />`,
                )}
              <//>
            `
          : html`<p class="nothing">${nothing}</p>`
      }
      ${
        (data?.cursor || cursors.length > 0) &&
        html`
          <div class="row pager">
            <${Button} off=${!cursors.length && !pinned} onClick=${() => turnTo(cursors.slice(0, -1))}>Newer<//>
            <${Button}
              off=${!data.cursor}
              onClick=${() => turnTo([...new Set([...cursors, data.cursor])])}
            >
              Older
            <//>
          </div>
        `
      }
      ${
        opened &&
        html`<${TrialDialog} trial=${opened} onClose=${() => (setOpened(null), setPinned(null))} ...${{ study, onChanged }} />`
      }
    <//>
  `;
}
