// Where the fit is good and where it is not: duration curves, observed against simulated, and the seasons.

import { bottomAxis, Chart } from "../charts/chart.js";
import {
  amountScale,
  canBeLog,
  dotSwatch,
  isSkewed,
  LINES,
  lineSwatch,
  PERIOD_LABELS,
  timeText,
  withUnit,
} from "../charts/series.js";
import { titledAxis } from "../charts/values.js";
import { h, patch } from "../dom.js";
import { count, number, percent } from "../format.js";
import { card, segments, table } from "../widgets.js";
import { followFit } from "./fit-choice.js";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const PLOTS = [
  ["duration", "Duration curve", durationOption],
  ["dots", "Simulated against observed", dotsOption],
  ["months", "Mean by month", monthsOption],
];

export function fitPlotsCard(page, live, title = "Where it fits") {
  const [tools, legend, errors] = [h("div.tools"), h("div.legend"), h("figure.errors")];
  const plots = PLOTS.map(([key, caption, option]) => {
    const chart = new Chart(page, caption);
    return {
      key,
      option,
      chart,
      figure: h("figure", { "aria-label": caption }, h("figcaption", caption), chart.element),
    };
  });
  const element = card(
    title,
    tools,
    h(
      "div.plots",
      plots.map(({ figure }) => figure),
      errors,
    ),
    legend,
  );
  let choice, data;

  function draw() {
    element.hidden = !data || !PLOTS.some(([key]) => data[key]);
    if (element.hidden) return;
    patch(tools, periodSwitch(page, choice.series));
    patch(legend, legendItems(choice, data));
    patch(errors, data.largest_errors.length > 0 && largestErrors(choice.series, data.largest_errors));
    for (const { key, option, chart, figure } of plots) {
      figure.hidden = !data[key];
      const shown = { ...choice, isLog: page.get("scale") === "log" };
      if (data[key]) chart.draw(option.bind(null, data[key], shown));
    }
  }

  page.watch(draw);
  followFit(page, live, {
    key: () => page.get("period"),
    load: ({ trial, against, series }) =>
      live.read(`/trials/${trial}/comparison`, {
        series: series.name,
        against,
        period: chosenPeriod(page, series),
      }),
    draw(...loaded) {
      [choice, data] = loaded;
      draw();
    },
    onError() {
      data = null;
      draw();
    },
  });
  draw();
  return element;
}

export const scoredPeriods = (series) =>
  series.periods.filter((period) => period.n_observed).map(({ name }) => name);
const chosenPeriod = (page, series) => page.oneOf("period", [null, ...scoredPeriods(series)]);

function periodSwitch(page, series) {
  const periods = scoredPeriods(series).map((name) => [name, PERIOD_LABELS[name]]);
  return periods.length > 1 && segments(page, "period", "Period", [[null, "Both periods"], ...periods]);
}

const linesOf = (curves) => Object.keys(LINES).filter((line) => curves[line]);
const lineName = (line, { trial, against }) =>
  ({ observed: "Observed", simulated: `Trial ${trial}`, against: `Trial ${against}` })[line];

function legendItems(choice, data) {
  const lines = linesOf(data.duration ?? { ...data.dots, observed: null });
  return [
    lines.map((line) =>
      h("span", (data.duration ? lineSwatch : dotSwatch)(line), lineName(line, choice).toLowerCase()),
    ),
    h("span", data.dots ? count(data.n_steps, "observation") : count(data.n_steps, "step")),
  ];
}

function curvesOption(curves, shown, scale, colours, { x, xAxis, title, showSymbol = false }) {
  const line = (name) => ({
    type: "line",
    name,
    data: curves[name].map((value, row) => [x[row], value === null ? null : scale.place(value)]),
    color: colours[LINES[name].colour],
    lineStyle: { width: 1.6 },
    symbol: "circle",
    showSymbol,
    clip: false,
  });
  const amount = (name, row) => [
    lineName(name, shown),
    `${number(curves[name][row], 4)} ${shown.series.unit ?? ""}`,
  ];
  return {
    grid: { left: scale.margin, right: 14, top: 26, bottom: 42 },
    xAxis,
    yAxis: titledAxis({ ...scale, title: shown.series.unit ?? "" }, colours, { nameGap: 12 }),
    series: linesOf(curves).map(line),
    tooltip: {
      trigger: "axis",
      describe: ([{ dataIndex: row }]) => [title(row), ...linesOf(curves).map((name) => amount(name, row))],
    },
  };
}

const allOf = (curves) => linesOf(curves).flatMap((line) => curves[line]);

function durationOption(curves, shown, colours) {
  const trusted = curves.observed ?? curves.simulated;
  const isLog = isSkewed(trusted) || (shown.isLog && canBeLog(trusted));
  const axisLabel = { formatter: percent, alignMaxLabel: "right" };
  return curvesOption(curves, shown, amountScale(isLog, allOf(curves), trusted), colours, {
    x: curves.exceedance,
    xAxis: bottomAxis(colours, {
      name: "Time reached or exceeded",
      min: 0,
      max: 1,
      interval: 0.25,
      axisLabel,
    }),
    title: (row) => `Reached ${number(100 * curves.exceedance[row], 3)}% of the time`,
  });
}

function monthsOption(curves, shown, colours, width) {
  const axisLabel = {
    interval: 0,
    hideOverlap: false,
    formatter: (month) => (width < 370 ? month[0] : month),
  };
  return curvesOption(curves, shown, amountScale(false, allOf(curves)), colours, {
    x: MONTHS,
    xAxis: bottomAxis(colours, { type: "category", name: "Month", data: MONTHS, axisLabel }),
    title: (row) => MONTHS[row],
    showSymbol: true,
  });
}

function dotsOption(dots, shown, colours) {
  const { series } = shown;
  const scale = amountScale(shown.isLog && canBeLog(dots.observed), allOf(dots), dots.observed);
  const { min, max } = scale.ends;
  const isDense = dots.time.length > 300;
  const cloud = (name) => ({
    type: "scatter",
    name,
    data: dots[name].map((value, row) => [scale.place(dots.observed[row]), scale.place(value), row]),
    itemStyle: { color: colours[LINES[name].colour], opacity: isDense ? 0.55 : 0.8 },
    symbolSize: isDense ? 3 : 7,
    large: isDense,
    largeThreshold: 1,
    progressive: 0,
    clip: false,
  });
  const diagonal = [min, max].map((end) => [end, end]);
  const lineStyle = { color: colours.muted, width: 1, type: "dashed" };
  return {
    grid: { left: scale.margin, right: 14, top: 26, bottom: 42 },
    xAxis: scale.axis(colours, {
      name: withUnit("Observed", series.unit),
      nameLocation: "middle",
      nameGap: 26,
      axisLabel: { alignMaxLabel: "right", padding: [0, 2] },
    }),
    yAxis: titledAxis({ ...scale, title: withUnit("Simulated", series.unit) }, colours, { nameGap: 12 }),
    series: [
      ...linesOf(dots).slice(1).reverse().map(cloud),
      { type: "line", data: diagonal, symbol: "none", silent: true, z: 3, lineStyle },
    ],
    tooltip: {
      describe: ({ value: [, , row] }) => [
        dots.label?.[row] ?? timeText(series, dots.time[row]),
        ...linesOf(dots).map((name) => [lineName(name, shown), number(dots[name][row], 6)]),
      ],
    },
  };
}

function largestErrors(series, rows) {
  const columns = [
    { title: "Name", class: "label", cell: ({ label }) => label },
    { title: "Observed", class: "number", cell: ({ observed }) => number(observed, 6) },
    { title: "Simulated", class: "number", cell: ({ simulated }) => number(simulated, 6) },
    { title: "Error", class: "number", cell: (row) => number(row.simulated - row.observed, 3) },
    { title: "Of the misfit", class: "number", cell: ({ share }) => percent(share) },
  ];
  const caption = withUnit(series.is_weighted ? "Largest weighted errors" : "Largest errors", series.unit);
  return [h("figcaption", caption), table(columns, rows, { label: caption, class: "tight" })];
}
