// The report: the dashboard's views and a few pages of text, as one document.

import { isSkewed, PERIOD_LABELS } from "../charts/series.js";
import { h } from "../dom.js";
import { count, whole } from "../format.js";
import { isObserved } from "../views/fit-choice.js";
import { fitPlotsCard, scoredPeriods } from "../views/fit-plots.js";
import { scoresCard } from "../views/fit-scores.js";
import { hydrographCard } from "../views/hydrograph.js";
import { importanceCard } from "../views/importance.js";
import { constraintsCard, metricsCard } from "../views/outcome.js";
import { progressCard } from "../views/progress.js";
import { runsDone } from "../views/summary.js";
import { tradeOffView } from "../views/trade-off.js";
import { uncertaintyView } from "../views/uncertainty.js";
import { button, note } from "../widgets.js";
import { basisPart, parametersPart } from "./problem.js";
import { about, allDrawn, live, liveOf, posterior, recorded, RecordedPage } from "./recording.js";
import { repeatPart, signatures } from "./repeat.js";
import { summaryPart, titleBlock } from "./summary.js";

// As in report.css.
const PAGE_WIDTH = 698;
// So few places need no chart beside the table of their errors.
const MOST_TABLED = 3;

const { session } = live;
const fit = about.drawn_series.length ? recorded(`/trials/${session.best.id}/fit`) : null;
const page = (settings) => new RecordedPage(settings);

function seriesPart(series) {
  const settings = { series: series.name };
  const { observed, simulated } = recorded(`/trials/${fit.trial}/hydrograph`, settings);
  const small = (title, more) =>
    hydrographCard(page({ ...settings, ...more }), live, { title, isBrief: true });
  const plots = (title, period) => fitPlotsCard(page({ ...settings, period }), live, title);
  const [from, to] = series.peak_window ?? [];
  const isLong = Boolean(series.peak_window);
  const isTabled = observed && series.axis === "labels" && series.n_steps <= MOST_TABLED;
  return [
    !isTabled && hydrographCard(page(settings), live, { isBrief: !observed }),
    isLong && isSkewed(observed ?? simulated) && small("Low values, on a logarithmic axis", { scale: "log" }),
    isLong && small("Around the largest value", { from, to }),
    scoredPeriods(series).map((period) =>
      plots(`In the ${PERIOD_LABELS[period].toLowerCase()} period`, period),
    ),
    !observed && isLong && plots("Distribution"),
  ];
}

function seriesParts() {
  const drawn = about.drawn_series.map((name) => fit.series.find((series) => series.name === name));
  const rest = fit ? fit.series.length - drawn.length : 0;
  const left = rest > 0 && note(`The plots of ${whole(rest)} more series are in the dashboard.`);
  return drawn.map((series, place) => [
    `${isObserved(series) ? "Fit" : "Series"}: ${series.name}`,
    [seriesPart(series), place === drawn.length - 1 && left],
  ]);
}

function firstLook() {
  const series = fit?.series.find(({ name }) => name === about.drawn_series[0]);
  // A shorter series has only one hydrograph, and that comes soon enough.
  return series?.peak_window && hydrographCard(page({ series: series.name }), live, { isBrief: true });
}

function resultPart() {
  const isScored = fit?.series.some(isObserved);
  return [
    isScored && scoresCard(page(), live),
    constraintsCard(session, session.best),
    metricsCard(session.best, { withScores: !isScored }),
  ];
}

function uncertaintyPart() {
  if (about.posterior === session.name) return uncertaintyView(page(), live);
  const sampler = liveOf(about.posterior);
  const { name, seed, best } = sampler.session;
  const all = posterior.members.length ? recorded(`/trials/${best.id}/fit`, {}, name).series : [];
  const bands = ({ name: series, peak_window: window }) => [
    hydrographCard(page({ series }), sampler, { title: "The band, and the part that parameters cause" }),
    window &&
      hydrographCard(page({ series, from: window[0], to: window[1] }), sampler, {
        title: "Around the largest value",
        isBrief: true,
      }),
  ];
  return [
    note(
      `From the session ${name}, which continues this one with ${count(runsDone(sampler.session), "further run")} and the seed ${seed}.`,
      " It weighs errors by how they behave, not by the score that was calibrated, so a best value can lie outside its interval.",
    ),
    uncertaintyView(page(), sampler),
    all.filter((series) => isObserved(series) && about.drawn_series.includes(series.name)).map(bands),
  ];
}

function hasImportance() {
  const { parameters, sharpness } = recorded("/importance");
  return parameters.length > 0 || sharpness;
}

function parts() {
  const { best, objectives } = session;
  const isSearch = !objectives && about.posterior !== session.name;
  return [
    ["Summary", [summaryPart(live, fit), !objectives && firstLook()]],
    objectives && ["Trade-off", tradeOffView(page(), live)],
    [
      fit?.series.some(isObserved) ? "What was calibrated against what" : "What was optimized",
      basisPart(session, fit),
    ],
    [objectives ? "Parameters of the compromise" : "Parameters", parametersPart(session)],
    best && [objectives ? "Results of the compromise" : "Results", resultPart()],
    ...seriesParts(),
    posterior && ["Uncertainty", uncertaintyPart()],
    best && isSearch && hasImportance() && ["Which parameters matter", importanceCard(page(), live)],
    isSearch && live.pace.n_results > 0 && ["Convergence", progressCard(page(), live)],
    ["To repeat it", repeatPart(live)],
  ].filter((part) => part && [part[1]].flat(Infinity).some(Boolean));
}

/** Paper cannot scroll, so a table that is too wide is printed smaller. */
function fitToPage(table) {
  if (table.offsetWidth > PAGE_WIDTH)
    table.style.setProperty("--shrunk", (0.97 * PAGE_WIDTH) / table.offsetWidth);
}

const section = ([title, content], place) =>
  h("section.part", h("h2", h("span.place", place + 1), title), h("div.stack", content));

document.querySelector("main").replaceChildren(
  button("Print", () => print(), { class: "print" }),
  titleBlock(session, fit),
  ...parts().map(section),
  signatures(),
);
live.watchers.forEach((watcher) => watcher());
allDrawn().then(() =>
  requestAnimationFrame(() => {
    document.querySelectorAll("table").forEach(fitToPage);
    document.body.dataset.drawn = "";
  }),
);
