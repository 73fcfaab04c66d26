// The option of a trade-off: a plot for each pair of objectives.

import { number } from "../format.js";
import { signOf, titledAxis, valueScale } from "./values.js";

const CELL = { top: 30, bottom: 46, right: 18 };
// Near the front: so far beyond it, as a share of its extent. A narrow front gets the wider, for the better runs.
const [MARGIN, WIDE_MARGIN] = [0.3, 1.5];

const pairsOf = (size) =>
  [...Array(size).keys()].flatMap((x) => [...Array(size).keys()].slice(x + 1).map((y) => [x, y]));

/** How the plots are laid out at this width. */
export function frontLayout(nObjectives, width) {
  const pairs = pairsOf(nObjectives);
  const perRow = Math.min(pairs.length, width < 480 ? 1 : width < 640 ? 2 : 3);
  const height = pairs.length === 1 ? Math.min(Math.max(0.55 * width, 300), 440) : 280;
  return { pairs, perRow, width: width / perRow, height, total: height * Math.ceil(pairs.length / perRow) };
}

/** A scale for each objective, which takes in the front, and with `showsAll` every run. */
export function frontScales(objectives, trials, showsAll) {
  const front = trials.filter(({ kind }) => kind === "front");
  return objectives.map(({ name, direction }, place) => {
    const all = trials.map(({ values }) => values[place]);
    const ends = front.map(({ values }) => values[place]);
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    const [sign, median] = [signOf({ direction }), all.toSorted((a, b) => a - b)[all.length >> 1]];
    const isWithin = (value, margin) => Math.max(low - value, value - high) <= margin * (high - low);
    const isNear = (value) =>
      isWithin(value, MARGIN) || (isWithin(value, WIDE_MARGIN) && sign * value <= sign * median);
    const values = showsAll || !(high > low) ? all : all.filter(isNear);
    const title = `${name} (${direction === "maximize" ? "higher" : "lower"} is better)`;
    return {
      ...valueScale("linear", values, { sign, trims: !showsAll && !(high > low) }),
      title,
    };
  });
}

export const isOnPlot = (scales, { values }) =>
  scales.every((scale, place) => scale.place(values[place]) === values[place]);

/** A trial is {id, values, kind, isWithin, marks}. */
export function frontOption({ objectives, trials, scales, limits, chosen }, layout, colours) {
  const ring = (borderColor, borderWidth) => ({ color: "transparent", borderColor, borderWidth, opacity: 1 });
  const solid = (color) => ({ color, borderColor: colours.surface, borderWidth: 1, opacity: 1 });
  const is = (kind, isWithin) => (trial) => trial.kind === kind && trial.isWithin === isWithin;
  const layers = [
    [
      "excluded",
      (trial) => !trial.isWithin,
      { symbolSize: 5, itemStyle: { color: colours.faint, opacity: 0.22 } },
    ],
    ["infeasible", is("infeasible", true), { symbolSize: 5, itemStyle: ring(colours.against, 1) }],
    [
      "dominated",
      is("dominated", true),
      { symbolSize: 5, itemStyle: { color: colours.faint, opacity: 0.7 } },
    ],
    ["front", is("front", true), { symbolSize: 8, itemStyle: solid(colours.simulated) }],
    [
      "extreme",
      (trial) => trial.bestAt.length,
      { symbol: "rect", symbolSize: 10, itemStyle: solid(colours.text) },
    ],
    [
      "compromise",
      (trial) => trial.isCompromise,
      { symbol: "diamond", symbolSize: 16, itemStyle: solid(colours.parameters) },
    ],
    [
      "chosen",
      (trial) => trial.id === chosen,
      { symbolSize: 22, itemStyle: ring(colours.text, 1.5), silent: true },
    ],
  ];
  const margin = Math.max(...scales.slice(1).map((scale) => scale.margin));
  const limitLines = ([x, y]) => ({
    symbol: "none",
    silent: true,
    label: { show: false },
    lineStyle: { color: colours.warning },
    data: [limits[x] !== null && { xAxis: limits[x] }, limits[y] !== null && { yAxis: limits[y] }].filter(
      Boolean,
    ),
  });
  return {
    grid: layout.pairs.map((_, slot) => ({
      left: layout.width * (slot % layout.perRow) + margin,
      top: layout.height * Math.floor(slot / layout.perRow) + CELL.top,
      width: layout.width - margin - CELL.right,
      height: layout.height - CELL.top - CELL.bottom,
    })),
    xAxis: layout.pairs.map(([x], gridIndex) =>
      scales[x].axis(colours, {
        gridIndex,
        name: scales[x].title,
        nameLocation: "middle",
        nameGap: 26,
        axisLabel: { padding: [0, 3], alignMaxLabel: "right" },
      }),
    ),
    yAxis: layout.pairs.map(([, y], gridIndex) =>
      titledAxis({ ...scales[y], margin }, colours, { gridIndex }),
    ),
    series: layout.pairs.flatMap(([x, y], slot) =>
      layers.map(([name, wanted, style], z) => ({
        type: "scatter",
        name,
        xAxisIndex: slot,
        yAxisIndex: slot,
        z: z + 2,
        progressive: 0,
        data: trials.flatMap((trial, row) =>
          wanted(trial) ? [[trial.values[x], trial.values[y], row, trial.id]] : [],
        ),
        markLine: z ? null : limitLines([x, y]),
        ...style,
      })),
    ),
    tooltip: {
      describe({ value: [, , row] }) {
        const { id, kind, values } = trials[row];
        return [
          `Trial ${id} · ${kind === "front" ? "on the front" : kind}`,
          ...objectives.map(({ name }, place) => [name, number(values[place], 6)]),
        ];
      },
    },
  };
}
