// A study's parameters, each with all that the study document says about it.

import { choiceText } from "./choices.js";
import { counted, exact, roundTo } from "./format.js";

/** Names are any text, so a plain lookup could find `constructor` or `__proto__` in the prototype. */
export const own = (table, name) => (table && Object.hasOwn(table, name) ? table[name] : undefined);

export const isFixed = ({ min, max, choices }) => (choices ? choices.length === 1 : min !== null && min === max);
export const outcomesOf = (study) => study.spec.outcomes ?? [];
export const objectiveOf = (study) => study.spec.objective ?? { name: "reading" };
/** A gain of 37% would be read as relative. */
export const gainUnit = (study) => objectiveOf(study).unit?.replace(/^%$/, "points");
export const hasTrialsToLend = (study) => study.status === "running" || study.queued_confirmations > 0;
export const needsGradient = (study) => ["sg", "2sg"].includes(study.method);

/** A noticeable change near `value`. On a log scale it grows with the value. */
export const stepAt = ({ log, step, start }, value) => (log ? (step * value) / start : step);

export function stepsBetween({ log, step, start }, from, to) {
  return Math.abs(log ? Math.log(to / from) / Math.log1p(step / start) : (to - from) / step);
}

/** The same setting of a periodic parameter, as near to `other` as it can be written. Other values stay. */
export const nearest = ({ periodic, min, max }, value, other) =>
  periodic ? value - (max - min) * Math.round((value - other) / (max - min)) : value;

/** The same setting of a periodic parameter, from its min up to its max. Other values stay. */
export const wrapped = ({ periodic, min, max }, value) =>
  periodic ? value - (max - min) * Math.floor((value - min) / (max - min)) : value;

/** How far apart two settings are, the short way round. Two choices count as one step. */
export const stepsApart = (parameter, from, to) =>
  parameter.choices ? Number(from !== to) : stepsBetween(parameter, from, nearest(parameter, to, from));

export function describeParameters(study) {
  return study.parameters.map((parameter) => {
    const value = own(study.estimate, parameter.name);
    const { low = null, high = null } = own(study.intervals, parameter.name) ?? {};
    const fixed = isFixed(parameter);
    const ranged = !fixed && low !== null && high !== null;
    const importance = own(study.importance, parameter.name) ?? null;
    const standings = own(study.choices, parameter.name) ?? [];
    return { ...parameter, value, low, high, fixed, ranged, importance, standings };
  });
}

/** `number` with the digits that this parameter's interval, or else its step, can justify. */
export function shown(parameter, given, round = Math.round) {
  if (parameter.choices) return choiceText(given);
  const number = given === parameter.max ? given : wrapped(parameter, given);
  const { min, max, start, type, low, high, ranged, value } = parameter;
  if ((parameter.resolution && number === value) || [min, max, start].includes(number) || (type === "int" && Number.isInteger(number)))
    return exact(number);
  const step = stepAt(parameter, Math.min(value, number));
  const resolution = ranged && high > low ? Math.min(step / 10, (high - low) / 10) : step / 100;
  const rounded = roundTo(number, resolution, round);
  if (parameter.periodic && rounded >= max && round !== Math.ceil) return exact(min);
  return exact(Math.min(Math.max(rounded, min ?? -Infinity), max ?? Infinity));
}

/** Such as `3 to 5`, or `350 through 360 to 10` where a periodic parameter goes round. */
export function rangeText(parameter, low, high) {
  const { periodic, min, max } = parameter;
  if (periodic && high - low >= max - min) return `${exact(min)} to ${exact(max)}`;
  const ends = [shown(parameter, low, Math.floor), shown(parameter, high, Math.ceil)];
  if (periodic && high !== max && wrapped(parameter, low) > wrapped(parameter, high)) return ends.join(` through ${exact(max)} to `);
  return [...new Set(ends)].join(" to ");
}

export function limitsText({ min = null, max = null, choices, periodic }) {
  if (choices) return choices.length === 1 ? "the only choice" : counted(choices.length, "choice");
  if (periodic) return `${exact(min)} to ${exact(max)}, periodic`;
  if (min === null) return max === null ? "none" : `at most ${exact(max)}`;
  if (min === max) return `fixed at ${exact(min)}`;
  return max === null ? `at least ${exact(min)}` : `${exact(min)} to ${exact(max)}`;
}
