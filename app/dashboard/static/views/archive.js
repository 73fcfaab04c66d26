// Every trial, a page at a time. The server sorts and filters.

import { h, patch } from "../dom.js";
import { downloadFrom } from "../files.js";
import { capitalised, count, duration, NONE, padded } from "../format.js";
import { sessionAddress } from "../page.js";
import { SCORES } from "../scores.js";
import { digitsFor } from "../space.js";
import { badge, blank, button, options, pager, pageStart, searchBox, table } from "../widgets.js";
import { bestName, modelBadge, trialBadge } from "./summary.js";

const PAGE_SIZE = 50;
const MOST_COLUMNS_OF_A_KIND = 60;
const MOST_PLAIN_METRICS = 10;
const LISTED_SCORES = ["phi", "nse", "kge", "pbias"];
const FILTERS = new Map([
  ["", {}],
  ["completed", { state: "completed" }],
  ["feasible", { feasible: true }],
  ["infeasible", { feasible: false }],
  ["failed", { state: "failed" }],
  ["pending", { state: "pending" }],
  ["queued", { state: "queued" }],
]);

export function archiveView(page, live) {
  const [paging, content] = [h("div.push"), h("div.card.flush")];
  const filter = () => page.oneOf("show", [...FILTERS.keys()]);
  const sorting = () => ({
    current: page.get("sort") ?? "-id",
    choose: (sort) => page.set({ sort, page: null }),
  });
  const query = () => ({
    ...FILTERS.get(filter()),
    search: page.get("search"),
    sort: sorting().current,
    offset: pageStart(page, "page", PAGE_SIZE),
    limit: PAGE_SIZE,
  });

  page.follow({
    key: () => [live.session.updated_at, query()],
    load: () => live.read("/archive", query()),
    draw(reply) {
      if (reply.total && !reply.trials.length && page.get("page")) return page.set({ page: null });

      const layout = {
        sorting: sorting(),
        key: (trial) => String(trial.id),
        class: "archive",
        label: "Trials",
      };
      patch(
        paging,
        pager(page, "page", PAGE_SIZE, reply.total) ?? h("span.muted", count(reply.total, "trial")),
      );
      patch(
        content,
        reply.total
          ? table(columns(live, reply, filter() === "failed" || page.get("search")), reply.trials, layout)
          : blank("No trial matches."),
      );
    },
    onError: (error) => patch(content, blank(error.message)),
  });

  const choices = [...FILTERS.keys()].map((name) => [name, capitalised(name || "all trials")]);
  const onchange = ({ target }) => page.set({ show: target.value, page: null });
  const tools = h(
    "div.tools.filters",
    searchBox(page, "Search origin, worker or error"),
    h("select", { "aria-label": "Show", onchange }, options(choices, filter())),
    button("CSV", () => downloadFrom(live.session, "/trials.csv", `${live.session.name}.csv`), {
      class: "download",
      "aria-label": "Download every trial as CSV",
    }),
    paging,
  );
  return h("div.stack", tools, content);
}

/** A calibration has dozens of scores, which would push the parameters out of sight. */
function isColumn(metric, metrics) {
  const score = metric.replace(/^validation_/, "");
  const isScore = [...SCORES.keys()].some((name) => score === name || score.startsWith(`${name}_`));
  return metrics.length <= MOST_PLAIN_METRICS || !isScore || LISTED_SCORES.includes(score);
}

function columns({ session, pace }, reply, isAboutErrors) {
  const text = (value) => h("span", { title: value }, value ?? NONE);
  const named = (kind, names, digits = () => 5, noun = kind) =>
    names.slice(0, MOST_COLUMNS_OF_A_KIND).map((name, place) => ({
      title: h(
        "span",
        { title: `${capitalised(noun)} ${name}` },
        h("small", place ? "\u00a0" : `${capitalised(noun)}s`),
        name,
      ),
      sort: `${kind}:${name}`,
      class: "number",
      cell: ({ [`${kind}s`]: values }) =>
        padded(Object.hasOwn(values, name) ? values[name] : null, digits(place)),
    }));
  const state = (trial) => [
    trial.id === session.best?.id
      ? badge("best", capitalised(bestName(session)))
      : h("span", { title: trial.error }, trialBadge(trial)),
    modelBadge(trial, pace),
  ];
  const objectives = Object.keys(session.objectives ?? {});
  return [
    {
      title: "Trial",
      sort: "-id",
      cell: ({ id }) => h("a", { href: sessionAddress(session.name, "trials", id) }, id),
    },
    { title: "State", sort: "state", cell: state },
    ...named("metric", objectives, () => 6, "objective"),
    !session.objectives && {
      title: "Value",
      sort: session.direction === "maximize" ? "-value" : "value",
      class: "value",
      cell: ({ value }) => padded(value, 7),
    },
    { title: "Origin", sort: "origin", class: "label", cell: ({ origin }) => text(origin) },
    { title: "Worker", sort: "worker", class: "label", cell: ({ worker }) => text(worker) },
    {
      title: "Run time",
      sort: "-run_seconds",
      class: "number",
      cell: (trial) => duration(trial.run_seconds),
    },
    isAboutErrors &&
      reply.trials.some((trial) => trial.error) && {
        title: "Error",
        class: "label",
        cell: ({ error }) => error && h("span.bad", { title: error }, error.slice(0, 200)),
      },
    ...named("constraint", reply.constraint_names, undefined, "constraint margin"),
    ...named(
      "metric",
      reply.metric_names.filter((name) => !objectives.includes(name) && isColumn(name, reply.metric_names)),
    ),
    ...named(
      "parameter",
      session.parameters.map(({ name }) => name),
      (place) => digitsFor(session.parameters[place], 1e-3),
    ),
  ].filter(Boolean);
}
