// What the charts of a series share: its times, its values' axis, its periods and the colours of its lines.

import { h } from "../dom.js";
import { number, shortened, whole } from "../format.js";
import { swatch } from "../widgets.js";
import { axis, bottomAxis } from "./chart.js";
import { dateTicks, DAY_MS } from "./dates.js";
import { valueScale } from "./values.js";

// The largest value over the median.
const SKEW_FOR_LOG = 3;
const MOST_DECADES = 8;
const DATE_LABEL_WIDTH = 65;
// The server sends the series' own clock as if it were UTC, so the browser's zone never moves a date.
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });
const DATE_AND_TIME = new Intl.DateTimeFormat("en-GB", {
  dateStyle: "medium",
  timeStyle: "short",
  timeZone: "UTC",
});

export const PERIOD_LABELS = { warmup: "Warm-up", calibration: "Calibration", validation: "Validation" };

/** `colour` is a CSS variable's name. */
export const LINES = {
  observed: { colour: "text", width: 1 },
  simulated: { colour: "simulated", width: 1.3 },
  against: { colour: "against", width: 1.1 },
};

export const lineSwatch = (line) =>
  h("i.swatch.stroke", { style: { background: `var(--${LINES[line].colour})` } });
export const dotSwatch = (line) => swatch(`var(--${LINES[line].colour})`);
export const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

export function timeText(series, time) {
  if (series.axis === "dates") return (time % DAY_MS ? DATE_AND_TIME : DATE).format(time);
  return series.axis === "numbers" ? number(time, 8) : `step ${whole(time)}`;
}

export function spanText(series, { spans }) {
  const [first, last] = [spans[0][0], spans.at(-1)[1]];
  const parts = spans.length > 1 ? `, in ${spans.length} parts` : "";
  return `${timeText(series, first)} to ${timeText(series, last).replace("step ", "")}${parts}`;
}

export function seriesAxis(series, { time, label }, colours, width) {
  // A single time needs some axis to either side.
  const room = time[0] < time.at(-1) || series.axis === "labels" ? 0 : series.axis === "dates" ? DAY_MS : 1;
  const [min, max] = [time[0] - room, time.at(-1) + room];
  if (series.axis === "dates") {
    const labels = dateTicks(min, max, Math.max(Math.floor(width / DATE_LABEL_WIDTH), 3));
    const customValues = [...labels.keys()];
    return bottomAxis(colours, {
      min,
      max,
      name: series.zone,
      nameGap: 36,
      axisTick: { show: true, customValues },
      axisLabel: { customValues, formatter: (at) => labels.get(at), lineHeight: 13 },
    });
  }
  if (series.axis !== "labels") {
    const axisLabel = { showMinLabel: false, showMaxLabel: false };
    const isSteps = series.axis === "steps";
    return bottomAxis(colours, {
      min,
      max,
      name: isSteps ? "Step" : "Time",
      minInterval: isSteps ? 1 : 0,
      axisLabel,
    });
  }
  const labels = new Map(time.map((at, row) => [at, label[row]]));
  const stride = Math.ceil(time.length / (width / 22));
  const customValues = time.filter((_, row) => row % stride === 0);
  const formatter = (at) => shortened(labels.get(at) ?? "", 14);
  return bottomAxis(colours, {
    min: min - 0.5,
    max: max + 0.5,
    axisLabel: { customValues, formatter, rotate: 45, hideOverlap: false },
  });
}

const present = (values) => values.filter((value) => value != null);

/** Whether a logarithmic axis suits: nothing observed is below zero, and something is above. */
export function canBeLog(values) {
  return present(values).every((value) => value >= 0) && values.some((value) => value > 0);
}

/** Whether low values would be lost on a linear axis, as a river's are. */
export function isSkewed(values) {
  const sorted = Float64Array.from(present(values)).sort();
  return canBeLog(values) && sorted.at(-1) > SKEW_FOR_LOG * sorted[sorted.length >> 1];
}

/** As `valueScale`. On a logarithmic one, what is far below all of `trusted` is drawn at the foot. */
export function amountScale(isLog, values, trusted = values) {
  if (!isLog) return valueScale("linear", present(values), { sign: 1 });
  const least = trusted.reduce((low, value) => (value > 0 && value < low ? value : low), Infinity);
  const drawn = values.filter((value) => value > 0 && value >= least / 3);
  const [low, high] = [Math.min, Math.max].map((pick) => drawn.reduce((a, b) => pick(a, b), drawn[0] ?? 1));
  const ticks = logTicks(low, high);
  const customValues = ticks.map(Math.log10);
  const ends = { min: customValues[0], max: customValues.at(-1) };
  const formatter = (power) => number(10 ** power, 1);
  return {
    ends,
    margin: Math.max(14 + 7 * Math.max(...customValues.map((power) => formatter(power).length)), 44),
    place: (value) => (value > 0 ? Math.max(Math.log10(value), ends.min) : ends.min),
    axis: (colours, option) =>
      axis(colours, {
        ...ends,
        ...option,
        axisTick: { show: false, customValues },
        axisLabel: { customValues, formatter },
      }),
  };
}

/** Round numbers that enclose the range: 1, 2, 5, 10… if it is narrow, and else whole powers of ten. */
function logTicks(low, high) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.floor(Math.log10(high)) + 1];
  const stride = Math.ceil((last - first) / MOST_DECADES);
  const factors = high / low < 100 ? [1, 2, 5] : high / low < 2000 ? [1, 3] : [1];
  const all = Array.from({ length: Math.ceil((last - first) / stride) + 1 }, (_, place) =>
    factors.map((factor) => Number(`${factor}e${first + stride * place}`)),
  ).flat();
  const start = Math.max(
    all.findLastIndex((tick) => tick <= low),
    0,
  );
  return all.slice(
    start,
    Math.max(
      all.findIndex((tick) => tick >= high),
      start + 1,
    ) + 1,
  );
}

/** The periods within the window, as a series' `markArea`. */
export function periodShades(series, [from, to], colours, { isNamed, width }) {
  const shades = {
    warmup: `${colours.faint}33`,
    calibration: `${colours.simulated}0a`,
    validation: `${colours.good}17`,
  };
  const periods = series.periods.length > 1 ? series.periods : [];
  const data = periods.flatMap(({ name, spans }) =>
    spans
      .map(([first, last]) => [Math.max(first, from), Math.min(last, to)])
      .filter(([first, last]) => first < last)
      .map(([first, last]) => {
        const hasRoom = (width * (last - first)) / (to - from) > 50;
        const label = {
          show: isNamed && hasRoom,
          position: "top",
          distance: 4,
          color: colours.muted,
          fontSize: 11,
        };
        return [
          { name: PERIOD_LABELS[name], xAxis: first, itemStyle: { color: shades[name] }, label },
          { xAxis: last },
        ];
      }),
  );
  return { silent: true, data };
}
