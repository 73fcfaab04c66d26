// A trial's scores by series and period.

import { PERIOD_LABELS, withUnit } from "../charts/series.js";
import { h, patch } from "../dom.js";
import { number, whole } from "../format.js";
import { SCORES, scoreText } from "../scores.js";
import { button, card, note, segments, table } from "../widgets.js";
import { chooseSeries, followFit } from "./fit-choice.js";

export function scoresCard(page, live) {
  const [tools, content] = [h("div.tools"), h("div")];
  const element = card("Scores", tools, content);
  let choice;

  function draw() {
    const rows = choice ? scoreRows(choice) : [];
    element.hidden = !rows.length;
    if (element.hidden) return;
    const found = [...SCORES.values()].filter(({ name }) => rows.some((row) => name in row.scores));
    // A page is narrower than a screen.
    const isMain = ({ name, isMain }) =>
      Boolean(
        (isMain && !(page.isReport && name.startsWith("peak"))) ||
        rows.some((row) => row.series?.score === name),
      );
    const groups = [found.filter(isMain), found.filter((score) => !isMain(score))].filter(
      (each) => each.length,
    );
    const shown = page.isReport ? groups : [groups[page.get("scores") ? groups.length - 1 : 0]];
    const choices = [
      ["main", "Main"],
      ["more", "More"],
    ];
    patch(tools, groups.length > 1 && segments(page, "scores", "Scores", choices));
    patch(
      content,
      shown.map((scores) => scoreTable(page, choice, rows, scores)),
      remarks(choice, rows),
      page.isReport && meanings(found),
    );
  }

  page.watch(draw);
  followFit(page, live, {
    draw(loaded) {
      choice = loaded;
      draw();
    },
    onError() {
      choice = null;
      draw();
    },
  });
  draw();
  return element;
}

/** The mean of the series has no `series`. Two trials' rows alternate. */
function scoreRows({ fit, other }) {
  const rowsOf = ({ trial, overall, series: all }) => [
    ...Object.entries(overall).map(([period, scores]) => ({
      trial,
      period,
      scores: comparable(scores, all),
    })),
    ...all.flatMap((series) =>
      series.periods
        .filter((period) => period.n_observed)
        .map(({ name: period, n_observed: n, scores }) => ({ trial, series, period, n, scores })),
    ),
  ];
  const others = other ? rowsOf(other) : [];
  return rowsOf(fit).flatMap((row) => [
    row,
    ...others.filter(({ series, period }) => series?.name === row.series?.name && period === row.period),
  ]);
}

/** In a mean, errors of either sign cancel. One of different units means nothing, unless it was searched on. */
function comparable(scores, all) {
  const counted = all.filter(({ weight }) => weight > 0);
  const isMixed = new Set(counted.map(({ unit }) => unit)).size > 1;
  const isShown = ([name]) => {
    const { unit } = SCORES.get(name);
    return !unit || (unit === "own" && (!isMixed || counted[0].score === name));
  };
  return Object.fromEntries(Object.entries(scores).filter(isShown));
}

function scoreTable(page, { fit, other, series: chosen }, rows, scores) {
  const series = rows.flatMap((row) => row.series ?? []);
  const common = (of, all = series) => (new Set(all.map(of)).size === 1 ? of(all[0]) : undefined);
  const timeUnit = ({ axis }) => ({ dates: "hours", steps: "steps" })[axis];
  const units = {
    own: common(({ unit }) => unit),
    time: common(
      timeUnit,
      series.filter(({ axis }) => axis !== "labels"),
    ),
    "%": "%",
  };
  const isFirst = (row) => rows.find((each) => each.series?.name === row.series?.name) === row;
  const name = ({ series: one }) => {
    if (!one) return h("strong", "All");
    const text = withUnit(one.name, units.own === undefined && one.unit);
    return page.isReport || one === chosen
      ? text
      : button(text, () => chooseSeries(page, one.name), { class: "link" });
  };
  const scoreColumn = ({ name: score, label, meaning, unit }) => ({
    title: h("span", { title: meaning }, label, units[unit] && h("small", units[unit])),
    class: series.some((one) => one.score === score) ? "value" : "number",
    cell: (row) => scoreText(score, row.scores[score]),
  });
  const columns = [
    fit.series.length > 1 && { title: "Series", class: "label", cell: (row) => isFirst(row) && name(row) },
    { title: "Period", cell: ({ period }) => PERIOD_LABELS[period] },
    other && { title: "Trial", class: "number", cell: ({ trial }) => trial },
    { title: "Values", class: "number", cell: ({ n }) => n && whole(n) },
    ...scores.map(scoreColumn),
  ];
  const rowClass = (row) => (row.trial !== fit.trial ? "against" : !isFirst(row) && "continued");
  return table(columns.filter(Boolean), rows, { class: "scores", label: "Scores by period", rowClass });
}

function remarks({ fit }, rows) {
  const counted = fit.series.filter(({ name }) => rows.some((row) => row.series?.name === name));
  const weights = counted.map(({ name, weight }) => `${name} ${number(weight, 3)}`).join(", ");
  const isUneven = new Set(counted.map(({ weight }) => weight)).size > 1;
  const hasPhi = rows.some((row) => "phi" in row.scores);
  const sentences = [
    rows.some((row) => !row.series) &&
      `“All” is the mean of the series${hasPhi ? ", and for Phi their sum" : ""}${isUneven ? `, with the weights ${weights}` : ""}.`,
    counted.some((one) => one.is_weighted) && "The scores count each value by its weight.",
  ].filter(Boolean);
  return sentences.length > 0 && note(sentences.join(" "));
}

const meanings = (scores) => note(scores.map(({ label, meaning }) => [h("strong", label), `: ${meaning} `]));
