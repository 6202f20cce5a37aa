// The browser's own modal dialog, which holds the focus, closes on Escape, and gives the focus back.

import { useAction } from "../lib/hooks.js";
import { html, useId, useLayoutEffect, useRef } from "../lib/ui.js";
import { Button, Problem } from "./common.js";
import { Form } from "./fields.js";

export function Dialog({ title, onClose, children }) {
  const [id, dialog] = [useId(), useRef()];
  useLayoutEffect(() => {
    const element = dialog.current;
    element.showModal();
    return () => element.close();
  }, []);
  return html`
    <dialog ref=${dialog} aria-labelledby=${id} onClose=${onClose}>
      <h2 id=${id}>${title}</h2>
      ${children}
    </dialog>
  `;
}

/** Closes when `onSubmit` is done, unless that returns false. An error stays, beside what was typed. */
export function FormDialog({ title, verb, tone = "primary", onSubmit, onClose, children }) {
  const action = useAction();
  const submit = () => action.run(async () => (await onSubmit()) === false || onClose());
  return html`
    <${Dialog} title=${title} onClose=${onClose}>
      <${Form} class="stack" onSubmit=${submit}>
        ${children}
        <${Problem} error=${action.error} />
        <div class="row end">
          <${Button} onClick=${onClose}>Cancel<//>
          <${Button} type="submit" class=${tone} deliberate off=${action.busy}>${verb}<//>
        </div>
      <//>
    <//>
  `;
}
