// The frame of a session's views: its name, actions, key figures and tabs.

import { convergence, sessionPath } from "../api.js";
import { h, patch } from "../dom.js";
import { downloadFrom } from "../files.js";
import { capitalised, count, duration, NONE, padded, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { blank, button, deadEnd, stat } from "../widgets.js";
import { actionButtons } from "./actions.js";
import { valueName } from "./aim.js";
import { algorithmView } from "./algorithm.js";
import { archiveView } from "./archive.js";
import { fitView } from "./fit.js";
import { overviewView } from "./overview.js";
import { parametersView } from "./parameters.js";
import {
  bestName,
  bestValue,
  budgetMeter,
  description,
  isPosterior,
  runsDone,
  statusBadge,
  timeLeft,
  whyNoBest,
} from "./summary.js";
import { tradeOffView } from "./trade-off.js";
import { bestView, trialView } from "./trial.js";
import { uncertaintyView } from "./uncertainty.js";
import { workersView } from "./workers.js";

// A label, the view, and for which sessions there is one.
const TABS = new Map([
  ["uncertainty", ["Uncertainty", uncertaintyView, isPosterior]],
  ["trade-off", ["Trade-off", tradeOffView, (session) => session.objectives]],
  ["fit", ["Fit", fitView, (session) => session.series]],
  ["overview", ["Overview", overviewView]],
  ["best", ["Best", bestView]],
  ["parameters", ["Parameters", parametersView]],
  ["algorithm", ["Algorithm", algorithmView]],
  ["workers", ["Workers", workersView]],
  ["archive", ["Archive", archiveView]],
]);
const STOP_REASONS = {
  budget: "budget spent",
  exhausted: "every point has been run",
  converged: "the search converged",
  stalled: "the search stalled",
};

// So that going from tab to tab does not blank the frame.
let lastSeen = null;

export function sessionView(page) {
  const [, name, tab = ""] = page.path;
  if (tab && tab !== "trials" && !TABS.has(tab))
    return deadEnd("There is no such page", "Check the address.");
  const [top, body] = [h("div.stack"), h("div")];
  const tabs = h("nav.tabs", { "aria-label": "Views of the session" });
  let shown;
  // What the frame shares with its view. It calls the `watchers` with any news, and `version` changes with each result.
  const live = {
    read: (rest, ...more) => page.read(sessionPath(name, rest), ...more),
    watchers: [],
    version: () => [live.session.created_at, live.session.counts.completed, live.session.counts.failed],
  };

  function draw({ session, pace }) {
    const isNew = live.session?.created_at !== session.created_at;
    // Deleted and made again: what the view has loaded is another session's.
    if (isNew && live.session) {
      lastSeen = null;
      return dispatchEvent(new Event("hashchange"));
    }
    lastSeen = Object.assign(live, { session, pace });
    const wanted = tab || openingTab(session);
    // The first results have shown that it is a calibration.
    if (shown && shown !== wanted) return dispatchEvent(new Event("hashchange"));
    shown = wanted;
    patch(tabs, tabLinks(session, shown === "trials" ? "archive" : shown));
    patch(top, heading(page, session, pace), failureNotice(session), figures(session, pace));
    if (isNew) body.append(viewOf(shown, session)(page, live));
    live.watchers.forEach((watcher) => watcher());
  }

  async function load() {
    const [session, lines] = await Promise.all([live.read(), convergence([name], 2, page.signal)]);
    return { session, pace: lines.get(name) };
  }

  if (lastSeen?.session.name === name) draw(lastSeen);
  page.follow({ load, draw });
  return h("div.stack", top, tabs, body);
}

function openingTab(session) {
  if (isPosterior(session) && session.best) return "uncertainty";
  if (session.objectives && session.best) return "trade-off";
  return session.series?.has_observations && session.best ? "fit" : "overview";
}

function viewOf(tab, session) {
  if (tab === "trials") return trialView;
  const [label, view, suits] = TABS.get(tab);
  // Series may be yet to come; objectives are not.
  return !suits || suits(session) || tab === "fit"
    ? view
    : () => h("div.card", blank(`This session has no ${label} view.`));
}

function tabLinks(session, current) {
  const link = ([tab, [label]]) =>
    h(
      "a",
      { href: sessionAddress(session.name, tab), "aria-current": tab === current && "page", "data-key": tab },
      tab === "best" ? capitalised(bestName(session)) : label,
    );
  return [...TABS].filter(([, [, , suits]]) => !suits || suits(session)).map(link);
}

function heading(page, session, pace) {
  const origin = session.continues && [
    " · continues ",
    h("a", { href: sessionAddress(session.continues) }, session.continues),
  ];
  const title = h("div.titled", h("h1", session.name), statusBadge(session, pace));
  return h(
    "header.heading",
    h("div", title, h("p.muted", description(session), session.noisy && " · noisy", origin)),
    h("div.tools", reportButton(session), page.canAct && actionButtons(page, session)),
  );
}

function reportButton(session) {
  const save = () => downloadFrom(session, "/report", `${session.name}-report.html`);
  const attributes = {
    class: "download",
    "aria-label": "Download the report",
    "data-key": "report",
    title: "One file, to read offline or print",
  };
  return session.counts.completed > 0 && button("Report", save, attributes);
}

function failureNotice(session) {
  if (session.status !== "paused" || session.pause_reason !== "failures") return null;
  return h(
    "div.alert",
    { role: "alert", "data-key": "failures" },
    h("strong", `Paused after ${count(session.consecutive_failures, "failure")} in a row.`),
    " Fix the model, then resume. The last error was:",
    h("pre", session.last_error),
  );
}

function figures(session, pace) {
  const { counts, best } = session;
  const others = ["failed", "queued", "imported"].filter((kind) => counts[kind]);
  const trial = best && h("a", { href: sessionAddress(session.name, "best") }, `trial ${best.id}`);
  const runs = [whole(runsDone(session)), h("span.of", ` of ${whole(session.budget)}`)];
  const mean = session.mean_run_seconds;
  return h(
    "dl.stats",
    { "data-key": "figures" },
    session.objectives
      ? stat(
          "On the front",
          best && pace ? count(pace.n_on_front, "trial") : NONE,
          best ? ["the compromise is ", trial] : whyNoBest(session),
        )
      : stat(
          "Best value",
          padded(bestValue(session), 6),
          best
            ? [
                session.noisy ? "estimated mean at " : valueName(session) && `${valueName(session)} of `,
                trial,
              ]
            : whyNoBest(session),
        ),
    lastImprovement(session, pace),
    stat("Runs", runs, [
      budgetMeter(session),
      others
        .map(
          (kind) => `${whole(counts[kind])} ${kind === "imported" && session.continues ? "earlier" : kind}`,
        )
        .join(" · "),
    ]),
    stat(
      "Active workers",
      pace ? whole(pace.active_workers) : NONE,
      mean != null && `${duration(mean)} a run`,
    ),
    stat("Time left", timeLeft(pace), whyThatTime(session, pace)),
  );
}

function lastImprovement(session, pace) {
  const run = pace?.improvements.run.at(-1);
  if (!run) return stat("Last improved", NONE);
  const since = pace.n_results - run;
  const value = since ? [whole(since), h("span.of", since === 1 ? " run ago" : " runs ago")] : "Latest run";
  return stat("Last improved", value, `at run ${whole(run)}${session.noisy ? ", by single runs" : ""}`);
}

function whyThatTime(session, pace) {
  if (session.status === "finished")
    return STOP_REASONS[session.stop_reason] ?? `ended: ${session.stop_reason}`;
  if (session.status === "paused") return "paused";
  if (pace?.seconds_left != null) return "at the recent pace";
  if (!pace?.active_workers) return "waiting for workers";
  return session.mean_run_seconds === null ? "known once a run ends" : "runs are overdue";
}
