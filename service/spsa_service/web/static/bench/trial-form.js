// The trial in hand: what to set, and what was read.

import { choiceText } from "../lib/choices.js";
import { html, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { Button, Notice } from "../parts/common.js";
import { ContextFields, contextText } from "../parts/context.js";
import { FormDialog } from "../parts/dialog.js";
import { Field, Form, NumberField } from "../parts/fields.js";
import { ModelFields, ResultFields, numbersByName, readResult } from "../parts/result.js";
import { SettingField, settingValue, settingsByName } from "../parts/setting-field.js";

const LARGE_SETTINGS = 12;

const replaced = (list, index, item) => list.map((old, at) => (at === index ? item : old));
const filled = (conditions) => conditions.filter(({ text }) => text.trim());
const isMisnamed = (conditions, one) =>
  !one.name.trim() || filled(conditions).find(({ name }) => name.trim() === one.name.trim()) !== one;

/** A revision may have added a parameter since the trial was taken. */
const setSoFar = (study, texts) => study.parameters.slice(0, texts.length);

function wholeResult(study, draft) {
  const result = readResult(study, draft);
  const read = (texts) => settingsByName(setSoFar(study, texts).map((parameter, index) => [parameter, texts[index]]));
  const [params, against] = [read(draft.setting), draft.against ? read(draft.against) : undefined];
  const conditions = filled(draft.conditions);
  const covariates = numbersByName([...conditions.map(({ name, text }) => [name.trim(), text]), ...Object.entries(draft.context ?? {})]);
  if (!result || !params || against === null || !covariates || conditions.some((each) => isMisnamed(conditions, each)))
    return null;
  return { ...result, params, against, covariates, note: draft.note.trim() || undefined };
}

export function SettingList({ parameters, values }) {
  const line = ({ name, unit, type }, index) => html`
    <div>
      <dt>${name}</dt>
      <dd>
        <strong class=${type}>${choiceText(values[index])}</strong>
        ${unit && html`<span class="unit"> ${unit}</span>`}
      </dd>
    </div>
  `;
  return html`<dl class="settings ${values.length > LARGE_SETTINGS ? "many" : ""}">${parameters.map(line)}</dl>`;
}

function Settings({ study, draft, side = "setting", checked, onChange }) {
  const [setting, parameters] = [draft[side], setSoFar(study, draft[side])];
  const [wanted, setWanted] = useState(false);
  const values = parameters.map((parameter, index) => settingValue(parameter, setting[index]));
  const readable = !values.includes(undefined);
  const editing = wanted || !readable;
  const field = (parameter, index) => html`
    <${SettingField}
      parameter=${parameter}
      text=${setting[index]}
      lent=${draft.lent?.[index]}
      checked=${checked}
      onText=${(text) => (setWanted(true), onChange({ [side]: replaced(setting, index, text) }))}
    />
  `;
  return html`
    ${
      editing
        ? html`<div class="stack">${parameters.map(field)}</div>`
        : html`<${SettingList} parameters=${parameters} values=${values} />`
    }
    <${Button} class="quiet" off=${!readable} onClick=${() => setWanted(!editing)}>
      ${editing ? "These are the values I set" : "I set different values"}
    <//>
  `;
}

function Extras({ study, draft, checked, onChange }) {
  const { conditions, note, error, block } = draft;
  const [open] = useState(conditions.length > 0 || note !== "" || Boolean(error || block));
  function row(condition, index) {
    const change = (changes) =>
      onChange({ conditions: replaced(conditions, index, { ...condition, ...changes }) });
    const wrong = checked && condition.text.trim() !== "" && isMisnamed(conditions, condition);
    return html`
      <div class="pair">
        <${Field}
          label="Condition ${index + 1}"
          placeholder="humidity"
          value=${condition.name}
          aria-invalid=${wrong}
          hint=${wrong && "Give it a name of its own."}
          onValue=${(name) => change({ name })}
        />
        <${NumberField}
          label="Value ${index + 1}"
          optional
          text=${condition.text}
          checked=${checked}
          onText=${(text) => change({ text })}
        />
      </div>
    `;
  }
  return html`
    <details open=${open}>
      <summary>Note and conditions</summary>
      <div class="stack">
        ${
          Object.keys(draft.context ?? {}).length > 0 &&
          html`
            <${ContextFields}
              texts=${draft.context}
              hint="Change it if it was different during the run."
              onTexts=${(context) => onChange({ context })}
              ...${{ study, checked }}
            />
          `
        }
        <${ModelFields} ...${{ study, draft, checked, onChange }} />
        <${Field} label="Note" value=${note} onValue=${(text) => onChange({ note: text })} />
        <p class="note">
          A condition is something you cannot set that sways the reading, such as humidity. Give it with every
          trial, so that it can be allowed for.
        </p>
        ${conditions.map(row)}
        <${Button} onClick=${() => onChange({ conditions: [...conditions, { name: "", text: "" }] })}>
          Add a condition
        <//>
      </div>
    </details>
  `;
}

function FailDialog({ shift, onClose }) {
  const why = shift.draft.failure ?? "";
  const fail = () =>
    shift.finish(({ failure = "", note }) => ({
      failed: failure.trim() || "no reason given",
      note: note.trim() || undefined,
    }));
  return html`
    <${FormDialog}
      title="Mark ${shift.trial.id} as failed"
      verb="Mark as failed"
      tone="danger"
      onSubmit=${fail}
      onClose=${onClose}
    >
      <${Field}
        label="What went wrong?"
        value=${why}
        onValue=${(failure) => shift.edit({ failure })}
        hint="For when there is no reading; a bad reading is still a reading. The setting is offered again, and dropped if it keeps failing."
      />
    <//>
  `;
}

function GiveBackDialog({ shift, onClose }) {
  return html`
    <${FormDialog}
      title="Give ${shift.trial.id} back?"
      verb="Give it back"
      onSubmit=${() => shift.finish(() => ({ released: true }))}
      onClose=${onClose}
    >
      <p>Nothing you typed is saved, and the setting goes to whoever takes the next trial.</p>
    <//>
  `;
}

/** `children` are notices, shown beside the button that caused them. */
export function TrialForm({ study, shift, children }) {
  const { trial, draft, sending } = shift;
  const [checked, setChecked] = useState(false);
  const [dialog, setDialog] = useState(null);
  const box = useRef();
  useLayoutEffect(() => {
    // On a phone the keypad would cover the settings, which are needed first.
    const typing = matchMedia("(pointer: fine)").matches;
    box.current.querySelector(typing ? ".result input" : "h2").focus({ preventScroll: true });
    scrollTo(0, 0);
  }, []);

  function save() {
    setChecked(true);
    shift.finish((latest) => wholeResult(study, latest));
  }

  const fields = { study, draft, checked, onChange: shift.edit };
  return html`
    <div class="stack" ref=${box}>
      <${Form} class="stack" onSubmit=${save}>
        <fieldset class="card" disabled=${Boolean(sending)}>
          <header>
            <h2 tabindex="-1">${draft.against ? "Set A" : "Set"}</h2>
            <span class="id muted">${trial.id}</span>
          </header>
          ${
            trial.confirmation &&
            html`
              <p class="note">
                <span class="pill paused">Confirmation run</span> It checks the result and costs no budget. Set it as exactly as you can.
              </p>
            `
          }
          ${trial.context && html`<p class="note">For ${contextText(study, trial.context)}</p>`}
          <${Settings} ...${fields} />
        </fieldset>
        ${
          draft.against &&
          html`
            <fieldset class="card" disabled=${Boolean(sending)}>
              <header><h2>Compare with B</h2></header>
              <${Settings} side="against" ...${fields} />
            </fieldset>
          `
        }
        <fieldset class="card stack result" disabled=${Boolean(sending)}>
          <${ResultFields} ...${fields} />
          <${Extras} ...${fields} />
        </fieldset>
        ${
          trial.lost &&
          html`
            <${Notice} tone="warn">
              This trial is no longer reserved for you: its time ran out, or a revision withdrew it. If you have
              measured it, save the reading anyway.
            <//>
          `
        }
        ${children}
        <${Button} type="submit" class="primary large" off=${Boolean(sending)}>
          ${sending ? "Saving…" : "Save reading"}
        <//>
      <//>
      <div class="row spread">
        <${Button} off=${Boolean(sending)} onClick=${() => setDialog(() => FailDialog)}>It failed<//>
        <${Button} off=${Boolean(sending)} onClick=${() => setDialog(() => GiveBackDialog)}>Give it back<//>
      </div>
      ${shift.batch.length > 0 && html`<${Button} class="quiet" off=${Boolean(sending)} onClick=${shift.putAside}>Back to the batch<//>`}
      ${dialog && html`<${dialog} shift=${shift} onClose=${() => setDialog(null)} />`}
    </div>
  `;
}
