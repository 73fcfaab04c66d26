// A row for each worker, and a bar for each of its runs.

import { axis, Chart, timeAxis } from "../charts/chart.js";
import { Zoom } from "../charts/zoom.js";
import { h, patch } from "../dom.js";
import { count, duration, moment } from "../format.js";
import { sessionAddress } from "../page.js";
import { card, swatch } from "../widgets.js";

export const workerName = (name) => name ?? "(no name)";

export function timelineCard(page, live) {
  const [tools, legend] = [h("div.tools"), h("div.legend")];
  const chart = new Chart(page, "The latest runs of each worker over time");
  const zoom = new Zoom(page, chart);
  const element = card("Timeline", tools, chart.element, legend);
  chart.on("click", ({ value }) => (location.hash = sessionAddress(live.session.name, "trials", value[4])));

  function draw(cluster, workers) {
    const rows = new Map(workers.map((worker, row) => [worker.name, row]));
    const runs = runsOf(cluster).filter((run) => rows.has(run.worker));
    element.hidden = !runs.length;
    if (element.hidden) return;
    zoom.extent = [
      Math.floor(Math.min(...runs.map((run) => run.start))),
      Math.ceil(Math.max(...runs.map((run) => run.end))),
    ];
    patch(tools, zoom.controls());
    patch(
      legend,
      h("span", swatch("var(--accent)"), "completed"),
      h("span", swatch("var(--danger)"), "failed"),
      h("span", swatch("var(--faint)"), "running"),
      h("span", `the latest ${count(cluster.timeline.id.length, "run")}`),
    );
    chart.setHeight(40 + workers.length * (workers.length > 12 ? 18 : 28));
    chart.draw((colours, width) => ({
      ...timelineOption(runs, rows, zoom.window, colours, width),
      ...zoom.option(colours),
    }));
  }

  return { element, draw };
}

/** With times in milliseconds. */
function runsOf({ timeline, leases, now }) {
  const run = (id, worker, start, end, state) => ({
    id,
    worker,
    start: 1000 * start,
    end: 1000 * end,
    state,
  });
  const ended = timeline.id.map((id, row) =>
    run(
      id,
      timeline.worker[row],
      timeline.started_at[row],
      timeline.finished_at[row],
      timeline.failed[row] ? "failed" : "completed",
    ),
  );
  const held = leases.filter((lease) => lease.seconds_left !== null);
  return [...ended, ...held.map((lease) => run(lease.trial, lease.worker, lease.started_at, now, "running"))];
}

function timelineOption(runs, rows, [min, max], colours, width) {
  const fills = { completed: colours.accent, failed: colours.danger, running: colours.faint };
  const shown = runs.filter((run) => run.end >= min && run.start <= max);
  const renderItem = ({ dataIndex }, { coord, size }) => {
    const run = shown[dataIndex];
    const [[left, y], [right]] = [Math.max(run.start, min), Math.min(run.end, max)].map((time) =>
      coord([time, rows.get(run.worker)]),
    );
    const height = 0.62 * size([0, 1])[1];
    const isFailed = run.state === "failed";
    // A gap of one pixel tells neighbours apart.
    const shape = {
      x: left,
      y: y - height / 2,
      width: Math.max(right - left - 1, isFailed ? 2 : 1),
      height,
      r: 1.5,
    };
    return {
      type: "rect",
      shape,
      z2: Number(isFailed),
      style: { fill: fills[run.state], opacity: isFailed ? 1 : 0.7 },
    };
  };
  const labelWidth = Math.min(
    width / 4,
    170,
    8 + 6.6 * Math.max(...[...rows.keys()].map((name) => workerName(name).length)),
  );
  return {
    grid: { left: labelWidth + 10, right: 12, top: 4, bottom: 28 },
    xAxis: timeAxis(colours, width, {
      min,
      max,
      splitLine: { show: true, lineStyle: { color: colours.line } },
    }),
    yAxis: axis(colours, {
      type: "category",
      inverse: true,
      data: [...rows.keys()].map(workerName),
      splitLine: { show: false },
      axisLabel: { formatter: (name) => name, interval: 0, width: labelWidth, overflow: "truncate" },
    }),
    series: {
      type: "custom",
      renderItem,
      progressive: 0,
      encode: { x: [1, 2], y: 0 },
      data: shown.map((run, place) => [rows.get(run.worker), run.start, run.end, place, run.id]),
    },
    tooltip: {
      describe({ value }) {
        const run = shown[value[3]];
        return [
          `Trial ${run.id} · ${run.state}`,
          ["Worker", workerName(run.worker)],
          ["Started", moment(run.start)],
          ["Run time", duration((run.end - run.start) / 1000)],
        ];
      },
    },
  };
}
