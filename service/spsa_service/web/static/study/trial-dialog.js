// One trial in full, with the means to correct or retract its value.

import { post, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { exact, significant, withUnit } from "../lib/format.js";
import { own } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Button, When } from "../parts/common.js";
import { Dialog, FormDialog } from "../parts/dialog.js";
import { Field } from "../parts/fields.js";
import { ErrorField, ResultFields, readResult, resultDraft } from "../parts/result.js";

const MOST_SETTINGS = 1000;

function Facts({ pairs }) {
  const given = pairs.filter(([, value]) => value);
  return html`
    <dl class="facts">
      ${given.map(
        ([term, value]) => html`
          <dt>${term}</dt>
          <dd>${value}</dd>
        `,
      )}
    </dl>
  `;
}

function correctionText({ retracted, previous_value: before, value, reason }) {
  const change = retracted ? "Retracted" : value === null ? "Corrected" : `Corrected to ${exact(value)}`;
  return `${change}${before === null ? "" : `, was ${exact(before)}`}${reason ? `: ${reason}` : ""}`;
}

function Record({ study, trial }) {
  function setting({ name, unit }) {
    const [set, planned] = [own(trial.params, name), own(trial.planned_params, name)];
    const differs = planned !== undefined && planned !== set;
    const plan = differs ? ` (planned ${significant(planned, 8)})` : "";
    const other = trial.against ? `, against ${significant(own(trial.against, name), 8)}` : "";
    return [name, withUnit(significant(set, 8), unit) + plan + other];
  }
  const pairs = [
    ["State", trial.state],
    ["Reading", trial.values?.map(exact).join("; ")],
    ["Standard error", trial.standard_error !== null && exact(trial.standard_error)],
    ...Object.entries(trial.outcomes).map(([name, value]) => [name, exact(value)]),
    ["Worker", trial.worker],
    ["Failure", trial.failed],
    ["Note", trial.note],
    ...Object.entries(trial.covariates).map(([name, value]) => [name, exact(value)]),
    ...trial.corrections.map((each) => [
      html`<${When} moment=${each.at} />`,
      correctionText(each),
    ]),
  ];
  return html`
    <${Facts} pairs=${pairs} />
    <details open=${study.parameters.length <= 6}>
      <summary>Setting</summary>
      <${Facts} pairs=${study.parameters.slice(0, MOST_SETTINGS).map(setting)} />
    </details>
  `;
}

function Mend({ study, trial, onChanged, onClose }) {
  const [draft, setDraft] = useState(() => ({ ...resultDraft(study, trial), choice: "correct", reason: "" }));
  const [checked, setChecked] = useState(false);
  const change = (changes) => setDraft((before) => ({ ...before, ...changes }));
  const correcting = draft.choice === "correct";

  async function save() {
    setChecked(true);
    const result = correcting ? readResult(study, draft) : { retract: true };
    if (!result) return false;
    const target = draft.choice === "worker" ? { worker: trial.worker } : { trial: trial.id };
    const body = { corrections: [{ ...target, ...result }], reason: draft.reason.trim() || undefined };
    return onChanged(await post(`${studyPath(study.name)}/corrections`, body), result);
  }

  const option = (choice, label) => html`
    <label class="row">
      <input
        type="radio"
        name="mend"
        checked=${draft.choice === choice}
        onChange=${() => change({ choice })}
      />
      <span>${label}</span>
    </label>
  `;
  return html`
    <${FormDialog}
      title="Trial ${trial.id}"
      verb=${correcting ? "Save correction" : "Retract"}
      tone=${correcting ? "primary" : "danger"}
      onSubmit=${save}
      onClose=${onClose}
    >
      <${Record} study=${study} trial=${trial} />
      <fieldset>
        <legend>Mend a mistake</legend>
        ${option("correct", "Correct the value")}
        ${trial.state === "measured" && option("retract", "Retract the value")}
        ${trial.worker && option("worker", `Retract every value from ${trial.worker}`)}
      </fieldset>
      ${correcting && html`<${ResultFields} onChange=${change} ...${{ study, draft, checked }} />`}
      ${correcting && html`<${ErrorField} onChange=${change} ...${{ study, draft, checked }} />`}
      <${Field}
        label="Reason (optional)"
        value=${draft.reason}
        onValue=${(reason) => change({ reason })}
        hint="The original stays in the log, and the estimate is computed again."
      />
    <//>
  `;
}

export function TrialDialog(props) {
  const { study, trial, onClose } = props;
  if (useMay().steer && ["measured", "retracted"].includes(trial.state))
    return html`<${Mend} ...${props} />`;
  return html`
    <${Dialog} title="Trial ${trial.id}" onClose=${onClose}>
      <div class="stack">
        <${Record} study=${study} trial=${trial} />
        <div class="row end"><${Button} onClick=${onClose}>Close<//></div>
      </div>
    <//>
  `;
}
