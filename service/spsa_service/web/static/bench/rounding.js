// A trial's setting with as few digits as still make it the same experiment. What is shown is what is told.

import { roundTo } from "../lib/format.js";
import { isFixed, nearest, own, stepAt, stepsApart } from "../lib/parameters.js";

// Rounding moves a value by at most about this share of the trial's distance from the estimate.
const SHARE = 1 / 20;
// A trial at the estimate has no such distance, so this one stands in.
const CENTER_STEPS = 0.1;
const SHARED_STEPS = 0.5;
const MOST_EXTRA_DIGITS = 12;

function isMet({ terms, op, value }, values) {
  const products = Object.entries(terms).map(([name, factor]) => factor * values.get(name));
  const excess = products.reduce((sum, each) => sum + each, -value);
  const slack = 1e-9 * products.reduce((sum, each) => sum + Math.abs(each), 0);
  return (op === ">=" || excess <= slack) && (op === "<=" || excess >= -slack);
}

/** The nearest round number, or the one on the other side if that leaves the bounds or the safety limit. */
function rounded(axis, resolution) {
  const { value, center, min, max, periodic, max_perturbation: reach } = axis;
  const within = (each) => each >= (min ?? -Infinity) && (periodic ? each < max : each <= (max ?? Infinity));
  const allowed = (each) => within(each) && Math.abs(nearest(axis, each, center) - center) <= (reach ?? Infinity);
  return (
    [Math.round, Math.floor, Math.ceil].map((round) => roundTo(value, resolution, round)).find(allowed) ??
    value
  );
}

/** The values to set, in the order of the study's parameters. */
export function roundedSetting(study, { params, role }) {
  const axes = study.parameters.map((parameter, index) => ({
    ...parameter,
    value: own(params, parameter.name),
    center: own(study.estimate, parameter.name),
    max_perturbation: study.spec.parameters[index].max_perturbation,
  }));
  const values = new Map(axes.map(({ name, value }) => [name, value]));
  const isConstrained = ({ name }) => (study.spec.constraints ?? []).some(({ terms }) => Object.hasOwn(terms, name));
  let open = axes.filter(
    (axis) =>
      !axis.choices && axis.type !== "int" && !axis.resolution && !isFixed(axis) && ![axis.min, axis.max].includes(axis.value),
  );
  // A value that a batch shares must be rounded alike in all its trials, so nothing else in the trial may sway it.
  open = open.filter((axis) => !(axis.per_block && isConstrained(axis)));
  const farthest = open.reduce(
    (most, axis) => Math.max(most, stepsApart(axis, axis.center, axis.value)),
    0,
  );
  const steps = role === "center" || farthest < 1e-9 ? CENTER_STEPS : Math.min(farthest, 1);

  for (let extra = 0; open.length; extra++) {
    for (const axis of open) {
      const scale = Math.min(
        (axis.per_block ? SHARED_STEPS : steps) * stepAt(axis, axis.value),
        axis.max_perturbation ?? Infinity,
        axis.log ? axis.value : Infinity,
      );
      values.set(
        axis.name,
        extra > MOST_EXTRA_DIGITS ? axis.value : rounded(axis, (2 * SHARE * scale) / 10 ** extra),
      );
    }
    if (extra > MOST_EXTRA_DIGITS) break;
    const broken = (study.spec.constraints ?? []).filter((constraint) => !isMet(constraint, values));
    open = axes.filter(
      (axis) =>
        values.get(axis.name) !== axis.value && broken.some(({ terms }) => Object.hasOwn(terms, axis.name)),
    );
  }
  return [...values.values()];
}
