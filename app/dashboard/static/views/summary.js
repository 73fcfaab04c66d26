// How a session is put in a few words, in the list and on its own page.

import { h } from "../dom.js";
import { count, duration, NONE } from "../format.js";
import { badge, meter } from "../widgets.js";

export const runsDone = ({ counts }) => counts.completed + counts.failed - counts.imported;
/** In a noisy session the estimated mean, since one draw proves little. */
export const bestValue = ({ best }) => best?.estimated_value ?? best?.value ?? null;
export const description = (session) =>
  `${session.algorithm.name} · ${session.direction} · ${count(session.parameters.length, "parameter")}`;

export function statusBadge(session, pace) {
  if (session.pause_reason === "failures" && session.status === "paused")
    return badge("failed", "Paused by failures");
  if (session.status === "running" && pace?.active_workers === 0) return badge("idle", "No workers");
  return badge(session.status);
}

export function budgetMeter(session) {
  const share = (amount) => amount / session.budget;
  const kind = session.status === "finished" ? "spent" : null;
  return meter([share(runsDone(session)), kind], [share(session.counts.pending), "pale"]);
}

export function timeLeft(pace) {
  const seconds = pace?.seconds_left;
  return seconds == null ? NONE : duration(Math.max(Math.round(seconds), 1));
}

export function whyNoBest({ counts }) {
  if (counts.completed) return "No run has met the constraints";
  return counts.failed ? "Every run has failed" : "No run has ended yet";
}

export const trialBadge = (trial) => badge(trial.feasible === false ? "infeasible" : trial.state);
export const command = (text) => h("pre.command", { tabindex: 0 }, text);
