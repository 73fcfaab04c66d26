// The axis of objective values: linear without its wildest outliers, logarithmic, or by the gap to the best.

import { number } from "../format.js";
import { segments } from "../widgets.js";
import { axis } from "./chart.js";

const MOST_INTERVALS = 9;

/** Of a session, or of one of its objectives. */
export const signOf = ({ direction }) => (direction === "maximize" ? -1 : 1);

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
 * `place(value)` is where a value is drawn, and `isBeyond(value)` whether that is the edge instead.
 * `margin` is the room that the labels need. Gaps are taken from `best`.
 */
export function valueScale(kind, values, { sign, best, trims = false }) {
  const { ends, label, ...scale } =
    kind === "linear"
      ? linearScale(values, sign, trims)
      : kind === "log"
        ? logScale(values)
        : gapScale(values, best);
  const ticks = [ends.min, ends.min + ends.interval, ends.max - ends.interval, ends.max];
  return {
    title: "Value",
    isBeyond: () => false,
    ...scale,
    ends,
    margin: Math.max(14 + 7 * Math.max(...ticks.map((tick) => label(tick).length)), 44),
    axis: (colours, option) =>
      axis(colours, { ...ends, ...option, axisLabel: { formatter: label, ...option?.axisLabel } }),
  };
}

/** The axis with its title above the labels. */
export function titledAxis(scale, colours, option) {
  const nameTextStyle = { align: "left", padding: [0, 0, 0, -scale.margin], fontSize: 11 };
  return scale.axis(colours, { name: scale.title, nameTextStyle, ...option });
}

// ECharts' own logarithmic axis can add ten empty decades, so logarithms go on a linear one.
function logScale(values) {
  const sorted = Float64Array.from(values.length ? values : [1], Math.log10).sort();
  const min = Math.floor(sorted[0]);
  const decades = Math.max(Math.ceil(sorted.at(-1)) - min, 1);
  const interval = Math.ceil(decades / MOST_INTERVALS);
  const ends = { min, max: min + interval * Math.ceil(decades / interval), interval };
  return { ends, place: Math.log10, label: (power) => number(Number(`1e${Math.round(power)}`)) };
}

function gapScale(values, best) {
  const gaps = values.map((value) => Math.abs(value - best)).filter((gap) => gap > 0 && gap < Infinity);
  // The best run's own gap is zero, so it goes on a decade below all others.
  const { ends, label } = logScale(gaps.flatMap((gap) => [gap, Math.max(gap / 2, Number.MIN_VALUE)]));
  return {
    title: "Gap to the best value",
    ends,
    place: (value) => Math.max(Math.log10(Math.abs(value - best)), ends.min),
    label: (power) => (power === ends.min ? "best" : label(power)),
  };
}

function linearScale(values, sign, trims) {
  const costs = Float64Array.from(values, (value) => sign * value).sort();
  const [best, usual] = [costs[0], costs[Math.floor(0.9 * (costs.length - 1))]];
  const fence = usual + 0.5 * (usual - best);
  const isTrimmed = trims && costs.length >= 20 && fence > best && costs.at(-1) - best > 1.3 * (fence - best);
  const worst = isTrimmed ? fence : costs.at(-1);
  const ends = roundEnds(...[sign * best, sign * worst].sort((a, b) => a - b));
  const place = (value) => Math.min(Math.max(value, ends.min), ends.max);
  const digits = Math.ceil(Math.log10(Math.max(-ends.min, ends.max) / ends.interval)) + 2;
  return {
    ends,
    place,
    isBeyond: (value) => isTrimmed && place(value) !== value,
    label: (value) => number(Math.abs(value) < 1e-6 * ends.interval ? 0 : value, digits),
  };
}

function roundEnds(low, high) {
  if (!Number.isFinite(high - low)) return { min: 0, max: 1, interval: 0.2 };
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low <= 1e-9 * size) return roundEnds(low - (1e-3 * size || 1), high + (1e-3 * size || 1));
  const decade = 10 ** Math.floor(Math.log10((high - low) / MOST_INTERVALS));
  const interval =
    decade * [1, 2, 5, 10].find((step) => 1.001 * MOST_INTERVALS * step * decade >= high - low);
  return { min: interval * Math.floor(low / interval), max: interval * Math.ceil(high / interval), interval };
}
