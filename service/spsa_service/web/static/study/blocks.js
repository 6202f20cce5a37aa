// "Do the blocks differ?": how much higher each plate, day or campaign reads. The status lists them only if that matters.

import { count, figureText } from "../lib/format.js";
import { gainUnit } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Card, Pager, Table, numeric } from "../parts/common.js";

const PAGE_SIZE = 12;

export function Blocks({ study }) {
  const [wanted, setPage] = useState(0);
  const { blocks = [] } = study;
  if (!blocks.length) return null;
  const page = Math.min(wanted, Math.floor((blocks.length - 1) / PAGE_SIZE));
  const row = ({ block, first_trial: first, measurements, earlier, offset }) => html`
    <tr>
      <th scope="row">
        ${block ?? (first === null ? "Runs with no block" : `The batch from trial ${count(first)}`)}${earlier && html` <span class="pill">earlier</span>`}
      </th>
      <td class="number">${count(measurements)}</td>
      <td class="number">${offset ? `${offset.value > 0 ? "+" : ""}${figureText(offset, gainUnit(study))}` : "not known"}</td>
    </tr>
  `;
  return html`
    <${Card} title="Do the blocks differ?">
      <${Table} label="Offsets of the blocks" headings=${["Block", numeric("Runs"), numeric("Offset, 90% range")]}>
        ${blocks.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map(row)}
      <//>
      <${Pager} page=${page} size=${PAGE_SIZE} total=${blocks.length} onPage=${setPage} />
      <p class="note">
        An offset is how much higher the same setting reads in that block than in an average block of this study. The
        recommendation allows for the offsets, and what you can expect is for an average block.
      </p>
    <//>
  `;
}
