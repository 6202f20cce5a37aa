// "What is best in other conditions?": the recommendation for a context that the user types.

import { post, studyPath } from "../lib/api.js";
import { useLive } from "../lib/hooks.js";
import { html, useState } from "../lib/ui.js";
import { Button, Card, Notice, Problem } from "../parts/common.js";
import { ContextFields, contextText, readContext } from "../parts/context.js";
import { Form } from "../parts/fields.js";
import { Recommendation } from "../parts/recommendation.js";

function Answer({ study, stamp, context }) {
  const load = (path) => post(path, { context });
  const { data, error } = useLive(`${studyPath(study.name)}/recommend`, { stamp, load, every: Infinity });
  if (error || !data) return html`<${Problem} error=${error} />`;
  return html`
    ${
      !data.expected &&
      html`
        <${Notice} tone="warn">
          The readings say too little about these conditions. This is the best setting known for the nearest conditions
          measured, and what to expect from it here is not known.
        <//>
      `
    }
    <${Recommendation} study=${study} label="For ${contextText(study, context)}" params=${data.estimate} ...${data} />
  `;
}

export function Conditions({ study, stamp }) {
  const [texts, setTexts] = useState({});
  const [asked, setAsked] = useState(0);
  const context = asked > 0 && readContext(study, texts);
  return html`
    <${Card} title="What is best in other conditions?">
      <div class="stack">
        <${Form} class="stack" onSubmit=${() => setAsked(asked + 1)}>
          <div class="side-by-side">
            <${ContextFields} checked=${asked > 0} onTexts=${(next) => (setTexts(next), setAsked(0))} ...${{ study, texts }} />
          </div>
          <div class="row"><${Button} type="submit">Recommend<//></div>
        <//>
        ${context && html`<${Answer} key=${asked} ...${{ study, stamp, context }} />`}
      </div>
    <//>
  `;
}
