// One trial in full, with the means to correct or retract its value, or correct its setting.

import { post, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { exact, settingText, withUnit } from "../lib/format.js";
import { own } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Button, When } from "../parts/common.js";
import { contextText } from "../parts/context.js";
import { Dialog, FormDialog } from "../parts/dialog.js";
import { Field } from "../parts/fields.js";
import { ModelFields, ResultFields, readResult, resultDraft } from "../parts/result.js";
import { SettingField, settingDraft, settingsByName } from "../parts/setting-field.js";

const MOST_SETTINGS = 1000;

const named = (study, name) => study.parameters.find((parameter) => parameter.name === name);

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

function correctionText(study, { retracted, previous_value: before, previous_params: moved = {}, value, reason }) {
  const same = value === null || value === before;
  const parts = [
    retracted ? "Retracted" : same ? "Corrected" : `Corrected to ${exact(value)}`,
    before !== null && before !== value && `was ${exact(before)}`,
    ...Object.entries(moved).map(([name, was]) => `${name} was ${settingText(named(study, name), was, 8)}`),
  ];
  return parts.filter(Boolean).join(", ") + (reason ? `: ${reason}` : "");
}

function Record({ study, trial }) {
  function setting(parameter) {
    const { name, unit } = parameter;
    const text = (value) => settingText(parameter, value, 8);
    const [set, planned] = [own(trial.params, name), own(trial.planned_params, name)];
    const differs = planned !== undefined && planned !== set;
    const plan = differs ? ` (planned ${text(planned)})` : "";
    const other = trial.against ? `, against ${text(own(trial.against, name))}` : "";
    return [name, withUnit(text(set), unit) + plan + other];
  }
  const pairs = [
    ["State", trial.state + (trial.confirmation ? ", a confirmation run" : "")],
    ["Reading", trial.values?.map(exact).join("; ")],
    ["Standard error", trial.standard_error !== null && exact(trial.standard_error)],
    ...Object.entries(trial.outcomes).map(([name, value]) => [name, exact(value)]),
    ["Worker", trial.worker],
    ["Block", trial.block],
    ["Planned for", trial.context && contextText(study, trial.context)],
    ["Failure", trial.failed],
    ["Note", trial.note],
    ...Object.entries(trial.covariates).map(([name, value]) => [name, exact(value)]),
    ...trial.corrections.map((each) => [
      html`<${When} moment=${each.at} />`,
      correctionText(study, each),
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

const SIDES = { params: "", against: " on the other side" };

/** `typed` has, for each side, the texts of the settings that were changed. */
function SettingFields({ study, trial, typed, checked, onChange }) {
  function field(side, parameter) {
    const { name } = parameter;
    const lent = settingDraft(own(trial[side], name));
    return html`
      <${SettingField}
        label=${name + SIDES[side]}
        text=${typed[side].get(name) ?? lent}
        onText=${(text) => onChange({ typed: { ...typed, [side]: new Map(typed[side]).set(name, text) } })}
        ...${{ parameter, lent, checked }}
      />
    `;
  }
  const sides = Object.keys(SIDES).filter((side) => trial[side]);
  return sides.map((side) => study.parameters.slice(0, MOST_SETTINGS).map((each) => field(side, each)));
}

function readSetting(study, trial, typed) {
  const read = (texts) => settingsByName([...texts].map(([name, text]) => [named(study, name), text]));
  const [params, against] = [read(typed.params), read(typed.against)];
  return params && against && { params, against: trial.against && against };
}

function Mend({ study, trial, onChanged, onClose }) {
  const [draft, setDraft] = useState(() => ({ ...resultDraft(study, trial), choice: "correct", reason: "", typed: { params: new Map(), against: new Map() } }));
  const [checked, setChecked] = useState(false);
  const change = (changes) => setDraft((before) => ({ ...before, ...changes }));
  const [correcting, moving] = [draft.choice === "correct", draft.choice === "setting"];

  async function save() {
    setChecked(true);
    const result = correcting ? readResult(study, draft) : moving ? readSetting(study, trial, draft.typed) : { retract: true };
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
      verb=${correcting || moving ? "Save correction" : "Retract"}
      tone=${correcting || moving ? "primary" : "danger"}
      onSubmit=${save}
      onClose=${onClose}
    >
      <${Record} study=${study} trial=${trial} />
      <fieldset>
        <legend>Mend a mistake</legend>
        ${option("correct", study.method === "auto" ? "Correct the value or the block" : "Correct the value")}
        ${trial.state === "measured" && option("setting", "Correct the setting")}
        ${trial.state === "measured" && option("retract", "Retract the value")}
        ${trial.worker && option("worker", `Retract every value from ${trial.worker}`)}
      </fieldset>
      ${correcting && html`<${ResultFields} onChange=${change} ...${{ study, draft, checked }} />`}
      ${correcting && html`<${ModelFields} onChange=${change} ...${{ study, draft, checked }} />`}
      ${moving && html`<${SettingFields} typed=${draft.typed} onChange=${change} ...${{ study, trial, checked }} />`}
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
