// What a study wants of its reading and of its outcomes. web/goals.py has the same for the report.

import { exact, roundTo, warranted, withUnit } from "./format.js";
import { objectiveOf, outcomesOf, own } from "./parameters.js";

export const targetOf = (study) => study.spec.objective?.target ?? null;

/** Null too where a status gives an outcome with too few readings as a figure of nulls. */
export function outcomeOf(outcomes, name) {
  const found = own(outcomes, name);
  return found && found.value !== null ? found : null;
}

/** The objective, and then each outcome that is a goal. `figure` reads its value in a status or a recommendation. */
export function goalsOf(study) {
  const first = { ...objectiveOf(study), direction: study.direction, target: targetOf(study), figure: (point) => point.expected };
  const others = outcomesOf(study)
    .map((each) => ({ ...each, target: each.target ?? null, figure: (point) => outcomeOf(point.outcomes, each.name) }))
    .filter(({ direction, target }) => direction || target !== null);
  return [first, ...others].map((goal) => ({ ...goal, weight: goal.weight ?? 1 }));
}

export const hasSeveralGoals = (study) => goalsOf(study).length > 1;

/** Such as `higher is better` or `target 7.4`. A target overrides the direction. */
export function aimText({ direction, target, unit }) {
  if (target !== null) return `target ${withUnit(exact(target), unit)}`;
  return `${direction === "maximize" ? "higher" : "lower"} is better`;
}

/** How a figure stands to its target. */
export function nearness(figure, target, unit) {
  const [wanted, gap] = [withUnit(exact(target), unit), figure.value - target];
  if (!gap || (figure.low !== null && figure.high !== null && figure.low <= target && target <= figure.high))
    return `on the target of ${wanted}, as far as the readings can tell`;
  const size = roundTo(Math.abs(gap), Math.min(warranted(figure), Math.abs(gap)));
  return `${withUnit(exact(size), unit === "%" ? "points" : unit)} ${gap > 0 ? "above" : "below"} the target of ${wanted}`;
}
