// Who is measuring what, and until when.

import { download, post, studyPath, withQuery } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { count } from "../lib/format.js";
import { useAction, useLive } from "../lib/hooks.js";
import { html, useState } from "../lib/ui.js";
import { Button, Card, Problem, Table, When, wideOnly } from "../parts/common.js";
import { FormDialog } from "../parts/dialog.js";
import { pageSize } from "./trials.js";

const lentTogether = (one, other) => one.issued_at === other.issued_at && one.worker === other.worker;

function ReleaseDialog({ study, trial, onChanged, onClose }) {
  const path = studyPath(study.name);
  const { data } = useLive(withQuery(`${path}/trials`, { state: "open", worker: trial.worker, limit: 10_000 }));
  const sheet = (data?.trials ?? []).filter((other) => lentTogether(trial, other)).map(({ id }) => id);
  const [whole, setWhole] = useState(false);
  const action = useAction();
  const release = () => post(`${path}/release`, { trials: whole ? sheet : [trial.id] }).then(onChanged);
  const again = () =>
    download("GET", withQuery(`${path}/sheet`, { trial: trial.id, format: "xlsx" }), `${study.name}-sheet.xlsx`);
  return html`
    <${FormDialog} title="Release ${trial.id}?" verb="Release" onSubmit=${release} onClose=${onClose}>
      <p>
        Its setting is offered to the next worker. If ${trial.worker ?? "its worker"} still reports a reading,
        that counts too.
      </p>
      ${
        sheet.length > 1 &&
        html`
          <label class="row">
            <input type="checkbox" checked=${whole} onChange=${() => setWhole(!whole)} />
            Release all ${count(sheet.length)} that were lent together
          </label>
          <div class="row">
            <${Button} onClick=${() => action.run(again)}>Download them again instead<//>
          </div>
          <${Problem} error=${action.error} />
        `
      }
    <//>
  `;
}

export function OpenTrials({ study, stamp, onChanged }) {
  const path = withQuery(`${studyPath(study.name)}/trials`, { state: "open", limit: pageSize(study) });
  const { data, error } = useLive(study.open_trials ? path : null, { stamp, every: 10 });
  const [releasing, setReleasing] = useState(null);
  const may = useMay();
  const trials = study.open_trials ? (data?.trials ?? []) : [];
  const action = may.measure && {
    text: html`<span class="unseen">Action</span>`,
  };
  const table = html`
    <${Table} label="Open trials" headings=${["Trial", "Worker", wideOnly("Taken"), "Lease ends", action]}>
      ${trials.map(
        (trial) => html`
          <tr key=${trial.id}>
            <th scope="row" class="id">${trial.id}</th>
            <td class="words">
              ${trial.worker ?? html`<span class="muted">unnamed</span>`}
            </td>
            <td class="wide-only"><${When} moment=${trial.issued_at} /></td>
            <td><${When} moment=${trial.lease_expires_at} /></td>
            ${
              may.measure &&
              html`
                <td class="number">
                  <button
                    type="button"
                    class="quiet"
                    aria-label="Release ${trial.id}"
                    onClick=${() => setReleasing(trial)}
                  >
                    Release
                  </button>
                </td>
              `
            }
          </tr>
        `,
      )}
    <//>
  `;
  const nothing = study.open_trials ? (error?.message ?? "Loading…") : "No trial is out being measured.";
  return html`
    <${Card}
      title="Open trials"
      tools=${
        study.open_trials > 0 &&
        html`<span class="muted">${count(study.open_trials)} out</span>`
      }
    >
      ${trials.length ? table : html`<p class="nothing">${nothing}</p>`}
      ${
        trials.length > 0 &&
        html`
          <p class="note">
            ${data.cursor && "These are the oldest. "}When a lease ends, the setting goes to another worker.
          </p>
        `
      }
      ${
        releasing &&
        html`
          <${ReleaseDialog}
            trial=${releasing}
            onClose=${() => setReleasing(null)}
            ...${{ study, onChanged }}
          />
        `
      }
    <//>
  `;
}
