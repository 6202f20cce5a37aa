import { get, withQuery } from "../lib/api.js";
import { useMay } from "../lib/caller.js";
import { counted } from "../lib/format.js";
import { useLive, useTitle } from "../lib/hooks.js";
import { benchLink, studyLink } from "../lib/routes.js";
import { html, useState } from "../lib/ui.js";
import { Empty, Pager, Progress, Stale, Status, Table, Waiting, When, wideOnly } from "../parts/common.js";

const PAGE_SIZE = 50;

async function newestFirst(path) {
  const studies = [];
  let cursor = null;
  do {
    const page = await get(withQuery(path, { cursor }));
    studies.push(...page.studies);
    cursor = page.cursor;
  } while (cursor !== null);
  return studies.reverse();
}

function NoStudies({ mayCreate }) {
  return html`
    <${Empty} title="No studies yet">
      <p>
        A study finds the best setting of anything you can measure. It names a setting to try, you report the
        reading, and it learns from each one.
      </p>
      ${
        mayCreate
          ? html`
              <a class="button primary" href="#/new">New study</a>
              <p class="muted">
                To watch one first, run <code>spsa demo</code> in a terminal.
              </p>
            `
          : html`<p>Studies appear here once someone with an admin token creates them.</p>`
      }
    <//>
  `;
}

function Row({ study, mayMeasure }) {
  const { name, status } = study;
  return html`
    <tr>
      <th scope="row">
        <a class="name" href=${studyLink(name)}>${name}</a>
        <small>${counted(study.parameter_count, "parameter")} · ${study.method}</small>
      </th>
      <td><${Status} status=${status} /></td>
      <td class="wide-only"><${Progress} study=${study} /></td>
      <td class="wide-only muted"><${When} moment=${study.created_at} /></td>
      ${
        mayMeasure &&
        html`
          <td class="number">
            ${
              status === "running" &&
              html`<a class="button" href=${benchLink(name)} aria-label="Measure ${name}">Measure</a>`
            }
          </td>
        `
      }
    </tr>
  `;
}

export function StudiesPage() {
  const { data: studies, error } = useLive("v1/studies", { every: 5, load: newestFirst });
  const [view, setView] = useState({ search: "", page: 0 });
  const may = useMay();
  useTitle("Studies");
  if (!studies)
    return html`<${Waiting} error=${error} />`;
  if (!studies.length)
    return html`
      <${Stale} error=${error} />
      <${NoStudies} mayCreate=${may.create} />
    `;

  const found = studies.filter(({ name }) => name.toLowerCase().includes(view.search.trim().toLowerCase()));
  const page = Math.min(view.page, Math.floor(Math.max(found.length - 1, 0) / PAGE_SIZE));
  const action = may.measure && {
    text: html`<span class="unseen">Bench</span>`,
  };
  return html`
    <header class="heading">
      <h1>Studies</h1>
      <div class="row">
        <input
          type="search"
          aria-label="Find a study"
          placeholder="Find a study"
          value=${view.search}
          onInput=${(event) => setView({ search: event.target.value, page: 0 })}
        />
        ${may.create && html`<a class="button primary" href="#/new">New study</a>`}
      </div>
    </header>
    <${Stale} error=${error} />
    <div class="card">
      <${Table}
        label="Studies"
        headings=${["Study", "Status", wideOnly("Progress"), wideOnly("Created"), action]}
      >
        ${found.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE).map(
          (study) => html`<${Row} key=${study.name} study=${study} mayMeasure=${may.measure} />`,
        )}
      <//>
      ${!found.length && html`<p class="nothing">No study has “${view.search}” in its name.</p>`}
      <${Pager}
        page=${page}
        size=${PAGE_SIZE}
        total=${found.length}
        onPage=${(to) => setView({ ...view, page: to })}
      />
    </div>
  `;
}
