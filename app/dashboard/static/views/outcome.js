// A trial's constraints and metrics.

import { h } from "../dom.js";
import { NONE, number } from "../format.js";
import { SCORES } from "../scores.js";
import { badge, card, facts, note, table } from "../widgets.js";

const VALIDATION = "validation_";

const own = (values, name) => (values && Object.hasOwn(values, name) ? values[name] : null);

export function limitText({ min, max }) {
  if (min != null && min === max) return `= ${number(min, 8)}`;
  if (min != null && max != null) return `${number(min, 8)} to ${number(max, 8)}`;
  return max != null ? `≤ ${number(max, 8)}` : min != null ? `≥ ${number(min, 8)}` : null;
}

export function constraintsCard(session, trial) {
  const declared = trial.state === "completed" ? Object.keys(session.limits ?? {}) : [];
  const rows = [...new Set([...Object.keys(trial.constraints), ...declared])].map((name) => ({
    name,
    margin: own(trial.constraints, name),
    quantity: own(trial.metrics, `${name}_quantity`),
    limit: limitText(own(session.limits, name) ?? {}),
  }));
  const verdict = ({ margin }) =>
    margin === null
      ? badge("failed", "Missing")
      : margin <= 0
        ? badge("completed", "Met")
        : badge("failed", "Broken");
  const isBare = ({ quantity, limit }) => quantity === null || limit === null;
  const columns = [
    { title: "Name", class: "label", cell: ({ name }) => name },
    { title: "Quantity", class: "number", cell: (row) => number(isBare(row) ? row.margin : row.quantity) },
    {
      title: "Limit",
      class: "number",
      cell: (row) => (isBare(row) && row.margin !== null ? "≤ 0" : (row.limit ?? NONE)),
    },
    { title: h("span.unseen", "Verdict"), class: "number", cell: verdict },
  ];
  const hasMargins = rows.some((row) => isBare(row) && row.margin !== null);
  return (
    rows.length > 0 &&
    card(
      "Constraints",
      null,
      table(columns, rows),
      hasMargins && note("A limit of ≤ 0 is on the margin that the model reported."),
    )
  );
}

const isScore = (metric) =>
  [...SCORES.keys()].some((name) => `${metric.replace(VALIDATION, "")}_`.startsWith(`${name}_`));

/** A metric and its namesake in validation share a row. */
export function metricsCard(trial, { withScores = true } = {}) {
  const isQuantity = (name) =>
    name.endsWith("_quantity") && Object.hasOwn(trial.constraints, name.slice(0, -"_quantity".length));
  const names = Object.keys(trial.metrics).filter(
    (name) => !isQuantity(name) && (withScores || !isScore(name)),
  );
  const twins = new Set(
    names.filter((name) => name.startsWith(VALIDATION) && names.includes(name.slice(VALIDATION.length))),
  );
  const rows = names.filter((name) => !twins.has(name));
  const text = (name) => number(own(trial.metrics, name), 6);
  if (!twins.size)
    return rows.length > 0 && card("Metrics", null, facts(rows.map((name) => [name, text(name)])));
  const columns = [
    { title: "Name", class: "label", cell: (name) => name },
    { title: "Calibration", class: "number", cell: text },
    { title: "Validation", class: "number", cell: (name) => text(VALIDATION + name) },
  ];
  return card("Metrics", null, table(columns, rows, { class: "tight metrics" }));
}
