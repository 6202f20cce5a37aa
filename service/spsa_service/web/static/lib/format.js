// Numbers and times for reading. A value never has a thousands separator, so it can be typed back in.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Every digit, and no more. */
export function exact(value) {
  const size = Math.abs(value);
  const text = size !== 0 && (size < 1e-5 || size >= 1e12) ? value.toExponential() : String(value);
  return text.replace("e+", "e").replace(/^-/, "−");
}

export function significant(value, digits = 3) {
  const size = Math.abs(value);
  const whole = size >= 1 && size < 1e6 ? Math.floor(Math.log10(size)) + 1 : 0;
  const short = Number(value.toPrecision(Math.max(digits, whole)));
  return exact(Number.isFinite(short) ? short : value);
}

/** A parameter's value in a trial. A choice is never rounded. */
export const settingText = (parameter, value, digits) =>
  typeof value === "string" ? value : parameter?.choices ? exact(value) : significant(value, digits);

/** The number that is a multiple of the largest power of ten within `resolution`. */
export function roundTo(value, resolution, round = Math.round) {
  const power = Math.floor(Math.log10(resolution) + 1e-9);
  const units = round(value / 10 ** power);
  return Math.abs(units) < 1e15 ? Number(`${units}e${power}`) : value;
}

export function withUnit(text, unit) {
  if (text === "1" && unit === "points") return "1 point";
  return unit ? `${text}${unit === "%" ? "" : " "}${unit}` : text;
}

/** The resolution that a figure's interval warrants, and six digits at most. */
export function warranted({ value, low, high }) {
  const width = low === null || high === null ? 0 : high - low;
  return Math.max(width / 4, Math.abs(value) * (width ? 1e-5 : 1e-2));
}

/** Such as `88% (86 to 90)`. */
export function figureText(figure, unit) {
  const text = (number) => exact(roundTo(number, warranted(figure)));
  const range = figure.low === null || figure.high === null ? "" : ` (${text(figure.low)} to ${text(figure.high)})`;
  return withUnit(text(figure.value), unit) + range;
}

export const count = (number) => number.toLocaleString("en").replaceAll(",", "\u202f");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (share) => `${clamp(100 * share, 0, 100).toFixed(0)}%`;

export function listed(names, most = 3) {
  const rest = names.length > most ? [`${count(names.length - most)} more`] : [];
  return new Intl.ListFormat("en").format([...names.slice(0, most), ...rest]);
}

/** The server's reasons and errors are phrases. This keeps their first word, which may be a name. */
export const stopped = (text) => (/[.!?…]$/.test(text) ? text : `${text}.`);
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => stopped(capitalized(text));

/** A failure's reason can be a program's whole error output. */
export const shortened = (text, most = 240) => (text.length > most ? `${text.slice(0, most)}…` : text);

const UNITS = [
  ["day", 86_400],
  ["hour", 3_600],
  ["minute", 60],
  ["second", 1],
];
const relative = new Intl.RelativeTimeFormat("en");

export function fromNow(moment) {
  const seconds = (Date.parse(moment) - Date.now()) / 1000;
  if (Math.abs(seconds) < 5) return "just now";
  const [unit, size] = UNITS.find(([, each]) => Math.abs(seconds) >= 1.5 * each);
  return relative.format(Math.round(seconds / size), unit);
}
