// Observed and simulated values along their times.

import { Chart } from "../charts/chart.js";
import { hydrographOption } from "../charts/hydrograph.js";
import { canBeLog, dotSwatch, lineSwatch } from "../charts/series.js";
import { Zoom } from "../charts/zoom.js";
import { h, patch } from "../dom.js";
import { listed, NONE, number, whole } from "../format.js";
import { blank, button, card, legendToggle, segments } from "../widgets.js";
import { followFit, seriesMenu } from "./fit-choice.js";
import { isPosterior } from "./summary.js";

const LAST_STEP = 2 ** 31 - 1;

/** `controls` go first among its tools. A brief one has no errors below it, and no account of the band. */
export function hydrographCard(
  page,
  live,
  { title = "Observed and simulated", controls, isBrief = false } = {},
) {
  const [tools, legend, remarks, nothing] = [h("div.contents"), h("div.legend"), h("p.note"), h("div")];
  const chart = new Chart(page, "Observed and simulated values, and their difference.");
  const stepAt = (time) => data.step[data.time.findIndex((each) => each >= time)] ?? data.step.at(-1);
  const zoom = new Zoom(page, chart, (range) => range.map(stepAt));
  const element = card(title, h("div.tools", controls, tools), nothing, chart.element, legend, remarks);
  let choice, data;

  function draw() {
    chart.element.hidden = !data;
    if (!data) return [tools, legend, remarks].forEach((each) => patch(each));
    const { series } = choice;
    const mayBeLog = canBeLog(data.observed ?? data.simulated);
    const isLog = mayBeLog && page.get("scale") === "log";
    const shown = { ...choice, data, isLog, hasErrors: !isBrief, hidden: new Set(page.getAll("hide")) };
    zoom.extent = [1, series.n_steps];
    element.querySelector("h2").textContent = data.observed ? title : title.replace("Observed and s", "S");
    patch(nothing);
    patch(
      tools,
      seriesMenu(page, choice),
      scaleSwitch(page, mayBeLog, isLog),
      peakButton(page, series),
      zoom.controls(),
    );
    patch(legend, legendItems(page, live.session, shown));
    patch(
      remarks,
      !isBrief && data.band && !shown.hidden.has("band") && bandRemark(data.band),
      remark(page, data),
    );
    chart.draw((colours, width) => ({ ...hydrographOption(shown, colours, width), ...zoom.option(colours) }));
  }

  page.watch(draw);
  followFit(page, live, {
    // Each batch of a posterior moves its band.
    key: () => [zoom.chosen, isPosterior(live.session) && live.version()],
    load({ trial, against, series }) {
      const fits = zoom.chosen?.[0] <= series.n_steps;
      const [first, last] = fits ? zoom.chosen.map((step) => Math.min(step, LAST_STEP)) : [];
      const query = { series: series.name, against, first, last };
      return live.read(`/trials/${trial}/hydrograph`, query, { patience: 300 });
    },
    draw(...loaded) {
      [choice, data] = loaded;
      draw();
    },
    onError(error) {
      data = null;
      draw();
      patch(nothing, blank(error.message));
    },
  });
  chart.element.classList.add("hydrograph");
  chart.element.classList.toggle("brief", isBrief);
  return element;
}

function scaleSwitch(page, mayBeLog, isLog) {
  const choices = [
    ["linear", "Linear"],
    ["log", "Log", { disabled: !mayBeLog, title: !mayBeLog && "Some values are below zero." }],
  ];
  return segments(page, "scale", "Value axis", choices, isLog ? "log" : "linear");
}

function peakButton(page, { peak_window: window }) {
  const show = () => page.set({ from: window[0], to: window[1] });
  return window && button("Peak", show, { title: "Zoom in on the largest value", "data-key": "peak" });
}

function legendItems(page, session, { data, series, trial, against }) {
  const isPlaces = series.axis === "labels";
  const mark = (line) => {
    if (isPlaces && line === "observed") return h("i.swatch.hollow.observed");
    return isPlaces || (line === "observed" && data.is_spot) ? dotSwatch(line) : lineSwatch(line);
  };
  const named = (id) => `trial ${id}${id === session.best?.id && !session.objectives ? ", the best" : ""}`;
  const item = (...entry) => legendToggle(page, ...entry);
  return [
    data.observed && item("observed", mark("observed")),
    item("simulated", mark("simulated"), `simulated: ${named(trial)}`),
    data.against && item("against", mark("against"), named(against)),
    data.band && item("band", h("i.swatch.band"), "95% band"),
    data.parameter_band &&
      item("parameter_band", h("i.swatch.band.parameters"), "95% band from parameters alone"),
  ];
}

function bandRemark({ factors, error_model: errorModel }) {
  const share = ([period, { p_factor: inside, r_factor: width }]) =>
    `${number(100 * inside, 3)}% in ${period} (p-factor ${inside.toFixed(2)}, r-factor ${width?.toFixed(2) ?? NONE})`;
  return [
    h("strong", "Observations inside the 95% band: "),
    `${listed(Object.entries(factors).map(share))}. The r-factor is its mean width over their standard deviation. ${errorModel} `,
  ];
}

function remark(page, data) {
  const zoomIn = page.isReport ? "" : " Zoom in for more.";
  return (
    data.stretch > 1 &&
    `${whole(data.n_in_window)} steps, drawn by the highest and lowest of every ${whole(data.stretch)}, so no peak is lost.${zoomIn}`
  );
}
