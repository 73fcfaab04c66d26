// How a session is put in a few words, in the list and on its own page.

import { h } from "../dom.js";
import { count, duration, NONE, padded } from "../format.js";
import { badge, meter } from "../widgets.js";

export const isPosterior = (session) => session.algorithm.name === "posterior";
export const runsDone = ({ counts }) => counts.completed + counts.failed - counts.imported;
/** In a noisy session the estimated mean, since one draw proves little. */
export const bestValue = ({ best, objectives }) =>
  objectives ? null : (best?.estimated_value ?? best?.value ?? null);
/** With several objectives no trial is the best, and the session's `best` is their compromise. */
export const bestName = (session) => (session.objectives ? "compromise" : "best");
export const bestText = (session, digits) =>
  session.objectives && session.best ? h("span.muted", "trade-off") : padded(bestValue(session), digits);

export const aimText = ({ objectives, direction }) =>
  objectives
    ? Object.entries(objectives)
        .map(([name, way]) => `${way} ${name}`)
        .join(", ")
    : direction;
export const description = (session) =>
  `${session.algorithm.name} · ${aimText(session)} · ${count(session.parameters.length, "parameter")}`;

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
/** `pace.models` are the versions of the model in the order first run. */
export function modelBadge(trial, pace) {
  const place = pace?.models.indexOf(trial.model);
  const title = `It ran on version ${place + 1} of the model's files, and the first trials on version 1.`;
  return place > 0 && h("span", { title }, badge("paused", "Changed model"));
}

export const command = (text) => h("pre.command", { tabindex: 0 }, text);
