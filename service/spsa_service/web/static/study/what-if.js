// "What if I set this?": what the model expects at a setting that the user types.

import { post, studyPath } from "../lib/api.js";
import { figureText } from "../lib/format.js";
import { useLive } from "../lib/hooks.js";
import { objectiveOf, own, shown } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Button, Card, Notice, Problem } from "../parts/common.js";
import { contextsOf } from "../parts/context.js";
import { Form } from "../parts/fields.js";
import { SettingField, settingDraft, settingsByName } from "../parts/setting-field.js";

/** A parameter starts at its recommended value, and a context at its usual one. */
function untouched(field) {
  if ("usual" in field) return settingDraft(Number(field.usual.toPrecision(4)));
  return settingDraft(field.choices ? field.value : Number(shown(field, field.value).replace("−", "-")));
}

function Prediction({ study, stamp, point }) {
  const load = (path) => post(path, { points: [point] });
  const { data, error } = useLive(`${studyPath(study.name)}/predict`, { stamp, load, every: Infinity });
  if (error || !data) return html`<${Problem} error=${error} />`;
  const [[figure], { name, unit }] = [data.predictions, objectiveOf(study)];
  const subject = study.spec.comparison ? "gain over the start" : name;
  return html`
    ${
      figure
        ? html`
            <p class="headline">${subject} about ${figureText(figure, unit)}</p>
            <p>
              The average at this setting, with its 90% range.
              ${study.expected && ` At the recommended setting it is about ${figureText(study.expected, unit)}.`}
            </p>
          `
        : html`
            <p class="headline">Not known</p>
            <p>
              The readings say too little about this setting. A prediction needs about ten readings that show more than
              noise, and a setting near those measured and within the constraints. A named choice must have been tried.
            </p>
          `
    }
    ${data.warnings?.map(({ message }) => html`<${Notice} tone="warn">${message}<//>`)}
  `;
}

export function WhatIf({ study, stamp, visible }) {
  // Only what was typed is sent. The rest stands at the estimate, with all its digits.
  const [typed, setTyped] = useState(new Map());
  const [asked, setAsked] = useState(null);
  const usual = contextsOf(study).map((each) => ({ ...each, usual: own(study.context, each.name) }));
  const free = [...visible.filter(({ fixed }) => !fixed), ...usual.filter((each) => each.usual !== undefined)];
  function type(next) {
    setTyped(next);
    setAsked(null);
  }
  const changed = free.filter(({ name }) => typed.has(name));
  const point = settingsByName(changed.map((each) => [each, typed.get(each.name)]));
  const field = (parameter) => html`
    <${SettingField}
      key=${parameter.name}
      parameter=${parameter}
      text=${typed.get(parameter.name) ?? untouched(parameter)}
      checked=${asked !== null}
      beyond="This is outside the parameter's limits."
      onText=${(text) => type(new Map(typed).set(parameter.name, text))}
    />
  `;
  return html`
    <${Card} title="What if I set this?">
      <${Form} class="stack" onSubmit=${() => setAsked((asked ?? 0) + 1)}>
        <div class="side-by-side">${free.map(field)}</div>
        <div class="row">
          <${Button} type="submit">Predict<//>
          ${typed.size > 0 && html`<${Button} class="quiet" onClick=${() => type(new Map())}>Back to the recommended setting<//>`}
        </div>
      <//>
      <div class="answer" aria-live="polite">
        ${asked !== null && point && html`<${Prediction} key=${asked + JSON.stringify(point)} ...${{ study, stamp, point }} />`}
      </div>
    <//>
  `;
}
