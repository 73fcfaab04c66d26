// The report's opening: what was found, and what a reader must know before relying on it.

import { spanText } from "../charts/series.js";
import { h } from "../dom.js";
import { count, day, listed, number, padded, percent, whole } from "../format.js";
import { scoreLabel, scoreText } from "../scores.js";
import { boundOf } from "../space.js";
import { valueName } from "../views/aim.js";
import { isObserved } from "../views/fit-choice.js";
import { onBounds } from "../views/point.js";
import { aimText, bestValue, runsDone, whyNoBest } from "../views/summary.js";
import { stat } from "../widgets.js";
import { about, live, posterior, recorded } from "./recording.js";

// A fall of an efficiency from calibration to validation that deserves a remark.
const NOTABLE_FALL = 0.1;
const NOTABLE_FAILURES = 0.1;
const LEAST_IN_BAND = 0.85;
const MOST_NAMES = 8;

export function titleBlock(session, fit) {
  const kind =
    fit?.series.some(isObserved) || session.series?.has_observations ? "Calibration" : "Optimization";
  return h(
    "header.title",
    h("p.kind", `${kind} report`),
    h("h1", session.name),
    h("p.muted", `${day(about.made_at)} · Thalweg ${about.versions.Thalweg}`),
  );
}

/** The score that the series are judged by, and all scores of the whole by period. */
function headline(fit) {
  const observed = fit?.series.filter(isObserved) ?? [];
  if (!observed.length) return null;
  const own = Object.fromEntries(observed[0].periods.map(({ name, scores }) => [name, scores]));
  const { calibration = {}, validation = {} } = fit.series.length > 1 ? fit.overall : own;
  const score = [observed[0].score, "nse", "rmse"].find((name) => Object.hasOwn(calibration, name));
  return score && { score, calibration, validation, observed };
}

export function summaryPart({ session, pace }, fit) {
  const scores = headline(fit);
  const points = cautions(session, pace, scores);
  return [
    h("p", opening(session, pace, scores)),
    session.best && h("dl.stats", keyFigures(session, pace, scores)),
    points.length > 0 &&
      h(
        "div.cautions",
        h("h3", "Points to note"),
        h(
          "ul",
          points.map((point) => h("li", point)),
        ),
      ),
  ];
}

function opening(session, pace, scores) {
  const { best, counts, objectives, parameters } = session;
  const carried =
    counts.imported > 0 && `, ${whole(counts.imported)} of them from ${session.continues ?? "earlier work"}`;
  const effort = [
    `${count(parameters.length, "parameter")} ${parameters.length === 1 ? "was" : "were"} searched in ${count(pace.n_results, "model run")}`,
    carried,
    ". ",
  ];
  if (!best) return [effort, `${whyNoBest(session)}, so there is no result.`];
  if (objectives) {
    const front = `The aim was to ${listed(aimText(session).split(", "))}. The front of the best trade-offs has ${count(pace.n_on_front, "trial")}.`;
    return [
      effort,
      `${front} This report gives trial ${best.id} in full: the compromise, whose largest shortfall from the best of any objective is least.`,
    ];
  }
  if (!scores) {
    const met = Object.keys(best.constraints).length ? " that meets every constraint" : "";
    return [
      effort,
      `The best run${met} is trial ${best.id}, with a value of ${number(best.value, 7)}.`,
      start(),
    ];
  }
  const { score, calibration, validation, observed } = scores;
  const span = (name) => {
    const period =
      observed.length === 1 &&
      observed[0].axis === "dates" &&
      observed[0].periods.find((each) => each.name === name);
    return period ? ` (${spanText(observed[0], period)})` : "";
  };
  const over = observed.length > 1 ? ` over ${whole(observed.length)} series` : ` for ${observed[0].name}`;
  return [
    effort,
    `The best is trial ${best.id}. Its ${observed.length > 1 && score !== "phi" ? "mean " : ""}${scoreLabel(score)}${over} is ${scoreText(score, calibration[score])} in calibration${span("calibration")}`,
    score in validation && ` and ${scoreText(score, validation[score])} in validation${span("validation")}`,
    // A value of the model's own making may rest on any period.
    score in validation && valueName(session) && ", which the search did not see",
    ".",
    !valueName(session) && ` The value that was optimized is ${number(best.value, 7)}.`,
    start(),
  ];
}

/** What the search has gained on the modeller's own values. */
function start() {
  const { runs, origins } = recorded("/progress");
  const row = runs.origin.findIndex((place) => origins[place].name === "initial");
  const { session } = live;
  if (runs.value[row] == null || session.parameters.some(({ initial }) => initial == null)) return null;
  const broke = runs.feasible[row] ? "" : ", and broke a constraint";
  return ` The initial parameters gave ${valueName(session) ?? "a value of"} ${number(runs.value[row], 4)}${broke}.`;
}

function keyFigures(session, pace, scores) {
  const { best, objectives } = session;
  if (objectives)
    return Object.keys(objectives).map((name) => stat(name, padded(best.metrics[name]), "at the compromise"));
  if (!scores) {
    const run = pace.improvements.run.at(-1);
    return [
      stat(
        "Best value",
        padded(bestValue(session), 6),
        session.noisy ? "estimated mean" : `trial ${best.id}`,
      ),
      stat("Last improved", `run ${whole(run)}`, `of ${whole(pace.n_results)}`),
    ];
  }
  // The biases of several series cancel, and PEST's groups are of different kinds.
  const isSeveral = scores.observed.length > 1;
  const others = !isSeveral
    ? ["nse", "kge", "pbias", "r2"]
    : scores.score === "phi"
      ? []
      : ["nse", "kge", "r2"];
  const names = [...new Set([scores.score, ...others])].filter((name) => name in scores.calibration);
  const text = (name, value) => `${scoreText(name, value)}${name === "pbias" ? "%" : ""}`;
  const figure = (name) =>
    stat(
      scoreLabel(name),
      text(name, scores.calibration[name]),
      name in scores.validation && `${text(name, scores.validation[name])} in validation`,
    );
  const total = scores.observed
    .flatMap(({ periods }) => periods)
    .reduce((sum, period) => sum + period.n_observed, 0);
  return [...names.map(figure), stat("Observations", whole(total))].slice(0, 4);
}

function cautions(session, pace, scores) {
  const { best, counts } = session;
  const { verdict, sentence } = recorded("/outlook");
  return [
    session.status !== "finished" &&
      `The search is not finished: ${whole(runsDone(session))} of its ${count(session.budget, "run")} are done.`,
    best && boundsCaution(session),
    scores && validationCaution(scores),
    scores && bandCaution(best, scores),
    posterior && posteriorCaution(),
    verdict === "improving" && sentence,
    pace.models.length > 1 &&
      `The model's files changed during the search, so its runs come from ${pace.models.length} versions and may not be comparable.${
        best?.model ? ` Trial ${best.id} ran on version ${pace.models.indexOf(best.model) + 1}.` : ""
      }`,
    counts.failed >= NOTABLE_FAILURES * Math.max(pace.n_results, 1) &&
      `${count(counts.failed, "run")} failed, ${percent(counts.failed / pace.n_results)} of all.`,
    session.noisy &&
      best &&
      `The model is noisy. The mean at the best point is estimated as ${number(best.estimated_value, 6)}; other figures are those of one run.`,
  ].filter(Boolean);
}

function boundsCaution({ parameters, best }) {
  const found = onBounds(parameters, best.parameters);
  const names = found.map((each) => `${each.name} (${boundOf(each, best.parameters[each.name])})`);
  return (
    found.length > 0 &&
    `${count(found.length, "parameter")} ended on a bound: ${someOf(names)}. A better value may lie beyond it.`
  );
}

function posteriorCaution() {
  if (!posterior.settled) return `On the uncertainty: ${posterior.message}`;
  const loose = posterior.parameters.filter((each) => !each.pinned_down).map(({ name }) => name);
  return loose.length > 0 && `The observations do not pin down ${someOf(loose)}.`;
}

const someOf = (names) =>
  listed(
    names.length > MOST_NAMES ? [...names.slice(0, MOST_NAMES), `${names.length - MOST_NAMES} more`] : names,
  );

function bandCaution(best, { observed }) {
  const shares = observed
    .filter(({ name }) => about.drawn_series.includes(name))
    .map(({ name }) => [
      name,
      recorded(`/trials/${best.id}/hydrograph`, { series: name }).band?.factors.validation?.p_factor,
    ])
    .filter(([, share]) => share < LEAST_IN_BAND)
    .map(([name, share]) => `${percent(share)} at ${name}`);
  return (
    shares.length > 0 &&
    `The 95% band is too narrow in validation. The observations inside it are ${listed(shares)}.`
  );
}

function validationCaution({ score, calibration, validation }) {
  if (!Object.keys(validation).length)
    return "No observations were held back for validation, so the scores say how well the model was fitted, not how well it predicts.";
  const name = /nse|kge|r2/.test(score) ? score : "nse";
  const fall = calibration[name] - validation[name];
  return (
    fall > NOTABLE_FALL &&
    `${scoreLabel(name)} is ${fall.toFixed(2)} lower in validation than in calibration. Expect the validation figure of predictions.`
  );
}
