// "What setting should I use?": the estimate, a page of parameters at a time.

import { chanceText, choiceText } from "../lib/choices.js";
import { exact, percent } from "../lib/format.js";
import { limitsText, rangeText, shown, stepsApart } from "../lib/parameters.js";
import { html, useMemo, useState } from "../lib/ui.js";
import { Bar, Card, Pager, Table, numeric, wideOnly } from "../parts/common.js";
import { hasData } from "./verdicts.js";

const PAGE_SIZE = 12;
const ORDERS = {
  "As listed": () => 0,
  "Moved most": (each) => stepsApart(each, each.start, each.value),
  "Matter most": (each) => each.importance ?? 0,
};

/** Which parameters are in view. The table and the plots of their paths share it. */
export function useSelection(parameters) {
  const [view, setView] = useState({ search: "", order: "As listed", page: 0 });
  const found = useMemo(() => {
    const [search, weight] = [view.search.trim().toLowerCase(), ORDERS[view.order]];
    return parameters
      .filter(({ name }) => name.toLowerCase().includes(search))
      .sort((a, b) => weight(b) - weight(a));
  }, [parameters, view.search, view.order]);
  return {
    ...view,
    total: found.length,
    visible: found.slice(view.page * PAGE_SIZE, (view.page + 1) * PAGE_SIZE),
    change: (changes) => setView({ ...view, page: 0, ...changes }),
  };
}

function Row({ parameter, columns }) {
  const { name, unit, type, value, low, high, start, min, max, choices, periodic, standings, fixed, ranged, importance } = parameter;
  const range = ranged && rangeText(parameter, low, high);
  const chance = standings.find(({ choice }) => choice === value)?.chance ?? null;
  const unranged = chance === null ? "unknown" : `${chanceText(chance)} chance`;
  const atLimit = !fixed && !choices && !periodic && [min, max].includes(value);
  return html`
    <tr>
      <th scope="row">
        ${name}
        <small>${min === null && max === null && !choices ? "" : limitsText(parameter)}${parameter.per_block && " (one value in each batch)"}</small>
      </th>
      <td class="number ${type}">
        ${atLimit && html`<span class="pill paused">at limit</span>`}
        <strong class="value" title=${value}>${shown(parameter, value)}</strong>
        ${range && html`<small class="narrow-only">90%: ${range}</small>`}
      </td>
      <td class="unit">${unit}</td>
      ${
        columns.range &&
        html`
          <td class="number wide-only">
            ${range || (!fixed && html`<span class="muted">${unranged}</span>`)}
          </td>
        `
      }
      <td class="number muted wide-only ${type}">${choices ? choiceText(start) : exact(Number(start.toPrecision(12)))}</td>
      ${
        columns.importance &&
        html`
          <td class="wide-only">
            ${
              importance !== null &&
              html`
                <span class="progress">
                  <${Bar} share=${importance} />
                  ${percent(importance)}
                </span>
              `
            }
          </td>
        `
      }
    </tr>
  `;
}

function Finder({ selection, orders }) {
  return html`
    <input
      type="search"
      aria-label="Find a parameter"
      placeholder="Find a parameter"
      value=${selection.search}
      onInput=${(event) => selection.change({ search: event.target.value })}
    />
    <select
      aria-label="Order of parameters"
      onChange=${(event) => selection.change({ order: event.target.value })}
    >
      ${orders.map(
        (order) => html`<option>${order}</option>`,
      )}
    </select>
  `;
}

export function Setting({ study, selection }) {
  const columns = { range: study.intervals !== null && study.parameters.some(({ choices }) => !choices), importance: study.importance !== null };
  const orders = Object.keys(ORDERS).slice(0, columns.importance ? 3 : 2);
  const headings = [
    "Parameter",
    numeric("Use"),
    {
      text: html`<span class="unseen">Unit</span>`,
    },
    columns.range && { text: "Best value, 90% range", class: "number wide-only" },
    { text: "Start", class: "number wide-only" },
    columns.importance && wideOnly("Importance"),
  ];
  const tools =
    study.parameters.length > PAGE_SIZE &&
    html`<${Finder} selection=${selection} orders=${orders} />`;
  return html`
    <${Card}
      title="What setting should I use?"
      kind=${study.parameters.length > 6 ? "setting long" : "setting"}
      tools=${tools}
    >
      <${Table} label="Recommended setting" headings=${headings}>
        ${selection.visible.map(
          (each) => html`<${Row} key=${each.name} parameter=${each} columns=${columns} />`,
        )}
      <//>
      ${!selection.total && html`<p class="nothing">No parameter has “${selection.search}” in its name.</p>`}
      <${Pager}
        page=${selection.page}
        size=${PAGE_SIZE}
        total=${selection.total}
        onPage=${(page) => selection.change({ page })}
      />
      <p class="note">
        ${
          hasData(study)
            ? "This is the best estimate from the measurements as a whole, and not just the luckiest reading."
            : "Nothing is measured yet, so this is still the starting point."
        }
      </p>
    <//>
  `;
}
