// What is the algorithm doing? Its diagnostics come in four general shapes, so any algorithm's can be drawn.

import { axis, bottomAxis, Chart } from "../charts/chart.js";
import { groupOrigins } from "../charts/origins.js";
import { h, patch } from "../dom.js";
import { capitalised, number, percent, whole } from "../format.js";
import { blank, card, meter, note, swatch, table } from "../widgets.js";

const isPlain = (value) => value === null || typeof value !== "object";

const withCode = (text = "") => text.split("`").map((part, place) => (place % 2 ? h("code", part) : part));

export function algorithmView(page, live) {
  const [origins, diagnostics, about] = [h("div"), h("div.masonry"), h("div")];
  const chart = new Chart(page, "The share of each origin as the search went on");
  const history = card("Where the runs came from", null, h("div.halves.origins", chart.element, origins));
  let summary;

  function drawDiagnostics() {
    // The origins are drawn from the archive instead, which is never behind.
    const entries = Object.entries(live.session.diagnostics ?? {}).filter(([title]) => title !== "origins");
    const tables = entries.filter(([, value]) => !isPlain(value) && Object.keys(value).length);
    patch(
      about,
      aboutCard(
        live.session,
        summary,
        entries.filter(([, value]) => isPlain(value)),
      ),
    );
    patch(
      diagnostics,
      tables.map(([title, value]) => card(capitalised(title), null, diagnosticTable(title, value))),
    );
  }

  live.watchers.push(drawDiagnostics);
  page.follow({
    key: () => "once",
    load: () => page.read("algorithms"),
    draw({ algorithms }) {
      summary = algorithms.find(({ name }) => name === live.session.algorithm.name);
      drawDiagnostics();
    },
  });
  page.follow({
    key: live.version,
    load: () => live.read("/progress", { points: 0 }),
    draw(progress) {
      const { groups, groupOf } = groupOrigins(progress.origins);
      chart.element.hidden = !progress.n_results;
      patch(
        origins,
        progress.n_results ? originTable(live.session, progress, groupOf) : blank("No run has ended yet."),
      );
      if (progress.n_results) chart.draw((colours) => sharesOption(progress, groups, colours));
    },
  });
  return h("div.stack", about, diagnostics, history);
}

function aboutCard(session, summary, figures) {
  const { name, ...settings } = session.algorithm;
  const rows = Object.entries(settings).map(([option, value]) => [
    option,
    value === null
      ? "automatic"
      : [value]
          .flat()
          .map((each) => (isPlain(each) ? number(each, 8) : JSON.stringify(each)))
          .join(", "),
  ]);
  if (Number.isSafeInteger(session.seed)) rows.push(["seed", session.seed]);
  const columns = [
    { title: "Option", cell: ([option]) => h("code", option) },
    { title: "Value", class: "prose", cell: ([, value]) => value },
    {
      title: "Meaning",
      class: "prose",
      cell: ([option]) => h("span.muted", withCode(summary?.options.properties[option]?.description)),
    },
  ];
  const figure = ([title, value]) =>
    h("div.stat", h("dt", capitalised(title)), h("dd", h("strong", number(value, 3))));
  const title = h("div", h("h2", name), h("p.muted", summary?.summary));
  return h(
    "section.card",
    h("header", title, h("dl.figures", figures.map(figure))),
    h("details", h("summary", "Options"), table(columns, rows)),
  );
}

function measured(text, share) {
  return h("span.measured", h("span", text), meter([share || 0]));
}

/** Numbers by label, or by label and column. Each gets a bar against the largest in its column. */
function diagnosticTable(title, content) {
  const rows = Object.entries(content).map(([label, value]) => [
    label,
    isPlain(value) ? { "": value } : value,
  ]);
  const names = [...new Set(rows.flatMap(([, cells]) => Object.keys(cells)))];
  const columns = names.map((name) => {
    const most = Math.max(...rows.map(([, cells]) => Math.abs(cells[name] ?? 0)));
    const text =
      /share|probability/.test(name || title) && most <= 1
        ? percent
        : (value) =>
            Number.isInteger(value)
              ? whole(value)
              : most < 10 && most >= 0.1
                ? value.toFixed(2).replace("-", "−")
                : number(value, 2);
    const cell = ([, cells]) => cells[name] != null && measured(text(cells[name]), cells[name] / most);
    return { title: capitalised(name), class: "bar", cell };
  });
  if (names.includes("tried") && names.includes("accepted")) {
    const cell = ([, { tried, accepted }]) =>
      tried > 0 && measured(percent(accepted / tried), accepted / tried);
    columns.push({ title: "Success", class: "bar", cell });
  }
  return table([{ title: "", class: "label", cell: ([label]) => label }, ...columns], rows, {
    class: names[0] === "" && "headless",
    label: title,
  });
}

function originTable({ objectives }, { origins }, groupOf) {
  const rows = origins
    .map((origin, place) => ({ ...origin, group: groupOf[place] }))
    .sort((a, b) => b.trials - a.trials);
  const columns = [
    { title: "Origin", class: "label", cell: ({ name, group }) => [swatch(group.css), name] },
    { title: "Runs", class: "number", cell: ({ trials }) => whole(trials) },
    rows.some((row) => row.failed) && {
      title: "Failed",
      class: "number",
      cell: ({ failed }) => whole(failed),
    },
    {
      title: objectives ? "Joined the front" : "New bests",
      class: "number",
      cell: ({ improvements }) => whole(improvements),
    },
    { title: "Hit rate", class: "number", cell: (row) => percent(row.improvements / row.trials) },
  ];
  return [
    table(columns.filter(Boolean), rows, { key: (row) => row.name }),
    note(
      `The hit rate is the share of runs that ${objectives ? "joined the front" : "beat the best so far"}.`,
    ),
  ];
}

function sharesOption({ period, n_results: total, origins }, groups, colours) {
  const starts = origins[0].by_period.map((_, place) => place * period + 1);
  const end = (place) => Math.min(starts[place] + period - 1, total);
  const runs = (group, place) => group.members.reduce((sum, origin) => sum + origin.by_period[place], 0);
  return {
    grid: { left: 44, right: 8, top: 10, bottom: 42 },
    xAxis: bottomAxis(colours, {
      type: "category",
      name: "Run",
      data: starts.map((_, place) => whole(end(place))),
      axisLabel: { formatter: String },
    }),
    yAxis: axis(colours, { max: 1, interval: 0.25, axisLabel: { formatter: percent } }),
    series: groups.map((group) => ({
      type: "bar",
      stack: "runs",
      barCategoryGap: "12%",
      color: group.colour(colours),
      itemStyle: { opacity: 0.85 },
      data: starts.map((start, place) => runs(group, place) / (end(place) - start + 1)),
    })),
    tooltip: {
      trigger: "axis",
      describe: ([{ dataIndex: place }]) => [
        `Runs ${whole(starts[place])} to ${whole(end(place))}`,
        ...groups.map((group) => runs(group, place) > 0 && [group.name, whole(runs(group, place))]),
      ],
    },
  };
}
