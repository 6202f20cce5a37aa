// The study's answers in plain words. Each is `{tone, headline, details}`, and claims only what the document shows.

import { chanceText, choiceText, ranked, rivalsOf } from "../lib/choices.js";
import { counted, listed, sentence, shortened, significant, stopped, withUnit } from "../lib/format.js";
import { hasSeveralGoals, targetOf } from "../lib/goals.js";
import { gainUnit, objectiveOf, stepsBetween } from "../lib/parameters.js";

const verdict = (tone, headline, ...details) => ({ tone, headline, details: details.filter(Boolean) });
const warned = (study, code) => study.warnings.some((warning) => warning.code === code);

/** The message of the first warning that has one of the codes. */
export const said = (study, ...codes) => study.warnings.find(({ code }) => codes.includes(code))?.message;
export const objection = (study) => said(study, "not_confirmed");
export const hasData = (study) => study.measurements + study.earlier_measurements > 0;
export const pausedByFailures = (study) => study.reason_code === "trials_failing";

/** Why `auto` states no expected reading or gain. Until it knows the noise, it has one reason for all it withholds. */
export const whyWithheld = (study) =>
  said(study, "expected_unknown", "improvement_unknown") ??
  (study.noise === null && study.no_intervals ? sentence(study.no_intervals) : "No readings bear on it yet.");

const WAYS = {
  maximize: ["higher", "lower"],
  minimize: ["lower", "higher"],
  target: ["closer to the target", "farther from the target"],
};

export function howMuchBetter(study) {
  const ofObjective = gainOfObjective(study);
  if (!hasSeveralGoals(study) || !study.improvement) return ofObjective;
  const alone = `This is for ${objectiveOf(study).name} alone. The compromise may give some of it up for the other goals.`;
  return verdict(ofObjective.tone === "good" ? "good" : "plain", ofObjective.headline, ...ofObjective.details, alone);
}

function gainOfObjective(study) {
  if (!hasData(study)) return verdict("plain", "Nothing measured yet");
  if (!study.improvement) {
    const why =
      study.method === "auto"
        ? whyWithheld(study)
        : `The method ${study.method} does not estimate it.`;
    return verdict("plain", "Not known", why, "A confirmation can measure it.");
  }
  const { value, low, high } = study.improvement;
  const [better, worse] = WAYS[targetOf(study) === null ? study.direction : "target"];
  const size = (gain) => significant(Math.abs(gain));
  const change = (gain) => `${withUnit(size(gain), gainUnit(study))} ${gain < 0 ? worse : better}`;
  if (low === null || high === null) {
    if (value === 0) return verdict("plain", "No gain yet");
    return verdict(
      "plain",
      `Perhaps ${change(value)}`,
      "Compared with the start. There is no range for this figure, so it may be noise.",
    );
  }
  if (low > 0) {
    const range =
      size(low) === size(high) ? "" : ` The gain is likely (90%) between ${size(low)} and ${size(high)}.`;
    if (objection(study))
      return verdict("warn", `Perhaps ${change(value)}`, "That is the model's figure, and the confirmation runs contradict the result.");
    return verdict("good", change(value), `The expected reading, compared with the start.${range}`);
  }
  if (low === 0 && high === 0) return verdict("plain", "No gain yet");
  const range = `Compared with the start, the reading is likely (90%) between ${change(low)} and ${change(high)}.`;
  return high < 0
    ? verdict("bad", hasSeveralGoals(study) ? change(value) : "Worse than the start", range)
    : verdict("warn", "No clear gain yet", range);
}

export function howSure(study, parameters) {
  if (!hasData(study)) return verdict("plain", "Too early to say");
  const noise =
    study.noise !== null &&
    `One reading varies by about ±${significant(study.noise, 2)} through noise alone.`;
  const free = parameters.filter((each) => !each.fixed);
  const numeric = free.filter((each) => !each.choices);
  const undecided = free.filter((each) => each.choices && (rivalsOf(each).length || each.standings.some(({ chance }) => chance === null)));
  const names = (some) => listed(some.map((each) => each.name));
  const ofChoices = undecided.length
    ? `The best choice is still open for ${names(undecided)}.`
    : numeric.length < free.length && "No other choice is still in the running.";
  if (numeric.length && !numeric.some((each) => each.ranged)) {
    return verdict("plain", "No range for the setting", study.no_intervals && sentence(study.no_intervals), ofChoices, noise);
  }
  const loose = numeric.filter((each) => !each.ranged || !(stepsBetween(each, each.low, each.high) <= 2));
  const known = free.length - loose.length - undecided.length;
  if (known === free.length) {
    const which = numeric.length < free.length ? "Every parameter without choices is" : free.length === 1 ? "The parameter is" : "Every parameter is";
    const ofRanges = `${which} known to within its step, with 90% confidence${numeric.length === 1 ? "" : " each"}.`;
    if (objection(study)) return verdict("warn", "Only by the model", numeric.length && ofRanges, ofChoices, noise);
    return verdict("good", "Pinned down", numeric.length && ofRanges, ofChoices, noise);
  }
  const headline = known ? `${known} of ${counted(free.length, "parameter")} pinned down` : "Not sure yet";
  return verdict("warn", headline, loose.length && `Not known to within a step: ${names(loose)}.`, ofChoices, noise);
}

/** The recommended choice belongs to the best whole setting, so it need not be the likeliest on its own. */
export function whichChoice(parameter) {
  const { value, unit, standings } = parameter;
  const [[top], label, rivals] = [ranked(standings), choiceText(value, unit), rivalsOf(parameter).length];
  const chance = standings.find(({ choice }) => choice === value)?.chance ?? null;
  const running = rivals ? `${counted(rivals, "other choice")} ${rivals === 1 ? "is" : "are"}` : "No other choice is";
  const untried = standings.filter(({ measurements }) => !measurements).length;
  const outdone = chance !== null && top.chance > chance && chanceText(top.chance) !== chanceText(chance);
  const sentences = [
    chance === null
      ? `${label} is recommended for now. Which choice is best is not known yet.`
      : `${label} is recommended. Its chance of being the best is ${chanceText(chance)}.`,
    outdone && `${choiceText(top.choice, unit)} has a higher chance, so the recommendation may change.`,
    `${running} still in the running.`,
    chance !== null && untried > 0 && `${counted(untried, "choice")} ${untried === 1 ? "has" : "have"} not been measured.`,
  ];
  return sentences.filter(Boolean).join(" ");
}

const SEARCHES = {
  wide: ["exploring", "trying settings all over the allowed range, to find the best region"],
  local: ["refining", "trying settings close to the recommended one, to pin it down"],
};

export function whichWay({ search, status }) {
  const [word, meaning] = SEARCHES[search];
  return sentence(`${status === "finished" ? "ended while " : ""}${word}: ${meaning}`);
}

const TROUBLES = new Map([
  ["not_confirmed", "The confirmation runs contradict the result, so find out why before you use it."],
  ["diverged", "The estimate has run away, so do not use it."],
  ["limits_not_met", "No setting found so far meets the limits, so do not use this one."],
  ["looks_like_differences", "The readings look like the results of matches."],
  ["flat", "No change of setting has changed the reading."],
  ["mostly_blocked", "Nearly every step is being refused."],
]);
const NOISY = "Noise hides the effect of the settings so far. The warning below says what helps.";

function afterTheEnd(study, bound) {
  const why = sentence(study.reason);
  if (warned(study, "settled"))
    return verdict("good", "No, it has settled", why, "More measurements would change little.", bound);
  if (study.budget === null || study.measurements < study.budget)
    return verdict("good", "No, its stopping rule is met", why, bound);
  if (warned(study, "noise_dominates"))
    return verdict("warn", "Only with more or steadier readings", why, NOISY, bound);
  const advice =
    study.method === "auto"
      ? "It has not settled, so a larger budget may gain more."
      : "This method cannot tell whether more would help. If the paths below are still moving, raise the budget.";
  return verdict("plain", "If you can afford more", why, advice, bound);
}

export function shouldGoOn(study) {
  if (pausedByFailures(study)) {
    return verdict(
      "bad",
      "Fix the failures first",
      stopped(`The study paused itself: ${shortened(study.reason)}`),
      "Resume it when the cause is mended.",
    );
  }
  const paused =
    study.status === "paused" && "The study is paused, and hands out no trials until it is resumed.";
  if (!hasData(study))
    return verdict("plain", paused ? "Resume to begin" : "Yes, take the first trial", paused);
  const trouble = study.warnings.find(({ code }) => TROUBLES.has(code));
  if (trouble) return verdict("bad", "Check the warning first", TROUBLES.get(trouble.code), paused);
  const bound = warned(study, "target_out_of_reach")
    ? "No setting found so far reaches the target, and more runs within these limits may not either."
    : warned(study, "at_bound") && "A limit is in the way; a better setting may lie beyond it.";
  if (study.status === "finished") return afterTheEnd(study, bound);
  const left =
    study.budget === null
      ? "There is no budget, so the study does not end by count."
      : `The budget has ${counted(study.budget - study.measurements, "measurement")} left.`;
  if (warned(study, "settled"))
    return verdict(
      "good",
      "You can stop",
      "It has settled: more measurements would change little.",
      bound,
      paused || left,
    );
  if (warned(study, "noise_dominates"))
    return verdict("warn", "Yes, but expect slow progress", NOISY, bound, paused || left);
  if (study.method === "auto")
    return verdict("plain", "Yes", "It has not settled yet.", bound, paused || left);
  return verdict(
    "plain",
    "While the paths still move",
    "This method does not say when it has settled; see the plots below.",
    bound,
    paused || left,
  );
}
