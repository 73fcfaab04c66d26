// A parameter's scale. As in the API's views, the *number* of a choice is its place among the values.

import { number, padded } from "./format.js";

const NEAR_BOUND = 1e-3;

export const bounds = (parameter) =>
  parameter.values ? [0, parameter.values.length - 1] : [parameter.low, parameter.high];

/** From 0 at the low bound to 1 at the high. */
export function toUnit(parameter, amount) {
  const scale = parameter.log ? Math.log : Number;
  const [low, high] = bounds(parameter);
  if (low === high) return 0.5;
  return (scale(Math.min(Math.max(amount, low), high)) - scale(low)) / (scale(high) - scale(low));
}

export function fromUnit(parameter, unit) {
  const [low, high] = bounds(parameter);
  return parameter.log ? low * (high / low) ** unit : low + unit * (high - low);
}

export const unitOfValue = (parameter, value) =>
  toUnit(parameter, parameter.values ? parameter.values.indexOf(value) : value);

export function numberLabel(parameter, amount, digits = 3) {
  if (parameter.values) return number(parameter.values[Math.round(amount)], 10);
  return parameter.type === "int" ? number(Math.round(amount), 15) : number(amount, digits);
}

/** Enough digits to tell values a `share` of the range apart, even if the range is narrow for its size. */
export function digitsFor(parameter, share = 0.01) {
  const [low, high] = bounds(parameter);
  const needed = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low) / share)) + 1;
  return Math.min(Math.max(needed || 0, 3), 15);
}

/** In full if it lies on a grid, and else as exactly as a `share` of the range needs. */
export function valueText(parameter, value, share) {
  if (parameter.type !== "float") return number(value, 15);
  const digits = digitsFor(parameter, share);
  const isShort = (parameter.step || parameter.digits) && Number(value.toPrecision(digits)) === value;
  return (isShort ? number : padded)(value, digits);
}

/** "low" or "high" if the value sits on that bound, beyond which a better one may lie. */
export function boundOf(parameter, value) {
  if (parameter.values) return null;
  const unit = toUnit(parameter, value);
  // The last step may fall short of the high bound.
  const isLastStep = parameter.step && value + 0.999 * parameter.step > parameter.high;
  return unit <= NEAR_BOUND ? "low" : unit >= 1 - NEAR_BOUND || isLastStep ? "high" : null;
}
