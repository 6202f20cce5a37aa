// Run sheets: trials to measure away from the screen, and the filled sheet coming back.

import { download, randomKey, request, studyPath, withQuery } from "../lib/api.js";
import { count, listed } from "../lib/format.js";
import { useAction } from "../lib/hooks.js";
import { hasTrialsToLend } from "../lib/parameters.js";
import { html, useEffect, useRef, useState } from "../lib/ui.js";
import { Notes, Understood, asQuery, previewOf } from "../parts/columns.js";
import { Button, Notice, Problem } from "../parts/common.js";
import { ContextFields, readContext } from "../parts/context.js";
import { Dialog } from "../parts/dialog.js";
import { Field, FileButton, Form, Tick } from "../parts/fields.js";

const COUNTS = {
  accepted: "new",
  earlier: "from before the study",
  failed: "failed",
  duplicates: "already known",
  blank: "still blank",
  skipped: "skipped",
};

function TakeSheet({ study, onChanged }) {
  const [size, setSize] = useState("8");
  const [format, setFormat] = useState("xlsx");
  const [worker, setWorker] = useState("run sheet");
  const [conditions, setConditions] = useState("");
  const [contexts, setContexts] = useState({});
  const [checked, setChecked] = useState(false);
  const [raw, setRaw] = useState(false);
  const action = useAction();
  // Kept until a sheet arrives, so that trying again after a lost reply lends no second batch.
  const key = useRef(randomKey());
  async function take() {
    const context = readContext(study, contexts);
    setChecked(true);
    if (context === null) return;
    const covariate = conditions.split(",").map((name) => name.trim());
    const path = withQuery(`${studyPath(study.name)}/sheet`, {
      count: Number(size),
      format,
      worker: worker.trim(),
      covariate,
      context: Object.entries(context ?? {}).map((pair) => pair.join("=")),
      raw: raw || null,
    });
    await download("POST", path, `${study.name}-sheet.${format}`, { key: key.current });
    key.current = randomKey();
    onChanged();
  }
  if (!hasTrialsToLend(study))
    return html`<p class="muted">The study is ${study.status}, so it hands out no new trials.</p>`;
  return html`
    <${Form} class="stack" onSubmit=${() => action.run(take)}>
      <p class="muted">
        A sheet lists settings to measure, with an empty column for the readings. Its trials stay reserved for you.
      </p>
      <div class="pair">
        <${Field} label="Trials" type="number" min="1" required value=${size} onValue=${setSize} />
        <${Field} as="select" label="Format" value=${format} onValue=${setFormat}>
          <option value="xlsx">Excel (xlsx)</option>
          <option value="csv">CSV</option>
        <//>
        <${Field} label="Person or rig" value=${worker} onValue=${setWorker} />
        <${Field}
          label="Conditions to record"
          placeholder="humidity, batch age"
          value=${conditions}
          onValue=${setConditions}
        />
        <${ContextFields} texts=${contexts} onTexts=${setContexts} hint="For all trials of this sheet." ...${{ study, checked }} />
      </div>
      <${Tick} label="For a program: plain headings, and each trial's group, role and seed" checked=${raw} onTick=${setRaw} />
      <${Problem} error=${action.error} />
      <div class="row"><${Button} type="submit" class="primary" off=${action.busy}>Download a sheet<//></div>
    <//>
  `;
}

function LostSheet({ study }) {
  const action = useAction();
  const again = () => download("GET", `${studyPath(study.name)}/sheet?format=xlsx`, `${study.name}-sheet.xlsx`);
  return html`
    <div class="row muted">
      Lost a sheet?
      <${Button} class="quiet" off=${action.busy} onClick=${() => action.run(again)}>Download what is out again<//>
    </div>
    <${Problem} error=${action.error} />
  `;
}

const counts = (report) =>
  Object.entries(COUNTS)
    .filter(([key]) => report[key] > 0)
    .map(([key, words]) => `${count(report[key])} ${words}`)
    .join(", ") || "no results";

function Receipt({ filename, report }) {
  const ignored =
    report.ignored_columns.length > 0 ? [`Columns left out: ${listed(report.ignored_columns, 10)}`] : [];
  return html`
    <${Notice} tone=${report.accepted + report.earlier + report.failed ? "good" : "plain"}>
      ${filename}: ${counts(report)}.
    <//>
    <${Notes} notes=${[...ignored, ...report.notices]} />
  `;
}

/** `first` is a file, with its hints, to begin with. */
export function ReturnSheet({ study, first, onChanged }) {
  const [block, setBlock] = useState("");
  const [{ file, hints, preview, report }, setUpload] = useState({});
  const action = useAction();
  const path = `${studyPath(study.name)}/results`;
  const query = (upload) => ({ filename: upload.file.name, block: block.trim(), ...asQuery(upload.hints) });
  async function store(upload) {
    setUpload({ ...upload, report: await request("POST", withQuery(path, query(upload)), { body: upload.file }) });
    onChanged();
  }
  // A file that raises no question goes straight in.
  async function choose(upload) {
    setUpload(upload);
    const read = await previewOf(path, upload.file, query(upload));
    if (read.problem || read.notices.length || read.result.ignored_columns.length) setUpload({ ...upload, preview: read });
    else await store(upload);
  }
  async function answer(given) {
    setUpload({ file, hints: given, preview });
    const read = await previewOf(path, file, query({ file, hints: given })).catch(({ message }) => ({
      ...preview,
      problem: { detail: message },
    }));
    setUpload((now) => (now.hints === given && !now.report ? { ...now, preview: read } : now));
  }
  useEffect(() => {
    if (first) action.run(() => choose(first));
  }, [first]);
  return html`
    ${
      study.method === "auto" &&
      html`
        <${Field}
          label="Plate, day or campaign"
          maxlength="100"
          value=${block}
          onValue=${setBlock}
          hint="Optional. Readings with one label share an offset, as those of an earlier campaign on another rig do."
        />
      `
    }
    <div class="row">
      <${FileButton} onFile=${(chosen) => action.run(() => choose({ file: chosen, hints: {} }))}>
        ${action.busy ? "Reading…" : "Upload a filled sheet"}
      <//>
    </div>
    <${Problem} error=${action.error} />
    ${preview && html`<${Understood} preview=${preview} hints=${hints} onChange=${answer} />`}
    ${
      preview &&
      !preview.problem &&
      html`
        <p>Nothing is stored yet. ${file.name} has ${counts(preview.result)}.</p>
        <div class="row">
          <${Button} class="primary" off=${action.busy} onClick=${() => action.run(() => store({ file, hints }))}>
            Import these
          <//>
        </div>
      `
    }
    ${report && html`<${Receipt} filename=${file.name} report=${report} />`}
  `;
}

export function SheetsDialog({ onClose, ...props }) {
  return html`
    <${Dialog} title="Run sheets" onClose=${onClose}>
      <div class="stack">
        <${TakeSheet} ...${props} />
        ${props.study.open_trials > 0 && html`<${LostSheet} ...${props} />`}
        <h3>Bring results back</h3>
        <p class="muted">
          A partly filled sheet is fine, and so is the same sheet twice. Rows without a trial id count as earlier
          measurements.
        </p>
        <${ReturnSheet} ...${props} />
        <div class="row end"><${Button} onClick=${onClose}>Close<//></div>
      </div>
    <//>
  `;
}
