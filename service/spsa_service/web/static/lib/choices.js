// Parameters with choices: reading a typed list, and ranking the choices. web/words.py has the same words for the report.

import { exact, withUnit } from "./format.js";
import { parseNumber } from "./numbers.js";

/** A text as it is, and a listed number with every digit. */
export const choiceText = (choice, unit) => (typeof choice === "string" ? choice : withUnit(exact(choice), unit));

/** A model is never certain, so this is never 0% or 100%. */
export function chanceText(chance) {
  if (chance === null) return "not known yet";
  return chance < 0.01 ? "under 1%" : chance > 0.99 ? "over 99%" : `${Math.round(100 * chance)}%`;
}

/** The likeliest to be best first. */
export const ranked = (standings) => [...standings].sort((a, b) => (b.chance ?? 0) - (a.chance ?? 0));

/** The choices other than the recommended one that are still in the running. */
export const rivalsOf = ({ standings, value }) => standings.filter((each) => each.in_running && each.choice !== value);

/** `{choices}`, or `{problem}`. Only a line break parts two choices, because a name such as 1,4-dioxane has commas. */
export function parseChoices(typed, numeric) {
  const lines = typed.split("\n").map((line) => line.trim()).filter(Boolean);
  const parsed = lines.map((line) => (numeric ? parseNumber(line) : { value: line }));
  const wrong = parsed.findIndex(({ problem }) => problem);
  if (wrong >= 0) {
    const meanings = parsed[wrong].choices?.join(" or ");
    const remedy = meanings ? `can be read in two ways. Type ${meanings}.` : "is not a number. Type one on each line, without a unit.";
    return { problem: `${lines[wrong]} ${remedy}` };
  }
  const choices = parsed.map(({ value }) => value);
  const twice = choices.findIndex((choice, index) => choices.indexOf(choice) < index);
  return twice < 0 ? { choices } : { problem: `${lines[twice]} is listed twice.` };
}
