// The trials of one ask that are still to be read. They share the parameters that are hard to change.

import { choiceText } from "../lib/choices.js";
import { counted } from "../lib/format.js";
import { html, useState } from "../lib/ui.js";
import { Button, Table } from "../parts/common.js";
import { FormDialog } from "../parts/dialog.js";
import { settingValue } from "../parts/setting-field.js";
import { SettingList } from "./trial-form.js";

export function Batch({ study, shift }) {
  const [givingBack, setGivingBack] = useState(false);
  const [{ draft: first }] = shift.batch;
  const columns = first.setting.map((_, index) => ({ parameter: study.parameters[index], index }));
  const isShared = ({ parameter, index }) =>
    parameter.per_block && shift.batch.every(({ draft }) => draft.setting[index] === first.setting[index]);
  const [shared, apart] = [columns.filter(isShared), columns.filter((each) => !isShared(each))];
  const value = (draft, { parameter, index }) => settingValue(parameter, draft.setting[index]);
  const row = ({ trial, draft }) => html`
    <tr key=${trial.id}>
      <th scope="row">
        <${Button} class="id" off=${Boolean(shift.sending)} deliberate onClick=${() => shift.open(trial.id)}>${trial.id}<//>
        ${trial.confirmation && html`<small>confirmation</small>`}
      </th>
      <td class="words">
        ${apart.map((column) => html`<div>${column.parameter.name} <strong>${choiceText(value(draft, column), column.parameter.unit)}</strong></div>`)}
      </td>
    </tr>
  `;
  return html`
    <section class="card stack" aria-label="Batch">
      <h2>${counted(shift.batch.length, "run")} of this batch to read</h2>
      ${shared.length > 0 && html`<${SettingList} parameters=${shared.map(({ parameter }) => parameter)} values=${shared.map((each) => value(first, each))} />`}
      <${Table} label="Runs of the batch" headings=${["Trial", "Setting"]}>${shift.batch.map(row)}<//>
      <p class="note">${shared.length > 0 && "All runs share the setting at the top. "}Choose a trial to type its reading.</p>
    </section>
    <${Button} off=${Boolean(shift.sending)} onClick=${() => setGivingBack(true)}>Give these runs back<//>
    ${
      givingBack &&
      html`
        <${FormDialog} title="Give these runs back?" verb="Give them back" onSubmit=${shift.giveBatchBack} onClose=${() => setGivingBack(false)}>
          <p>The readings that you have saved stay. The other settings go to whoever takes the next batch.</p>
        <//>
      `
    }
  `;
}
