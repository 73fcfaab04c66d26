// Several sessions' best so far on one plot.

import { convergence } from "../api.js";
import { bottomAxis, Chart, seriesColour } from "../charts/chart.js";
import { chosenScale, scaleControl, signOf, titledAxis, valueScale } from "../charts/values.js";
import { Zoom } from "../charts/zoom.js";
import { h, patch } from "../dom.js";
import { duration, NONE, number, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { blank, button, card, options, segments, swatch, table } from "../widgets.js";
import { bestText, statusBadge } from "./summary.js";

const MOST_IMPROVEMENTS = 2000;
const FIRST_CHOICE = 5;

export function compareView(page) {
  const [tools, picker, list] = [h("div.tools"), h("form.tools"), h("div")];
  const chart = new Chart(page, "The best value so far of each session. The table below has the figures.");
  const zoom = new Zoom(page, chart);
  const plot = card("Best so far", tools, chart.element);
  let sessions;
  const lines = new Map();

  const names = () =>
    page.get("session") === "/" ? [] : page.get("session") ? page.getAll("session") : alike(sessions);
  const chosen = () => names().flatMap((name) => sessions.filter((session) => session.name === name));
  // No session can be called "/", so that stands for an empty choice.
  const choose = (session) => page.set({ session: session.length ? session : "/" });

  function draw() {
    if (!sessions) return;
    const entries = chosen().map((session, place) => ({ session, place, line: lines.get(session.name) }));
    const drawn = entries.filter(({ session, line }) => !session.objectives && line?.improvements.run.length);
    const others = sessions.filter(({ name }) => !names().includes(name)).map(({ name }) => [name, name]);
    const menu = h(
      "select",
      { "aria-label": "Session to add" },
      options(others, picker.querySelector("select")?.value),
    );
    patch(picker, others.length > 0 && [menu, h("button", "Add")]);
    patch(
      list,
      entries.length
        ? comparison(entries, (name) => choose(names().filter((each) => each !== name)))
        : h("div.card", blank("Add sessions to compare them.")),
    );
    plot.hidden = !drawn.length;
    if (plot.hidden) return;
    const curves = drawn.map((entry) => curve(entry, page.get("x") === "time"));
    zoom.extent = [1, Math.ceil(Math.max(...curves.map(({ end }) => end)))];
    const values = curves.flatMap((each) => steps(each, zoom.window).map(([, value]) => value));
    const onAxis = (value) => ({ onclick: () => page.set({ x: value, from: null, to: null }) });
    const axes = segments(page, "x", "Horizontal axis", [
      ["run", "By run", onAxis(null)],
      ["time", "By time", onAxis("time")],
    ]);
    patch(tools, axes, scaleControl(page, values), zoom.controls());
    chart.draw((colours) => ({
      ...compareOption(page, curves, values, zoom.window, colours),
      ...zoom.option(colours),
    }));
  }

  picker.onsubmit = (event) => {
    event.preventDefault();
    choose([...names(), picker.querySelector("select").value]);
  };
  page.watch(draw);
  page.follow({
    async load() {
      sessions = (await page.read("sessions")).sessions;
      const stale = chosen().filter((session) => lines.get(session.name)?.asOf !== session.updated_at);
      const found = await convergence(
        stale.map(({ name }) => name),
        MOST_IMPROVEMENTS,
        page.signal,
      );
      for (const { name, updated_at: asOf } of stale)
        if (found.has(name)) lines.set(name, { ...found.get(name), asOf });
    },
    draw,
  });
  plot.hidden = true;
  chart.element.classList.add("tall");
  return h("div.stack", h("header.heading", h("h1", "Compare"), picker), plot, list);
}

/** Before any choice: the latest sessions on the problem that has the most. */
function alike(sessions) {
  const problem = (session) =>
    JSON.stringify([session.direction, session.objectives, session.parameters.map(({ name }) => name)]);
  const groups = [...Map.groupBy(sessions.toReversed(), problem).values()].sort(
    (a, b) => b.length - a.length,
  );
  return (groups[0] ?? [])
    .slice(0, FIRST_CHOICE)
    .map(({ name }) => name)
    .reverse();
}

/** With x as the run's number, or as milliseconds since the session's first run began. */
function curve(entry, byTime) {
  const {
    improvements: { run, value, finished_at: times },
    ...line
  } = entry.line;
  const elapsed = (time) => Math.max(1000 * (time - line.started_at), 1);
  const points = value.map((each, row) => [byTime ? elapsed(times[row]) : run[row], each]);
  return { ...entry, points, end: byTime ? elapsed(line.finished_at) : line.n_results };
}

const valueAt = ({ points, end }, x) => (x > end ? undefined : points.findLast(([at]) => at <= x)?.[1]);

function steps(curve, [from, to]) {
  const edge = (x) => (valueAt(curve, x) === undefined ? [] : [[x, valueAt(curve, x)]]);
  if (from > curve.end) return [];
  return [
    ...edge(from),
    ...curve.points.filter(([x]) => x > from && x < to),
    ...edge(Math.min(to, curve.end)),
  ];
}

function compareOption(page, curves, values, [min, max], colours) {
  const sign = signOf(curves[0].session);
  const best = sign * Math.min(...curves.map(({ points }) => sign * points.at(-1)[1]));
  const scale = valueScale(chosenScale(page, values), values, { sign, best });
  const byTime = page.get("x") === "time";
  const label = byTime ? (x) => duration(x / 1000) : (x) => whole(Math.round(x));
  const axisLabel = { formatter: label, showMinLabel: false, showMaxLabel: false };
  return {
    grid: { left: scale.margin, right: 12, top: 30, bottom: 42 },
    xAxis: bottomAxis(colours, {
      name: byTime ? "Time since the first run began" : "Run",
      min,
      max,
      minInterval: 1,
      axisLabel,
      axisPointer: { snap: false },
    }),
    yAxis: titledAxis(scale, colours),
    series: curves.map((each) => ({
      type: "line",
      step: "end",
      showSymbol: false,
      clip: false,
      color: colours.series(each.place),
      lineStyle: { width: 2 },
      data: steps(each, [min, max]).map(([x, value]) => [x, scale.place(value)]),
    })),
    tooltip: {
      trigger: "axis",
      describe: ([{ axisValue: x }]) => [
        byTime ? `After ${label(x)}` : `Run ${label(x)}`,
        ...curves.map((each) => [
          [swatch(seriesColour(each.place)), each.session.name],
          number(valueAt(each, x), 6),
        ]),
      ],
    },
  };
}

function comparison(entries, remove) {
  const name = ({ session, place }) => [
    swatch(seriesColour(place)),
    h("a", { href: sessionAddress(session.name) }, session.name),
  ];
  const columns = [
    { title: "Session", class: "label", cell: name },
    { title: "Algorithm", class: "minor", cell: ({ session }) => session.algorithm.name },
    { title: "Status", class: "minor", cell: ({ session }) => statusBadge(session) },
    { title: "Best value", class: "value", cell: ({ session }) => bestText(session, 7) },
    {
      title: "At run",
      class: "number",
      cell: ({ line }) => (line?.improvements.run.length ? whole(line.improvements.run.at(-1)) : NONE),
    },
    {
      title: "Runs",
      class: "number minor",
      cell: ({ session: { counts } }) => whole(counts.completed + counts.failed),
    },
    {
      title: "Elapsed",
      class: "number minor",
      cell: ({ line }) => duration(line?.n_results ? line.finished_at - line.started_at : null),
    },

    {
      title: h("span.unseen", "Remove"),
      class: "number",
      cell: ({ session }) =>
        button("✕", () => remove(session.name), { class: "quiet", "aria-label": `Remove ${session.name}` }),
    },
  ];
  const single = entries.filter(({ session }) => !session.objectives);
  const isMixed = new Set(single.map(({ session }) => session.direction)).size > 1;
  return [
    h("div.card.flush", table(columns, entries, { key: ({ session }) => session.name })),
    isMixed && h("p.caution", "Some of these sessions minimize and some maximize."),
    single.length < entries.length &&
      h("p.caution", "A session with several objectives has no one best value, so it is not drawn."),
  ];
}
