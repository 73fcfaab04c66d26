// Every session at a glance.

import { BASE, convergence } from "../api.js";
import { h, patch } from "../dom.js";
import { ago, moment, NONE, whole } from "../format.js";
import { address, sessionAddress } from "../page.js";
import { blank, options, pager, pageStart, searchBox, table } from "../widgets.js";
import {
  bestText,
  bestValue,
  budgetMeter,
  command,
  description,
  runsDone,
  statusBadge,
  timeLeft,
} from "./summary.js";

const PAGE_SIZE = 25;
const LINE = { width: 120, height: 28, margin: 3, points: 60 };
const SORTS = new Map([
  ["-created", ["Newest first", (session) => session.created_at]],
  ["-updated", ["Last active", (session) => session.updated_at]],
  ["name", ["Name", (session) => session.name]],
  ["status", ["Status", (session) => ["running", "paused", "finished"].indexOf(session.status)]],
  ["-progress", ["Progress", (session) => runsDone(session) / session.budget]],
  ["best", ["Best value", bestValue]],
]);
const byName = new Intl.Collator("en", { numeric: true }).compare;

export function sessionsView(page) {
  const [actions, content, order] = [h("div.tools"), h("div"), h("span")];
  const filters = h("div.tools.filters", { hidden: true }, searchBox(page, "Search sessions"), order);
  let sessions;
  let lines = new Map();

  const shown = () => {
    const found = matching(page, sessions ?? []);
    const start = pageStart(page, "page", PAGE_SIZE, found.length);
    return [found.slice(start, start + PAGE_SIZE), found.length];
  };

  function draw() {
    if (!sessions) return;
    const [rows, total] = shown();
    const sorting = {
      current: page.get("sort") ?? "-created",
      choose: (sort) => page.set({ sort, page: null }),
    };
    filters.hidden = !sessions.length;
    patch(actions, actionLinks(page, sessions));
    patch(order, sortMenu(sorting));
    if (!sessions.length) return patch(content, welcome(page));
    const list = table(columns(page, lines), rows, { key: (row) => row.name, sorting, class: "sessions" });
    patch(
      content,
      h("div.card.flush", total ? list : blank("No session matches.")),
      pager(page, "page", PAGE_SIZE, total),
    );
  }

  page.watch(draw);
  page.follow({
    load: () => page.read("sessions"),
    draw(reply) {
      const isFirst = !sessions;
      sessions = reply.sessions;
      draw();
      if (isFirst) followLines();
    },
  });

  function followLines() {
    const isBusy = (session) => lines.get(session.name)?.active_workers > 0;
    page.follow({
      key: () =>
        shown()[0].map((session) => [session.name, isBusy(session) ? Date.now() : session.updated_at]),
      load: () =>
        convergence(
          shown()[0].map((session) => session.name),
          LINE.points,
          page.signal,
        ),
      draw(found) {
        lines = found;
        draw();
      },
    });
  }

  return h("div.stack", h("header.heading", h("h1", "Sessions"), actions), filters, content);
}

function matching(page, sessions) {
  const words = (page.get("search") ?? "").toLowerCase().split(/\s+/);
  const text = (session) => `${session.name} ${session.algorithm.name} ${session.status}`.toLowerCase();
  const sort = page.get("sort") ?? "-created";
  const name = sort.replace(/^-/, "");
  const [, keyOf] = SORTS.get(name) ?? SORTS.get(`-${name}`) ?? SORTS.get("-created");
  const compare = (one, other) => {
    const [a, b] = [keyOf(one), keyOf(other)];
    if (a === null || b === null) return (a === null) - (b === null);
    return (name === sort ? 1 : -1) * (typeof a === "string" ? byName(a, b) : a - b);
  };
  return sessions.filter((session) => words.every((word) => text(session).includes(word))).sort(compare);
}

function sortMenu(sorting) {
  const choices = [...SORTS].map(([sort, [label]]) => [sort, label]);
  const current = choices.find(([sort]) => sort.replace(/^-/, "") === sorting.current.replace(/^-/, ""));
  const onchange = ({ target }) => sorting.choose(target.value);
  return h("select", { "aria-label": "Sort by", onchange }, options(choices, current?.[0]));
}

function actionLinks(page, sessions) {
  const session = page.getAll("chosen");
  const compare = `Compare${session.length ? ` ${session.length}` : ""}`;
  return [
    sessions.length > 1 &&
      h("a.button", { href: address(["compare"], { session }), "data-key": "compare" }, compare),
    page.canAct && h("a.button.primary", { href: "#/new", "data-key": "new" }, "New session"),
  ];
}

function columns(page, lines) {
  const chosen = page.getAll("chosen");
  const tick = ({ name }) => {
    const others = chosen.filter((each) => each !== name);
    const onchange = ({ target }) => page.set({ chosen: target.checked ? [...others, name] : others });
    return h("input", {
      type: "checkbox",
      "aria-label": `Compare ${name}`,
      checked: chosen.includes(name),
      onchange,
    });
  };
  const title = (session) => [
    h("a.name", { href: sessionAddress(session.name), title: session.name }, session.name),
    h("small", description(session)),
  ];
  const progress = (session) => [
    h("span", `${whole(runsDone(session))} of ${whole(session.budget)}`),
    session.counts.failed > 0 && h("span.muted", ` · ${whole(session.counts.failed)} failed`),
    budgetMeter(session),
  ];
  const updated = ({ updated_at: time }) =>
    h("span", { title: moment(time) }, ago((Date.now() - Date.parse(time)) / 1000));
  const line = (session) => lines.get(session.name);
  return [
    { title: h("span.unseen", "Compare"), class: "tick", cell: tick },
    { title: "Name", sort: "name", class: "title", cell: title },
    {
      title: "Status",
      sort: "status",
      class: "status",
      cell: (session) => statusBadge(session, line(session)),
    },
    { title: "Runs", sort: "-progress", class: "runs", cell: progress },
    { title: "Best value", sort: "best", class: "best", cell: (session) => bestText(session) },
    { title: "Convergence", class: "line", cell: (session) => convergenceLine(line(session)) },
    {
      title: "Workers",
      class: "workers",
      cell: (session) => line(session)?.active_workers || h("i.none", NONE),
    },
    {
      title: "Time left",
      class: "left",
      cell: (session) => (line(session)?.seconds_left == null ? h("i.none", NONE) : timeLeft(line(session))),
    },
    { title: "Last active", sort: "-updated", class: "updated", cell: updated },
  ];
}

function convergenceLine(line) {
  const { run, value } = line?.improvements ?? { run: [] };
  if (!run.length) return null;
  const { width, height, margin } = LINE;
  // The first runs can be so bad that the rest would look flat, so the line may start at the edge.
  const telling = value.slice(value.length > 5 ? 2 : 0);
  const [low, high] = [Math.min(...telling), Math.max(...telling)];
  const x = (at) => (margin + ((width - 2 * margin) * at) / line.n_results).toFixed(1);
  const share = (amount) => (high > low ? Math.min(Math.max((high - amount) / (high - low), 0), 1) : 0.5);
  const y = (amount) => (margin + (height - 2 * margin) * share(amount)).toFixed(1);
  const steps = run.map((at, place) => `H${x(at)}V${y(value[place])}`).join("");
  return h(
    "svg.sparkline",
    { width, height, role: "img", "aria-label": `Last improved at run ${run.at(-1)} of ${line.n_results}` },
    h("path", { d: `M${x(run[0])},${y(value[0])}${steps}H${x(line.n_results)}` }),
    h("circle", { cx: x(run.at(-1)), cy: y(value.at(-1)), r: 2.5 }),
  );
}

function welcome(page) {
  const server = BASE.href.replace(/\/$/, "");
  return h(
    "section.card.welcome",
    h("h2", "No sessions yet"),
    h(
      "p",
      "A session is one optimization. Describe yours in a study file, and start workers where the model runs:",
    ),
    command(`thalweg init\nthalweg check study.toml\nthalweg work study.toml --server ${server}`),
    h(
      "p",
      "It appears here as soon as a worker starts. You can also ",
      page.canAct && [h("a", { href: "#/new" }, "fill in a form"), " or "],
      h("a", { href: "docs" }, "use the HTTP API"),
      " from any language. To see an example first, run ",
      h("code", "thalweg demo"),
      ".",
    ),
  );
}
