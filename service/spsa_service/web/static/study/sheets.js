// Run sheets: trials to measure away from the screen, and the filled sheet coming back.

import { download, randomKey, request, studyPath, withQuery } from "../lib/api.js";
import { count } from "../lib/format.js";
import { useAction } from "../lib/hooks.js";
import { html, useRef, useState } from "../lib/ui.js";
import { Button, Notice, Problem } from "../parts/common.js";
import { Dialog } from "../parts/dialog.js";
import { Field, FileButton, Form } from "../parts/fields.js";

const COUNTS = {
  accepted: "new results",
  duplicate: "already known",
};

function TakeSheet({ study, onChanged }) {
  const [size, setSize] = useState("8");
  const [format, setFormat] = useState("xlsx");
  const action = useAction();
  // Kept until a sheet arrives, so that trying again after a lost reply lends no second batch.
  const key = useRef(randomKey());
  async function take() {
    const path = withQuery(`${studyPath(study.name)}/sheet`, { count: Number(size), format });
    await download("POST", path, `${study.name}-sheet.${format}`, { key: key.current });
    key.current = randomKey();
    onChanged();
  }
  if (study.status !== "running") return html`<p class="muted">The study is ${study.status}, so it hands out no new trials.</p>`;
  return html`<${Form} class="stack" onSubmit=${() => action.run(take)}>
    <p class="muted">A sheet lists settings to measure, with an empty <code>value</code> column. Its trials stay reserved for you.</p>
    <div class="pair">
      <${Field} label="Trials" type="number" min="1" required value=${size} onValue=${setSize} />
      <${Field} as="select" label="Format" value=${format} onValue=${setFormat}>
        <option value="xlsx">Excel (xlsx)</option>
        <option value="csv">CSV</option>
      <//>
    </div>
    <${Problem} error=${action.error} />
    <div class="row"><${Button} type="submit" class="primary" off=${action.busy}>Download a sheet<//></div>
  <//>`;
}

function ReturnSheet({ study, onChanged }) {
  const [receipt, setReceipt] = useState(null);
  const action = useAction();
  async function upload(file) {
    setReceipt(null);
    const path = withQuery(`${studyPath(study.name)}/results`, { filename: file.name });
    setReceipt({ file: file.name, reply: await request("POST", path, { body: file }) });
    onChanged();
  }
  const counts = ({ reply }) => Object.entries(COUNTS).map(([key, words]) => `${count(reply[key])} ${words}`);
  return html`
    <h3>Bring results back</h3>
    <p class="muted">A partly filled sheet is fine, and so is the same sheet twice. Rows without a trial id count as earlier measurements.</p>
    <div class="row"><${FileButton} onFile=${(file) => action.run(() => upload(file))}>${action.busy ? "Reading…" : "Upload a filled sheet"}<//></div>
    <${Problem} error=${action.error} />
    ${receipt && html`<${Notice} tone="good">${receipt.file}: ${counts(receipt).join(", ")}.<//>`}
  `;
}

export function SheetsDialog({ onClose, ...props }) {
  return html`<${Dialog} title="Run sheets" onClose=${onClose}>
    <div class="stack">
      <${TakeSheet} ...${props} />
      <${ReturnSheet} ...${props} />
      <div class="row end"><${Button} onClick=${onClose}>Close<//></div>
    </div>
  <//>`;
}
