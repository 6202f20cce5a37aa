// A study's parameters, each with all that the study document says about it.

import { exact, roundTo } from "./format.js";

/** Names are any text, so a plain lookup could find `constructor` or `__proto__` in the prototype. */
export const own = (table, name) => (table && Object.hasOwn(table, name) ? table[name] : undefined);

export const isFixed = ({ min, max }) => min !== null && min === max;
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

export function describeParameters(study) {
  return study.parameters.map((parameter) => {
    const value = own(study.estimate, parameter.name);
    const { low = null, high = null } = own(study.intervals, parameter.name) ?? {};
    const fixed = isFixed(parameter);
    const ranged = !fixed && low !== null && high !== null;
    const importance = own(study.importance, parameter.name) ?? null;
    return { ...parameter, value, low, high, fixed, ranged, importance };
  });
}

/** `number` with the digits that this parameter's interval, or else its step, can justify. */
export function shown(parameter, number, round = Math.round) {
  const { min, max, start, type, low, high, ranged, value } = parameter;
  if ((parameter.resolution && number === value) || [min, max, start].includes(number) || (type === "int" && Number.isInteger(number)))
    return exact(number);
  const step = stepAt(parameter, Math.min(value, number));
  const resolution = ranged && high > low ? Math.min(step / 10, (high - low) / 10) : step / 100;
  const rounded = roundTo(number, resolution, round);
  return exact(Math.min(Math.max(rounded, min ?? -Infinity), max ?? Infinity));
}

export function limitsText({ min = null, max = null }) {
  if (min === null) return max === null ? "none" : `at most ${exact(max)}`;
  if (min === max) return `fixed at ${exact(min)}`;
  return max === null ? `at least ${exact(min)}` : `${exact(min)} to ${exact(max)}`;
}
