// The buttons at the top of a study, and the dialogs behind them.

import { download, post, request, saveFile, studyPath } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { counted } from "../lib/format.js";
import { useAction } from "../lib/hooks.js";
import { hasTrialsToLend } from "../lib/parameters.js";
import { benchLink } from "../lib/routes.js";
import { html, useState } from "../lib/ui.js";
import { Button, Problem } from "../parts/common.js";
import { Dialog, FormDialog } from "../parts/dialog.js";
import { Field } from "../parts/fields.js";
import { ReviseDialog } from "./revise.js";
import { SheetsDialog } from "./sheets.js";

function BudgetDialog({ study, onChanged, onClose }) {
  const [budget, setBudget] = useState(study.budget ?? "");
  const save = () =>
    request("PATCH", studyPath(study.name), { json: { budget: Number(budget) } }).then(onChanged);
  return html`
    <${FormDialog} title="Budget" verb="Save budget" onSubmit=${save} onClose=${onClose}>
      <${Field}
        label="Total measurements"
        type="number"
        required
        min=${Math.max(1, study.measurements)}
        value=${budget}
        onValue=${setBudget}
        hint="This includes the ${counted(study.measurements, "measurement")} made so far. A study that spent its budget goes on from where it stopped."
      />
    <//>
  `;
}

function DownloadDialog({ study, onClose }) {
  const [{ name, estimate }, path, action] = [study, studyPath(study.name), useAction()];
  const files = [
    [
      "Trials (CSV)",
      "Every setting and reading, for a spreadsheet.",
      () => download("GET", `${path}/trials.csv`, `${name}-trials.csv`),
    ],
    [
      "Setting (JSON)",
      "The recommended setting with all its digits.",
      () => saveFile(new Blob([JSON.stringify(estimate, null, 2)]), `${name}-setting.json`),
    ],
    [
      "Whole study (JSON)",
      "Another server can import it and go on.",
      () => download("GET", `${path}/export`, `${name}.json`),
    ],
  ];
  return html`
    <${Dialog} title="Download" onClose=${onClose}>
      <div class="stack">
        <div class="downloads">
          ${files.map(
            ([label, about, save]) => html`
              <${Button} off=${action.busy} onClick=${() => action.run(save)}>${label}<//>
              <span class="muted">${about}</span>
            `,
          )}
        </div>
        <${Problem} error=${action.error} />
        <div class="row end">
          <span class="muted" role="status">${action.busy && "Preparing the file…"}</span>
          <${Button} onClick=${onClose}>Close<//>
        </div>
      </div>
    <//>
  `;
}

function DeleteDialog({ study, onClose }) {
  const [typed, setTyped] = useState("");
  async function remove() {
    if (typed.trim() !== study.name) throw new Error("That is not the study's name, so nothing was deleted.");
    await request("DELETE", studyPath(study.name));
    location.hash = "#/";
  }
  return html`
    <${FormDialog}
      title="Delete this study?"
      verb="Delete for good"
      tone="danger"
      onSubmit=${remove}
      onClose=${onClose}
    >
      <p>
        This deletes <strong>${study.name}</strong> with all its measurements, and cannot be undone.
        Download the whole study first to keep a copy.
      </p>
      <${Field} label="Type the study's name" value=${typed} onValue=${setTyped} />
    <//>
  `;
}

function Opens({ dialog, study, onChanged, ...rest }) {
  const [open, setOpen] = useState(false);
  return html`
    <${Button} onClick=${() => setOpen(true)} ...${rest} />
    ${open && html`<${dialog} onClose=${() => setOpen(false)} ...${{ study, onChanged }} />`}
  `;
}

export function Actions(props) {
  const { study, onChanged } = props;
  const [may, action] = [useMay(), useAction()];
  const [paused, finished] = [study.status === "paused", study.status === "finished"];
  const spent = study.budget !== null && study.measurements >= study.budget;
  const toggle = () =>
    action.run(() => post(`${studyPath(study.name)}/${paused ? "resume" : "pause"}`).then(onChanged));
  const report = () =>
    action.run(() => download("GET", `${studyPath(study.name)}/report`, `${study.name}-report.html`));
  return html`
    <div class="row actions">
      ${
        may.measure &&
        hasTrialsToLend(study) &&
        html`<a class="button primary" href=${benchLink(study.name)}>Measure</a>`
      }
      ${
        may.steer &&
        !finished &&
        html`
          <${Button} class=${paused ? "primary" : ""} off=${action.busy} onClick=${toggle}>
            ${paused ? "Resume" : "Pause"}
          <//>
        `
      }
      ${
        may.steer &&
        html`
          <${Opens} dialog=${BudgetDialog} class=${spent ? "primary" : ""} ...${props}>
            ${study.budget === null ? "Set budget" : "Raise budget"}
          <//>
        `
      }
      ${may.steer && html`<${Opens} dialog=${ReviseDialog} ...${props}>Revise<//>`}
      ${may.measure && html`<${Opens} dialog=${SheetsDialog} ...${props}>Run sheets<//>`}
      <${Button} off=${action.busy} onClick=${report}>Report<//>
      <${Opens} dialog=${DownloadDialog} ...${props}>Download<//>
      <${Problem} error=${action.error} />
    </div>
  `;
}

export const DeleteButton = ({ study }) =>
  useMay().steer &&
  html`<${Opens} dialog=${DeleteDialog} class="quiet danger" study=${study}>Delete this study<//>`;
