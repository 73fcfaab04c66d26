// What a view of one number shows: the session's value, or one of its several objectives.

import { SCORES } from "../scores.js";
import { segments } from "../widgets.js";

/** The score that the value is, if the best trial's metrics show one. */
export function valueName({ best }) {
  const isValue = ({ name }) => Math.abs(best.metrics[name] - best.value) < 1e-9 * Math.abs(best.value);
  return best && [...SCORES.values()].find(isValue)?.label;
}

/** {name, direction, label}. The session's own value has no name. */
export function aimOf(page, session) {
  if (!session.objectives) return { direction: session.direction, label: valueName(session) ?? "Value" };
  const name = page.oneOf("objective", Object.keys(session.objectives));
  return { name, direction: session.objectives[name], label: name };
}

export function aimSwitch(page, session) {
  // Ranges and tolerances are in the units of the objective that they were chosen for.
  const choose = (objective) => page.set({ objective, select: null, tolerance: null });
  const choices = Object.keys(session.objectives ?? {}).map((name) => [
    name,
    name,
    { onclick: () => choose(name) },
  ]);
  return choices.length > 0 && segments(page, "objective", "Objective", choices);
}
