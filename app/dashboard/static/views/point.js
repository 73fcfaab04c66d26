// A trial's parameters against their bounds.

import { h } from "../dom.js";
import { count, number } from "../format.js";
import { boundOf, unitOfValue, valueText } from "../space.js";
import { badge, button, table } from "../widgets.js";
import { widenBounds } from "./continue.js";

export const at = (unit) => `${(100 * unit).toFixed(2)}%`;

export function pointTable(parameters, point, { compact = false, showsInitial = false } = {}) {
  const bound = (parameter) => boundOf(parameter, point[parameter.name]);
  const value = (parameter) =>
    h(
      "span",
      { title: String(point[parameter.name]) },
      valueText(parameter, point[parameter.name], compact ? 1e-2 : 1e-4),
    );
  const track = (parameter) => {
    const range = parameter.values
      ? count(parameter.values.length, "choice")
      : `${parameter.low} to ${parameter.high}`;
    const title = `${range}${parameter.log ? ", logarithmic" : ""}${bound(parameter) ? `; at the ${bound(parameter)} bound` : ""}`;
    const dot = h("i.dot", { style: { left: at(unitOfValue(parameter, point[parameter.name])) } });
    return h("span.track", { title, role: "img", "aria-label": title }, dot);
  };
  const end = (side, place) => (parameter) => number(parameter[side] ?? parameter.values.at(place), 8);
  const remark = (parameter) => {
    if (bound(parameter)) return badge("paused", `At the ${bound(parameter)} bound`);
    return h(
      "span.muted",
      parameter.values ? count(parameter.values.length, "choice") : parameter.log && "log scale",
    );
  };
  const columns = [
    { title: "Parameter", class: "label", cell: ({ name }) => h("span", { title: name }, name) },
    { title: "Value", class: "number", cell: value },
    showsInitial &&
      parameters.some(({ initial }) => initial != null) && {
        title: "Initial",
        class: "low",
        cell: ({ initial }) => number(initial, 8),
      },
    !compact && { title: "Low", class: "low", cell: end("low", 0) },
    { title: h("span", { class: !compact && "unseen" }, "Within bounds"), class: "wide", cell: track },
    !compact && { title: "High", class: "high", cell: end("high", -1) },
    !compact && { title: h("span.unseen", "Remark"), class: "remark", cell: remark },
  ];
  const rowClass = (parameter) => bound(parameter) && "on-bound";
  return table(columns.filter(Boolean), parameters, { rowClass, class: compact ? "compact" : "point" });
}

export const onBounds = (parameters, point) =>
  parameters.filter((parameter) => boundOf(parameter, point[parameter.name]));

export function boundsNotice(page, session) {
  const found = onBounds(session.parameters, session.best.parameters);
  if (!found.length) return null;
  const subject = found.length === 1 ? `${found[0].name} sits` : `${found.length} parameters sit`;
  const widen = button("Widen and continue", () => widenBounds(page, session, found), { class: "link" });
  return h("p.caution", `${subject} on a bound. A better value may lie beyond it. `, widen);
}
