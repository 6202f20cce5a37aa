// What else is expected at the recommended setting, beside its limits.

import { significant, withUnit } from "../lib/format.js";
import { limitsText, outcomesOf, own } from "../lib/parameters.js";
import { html } from "../lib/ui.js";
import { Card, Table, numeric } from "../parts/common.js";

function Row({ outcome, found: { value, low, high, binds } }) {
  const broken = value !== null && (value > (outcome.max ?? Infinity) || value < (outcome.min ?? -Infinity));
  return html`
    <tr>
      <th scope="row">${outcome.name}</th>
      <td class="number">
        <strong>${value === null ? "not known yet" : withUnit(significant(value), outcome.unit)}</strong>
      </td>
      <td class="number">${value !== null && `${significant(low)} to ${significant(high)}`}</td>
      <td>
        ${limitsText(outcome)}${" "}
        ${broken && html`<span class="pill failed">not met</span>`}
        ${!broken && binds && html`<span class="pill paused">binds</span>`}
      </td>
    </tr>
  `;
}

export const Outcomes = ({ study }) =>
  outcomesOf(study).length > 0 &&
  html`
    <${Card} title="Other outcomes at that setting">
      <${Table} label="Outcomes" headings=${["Outcome", numeric("Expected"), numeric("90% range"), "Limit"]}>
        ${outcomesOf(study).map(
          (each) => html`<${Row} key=${each.name} outcome=${each} found=${own(study.outcomes, each.name)} />`,
        )}
      <//>
    <//>
  `;
