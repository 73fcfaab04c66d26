// Which parameters matter, and are they pinned down?

import { signOf, valueScale } from "../charts/values.js";
import { h, patch } from "../dom.js";
import { count, number, percent, whole } from "../format.js";
import { digitsFor, numberLabel, toUnit, unitOfValue } from "../space.js";
import { blank, card, note, pager, pageStart, table } from "../widgets.js";
import { aimOf, aimSwitch } from "./aim.js";
import { dottyCard } from "./dotty.js";
import { importanceCard } from "./importance.js";
import { parallelCard } from "./parallel.js";
import { at } from "./point.js";
import { selection } from "./selection.js";
import { whyNoBest } from "./summary.js";

const PAGE_SIZE = 30;
const SAMPLE_SIZE = 600;

export function parametersView(page, live) {
  const { parameters } = live.session;
  const [paging, ranges, verdicts] = [h("div.heading"), h("div"), h("div")];
  const tolerance = toleranceInput(page);
  const [dotty, parallel] = [dottyCard(page, live), parallelCard(page, live)];
  const importance = importanceCard(page, live);
  const content = h(
    "div.stack",
    paging,
    importance,
    card("Near-best ranges", tolerance.element, ranges, verdicts),
    dotty.element,
    parallel.element,
  );
  const nothing = h("div.card", blank("No run has completed yet."));
  let sample, nearBest, aim;

  const shown = () => {
    const start = pageStart(page, "page", PAGE_SIZE, parameters.length);
    return [...parameters.keys()].slice(start, start + PAGE_SIZE);
  };

  function drawTable() {
    nothing.hidden = live.session.counts.completed > 0;
    content.hidden = !nothing.hidden;
    // The server works it out for the first objective only.
    importance.hidden = aimOf(page, live.session).name !== Object.keys(live.session.objectives ?? {})[0];
    patch(paging, aimSwitch(page, live.session), pager(page, "page", PAGE_SIZE, parameters.length));
    patch(ranges, rangeTable(page, live.session, shown(), nearBest));
    patch(verdicts, nearBest && note(nearBestVerdict(live.session, aim, nearBest)));
  }

  function drawCharts() {
    if (!sample?.id.length) return;
    const sign = signOf(aim);
    const scale = { ...valueScale("linear", sample.value, { sign, trims: true }), title: aim.label };
    const plot = {
      sign,
      bestId: aim.name ? nearBest.trial : live.session.best?.id,
      sample,
      scale,
      places: shown(),
      isSelected: selection(page, parameters, sample),
      threshold: nearBest?.threshold,
    };
    dotty.draw(plot);
    parallel.draw(plot);
  }

  const askedTolerance = () => (page.number("tolerance") >= 0 ? page.number("tolerance") : null);
  page.watch(drawTable);
  page.watch(drawCharts);
  page.follow({
    key: () => [live.version(), askedTolerance(), page.get("objective")],
    load(asked = aimOf(page, live.session)) {
      return Promise.all([
        live.read("/sample", { points: SAMPLE_SIZE, objective: asked.name }),
        live.read("/near-best", { tolerance: askedTolerance(), objective: asked.name }),
        asked,
      ]);
    },
    draw(replies) {
      [sample, nearBest, aim] = replies;
      tolerance.suggest(nearBest.tolerance);
      drawTable();
      drawCharts();
    },
  });
  drawTable();
  return h("div", nothing, content);
}

function toleranceInput(page) {
  const onchange = ({ target }) => target.reportValidity() && page.set({ tolerance: target.value });
  const input = h("input.short", {
    type: "number",
    min: 0,
    step: "any",
    value: page.get("tolerance"),
    onchange,
  });
  return {
    element: h("label.inline", "Near-best is within", input, "of the best"),
    suggest: (tolerance) => (input.placeholder = tolerance === null ? "" : number(tolerance, 2)),
  };
}

function rangeTable(page, session, places, nearBest) {
  const rows = places.map((place) => ({
    parameter: session.parameters[place],
    range: nearBest?.parameters[place],
  }));
  const columns = [
    {
      title: "Parameter",
      sort: "place",
      class: "label",
      cell: ({ parameter }) => h("span", { title: parameter.name }, parameter.name),
    },
    {
      title: "Near-best runs",
      class: "wide",
      cell: (row) => row.range && rangeTrack(row, !session.objectives && session.best),
    },
    { title: "Their range", class: "extent", cell: (row) => row.range && rangeText(row) },
    {
      title: "Of bounds",
      sort: "share",
      class: "number",
      cell: ({ range }) => range && percent(range.share),
    },
  ];
  const sorting = { current: page.get("sort") ?? "place", choose: (sort) => page.set({ sort }) };
  const keys = { share: (row) => row.range?.share };
  const name = sorting.current.replace(/^-/, "");
  const keyOf = Object.hasOwn(keys, name) ? keys[name] : (row) => session.parameters.indexOf(row.parameter);
  rows.sort((a, b) => (sorting.current === name ? 1 : -1) * (keyOf(a) - keyOf(b)) || 0);
  return table(columns, rows, { sorting, key: (row) => row.parameter.name, class: "ranges" });
}

function rangeTrack({ parameter, range }, best) {
  const band = (kind, from, to) => {
    const [left, right] = [toUnit(parameter, from), toUnit(parameter, to)];
    return h("i", { class: kind, style: { left: at(left), width: at(right - left) } });
  };
  const title = parameter.values
    ? parameter.values.join(", ")
    : `Bounds: ${parameter.low} to ${parameter.high}`;
  return h(
    "span.track",
    { title },
    band("band", range.low, range.high),
    band("core", range.lower_quartile, range.upper_quartile),
    best && h("i.tick", { style: { left: at(unitOfValue(parameter, best.parameters[parameter.name])) } }),
  );
}

function rangeText({ parameter, range }) {
  const [low, high] = [range.low, range.high].map((end) =>
    numberLabel(parameter, end, digitsFor(parameter, Math.max(range.share, 1e-4) / 3)),
  );
  return low === high ? low : `${low} to ${high}`;
}

function nearBestVerdict(session, aim, { n_trials: total, n_used: used, threshold }) {
  if (!total) return `${whyNoBest(session)}, so none is near the best.`;
  const side = aim.direction === "maximize" ? "at least" : "at most";
  return [
    h("strong", "Near-best "),
    `${total === 1 ? "is" : "are"} the ${count(total, "feasible run")} with ${aim.name ?? "a value"} of ${side} ${number(threshold)}`,
    used < total && `, of which ${whole(used)} were sampled`,
    `: the line spans the bounds, and solid is their middle half${aim.name ? "" : "; the tick is the best"}.`,
    " A wide range shows that a parameter is not pinned down; a narrow one may only show where the search looked.",
  ];
}
