// Dotty plots: the value against each parameter.

import { bottomAxis, Chart } from "../charts/chart.js";
import { h, patch } from "../dom.js";
import { number, shortened, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { digitsFor, fromUnit, numberLabel, toUnit } from "../space.js";
import { card, swatch } from "../widgets.js";

const MOST_VALUE_LABELS = 5;
const CELL = { leastWidth: 220, height: 190, title: 26, labels: 34, gap: 22 };

export function dottyCard(page, live) {
  const chart = new Chart(page, "The value of each run against each parameter", 200);
  const legend = h("div.legend");
  chart.on("click", ({ value }) => (location.hash = sessionAddress(live.session.name, "trials", value[4])));

  function draw(plot) {
    const { sample, isSelected } = plot;
    const kinds = sample.id.map((id, row) => {
      if (!isSelected[row]) return "unselected";
      if (id === plot.bestId) return "best";
      if (!sample.feasible[row]) return "infeasible";
      return plot.sign * sample.value[row] <= plot.sign * plot.threshold ? "near" : "other";
    });
    patch(
      legend,
      h("span", swatch("var(--text)"), "best"),
      h("span", swatch("var(--accent)"), "near-best"),
      h("span", swatch("var(--faint)"), "other"),
      kinds.includes("infeasible") && h("span", swatch("var(--series-1)"), "infeasible"),
      sample.id.length < sample.n_completed &&
        h("span", `${whole(sample.id.length)} of ${whole(sample.n_completed)} runs`),
      sample.value.some(plot.scale.isBeyond) && h("span", "outliers at the edge"),
    );
    chart.draw((colours, width) => {
      const perRow = Math.min(
        Math.max(Math.floor((width - plot.scale.margin) / CELL.leastWidth), 2),
        plot.places.length,
      );
      const height = plot.places.length <= 3 && width > 600 ? 1.6 * CELL.height : CELL.height;
      chart.setHeight(height * Math.ceil(plot.places.length / perRow));
      const cell = { perRow, width: (width - plot.scale.margin + CELL.gap - 8) / perRow, height };
      return dottyOption(live.session.parameters, plot, kinds, cell, colours);
    });
  }

  return { element: card("Dotty plots", legend, chart.element), draw };
}

/** Labels for an axis that runs from 0 to 1 between the parameter's bounds. */
export function unitLabels(parameter, most) {
  const steps = parameter.values
    ? parameter.values.length - 1
    : parameter.type === "int" && !parameter.log && parameter.high - parameter.low;
  const interval = steps && steps < most ? 1 / steps : parameter.type === "float" && !parameter.log ? 0.5 : 1;
  const digits = digitsFor(parameter, 0.1);
  return {
    min: 0,
    max: 1,
    interval,
    formatter: (unit) => shortened(numberLabel(parameter, fromUnit(parameter, unit), digits), 10),
  };
}

function dottyOption(parameters, { sample, scale, places }, kinds, cell, colours) {
  const styles = {
    unselected: { symbolSize: 3, itemStyle: { color: colours.faint, opacity: 0.25 }, silent: true },
    infeasible: { symbolSize: 4, itemStyle: { color: colours.series(1), opacity: 0.55 } },
    other: { symbolSize: 4, itemStyle: { color: colours.faint, opacity: 0.7 } },
    near: { symbolSize: 4, itemStyle: { color: colours.accent, opacity: 0.8 } },
    best: {
      symbolSize: 8,
      large: false,
      itemStyle: { color: colours.text, borderColor: colours.surface, borderWidth: 1, opacity: 1 },
    },
  };
  const rowsOf = Map.groupBy(kinds.keys(), (row) => kinds[row]);
  const corner = (slot) => ({
    left: scale.margin + cell.width * (slot % cell.perRow),
    top: cell.height * Math.floor(slot / cell.perRow),
  });
  const width = cell.width - CELL.gap;
  const nIntervals = Math.round((scale.ends.max - scale.ends.min) / scale.ends.interval);
  const stride = Math.ceil(nIntervals / MOST_VALUE_LABELS);
  const [interval, endsOnTick] = [stride * scale.ends.interval, nIntervals % stride === 0];
  const titleStyle = { color: colours.text, fontSize: 12, fontWeight: 500, width, overflow: "truncate" };
  return {
    title: places.map((place, slot) => ({
      ...corner(slot),
      padding: [4, 0],
      text: parameters[place].name + (parameters[place].log ? " (log)" : ""),
      textStyle: titleStyle,
    })),
    grid: places.map((_, slot) => ({
      ...corner(slot),
      top: corner(slot).top + CELL.title,
      width,
      height: cell.height - CELL.title - CELL.labels,
    })),
    xAxis: places.map((place, gridIndex) => {
      const { formatter, ...ticks } = unitLabels(parameters[place], 5);
      const axisLabel = { formatter, fontSize: 10, alignMinLabel: "left", alignMaxLabel: "right" };
      return bottomAxis(colours, { gridIndex, ...ticks, axisLabel });
    }),
    yAxis: places.map((_, gridIndex) =>
      scale.axis(colours, {
        gridIndex,
        interval,
        axisLabel: { fontSize: 10, show: gridIndex % cell.perRow === 0, showMaxLabel: endsOnTick },
      }),
    ),
    series: places.flatMap((place, slot) => {
      const point = (row) => [
        toUnit(parameters[place], sample.parameters[place].values[row]),
        scale.place(sample.value[row]),
        place,
        row,
        sample.id[row],
      ];
      const shared = {
        type: "scatter",
        xAxisIndex: slot,
        yAxisIndex: slot,
        large: true,
        largeThreshold: 10,
        progressive: 0,
        clip: false,
      };
      const drawn = Object.keys(styles).filter((kind) => rowsOf.has(kind));
      return drawn.map((kind, z) => ({
        ...shared,
        z: z + 2,
        data: rowsOf.get(kind).map(point),
        ...styles[kind],
      }));
    }),
    tooltip: {
      describe: ({ value: [, , place, row, id] }) => [
        `Trial ${id}`,
        [scale.title, number(sample.value[row], 7)],
        [parameters[place].name, numberLabel(parameters[place], sample.parameters[place].values[row], 6)],
      ],
    },
  };
}
