// A study from typed rows, or from a pasted or uploaded table. The server reads a table, and the person sees what it understood.

import { post, request, withQuery } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { count, counted } from "../lib/format.js";
import { useAction, useTitle } from "../lib/hooks.js";
import { studyLink } from "../lib/routes.js";
import { html, useEffect, useState } from "../lib/ui.js";
import { Understood, asQuery, previewOf } from "../parts/columns.js";
import { Button, Card, Empty, Problem } from "../parts/common.js";
import { Field, FileButton, Form } from "../parts/fields.js";
import { OUTCOME_KINDS, PARAMETER_KINDS, Rows, specified, specifiedSoFar } from "../parts/rows.js";
import { SpecPreview } from "../parts/spec-preview.js";

const EXAMPLE = `name, start, min, max, unit, type, choices
temperature, 180, 120, 240, °C, ,
minutes, 25, 5, 90, min, ,
passes, 4, 1, 12, , int,
gas, air, , , , , air | nitrogen | argon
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
const TYPING_MILLISECONDS = 400;

/** A choice left empty is the file's own, or else the default. */
const readTable = ({ text, file, hints, name, budget, method, direction }) =>
  previewOf("v1/specs", file ?? text, { name, budget, method, direction, ...asQuery(hints), filename: file?.name });

async function specOf(form) {
  const [name, outcomes] = [form.name.trim(), specified(form.outcomes, OUTCOME_KINDS, "Outcome")];
  const [measured, unit] = [form.measured.trim(), form.unit.trim() || undefined];
  const extras = (spec) => ({
    ...spec,
    ...((measured || unit) && { objective: { name: "reading", ...spec.objective, ...(measured && { name: measured }), ...(unit && { unit }) } }),
    ...(outcomes.length > 0 && { outcomes: [...(spec.outcomes ?? []), ...outcomes] }),
  });
  if (form.rows) {
    const parameters = specified(form.rows, PARAMETER_KINDS, "Parameter");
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

const header = (text) => text.trim().split("\n")[0];

/** Named choices say little about each other, so each beyond the second needs about two measurements of its own. */
function budgetAdvice(parameters = []) {
  if (!parameters.length) return "How many measurements you can afford. It can be raised later.";
  const named = parameters.filter(({ choices }) => typeof choices?.[0] === "string").map(({ choices }) => choices.length);
  const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
  const usual = 10 * (parameters.length + 1) + 2 * sum(named.map((size) => Math.max(size - 2, 0)));
  const settings = parameters.reduce((product, { choices }) => product * (choices?.length ?? Infinity), 1);
  const size = counted(parameters.length, "parameter") + (named.length ? ` and ${counted(sum(named), "named choice")}` : "");
  const first = settings <= usual ? `${count(settings)} is enough to try every setting once` : `about ${count(usual)} finds most of a large gain`;
  return `With ${size}, ${first}. Plan ${count(3 * Math.min(usual, settings))} or more if repeats differ by a third of the gain you hope for. It can be raised later.`;
}

function Source({ form: { text, file, hints, rows }, change }) {
  if (rows) {
    return html`
      <${Rows} noun="Parameter" kinds=${PARAMETER_KINDS} rows=${rows} onChange=${(next) => change({ rows: next })} />
      <p class="note">
        A range needs its lowest and highest safe values, or else today's. The resolution is how finely you can set it,
        such as 0.5, or 1 for whole numbers; it may stay empty. Named choices, such as solvents, have no order. A
        periodic parameter's two ends are the same setting, such as 0° and 360°.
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
      hint="Copy cells from a spreadsheet: a header row, then one row per parameter. Each needs a name, and then its choices, or min and max, or a start. A step, which is a change big enough to notice, keeps trials near the best setting so far. Leave it out to search the whole range."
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
  const parameters = form.rows ? specifiedSoFar(form.rows, PARAMETER_KINDS) : spec?.parameters;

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
            ${spec && html`<${SpecPreview} spec=${spec} />`}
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
              hint=${budgetAdvice(parameters)}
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
            <${Rows} noun="Outcome" kinds=${OUTCOME_KINDS} rows=${form.outcomes} onChange=${(outcomes) => change({ outcomes })} />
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
