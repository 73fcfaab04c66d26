// The axis of objective values: linear without its wildest outliers, logarithmic, or by the gap to the best.

import { number } from "../format.js";
import { segments } from "../widgets.js";
import { axis } from "./chart.js";

export const signOf = (session) => (session.direction === "maximize" ? -1 : 1);

export function chosenScale(page, values) {
  const scale = page.oneOf("y", ["linear", "log", "gap"]);
  return scale === "log" && values.some((value) => value <= 0) ? "gap" : scale;
}

export function scaleControl(page, values) {
  const disabled = values.some((value) => value <= 0);
  const choices = [
    ["linear", "Linear"],
    ["log", "Log", { disabled, title: disabled && "Some values are not above zero. Use Log gap." }],
    ["gap", "Log gap", { title: "The distance from the best value, on a logarithmic axis" }],
  ];
  return segments(page, "y", "Value axis", choices, chosenScale(page, values));
}

/**
 * `place(value)` is where a value is drawn, `isBeyond(value)` whether that is at the edge instead.
 * `best` is the value that gaps are taken from.
 */
export function valueScale(kind, values, { sign, best, trims = false }) {
  const within = () => false;
  if (kind === "linear") return linearScale(values, sign, trims);
  if (kind === "log") return { title: "Value", place: Number, isBeyond: within, axis: logAxis };
  const gap = (value) => Math.abs(value - best);
  const least = values.reduce(
    (least, value) => (gap(value) > 0 ? Math.min(least, gap(value)) : least),
    Infinity,
  );
  // The best run's own gap is zero, so it goes on the decade below all others.
  const floor = least < Infinity ? 10 ** Math.floor(Math.log10(least) - 0.3) : 1;
  const formatter = (value) => (value < 1.5 * floor ? "best" : number(value, 2));
  return {
    title: "Gap to the best value",
    place: (value) => Math.max(gap(value), floor),
    isBeyond: within,
    axis: (colours, option) => logAxis(colours, { min: floor, axisLabel: { formatter }, ...option }),
  };
}

const logAxis = (colours, option) => axis(colours, { type: "log", ...option });

function linearScale(values, sign, trims) {
  const costs = Float64Array.from(values, (value) => sign * value).sort();
  const [best, usual] = [costs[0], costs[Math.floor(0.9 * (costs.length - 1))]];
  const fence = usual + 0.5 * (usual - best);
  const isTrimmed = trims && costs.length >= 20 && fence > best && costs.at(-1) - best > 1.5 * (fence - best);
  const worst = isTrimmed ? fence : costs.at(-1);
  const ends = roundEnds(...[sign * best, sign * worst].sort((a, b) => a - b));
  const place = (value) => Math.min(Math.max(value, ends.min), ends.max);
  const digits = Math.ceil(Math.log10(Math.max(-ends.min, ends.max) / ends.interval)) + 2;
  const axisLabel = {
    formatter: (value) => number(Math.abs(value) < 1e-6 * ends.interval ? 0 : value, digits),
  };
  return {
    title: "Value",
    ends,
    place,
    isBeyond: (value) => isTrimmed && place(value) !== value,
    axis: (colours, option) =>
      axis(colours, { ...ends, ...option, axisLabel: { ...axisLabel, ...option?.axisLabel } }),
  };
}

function roundEnds(low, high) {
  if (!Number.isFinite(high - low)) return { min: 0, max: 1, interval: 0.2 };
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low <= 1e-9 * size) return roundEnds(low - (1e-3 * size || 1), high + (1e-3 * size || 1));
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const interval = decade * [1, 2, 5, 10].find((step) => 6.001 * step * decade >= high - low);
  return { min: interval * Math.floor(low / interval), max: interval * Math.ceil(high / interval), interval };
}
