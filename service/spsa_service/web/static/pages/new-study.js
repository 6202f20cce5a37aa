// A study from typed rows, or from a pasted or uploaded table. The server reads a table, and the person sees what it understood.

import { request, withQuery } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { count, counted } from "../lib/format.js";
import { useAction, useTitle } from "../lib/hooks.js";
import { studyLink } from "../lib/routes.js";
import { html, useEffect, useState } from "../lib/ui.js";
import { Notes, Understood } from "../parts/columns.js";
import { Button, Card, Empty, Problem } from "../parts/common.js";
import { Field, FileButton, Form } from "../parts/fields.js";
import { CONTEXT_KINDS, OUTCOME_KINDS, PARAMETER_KINDS, Rows, asRow, specifiedSoFar } from "../parts/rows.js";
import { Intentions, SpecPreview } from "../parts/spec-preview.js";
import { ReturnSheet } from "../study/sheets.js";
import { EMPTY_FORM, created, draftOf, goalOf, readTable } from "./new-study-form.js";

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

function usePreview(form) {
  const { text, file, hints, budget, method, goal, rows } = form;
  // Typed rows go the same way, for the reader's notes on them.
  const typed = rows && JSON.stringify({ parameters: specifiedSoFar(rows, PARAMETER_KINDS) });
  const [outcome, setOutcome] = useState({});
  useEffect(() => {
    if (!typed && !file && !text.trim()) return setOutcome({});
    let current = true;
    async function read() {
      const source = typed ? { text: typed, hints: {}, name: "preview" } : { ...form, name: file ? "" : "preview" };
      const next = await readTable(source).then(
        (preview) => ({ preview }),
        (error) => ({ error }),
      );
      if (current) setOutcome({ ...next, isTyped: Boolean(typed) });
    }
    const timer = setTimeout(read, file && !Object.keys(hints).length && !typed ? 0 : TYPING_MILLISECONDS);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [text, file, hints, budget, method, goal, typed]);
  return outcome.isTyped === Boolean(typed) ? outcome : {};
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

function Source({ form: { text, file, hints, rows, proposal }, change }) {
  if (rows) {
    return html`
      <${Rows} noun="Parameter" kinds=${PARAMETER_KINDS} rows=${rows} canAdd=${!proposal} onChange=${(next) => change({ rows: next })} />
      <p class="note">
        A range needs its lowest and highest safe values, or else today's. The resolution is how finely you can set it,
        such as 0.5, or 1 for whole numbers; it may stay empty. Named choices, such as solvents, have no order. A
        periodic parameter's two ends are the same setting, such as 0° and 360°. A parameter that is hard to change, such
        as the temperature of a heating block, has one value for all trials of a run sheet.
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
      onValue=${(typed) => change({ text: typed, hints: header(typed) === header(text) ? hints : { ...hints, column: {}, cell: {} } })}
      hint="Copy cells from a spreadsheet, with their headings. If you have past runs, give one row for each, with its settings and its result. Otherwise give one row for each parameter. It needs a name, and then its choices, or min and max, or a start. A step, which is a change big enough to notice, keeps trials near the best setting so far. Leave it out to search the whole range."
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

function Table({ form, preview, change }) {
  const { result: spec, runs } = preview;
  const adjust = () =>
    change({
      proposal: preview,
      rows: spec.parameters.map(asRow),
      outcomes: [...(spec.outcomes ?? []).map(asRow), ...form.outcomes],
      contexts: [...(spec.context ?? []).map(asRow), ...form.contexts],
    });
  return html`
    <${Understood} preview=${preview} hints=${form.hints} onChange=${(hints) => change({ hints })} />
    ${spec && html`<${SpecPreview} spec=${spec} />`}
    ${
      spec &&
      runs > 0 &&
      html`
        <p class="row">
          <span>These ranges are the ones that your ${counted(runs, "run")} cover. The study stays within them.</span>
          <${Button} onClick=${adjust}>Change ranges and choices<//>
        </p>
      `
    }
  `;
}

function Aims({ form, spec, bound, parameters }) {
  const [fileName, goal] = [form.file && spec?.name, goalOf(form, spec)];
  return html`
    <div class="halves">
      <${Field} label="What you measure" placeholder=${spec?.objective?.name ?? "such as yield"} ...${bound("measured")} />
      <${Field} label="Its unit" placeholder=${spec ? spec.objective?.unit : "such as %"} ...${bound("unit")} />
      <${Field} as="select" label="Goal" required ...${bound("goal", goal)}>
        <option value="" disabled>Choose…</option>
        <option value="maximize">The highest reading</option>
        <option value="minimize">The lowest reading</option>
        <option value="target">A reading near a target</option>
      <//>
      ${
        goal === "target" &&
        html`<${Field} label="Target" inputmode="decimal" placeholder=${spec?.objective?.target} ...${bound("target")} />`
      }
      <${Field} label="Name" maxlength="200" required=${!fileName} placeholder=${fileName || ""} ...${bound("name")} />
      <${Field}
        label="Budget"
        type="number"
        min="1"
        placeholder=${spec?.budget ?? "no limit"}
        ...${bound("budget")}
        hint=${budgetAdvice(parameters)}
      />
      <${Field} as="select" label="Method" ...${bound("method", spec?.method ?? "auto")}>
        ${Object.entries(METHODS).map(([method, label]) => html`<option value=${method}>${label}</option>`)}
      <//>
    </div>
  `;
}

/** Shown only if the past runs could not go in, or there is more to say about them. */
function Created({ study, upload, notes }) {
  return html`
    <div class="stack sheet">
      <h1>${study.name} is created</h1>
      <${Card} title=${notes ? "Its past runs are in, with these notes" : "Its past runs need another look"}>
        <div class="stack">
          ${notes ? html`<${Notes} notes=${notes} />` : html`<${ReturnSheet} study=${study} first=${upload} onChanged=${() => {}} />`}
        </div>
      <//>
      <div class="row end"><a class="button primary" href=${studyLink(study.name)}>Open the study</a></div>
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
  const [form, setForm] = useState(EMPTY_FORM);
  const [done, setDone] = useState(null);
  const [{ preview, error }, action] = [usePreview(form), useAction()];
  useTitle("New study");
  if (!useMay().create) {
    return html`
      <${Empty} title="Your token cannot create studies">
        <p>That needs an admin token for the whole server.</p>
      <//>
    `;
  }
  if (done) return html`<${Created} ...${done} />`;
  const change = (changes) => setForm((before) => ({ ...before, ...changes }));
  const bound = (key, otherwise = "") => ({
    value: form[key] || otherwise,
    onValue: (value) => change({ [key]: value }),
  });
  const table = form.rows ? form.proposal : preview;
  const draft = draftOf(form, table?.result);

  function switchSource() {
    if (!form.rows) return change({ rows: form.keptRows ?? [{}, {}] });
    const typed = (rows) => rows.filter((row) => !row.hasColumn);
    const keptRows = form.proposal ? form.keptRows : form.rows;
    change({ rows: null, proposal: null, keptRows, outcomes: typed(form.outcomes), contexts: typed(form.contexts) });
  }

  async function create() {
    const made = await created(form);
    if (made.upload) setDone(made);
    else location.hash = studyLink(made.study.name);
  }

  return html`
    <div class="stack sheet">
      <h1>New study</h1>
      <${Form} class="stack" onSubmit=${() => action.run(create)}>
        <${Card}
          title="What can you change?"
          tools=${html`
            <${Button} onClick=${switchSource}>
              ${form.rows ? (form.proposal ? "Back to the table" : "Use a table instead") : "Type them row by row"}
            <//>
          `}
        >
          <div class="stack">
            <${Source} form=${form} change=${change} />
            <${Problem} error=${error} />
            ${preview && (form.rows ? html`<${Notes} notes=${preview.notices} />` : html`<${Table} ...${{ form, preview, change }} />`)}
          </div>
        <//>
        <${Card} title="What are you after?">
          <${Aims} spec=${table?.result} parameters=${draft.parameters} ...${{ form, bound }} />
        <//>
        <${Card} title="Does anything else that you measure matter?">
          <div class="stack">
            <p class="note">
              An outcome, such as cost or purity, can be kept within limits, or be a further goal. A goal's weight says how
              much it counts beside your reading, whose weight is 1.
            </p>
            <${Rows} noun="Outcome" kinds=${OUTCOME_KINDS} rows=${form.outcomes} onChange=${(outcomes) => change({ outcomes })} />
          </div>
        <//>
        <${Card} title="Does the best setting depend on the conditions?">
          <div class="stack">
            <p class="note">
              A context is a number that you cannot set but know before each run, such as the humidity. The study then finds
              the best setting for each value of it.
            </p>
            <${Rows} noun="Context" kinds=${CONTEXT_KINDS} rows=${form.contexts} onChange=${(contexts) => change({ contexts })} />
          </div>
        <//>
        ${
          (draft.direction || draft.objective?.target !== undefined) &&
          html`<${Card} title="What the study will do"><${Intentions} spec=${draft} runs=${table?.runs} /><//>`
        }
        <${Problem} error=${action.error} />
        <div class="row end">
          <${Button} type="submit" class="primary" off=${action.busy}>Create study<//>
        </div>
      <//>
      <${ImportStudy} name=${form.name.trim()} />
    </div>
  `;
}
