// The option of a hydrograph: observed and simulated values above, and their difference below.

import { number } from "../format.js";
import { amountScale, LINES, periodShades, seriesAxis, timeText, withUnit } from "./series.js";
import { titledAxis } from "./values.js";

const ERROR_HEIGHT = 70;
const GAP = 30;

/** `shown` is {series, data, trial, against, isLog, hidden, hasErrors}, with `data` as the route gives it. */
export function hydrographOption(shown, colours, width) {
  const { series, data, hidden } = shown;
  const errors = shown.hasErrors && data.observed?.map((each, row) => difference(data.simulated[row], each));
  const scale = scaleOf(shown);
  const errorScale = errors && symmetricScale(errors);
  const frame = { left: Math.max(scale.margin, errorScale?.margin ?? 0), right: 12 };
  const xAxis = seriesAxis(series, data, colours, width);
  const foot = series.axis === "labels" ? 76 : series.zone ? 52 : 40;
  const shades = (isNamed) => ({
    markArea: periodShades(series, [xAxis.min, xAxis.max], colours, { isNamed, width: width - frame.left }),
    type: "line",
    z: 0,
  });
  const draw = (line, times, values, option) =>
    !hidden.has(line) && drawn(shown, times, values, option, LINES[line], colours);
  const place = (values) => values.map((value) => (value == null ? null : scale.place(value)));
  const nameGap = series.periods.length > 1 ? 22 : 12;
  const below = { xAxisIndex: 1, yAxisIndex: 1 };
  const titled = (of, title, option) => titledAxis({ ...of, title, margin: frame.left }, colours, option);
  return {
    grid: [
      { ...frame, top: nameGap + 16, bottom: foot + (errors ? ERROR_HEIGHT + GAP : 0) },
      errors && { ...frame, bottom: foot, height: ERROR_HEIGHT },
    ].filter(Boolean),
    xAxis: errors
      ? [
          { ...xAxis, name: null, axisLabel: { show: false }, axisTick: { show: false } },
          { ...xAxis, gridIndex: 1 },
        ]
      : [xAxis],
    yAxis: [
      titled(scale, withUnit(series.name, series.unit), { nameGap }),
      errors &&
        titled(errorScale, withUnit("Error: simulated − observed", series.unit), {
          gridIndex: 1,
          nameGap: 10,
          interval: errorScale.ends.max,
        }),
    ].filter(Boolean),
    axisPointer: { link: [{ xAxisIndex: "all" }] },
    series: [
      shades(true),
      ["band", "parameter_band"].map(
        (band) => data[band] && !hidden.has(band) && bandArea(band, shown, place, colours),
      ),
      data.observed &&
        draw("observed", data.time, place(data.observed), { name: "observed", isObserved: true }),
      data.against && draw("against", data.against.time, place(data.against.simulated), { name: "against" }),
      draw("simulated", data.time, place(data.simulated), { name: "simulated" }),
      errors && [
        { ...shades(false), ...below },
        { ...errorBars(shown, errors, colours), ...below },
      ],
    ]
      .flat()
      .filter(Boolean),
    tooltip: { trigger: "axis", describe: ([{ axisValue }]) => describe(shown, axisValue) },
  };
}

const difference = (simulated, observed) =>
  simulated == null || observed == null ? null : simulated - observed;

function scaleOf({ series, data, hidden, isLog }) {
  const lines = {
    observed: data.observed,
    simulated: data.simulated,
    against: data.against?.simulated,
    band: data.band && data.band.high.concat(isLog ? [] : data.band.low),
  };
  const values = Object.entries(lines).flatMap(([line, each]) => (each && !hidden.has(line) ? each : []));
  // In the warm-up, stores that start empty give values that no axis need make room for.
  const warmUp = series.periods.find(({ name }) => name === "warmup")?.spans ?? [];
  const isSettled = (_, row) =>
    !warmUp.some(([first, last]) => first <= data.time[row] && data.time[row] <= last);
  const candidates = [data.observed?.filter(isSettled), data.simulated.filter(isSettled), values];
  return amountScale(
    isLog,
    values,
    candidates.find((each) => each?.some((value) => value > 0)),
  );
}

function symmetricScale(errors) {
  const most = errors.reduce((largest, error) => Math.max(largest, Math.abs(error ?? 0)), 0);
  return amountScale(false, [-most, most]);
}

/** [x, y] for each value, and [x, null] wherever the line must break. */
function joined({ data }, times, values, isObserved) {
  const holes = data.holes.map((step) => data.time[data.step.indexOf(step)]);
  // A thinned stretch that has any observation keeps one, so a null need not be a gap worth showing.
  const reach = data.stretch > 1 ? 2 * data.stretch : 1;
  const points = [];
  let last = null;
  values.forEach((value, row) => {
    if (value === null && isObserved) return;
    const isGap = last !== null && isObserved && data.step[row] - data.step[last] > reach;
    const isHole = last !== null && holes.some((time) => times[last] <= time && time < times[row]);
    if (isGap || isHole) points.push([times[last], null]);
    points.push([times[row], value]);
    last = row;
  });
  return points;
}

function drawn(shown, times, values, { name, isObserved }, { colour, width }, colours) {
  const color = colours[colour];
  const isPlaces = shown.series.axis === "labels";
  const size = times.length > 600 ? 3 : isPlaces ? 8 : 5;
  const dots = (data, option) => ({
    type: "scatter",
    name,
    data,
    color,
    symbolSize: size,
    z: 4,
    progressive: 0,
    clip: false,
    ...option,
  });
  if (isPlaces || (isObserved && shown.data.is_spot) || times.length === 1) {
    const data = values.flatMap((value, row) => (value === null ? [] : [[times[row], value]]));
    const ring = {
      itemStyle: { color: "transparent", borderColor: color, borderWidth: 1.2, opacity: 1 },
      symbolSize: size + 2,
    };
    return [dots(data, isObserved && isPlaces ? ring : { large: true })];
  }
  const data = joined(shown, times, values, isObserved);
  const alone = data.filter(
    ([, y], row) => y !== null && data[row - 1]?.[1] == null && data[row + 1]?.[1] == null,
  );
  const lineStyle = { width: times.length < 400 ? 1.3 * width : width, join: "round" };
  return [
    {
      type: "line",
      name,
      data,
      color,
      lineStyle,
      showSymbol: false,
      symbol: "circle",
      emphasis: { disabled: true },
    },
    ...(alone.length ? [dots(alone, { symbolSize: 3 })] : []),
  ];
}

function errorBars(shown, errors, colours) {
  const { series, data } = shown;
  const shared = { name: "error", color: colours.muted, emphasis: { disabled: true } };
  if (series.axis === "labels" || data.is_spot) {
    const stems = errors.flatMap((error, row) =>
      error === null ? [] : [0, error, null].map((y) => [data.time[row], y]),
    );
    const width = stems.length < 300 ? 4 : 1;
    return { ...shared, type: "line", data: stems, symbol: "none", lineStyle: { width } };
  }
  const points = joined(shown, data.time, errors, true);
  return {
    ...shared,
    type: "line",
    data: points,
    symbol: "none",
    lineStyle: { width: 0.8 },
    areaStyle: { opacity: 0.25 },
  };
}

function bandArea(band, { series, data }, place, colours) {
  const [low, high] = [place(data[band].low), place(data[band].high)];
  // Places have no order, so each gets a bar of its own.
  const isApart = series.axis === "labels";
  const holes = new Set(data.holes);
  const parts = [[]];
  for (const row of data.time.keys()) {
    const isDrawn = low[row] !== null && high[row] !== null;
    if (isDrawn) parts.at(-1).push(row);
    if ((!isDrawn || isApart || holes.has(data.step[row])) && parts.at(-1).length) parts.push([]);
  }
  const fill = `${colours[band === "band" ? "simulated" : "parameters"]}${band === "band" ? "33" : "88"}`;
  // The outline keeps a flood that is narrower than a pixel in sight.
  const style = {
    fill,
    stroke: fill,
    lineWidth: isApart && data.time.length < 100 ? 6 : 0.8,
    lineJoin: "round",
  };
  const polygon = (rows, api) => {
    const edge = (values) => rows.map((row) => api.coord([data.time[row], values[row]]));
    return { type: "polygon", shape: { points: [...edge(high), ...edge(low).reverse()] }, style };
  };
  return {
    type: "custom",
    name: band,
    data: [[data.time[0], high[0]]],
    renderItem: (_, api) => ({ type: "group", children: parts.map((rows) => polygon(rows, api)) }),
    silent: true,
    clip: true,
    z: 1,
    tooltip: { show: false },
  };
}

function describe({ series, data, trial, against }, time) {
  const row = data.time.reduce(
    (best, at, each) => (Math.abs(at - time) < Math.abs(data.time[best] - time) ? each : best),
    0,
  );
  const amount = (value) => `${number(value, 4)} ${series.unit ?? ""}`;
  const entry = (label, value) => value != null && [label, amount(value)];
  const [observed, simulated] = [data.observed?.[row], data.simulated[row]];
  const when = series.axis !== "labels" && timeText(series, data.time[row]);
  const range = (label, band) =>
    band?.low[row] != null && [label, `${number(band.low[row], 4)} to ${amount(band.high[row])}`];
  return [
    [data.label?.[row], when].filter(Boolean).join(", "),
    entry("Observed", observed),
    entry(`Trial ${trial}`, simulated),
    entry(`Trial ${against}`, data.against?.simulated[data.against.time.indexOf(data.time[row])]),
    entry("Error", difference(simulated, observed)),
    range("95% band", data.band),
    range("From parameters", data.parameter_band),
  ];
}
