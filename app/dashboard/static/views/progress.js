// Every run and the best so far.

import { bottomAxis, Chart, timeAxis } from "../charts/chart.js";
import { groupOrigins } from "../charts/origins.js";
import { chosenScale, scaleControl, signOf, titledAxis, valueScale } from "../charts/values.js";
import { Zoom } from "../charts/zoom.js";
import { h, patch } from "../dom.js";
import { count, moment, number, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { button, card, legendToggle, segments, swatch } from "../widgets.js";
import { aimOf, aimSwitch } from "./aim.js";
import { outlookNote } from "./outlook.js";
import { validationChart } from "./validation.js";

const LAST_RUN = 2 ** 31 - 1;
const CROSS = "path://M1 0L5 4L9 0L10 1L6 5L10 9L9 10L5 6L1 10L0 9L4 5L0 1Z";
const STRIP_HEIGHT = 20;

export function progressCard(page, live) {
  const [tools, legend, remarks] = [h("div.tools"), h("div.legend"), h("p.note")];
  const chart = new Chart(
    page,
    "The value of each run, and the best so far. The archive has the same as a table.",
  );
  const byTime = () => page.get("x") === "time";
  const zoom = new Zoom(page, chart, (range) => (byTime() ? range.map(runAt) : range));
  const runAt = (time) => (runs.find((run) => run.time >= time) ?? runs.at(-1)).run;
  const validation = validationChart(page);
  let progress, runs, groups, aim;

  function draw() {
    if (!progress?.n_results) return;
    zoom.extent = [1, progress.n_results];
    const plot = arrange(page, aim, runs, zoom.window, progress);
    const axes = segments(page, "x", "Horizontal axis", [
      ["run", "By run"],
      ["time", "By time"],
    ]);
    patch(tools, aimSwitch(page, live.session), axes, scaleControl(page, plot.values), zoom.controls());
    patch(legend, legendItems(page, live.session, groups, plot));
    patch(remarks, remark(page, progress, plot));
    validation.draw(progress);
    chart.draw((colours, width) => ({
      ...progressOption(plot, groups, byTime(), colours, width),
      ...zoom.option(colours),
      tooltip: { describe: ({ value }) => describe(plot.runs[value[2]], aim) },
    }));
  }

  chart.on("click", ({ value }) => (location.hash = sessionAddress(live.session.name, "trials", value[3])));
  page.watch(draw);
  page.follow({
    key: () => [live.version(), zoom.chosen, page.get("objective")],
    load() {
      const [first, last] = zoom.chosen?.map((run) => Math.min(run, LAST_RUN)) ?? [];
      const asked = aimOf(page, live.session);
      return Promise.all([live.read("/progress", { first, last, objective: asked.name }), asked]);
    },
    draw([reply, asked]) {
      aim = asked;
      const grouped = groupOrigins(reply.origins);
      [progress, groups, runs] = [reply, grouped.groups, asRecords(reply, grouped.groupOf)];
      draw();
    },
  });
  chart.element.classList.add("tall");
  return card("Progress", tools, chart.element, legend, remarks, validation.element, outlookNote(page, live));
}

function asRecords({ runs, origins, validation }, groupOf) {
  const validated = new Map(
    validation?.is_value ? validation.run.map((run, row) => [run, validation.validation[row]]) : [],
  );
  return runs.run.map((run, row) => ({
    run,
    id: runs.id[row],
    value: runs.value[row],
    time: 1000 * runs.finished_at[row],
    isBest: runs.is_best[row],
    validation: validated.get(run),
    origin: origins[runs.origin[row]].name,
    group: groupOf[runs.origin[row]],
    kind: runs.value[row] === null ? "failed" : runs.feasible[row] ? "feasible" : "infeasible",
  }));
}

/** What is in the window and not hidden, with a scale that fits it. */
function arrange(page, aim, all, [from, to], { models }) {
  const hidden = new Set(page.getAll("hide"));
  const inWindow = all.filter(({ run }) => run >= from && run <= to);
  const runs = inWindow.filter((run) => !hidden.has(run.kind) && !hidden.has(run.group.name));
  const bests = all.filter((run) => run.isBest);
  const carried = bests.findLast(({ run }) => run < from);
  const steps = inWindow.filter((run) => run.isBest);
  if (carried && inWindow.length)
    steps.unshift({ ...inWindow[0], run: from, value: carried.value, validation: carried.validation });
  const values = [...runs, ...steps].filter((run) => run.kind !== "failed").map((run) => run.value);
  const sign = signOf(aim);
  const best = bests.at(-1)?.value ?? values.reduce((a, b) => (sign * a < sign * b ? a : b), values[0]);
  const kind = chosenScale(page, values);
  // A gap to the best calibration score would say nothing of validation.
  const checks =
    kind === "gap"
      ? []
      : steps.filter(({ validation }) => validation != null && (kind === "linear" || validation > 0));
  const drawn = hidden.has("validation") ? values : [...values, ...checks.map((run) => run.validation)];
  const scale = valueScale(kind, drawn, { sign, best, trims: !page.get("outliers") });
  if (kind !== "gap") scale.title = aim.label;
  const changes = models
    .slice(1)
    .flatMap(({ first_run: first }) => (first >= from && inWindow.find(({ run }) => run >= first)) || []);
  const beyond = runs.filter((run) => run.kind !== "failed" && scale.isBeyond(run.value));
  return {
    from,
    to,
    hidden,
    inWindow,
    runs,
    steps,
    checks,
    changes,
    values,
    scale,
    sign,
    nBeyond: beyond.length,
  };
}

function progressOption(plot, groups, byTime, colours, width) {
  const { runs, scale, inWindow } = plot;
  const x = (run) => (byTime ? run.time : run.run);
  const span = byTime ? [inWindow[0]?.time, inWindow.at(-1)?.time] : [plot.from - 1, plot.to];
  const hasFailures = runs.some((run) => run.kind === "failed");
  const size = runs.length > 800 ? 4.5 : runs.length > 150 ? 6 : 7.5;
  const points = runs.map((run, row) => [
    x(run),
    run.kind === "failed" ? 0 : scale.place(run.value),
    row,
    run.id,
  ]);
  const dots = (wanted, option) => {
    const data = points.filter((_, row) => wanted(runs[row]));
    return {
      type: "scatter",
      data,
      symbolSize: size,
      clip: false,
      progressive: 0,
      large: true,
      largeThreshold: 400,
      ...option,
    };
  };
  const inScale = (run, kind) => run.kind === kind && !scale.isBeyond(run.value);
  const stairs = (name, steps, key, lineStyle) => {
    const data = steps.map((run) => [x(run), scale.place(run[key])]);
    if (data.length) data.push([span[1], data.at(-1)[1]]);
    return {
      name,
      type: "line",
      step: "end",
      data,
      symbol: "none",
      silent: true,
      z: 5,
      clip: false,
      lineStyle,
    };
  };
  const markLine = {
    symbol: "none",
    silent: true,
    lineStyle: { color: colours.warning },
    label: { formatter: "model changed", color: colours.warning, fontSize: 11 },
    data: plot.changes.map((run) => ({ xAxis: x(run) })),
  };
  const shared = { min: span[0], max: span[1] };
  const runLabel = { formatter: whole, showMinLabel: false, showMaxLabel: false };
  const xAxis = byTime
    ? timeAxis(colours, width, { ...shared, name: "Time" })
    : bottomAxis(colours, {
        ...shared,
        name: "Run",
        minInterval: 1,
        splitNumber: width < 600 ? 4 : 7,
        axisLabel: runLabel,
      });
  const frame = { left: scale.margin, right: 12 };
  return {
    grid: [
      { ...frame, top: 30, bottom: 42 + (hasFailures ? STRIP_HEIGHT + 6 : 0) },
      { ...frame, bottom: 42, height: STRIP_HEIGHT },
    ],
    xAxis: [
      { ...xAxis, show: false },
      { ...xAxis, gridIndex: 1 },
    ],
    yAxis: [
      titledAxis(scale, colours, { show: plot.values.length > 0 }),
      {
        gridIndex: 1,
        type: "category",
        data: hasFailures ? ["failed"] : [],
        axisLine: { show: false },
        axisTick: { show: false },
        axisLabel: { color: colours.muted, fontSize: 11 },
      },
    ],
    series: [
      ...groups.flatMap((group) => {
        const color = group.colour(colours);
        const isBeyond = (run) => run.kind !== "failed" && scale.isBeyond(run.value);
        const hollow = { color: "transparent", borderColor: color, borderWidth: 1.2, opacity: 0.9 };
        const arrow = {
          symbol: "triangle",
          symbolRotate: plot.sign > 0 ? 0 : 180,
          symbolSize: 7,
          large: false,
        };
        return [
          dots((run) => run.group === group && inScale(run, "feasible"), {
            itemStyle: { color, opacity: 0.8 },
          }),
          dots((run) => run.group === group && inScale(run, "infeasible"), {
            itemStyle: hollow,
            large: false,
          }),
          dots((run) => run.group === group && isBeyond(run), {
            itemStyle: { color, opacity: 0.7 },
            ...arrow,
          }),
        ].filter((series) => series.data.length);
      }),
      dots((run) => run.kind === "failed", {
        xAxisIndex: 1,
        yAxisIndex: 1,
        symbol: CROSS,
        symbolSize: 7,
        large: false,
        itemStyle: { color: colours.danger },
      }),
      { ...stairs("best", plot.steps, "value", { color: colours.text, width: 1.8 }), markLine },
      stairs("validation", plot.hidden.has("validation") ? [] : plot.checks, "validation", {
        color: colours.good,
        width: 2,
        type: [6, 3],
      }),
    ],
  };
}

function describe(run, aim) {
  return [
    `Trial ${run.id}${run.isBest ? " · a new best" : run.kind === "feasible" ? "" : ` · ${run.kind}`}`,
    run.kind !== "failed" && [aim.label, number(run.value, 7)],
    run.validation != null && ["In validation", number(run.validation, 7)],
    ["Origin", run.origin],
    ["Run", whole(run.run)],
    ["Ended", moment(run.time)],
  ];
}

function legendItems(page, session, groups, { checks, inWindow }) {
  const toggle = (...entry) => legendToggle(page, ...entry);
  return [
    h("span", h("i.swatch.stroke"), session.noisy ? "best single run" : "best so far"),
    checks.length > 0 && toggle("validation", h("i.swatch.stroke.dashed"), "its score in validation"),
    groups.map((group) => toggle(group.name, swatch(group.css))),
    inWindow.some((run) => run.kind === "infeasible") && toggle("infeasible", h("i.swatch.hollow")),
  ];
}

function remark(page, progress, { inWindow, nBeyond }) {
  const showsAll = Boolean(page.get("outliers"));
  const flip = () => page.set({ outliers: showsAll ? null : "shown" });
  return [
    inWindow.length < progress.n_in_window &&
      `Showing ${whole(inWindow.length)} of ${whole(progress.n_in_window)} runs, with every improvement${page.isReport ? "" : "; zoom in for more"}. `,
    nBeyond > 0 && `Triangles mark ${count(nBeyond, "run")} beyond the axis. `,
    !page.isReport &&
      (showsAll || nBeyond > 0) &&
      button(showsAll ? "Trim outliers" : "Show outliers", flip, { class: "link", "data-key": "outliers" }),
  ];
}
