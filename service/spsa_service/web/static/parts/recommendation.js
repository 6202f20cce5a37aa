// A setting other than the study's estimate, and what to expect there.

import { figureText, withUnit } from "../lib/format.js";
import { outcomeOf } from "../lib/goals.js";
import { describeParameters, objectiveOf, outcomesOf, shown } from "../lib/parameters.js";
import { html } from "../lib/ui.js";
import { Table, numeric } from "./common.js";

/** `[name, text]` for each parameter that is free. */
export const settingTexts = (study, params) =>
  describeParameters({ parameters: study.parameters, estimate: params })
    .filter(({ fixed }) => !fixed)
    .map((each) => [each.name, withUnit(shown(each, each.value), each.type === "choice" ? null : each.unit)]);

export function Recommendation({ study, label, params, expected, outcomes }) {
  const figures = [[objectiveOf(study), expected], ...outcomesOf(study).map((each) => [each, outcomeOf(outcomes, each.name)])];
  const row = ([name, text]) => html`<tr><th scope="row">${name}</th><td class="number words"><strong>${text}</strong></td></tr>`;
  return html`
    <div class="recommendation">
      <${Table} label=${label} headings=${["Parameter", numeric("Use")]}>${settingTexts(study, params).map(row)}<//>
      <${Table} label="${label}: what to expect" headings=${["Expect", numeric("Average, 90% range")]}>
        ${figures.map(([{ name, unit }, figure]) => row([name, figure ? figureText(figure, unit) : "not known"]))}
      <//>
    </div>
  `;
}
