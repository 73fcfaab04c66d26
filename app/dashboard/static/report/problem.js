// The report's account of the problem: what was compared with what, and the parameters.

import { PERIOD_LABELS, spanText, withUnit } from "../charts/series.js";
import { h } from "../dom.js";
import { capitalised, NONE, number, whole } from "../format.js";
import { scoreLabel } from "../scores.js";
import { valueName } from "../views/aim.js";
import { isObserved } from "../views/fit-choice.js";
import { limitText } from "../views/outcome.js";
import { pointTable } from "../views/point.js";
import { aimText } from "../views/summary.js";
import { card, facts, note, table } from "../widgets.js";

export function basisPart(session, fit) {
  const observed = fit?.series.filter(isObserved) ?? [];
  const aim = session.objectives
    ? aimText(session)
    : `${session.direction} ${valueName(session) ?? "the value that the model reports"}`;
  const origins = observed
    .filter((series) => series.observed_in)
    .map((series) => [`Observed ${series.name}`, series.observed_in]);
  const scoring = Object.entries(session.scoring ?? {}).map(([key, text]) => [
    h("code", key.replace(/^model\./, "")),
    text,
  ]);
  return [
    facts([["Aim", capitalised(aim)], ...origins]),
    observed.length > 0 && periodsTable(observed),
    scoring.length > 0 && card("As the study file has it", null, facts(scoring)),
  ];
}

function periodsTable(all) {
  const rows = all.flatMap((series) =>
    series.periods.map((period, place) => ({ series, period, isFirst: !place })),
  );
  const once = (cell) => (row) => row.isFirst && cell(row.series);
  const span = ({ series, period }) =>
    series.axis === "labels" ? NONE : `${spanText(series, period)}${series.zone ? `, ${series.zone}` : ""}`;
  const columns = [
    { title: "Series", class: "label", cell: once(({ name, unit }) => withUnit(name, unit)) },
    all.some(({ score }) => score) && { title: "Score", cell: once(({ score }) => scoreLabel(score)) },
    all.length > 1 && { title: "Weight", class: "number", cell: once(({ weight }) => number(weight, 3)) },
    { title: "Period", cell: ({ period }) => PERIOD_LABELS[period.name] },
    all.some(({ axis }) => axis !== "labels") && { title: "From and to", class: "prose", cell: span },
    {
      title: "Observations",
      class: "number",
      cell: ({ period }) => (period.name === "warmup" ? "not scored" : whole(period.n_observed)),
    },
  ];
  return table(columns.filter(Boolean), rows, {
    class: "scores",
    rowClass: (row) => !row.isFirst && "continued",
  });
}

export function parametersPart(session) {
  const { parameters, best, linear_constraints: linear } = session;
  const fixed = Object.entries(session.fixed ?? {}).map(([name, value]) => [name, number(value, 10)]);
  if (!best) return null;
  return [
    pointTable(parameters, best.parameters, { showsInitial: true }),
    best.suggested_parameters && note("These are the values as written to the model."),
    fixed.length > 0 && card("Held fixed", null, facts(fixed)),
    linear.length > 0 && card("Linear constraints", null, linearTable(linear, best.parameters)),
  ];
}

function linearTable(constraints, point) {
  const term = ([name, factor], place) =>
    `${factor < 0 ? "− " : place ? "+ " : ""}${Math.abs(factor) === 1 ? "" : `${number(Math.abs(factor), 8)} × `}${name}`;
  const total = ({ coefficients }) =>
    Object.entries(coefficients).reduce((sum, [name, factor]) => sum + factor * point[name], 0);
  const columns = [
    {
      title: "Sum",
      class: "prose",
      cell: ({ coefficients }) => Object.entries(coefficients).map(term).join(" "),
    },
    { title: "Quantity", class: "number", cell: (each) => number(total(each), 8) },
    { title: "Limit", class: "number", cell: ({ low, high }) => limitText({ min: low, max: high }) },
  ];
  return table(columns, constraints);
}
