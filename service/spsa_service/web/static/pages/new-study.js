// A study from typed rows, or from a pasted or uploaded table. The server reads a table, and the person sees what it understood.

import { post, request, withQuery } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { count, counted, exact } from "../lib/format.js";
import { useAction, useTitle } from "../lib/hooks.js";
import { studyLink } from "../lib/routes.js";
import { html, useEffect, useState } from "../lib/ui.js";
import { Understood, asQuery, previewOf } from "../parts/columns.js";
import { Button, Card, Empty, Problem, Table, numeric } from "../parts/common.js";
import { Field, FileButton, Form } from "../parts/fields.js";
import { Rows, specified } from "../parts/rows.js";

const EXAMPLE = `name, start, min, max, step, unit, type
temperature, 180, 120, 240, 5, °C,
minutes, 25, 5, 90, 4, min,
passes, 4, 1, 12, 1, , int
`;
const METHODS = {
  auto: "auto: nothing to tune (recommended)",
  "2spsa": "2spsa: second-order SPSA",
  spsa: "spsa: two measurements a step",
  spsa1: "spsa1: one measurement a step",
  fdsa: "fdsa: finite differences",
  "2sg": "2sg: second order, from measured gradients",
  sg: "sg: from measured gradients",
};
const PARAMETER_FIELDS = { name: "Name", unit: "Unit", min: "Lowest", max: "Highest", start: "Today", resolution: "Resolution" };
const OUTCOME_FIELDS = { name: "Name", unit: "Unit", min: "At least", max: "At most" };
const PREVIEWED_ROWS = 100;
const TYPING_MILLISECONDS = 400;

/** A choice left empty is the file's own, or else the default. */
const readTable = ({ text, file, hints, name, budget, method, direction }) =>
  previewOf("v1/specs", file ?? text, { name, budget, method, direction, ...asQuery(hints), filename: file?.name });

async function specOf(form) {
  const [name, outcomes] = [form.name.trim(), specified(form.outcomes, "Outcome")];
  const [measured, unit] = [form.measured.trim(), form.unit.trim() || undefined];
  const extras = (spec) => ({
    ...spec,
    ...((measured || unit) && { objective: { name: "reading", ...spec.objective, ...(measured && { name: measured }), ...(unit && { unit }) } }),
    ...(outcomes.length > 0 && { outcomes: [...(spec.outcomes ?? []), ...outcomes] }),
  });
  if (form.rows) {
    const parameters = specified(form.rows, "Parameter");
    if (!parameters.length) throw new Error("Fill in at least one parameter first.");
    const chosen = { direction: form.direction, method: form.method, budget: Number(form.budget) };
    return extras({ name, parameters, ...Object.fromEntries(Object.entries(chosen).filter(([, each]) => each)) });
  }
  if (!form.file && !form.text.trim()) throw new Error("Paste or upload a table of parameters first.");
  const { result, problem } = await readTable({ ...form, name });
  if (problem) throw new Error(problem.detail);
  return extras(result);
}

function usePreview(form) {
  const { text, file, hints, budget, method, direction } = form;
  const [outcome, setOutcome] = useState({});
  useEffect(() => {
    if (!file && !text.trim()) return setOutcome({});
    let current = true;
    async function read() {
      const next = await readTable({ ...form, name: file ? "" : "preview" }).then(
        (preview) => ({ preview }),
        (error) => ({ error }),
      );
      if (current) setOutcome(next);
    }
    const timer = setTimeout(read, file ? 0 : TYPING_MILLISECONDS);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [text, file, hints, budget, method, direction]);
  return outcome;
}

function Preview({ spec: { parameters, constraints = [] } }) {
  const cell = (value, otherwise) => html`
    <td class="number">
      ${typeof value === "number" ? exact(value) : html`<span class="muted">${otherwise}</span>`}
    </td>
  `;
  const ruled = constraints.length ? ` and ${counted(constraints.length, "constraint")}` : "";
  return html`
    <p role="status">Read ${counted(parameters.length, "parameter")}${ruled}. Check the numbers.</p>
    <div class="preview" tabindex="0" role="group" aria-label="Preview">
      <${Table}
        label="Parameters as read"
        headings=${["Name", ...["Start", "Min", "Max", "Step"].map(numeric), "Unit"]}
      >
        ${parameters.slice(0, PREVIEWED_ROWS).map(
          ({ name, start, min, max, step, unit, type, log }) => html`
            <tr>
              <th scope="row">
                ${name}
                <small>
                  ${[type === "int" && "whole numbers", log && "log scale"].filter(Boolean).join(", ")}
                </small>
              </th>
              ${cell(start, "middle")}${cell(min, "none")}${cell(max, "none")}${cell(step, "default")}
              <td>${unit}</td>
            </tr>
          `,
        )}
      <//>
    </div>
    ${
      parameters.length > PREVIEWED_ROWS &&
      html`<p class="note">And ${count(parameters.length - PREVIEWED_ROWS)} more.</p>`
    }
  `;
}

const header = (text) => text.trim().split("\n")[0];

function budgetAdvice(size = 0) {
  const advice = `With ${counted(size, "parameter")}, about ${count(10 * (size + 1))} finds most of a large gain. Plan ${count(30 * (size + 1))} or more if repeats differ by a third of the gain you hope for.`;
  return `${size ? advice : "How many measurements you can afford."} It can be raised later.`;
}

function Source({ form: { text, file, hints, rows }, change }) {
  if (rows) {
    return html`
      <${Rows} noun="Parameter" fields=${PARAMETER_FIELDS} rows=${rows} onChange=${(next) => change({ rows: next })} />
      <p class="note">
        Each needs its lowest and highest safe values, or else today's. The resolution is how finely you can set it,
        such as 0.5, or 1 for whole numbers; it may stay empty.
      </p>
    `;
  }
  if (file) {
    return html`
      <p class="row">
        <strong class="words">${file.name}</strong>
        <${Button} class="quiet" onClick=${() => change({ file: null, hints: {} })}>Remove<//>
      </p>
    `;
  }
  return html`
    <${Field}
      as="textarea"
      label="Paste a table"
      rows="7"
      spellcheck=${false}
      placeholder=${EXAMPLE}
      value=${text}
      onValue=${(typed) => change({ text: typed, hints: { ...hints, column: header(typed) === header(text) ? hints.column : {} } })}
      hint="Copy cells from a spreadsheet: a header row, then one row per parameter. Each needs a name, and a start or both min and max. The step is a change big enough to notice."
    />
    <div class="row">
      <${FileButton} onFile=${(chosen) => change({ file: chosen, hints: {} })}>Upload a table<//>
      ${
        !text.trim() &&
        html`<${Button} class="quiet" onClick=${() => change({ text: EXAMPLE })}>Fill in an example<//>`
      }
    </div>
  `;
}

function ImportStudy({ name }) {
  const action = useAction();
  async function upload(file) {
    location.hash = studyLink(
      (await request("POST", withQuery("v1/imports", { name }), { body: file })).name,
    );
  }
  return html`
    <div class="row muted">
      Have a whole study from another server?
      <${FileButton} accept=".json" onFile=${(file) => action.run(() => upload(file))}>
        ${action.busy ? "Importing…" : "Import it"}
      <//>
    </div>
    <${Problem} error=${action.error} />
  `;
}

export function NewStudyPage() {
  const [form, setForm] = useState({
    text: "",
    file: null,
    hints: {},
    rows: null,
    outcomes: [],
    measured: "",
    unit: "",
    name: "",
    budget: "",
    direction: "",
    method: "",
  });
  const [{ preview, error }, action] = [usePreview(form), useAction()];
  const spec = form.rows ? null : preview?.result;
  useTitle("New study");
  if (!useMay().create) {
    return html`
      <${Empty} title="Your token cannot create studies">
        <p>That needs an admin token for the whole server.</p>
      <//>
    `;
  }
  const change = (changes) => setForm((before) => ({ ...before, ...changes }));
  const bound = (key, otherwise = "") => ({
    value: form[key] || otherwise,
    onValue: (value) => change({ [key]: value }),
  });
  const fileName = form.file && spec?.name;
  const size = form.rows?.filter(({ name }) => name?.trim()).length ?? spec?.parameters?.length;

  async function create() {
    location.hash = studyLink((await post("v1/studies", await specOf(form))).name);
  }

  return html`
    <div class="stack sheet">
      <h1>New study</h1>
      <${Form} class="stack" onSubmit=${() => action.run(create)}>
        <${Card}
          title="What can you change?"
          tools=${html`
            <${Button} onClick=${() => change({ rows: form.rows ? null : (form.keptRows ?? [{}, {}]), keptRows: form.rows })}>
              ${form.rows ? "Use a table instead" : "Type them row by row"}
            <//>
          `}
        >
          <div class="stack">
            <${Source} form=${form} change=${change} />
            <${Problem} error=${error} />
            ${
              !form.rows &&
              preview &&
              html`<${Understood} preview=${preview} hints=${form.hints} onChange=${(hints) => change({ hints })} />`
            }
            ${spec && html`<${Preview} spec=${spec} />`}
          </div>
        <//>
        <${Card} title="What are you after?">
          <div class="halves">
            <${Field}
              label="Name"
              maxlength="200"
              required=${!fileName}
              placeholder=${fileName || ""}
              ...${bound("name")}
            />
            <${Field} as="select" label="Goal" ...${bound("direction", spec?.direction ?? "minimize")}>
              <option value="minimize">The lowest reading</option>
              <option value="maximize">The highest reading</option>
            <//>
            <${Field} label="What you measure" placeholder=${spec?.objective?.name ?? "yield"} ...${bound("measured")} />
            <${Field} label="Its unit" placeholder=${spec?.objective?.unit ?? "%"} ...${bound("unit")} />
            <${Field}
              label="Budget"
              type="number"
              min="1"
              placeholder=${spec?.budget ?? "no limit"}
              ...${bound("budget")}
              hint=${budgetAdvice(size)}
            />
            <${Field} as="select" label="Method" ...${bound("method", spec?.method ?? "auto")}>
              ${Object.entries(METHODS).map(
                ([method, label]) => html`<option value=${method}>${label}</option>`,
              )}
            <//>
          </div>
        <//>
        <${Card} title="Must anything else stay within a limit?">
          <div class="stack">
            <${Rows} noun="Outcome" fields=${OUTCOME_FIELDS} rows=${form.outcomes} onChange=${(outcomes) => change({ outcomes })} />
          </div>
        <//>
        <${Problem} error=${action.error} />
        <div class="row end">
          <${Button} type="submit" class="primary" off=${action.busy}>Create study<//>
        </div>
      <//>
      <${ImportStudy} name=${form.name.trim()} />
    </div>
  `;
}
