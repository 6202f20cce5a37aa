// From the fields of the new-study page to a spec, and to a study that holds the table's past runs.

import { post, request, studyPath, withQuery } from "../lib/api.js";
import { parseNumber } from "../lib/numbers.js";
import { asQuery, previewOf } from "../parts/columns.js";
import { CONTEXT_KINDS, OUTCOME_KINDS, PARAMETER_KINDS, specified, specifiedSoFar } from "../parts/rows.js";

export const EMPTY_FORM = {
  text: "",
  file: null,
  hints: {},
  rows: null, // the parameters, if they are typed
  proposal: null, // the preview of the past runs, if `rows` began as their proposal
  outcomes: [],
  contexts: [],
  measured: "",
  unit: "",
  goal: "",
  target: "",
  name: "",
  budget: "",
  method: "",
};

const isDirection = (goal) => ["minimize", "maximize"].includes(goal);
const given = (fields) => Object.fromEntries(Object.entries(fields).filter(([, each]) => (each ?? "") !== ""));

/** A field left empty is the file's own, or else the default. */
export const readTable = ({ text, file, hints, name, budget, method, goal }) =>
  previewOf("v1/specs", file ?? text, { name, budget, method, direction: isDirection(goal) ? goal : "", ...asQuery(hints), filename: file?.name });

/** Empty until the person or the file has said it. A guess would drive a yield down. */
export const goalOf = (form, spec) => form.goal || (typeof spec?.objective?.target === "number" ? "target" : (spec?.direction ?? ""));

/** The spec so far, laid over the one read from a table. `read` turns typed rows into a list for it. */
export function draftOf(form, table, read = specifiedSoFar) {
  const [goal, base] = [goalOf(form, table), table ?? {}];
  const typedTarget = form.target.trim() ? parseNumber(form.target).value : base.objective?.target;
  const objective = given({
    ...base.objective,
    ...given({ name: form.measured.trim(), unit: form.unit.trim() }),
    target: goal === "target" ? typedTarget : null,
  });
  // A proposal's outcomes and contexts have become rows. Otherwise a row replaces the table's own of that name.
  function merged(own, rows) {
    const all = [...(form.proposal ? [] : (own ?? [])).filter(({ name }) => !rows.some((row) => row.name === name)), ...rows];
    return all.length ? all : null;
  }
  return given({
    ...base,
    ...given({ name: form.name.trim(), method: form.method, budget: Number(form.budget) || null }),
    ...(form.rows && { parameters: read(form.rows, PARAMETER_KINDS, "Parameter") }),
    direction: isDirection(goal) ? goal : null,
    objective: Object.keys(objective).length ? { name: "reading", ...objective } : null,
    outcomes: merged(base.outcomes, read(form.outcomes, OUTCOME_KINDS, "Outcome")),
    context: merged(base.context, read(form.contexts, CONTEXT_KINDS, "Context")),
  });
}

async function tableOf(form) {
  if (form.rows) return form.proposal;
  if (!form.file && !form.text.trim()) throw new Error("Paste or upload a table first.");
  const preview = await readTable({ ...form, name: form.name.trim() });
  if (preview.problem) throw new Error(preview.problem.detail);
  return preview;
}

/** The table of past runs as an upload for `spec`, which may have renamed the reading. */
function uploadOf(form, table, spec) {
  const renamed = table.columns.filter(({ role }) => role === "value" && spec.objective?.name !== table.result.objective?.name);
  const column = { ...form.hints.column, ...Object.fromEntries(renamed.map(({ heading }) => [heading, "value"])) };
  return { file: form.file ?? new File([form.text], "The table"), hints: { ...form.hints, column } };
}

/** Gives the `study`. If its past runs need another look it also gives their `upload`, with new `notes` if they went in. */
export async function created(form) {
  const table = await tableOf(form);
  const spec = draftOf(form, table?.result, specified);
  if (!spec.parameters.length) throw new Error("Fill in at least one parameter first.");
  if (goalOf(form, table?.result) === "target" && spec.objective?.target === undefined)
    throw new Error(`Target: ${parseNumber(form.target).problem}`);
  const unrecorded = table?.runs > 0 && spec.context?.find(({ name }) => !table.result.context?.some((each) => each.name === name));
  if (unrecorded)
    throw new Error(`Your past runs need their ${unrecorded.name} too. Give it a column in the table, and choose “A context” above it.`);
  const study = await post("v1/studies", spec);
  if (!table?.runs) return { study };
  const upload = uploadOf(form, table, spec);
  const path = withQuery(`${studyPath(study.name)}/results`, asQuery(upload.hints));
  const report = await request("POST", path, { body: upload.file }).catch(() => null);
  if (!report) return { study, upload };
  const notes = report.notices.filter((notice) => !table.notices.includes(notice));
  return notes.length ? { study, upload, notes } : { study };
}
