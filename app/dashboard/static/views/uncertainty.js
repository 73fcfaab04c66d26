// How well do the observations pin the parameters down?

import { h, patch } from "../dom.js";
import { downloadFrom } from "../files.js";
import { capitalised, count, number, percent, whole } from "../format.js";
import { digitsFor, numberLabel, toUnit } from "../space.js";
import { badge, blank, button, card, note, stat, table } from "../widgets.js";
import { hydrographCard } from "./hydrograph.js";

const BINS = 16;
const DOTS = 400;
const BADGES = {
  settled: ["completed", "Settled"],
  unsettled: ["paused", "Needs more runs"],
  calibrating: ["pending", "Calibrating"],
  unavailable: ["failed", "No posterior"],
};

export function uncertaintyView(page, live) {
  const [top, bottom] = [h("div.stack"), h("div.stack")];
  const band = h("div");
  function draw(posterior) {
    const { parameters, trade_offs: pairs } = posterior;
    patch(
      top,
      verdictCard(live.session, posterior),
      parameters.length > 0 && [
        marginalsCard(live.session, posterior),
        pairsCard(live.session, pairs, posterior),
      ],
    );
    patch(bottom, parameters.length > 0 && basisCard(posterior));
    if (
      !page.isReport &&
      posterior.members.length &&
      live.session.series?.has_observations &&
      !band.firstChild
    )
      band.append(hydrographCard(page, live));
  }
  page.follow({
    key: () => [live.version(), live.session.status],
    load: () => live.read("/posterior", {}, { patience: 300 }),
    draw,
    onError: (error) => patch(top, h("div.card", blank(`The posterior is not available. ${error.message}`))),
  });
  patch(top, h("div.card", blank("Working out the posterior…")));
  return h("div.stack", top, band, bottom);
}

function verdictCard(session, { verdict, message, members, n_results: runs, parameters }) {
  const save = () => downloadFrom(session, "/members.csv", `${session.name}-members.csv`);
  const loose = parameters.filter((each) => !each.pinned_down);
  const figures = [
    stat("Runs", whole(runs), "the calibration's included"),
    stat("Pinned down", `${parameters.length - loose.length} of ${parameters.length}`, "parameters"),
    stat("Members", whole(members.length), "runs that stand for the result"),
  ];
  return card(
    "How sure is it?",
    h("div.tools", members.length > 0 && button("Members as CSV", save, { class: "download" })),
    h("p", badge(...BADGES[verdict]), " ", message),
    parameters.length > 0 && h("dl.figures", figures),
    loose.length > 0 &&
      h("p", h("strong", "The data do not pin down "), `${loose.map((each) => each.name).join(", ")}.`),
  );
}

function marginalsCard(session, { parameters, samples }) {
  const figure = (marginal, place) => {
    const parameter = session.parameters[place];
    const units = samples.map((sample) => toUnit(parameter, sample[parameter.name]));
    const width = toUnit(parameter, marginal.high) - toUnit(parameter, marginal.low);
    const label = (amount) => numberLabel(parameter, amount, digitsFor(parameter, Math.max(width, 1e-9) / 5));
    const remark = marginal.pinned_down
      ? marginal.at_bound && `against its ${marginal.at_bound} bound`
      : "not pinned down";
    return h(
      "figure.marginal",
      { "data-key": parameter.name },
      h(
        "figcaption",
        h("strong", { title: parameter.name }, parameter.name),
        remark && badge("paused", remark),
      ),
      densities(parameter, marginal, units),
      h(
        "p.ends",
        h("span", numberLabel(parameter, parameter.low, digitsFor(parameter))),
        h("span", parameter.log && "log scale"),
        h("span", numberLabel(parameter, parameter.high, digitsFor(parameter))),
      ),
      h("p", h("strong", label(marginal.median)), ` (${label(marginal.low)} to ${label(marginal.high)})`),
    );
  };
  return card(
    "Before and after the observations",
    null,
    h("div.marginals", parameters.map(figure)),
    note(
      "Grey is the prior: what the bounds and constraints allow. Purple is the posterior: what also agrees with the observations. Each is drawn to its own height. The line and the numbers give the median and the 90% interval.",
    ),
  );
}

/** Both on the parameter's own scale, from bound to bound. */
function densities(parameter, marginal, units) {
  const [from, to] = [Math.min(...units), Math.max(...units)];
  // Whole numbers and steps would leave every other bin empty.
  const counts = Array(Math.min(BINS, new Set(units).size)).fill(0);
  for (const unit of units)
    counts[Math.min(Math.floor(((unit - from) / (to - from || 1)) * counts.length), counts.length - 1)] += 1;
  const [low, median, high] = [marginal.low, marginal.median, marginal.high].map(
    (each) => 100 * toUnit(parameter, each),
  );
  const label = `${parameter.name}: the 90% interval covers ${percent(marginal.share_of_prior)} of the prior's`;
  return h(
    "svg",
    { viewBox: "0 0 100 46", preserveAspectRatio: "none", role: "img", "aria-label": label },
    h("path.prior", { d: steps(marginal.prior, 0, 1, 12) }),
    h("path.posterior", { d: steps(counts, from, to, 38) }),
    h("path.interval", { d: `M${low} 43H${high}M${median} 41v4` }),
  );
}

function steps(heights, from, to, tallest) {
  const [most, width] = [Math.max(...heights), (100 * (to - from)) / heights.length];
  const tops = heights.map((height) => `V${(39 - (tallest * height) / most).toFixed(2)}h${width.toFixed(3)}`);
  return `M${100 * from} 39${tops.join("")}V39Z`;
}

function pairsCard(session, pairs, { samples }) {
  const figure = ({ parameters: names, correlation }) => {
    const [across, up] = names.map((name) => {
      const parameter = session.parameters.find((each) => each.name === name);
      const units = samples.slice(0, DOTS).map((sample) => toUnit(parameter, sample[name]));
      const [from, to] = [Math.min(...units), Math.max(...units)];
      return units.map((unit) => 3 + (94 * (unit - from)) / (to - from || 1));
    });
    const dots = across.map((x, place) => `M${x.toFixed(1)} ${(100 - up[place]).toFixed(1)}h0`).join("");
    const words = `More ${names[0]} goes with ${correlation > 0 ? "more" : "less"} ${names[1]}`;
    return h(
      "figure.pair",
      h(
        "svg",
        { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": words },
        h("path", { d: dots }),
      ),
      h("figcaption", `${words} (${number(correlation, 2)})`),
    );
  };
  return card(
    "Pairs that trade off",
    null,
    pairs.length > 0 && h("div.marginals", pairs.map(figure)),
    note(
      pairs.length
        ? "One can make up for the other, so take their values together, from one member. The first runs across and the second upward; in brackets is their rank correlation."
        : "No pair has a rank correlation beyond 0.5.",
    ),
  );
}

function basisCard({ error_models: models, checks }) {
  const tests = [
    ["Error in the predicted log density of new runs", checks.error, checks.max_error],
    ["Movement in the last third of the runs, in standard deviations", checks.shift, checks.max_shift],
  ];
  const columns = [
    { title: "Check", class: "prose", cell: ([what]) => what },
    { title: "Found", class: "number", cell: ([, found]) => number(found, 3) },
    { title: "Allowed", class: "number", cell: ([, , most]) => number(most, 2) },
  ];
  const { batches } = checks;
  return card(
    "What it rests on",
    null,
    Object.entries(models).map(([name, { description }]) =>
      h("p", h("strong", `${name.startsWith("(") ? capitalised(name.slice(1, -1)) : name}: `), description),
    ),
    table(columns, tests),
    note(
      batches.length > 0 &&
        `The error, in each of the last ${count(batches.length, "round")}: ${batches.map((each) => number(each.error, 2)).join(", ")}. `,
      "The intervals assume that the model, its forcing and this account of its errors are right.",
    ),
  );
}
