// Cells and rows of a file that only its owner can explain, such as `<5`, each with the answers that fit it.

import { listed } from "../lib/format.js";
import { own } from "../lib/parameters.js";
import { html, useState } from "../lib/ui.js";
import { Tick } from "./fields.js";

const TYPED = { number: "It means this number:", text: "It means this:" };
const PICKED = { empty: "Leave out just this cell", failed: "The run failed", skip: "Leave out the row" };

function Question({ question: { heading, text, rows, meanings }, answer = "", onAnswer }) {
  const typedKind = meanings.find((meaning) => Object.hasOwn(TYPED, meaning));
  const [isTyping, setTyping] = useState(answer !== "" && !Object.hasOwn(PICKED, answer));
  const places = `${rows.length > 1 ? "rows" : "row"} ${listed(rows.map(String), 5)}`;
  const subject = heading === null ? `Row ${rows[0]}` : `${text ? `“${text}”` : "Nothing"} under ${heading}`;
  function pick({ target: { value } }) {
    setTyping(value === typedKind);
    onAnswer(value === typedKind ? "" : value);
  }
  return html`
    <div class="question">
      <span>${subject} ${heading !== null && html`<small>${places}</small>`}</span>
      <select aria-label=${subject} value=${isTyping ? typedKind : answer} onChange=${pick}>
        <option value="">Choose…</option>
        ${meanings.map((meaning) => html`<option value=${meaning}>${TYPED[meaning] ?? PICKED[meaning]}</option>`)}
      </select>
      <input
        aria-label="${subject} means"
        class=${isTyping ? "" : "unasked"}
        inputmode=${typedKind === "number" ? "decimal" : "text"}
        value=${isTyping ? answer : ""}
        onInput=${({ target }) => onAnswer(target.value)}
      />
    </div>
  `;
}

export function Questions({ questions, answers, onAnswer }) {
  // The server lists the answered ones first, which would move a field while it is typed in.
  const ordered = [...questions].sort((a, b) => a.rows[0] - b.rows[0] || a.cell.localeCompare(b.cell));
  return html`
    <fieldset>
      <legend>What do these mean?</legend>
      ${ordered.map(
        (each) => html`
          <${Question} key=${each.cell} question=${each} answer=${own(answers, each.cell)} onAnswer=${(given) => onAnswer(each.cell, given)} />
        `,
      )}
      <${Tick} label="Leave out every row that I have not answered" checked=${"*" in answers} onTick=${(on) => onAnswer("*", on ? "skip" : "")} />
    </fieldset>
  `;
}
