// Reading a number as a person typed it. Where two readings are likely, both are offered and neither is taken.

const COMMA_IS_DECIMAL = (0.5).toLocaleString(navigator.language).includes(",");

const SHAPE = /^([+-]?)([\d.,' ]*\d[.,]?)(e[+-]?\d+)?$/i;
const UNGROUPED = /^(\d*)(?:[.,](\d*))?$/;
// Groups of three under one separator, then perhaps a fraction after a different one.
const GROUPED = /^([1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?$/;
const EITHER = /^([1-9]\d{0,2})([.,])(\d{3})$/;

/** `{value}`, or `{problem}`. An ambiguous text also has `choices`: spellings with one meaning each. */
export function parseNumber(typed, commaIsDecimal = COMMA_IS_DECIMAL) {
  const text = typed.replace(/[−–]/g, "-").replace(/\s/g, " ").replace(/’/g, "'").trim();
  if (!text) return { problem: "Type a number." };
  const [, sign, digits = "?", exponent = ""] = SHAPE.exec(text) ?? [];
  const either = exponent ? null : EITHER.exec(digits);
  if (either && (either[2] === "," || commaIsDecimal)) {
    const [, whole, , rest] = either;
    const decimal = rest.endsWith("0") ? String(Number(`${whole}.${rest}`)) : `${whole}.${rest}0`;
    return {
      problem: `${text} can be read in two ways. Which is it?`,
      choices: [sign + decimal, sign + whole + rest],
    };
  }
  const [plain, grouped] = [UNGROUPED.exec(digits), GROUPED.exec(digits)];
  if (!plain && !grouped) return { problem: "Type only the number, such as 12.5 or 12,5, without a unit." };
  const [whole, fraction = ""] = plain ? plain.slice(1) : [grouped[1].replace(/\D/g, ""), grouped[3]];
  const value = Number(`${sign}${whole || 0}.${fraction}${exponent}`);
  if (!Number.isFinite(value) || (value === 0 && /[1-9]/.test(digits))) {
    return { problem: "That number is too large or too small to store." };
  }
  return { value };
}

/** A spelling that `parseNumber` reads back as `value` in every language. */
export const typeable = (value) =>
  String(value).replace(/^-?[1-9]\d{0,2}\.\d{3}$/, COMMA_IS_DECIMAL ? "$&0" : "$&");

export const negated = (text) =>
  /^\s*[-−–]/.test(text) ? text.trim().slice(1) : `-${text.trim().replace(/^\+/, "")}`;
