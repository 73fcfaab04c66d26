// Calibration and validation scores of the best so far, for a session whose value is not that score itself.

import { bottomAxis, Chart } from "../charts/chart.js";
import { titledAxis, valueScale } from "../charts/values.js";
import { h } from "../dom.js";
import { number, whole } from "../format.js";
import { scoreLabel } from "../scores.js";

export function validationChart(page) {
  const chart = new Chart(page, "The best trial's score in calibration and in validation, by run", 190);
  const element = h("div", { hidden: true }, chart.element);

  function draw({ validation: scores, n_results: last }) {
    element.hidden = !scores || scores.is_value;
    if (element.hidden) return;
    if (element.lastChild === chart.element) element.append(legend());
    chart.draw((colours) => option(scores, last, colours));
  }

  return { element, draw };
}

function legend() {
  return h(
    "div.legend",
    h("span", h("i.swatch.stroke"), "calibration"),
    h("span", h("i.swatch.stroke.dashed"), "validation"),
  );
}

function option(scores, last, colours) {
  const values = [...scores.calibration, ...scores.validation].filter((value) => value !== null);
  const scale = {
    ...valueScale("linear", values, { sign: 1 }),
    title: `${scoreLabel(scores.score)} of the best so far`,
  };
  const stairs = (period, color, type) => ({
    type: "line",
    step: "end",
    showSymbol: false,
    color,
    lineStyle: { width: 1.8, type },
    data: [...scores.run.map((run, row) => [run, scores[period][row]]), [last, scores[period].at(-1)]],
  });
  return {
    grid: { left: scale.margin, right: 12, top: 30, bottom: 42 },
    xAxis: bottomAxis(colours, { name: "Run", min: 0, max: last, minInterval: 1 }),
    yAxis: titledAxis(scale, colours),
    series: [stairs("calibration", colours.text), stairs("validation", colours.good, [6, 3])],
    tooltip: {
      trigger: "axis",
      describe: ([calibration, validation]) => [
        `Run ${whole(calibration.value[0])}`,
        ["Calibration", number(calibration.value[1])],
        ["Validation", number(validation?.value[1])],
      ],
    },
  };
}
