// One trial in full: the best one, or any from the archive.

import { axis, bottomAxis, Chart } from "../charts/chart.js";
import { Zoom } from "../charts/zoom.js";
import { h, patch } from "../dom.js";
import { copy, delimited, download } from "../files.js";
import { capitalised, duration, moment, number, whole } from "../format.js";
import { address, sessionAddress } from "../page.js";
import { badge, blank, button, card, facts, note } from "../widgets.js";
import { queuePoint } from "./actions.js";
import { constraintsCard, metricsCard } from "./outcome.js";
import { boundsNotice, pointTable } from "./point.js";
import { bestName, modelBadge, trialBadge, whyNoBest } from "./summary.js";

export const bestView = (page, live) => detail(page, live, () => live.session.best?.id, false);
export const trialView = (page, live) => detail(page, live, () => encodeURIComponent(page.path[3]), true);

function detail(page, live, trialId, isFromArchive) {
  const content = h("div.stack");
  const residuals = residualsCard(page);
  let trial;
  // A failure can still give way to a late result.
  const mayChange = () => trial?.state !== "completed";

  function draw() {
    // With series, the Fit view has the errors in their own units.
    residuals.show(trial?.has_series ? null : trial?.residuals);
    if (!trial) return patch(content, h("div.card", blank(`${whyNoBest(live.session)}.`)));
    patch(
      content,
      isFromArchive && heading(live.session, trial),
      trial.error && h("div.alert", h("strong", "The run failed."), h("pre", trial.error)),
      h("div.split", parametersCard(page, live.session, trial), h("div.stack", resultCards(live, trial))),
    );
  }

  residuals.show(null);
  page.follow({
    key: () => [trialId(), mayChange() && live.session.updated_at, live.session.best?.estimated_value],
    load: () => trialId() && live.read(`/trials/${trialId()}`),
    draw(reply) {
      trial = reply;
      draw();
    },
    onError: (error) => patch(content, h("div.card", blank(error.message))),
  });
  return h("div.stack", content, residuals.element);
}

function heading(session, trial) {
  const link = (label, id) =>
    id >= 1 &&
    id <= session.budget_used + session.counts.imported &&
    h("a.button", { href: sessionAddress(session.name, "trials", id) }, label);
  return h(
    "header.heading",
    h(
      "div.titled",
      h("h2", `Trial ${trial.id}`),
      trialBadge(trial),
      session.best?.id === trial.id && badge("best", capitalised(bestName(session))),
    ),
    h("div.tools", link("Previous", trial.id - 1), link("Next", trial.id + 1)),
  );
}

function parametersCard(page, session, trial) {
  const rows = session.parameters.map(({ name }) => [name, trial.parameters[name]]);
  const file = `${session.name}-trial-${trial.id}`;
  const csv = () => `\ufeff${delimited([["parameter", "value"], ...rows], ",")}`;
  const tools = h(
    "div.tools",
    button("Copy", () => copy(delimited(rows, "\t")), {
      title: "Names and values, to paste into a spreadsheet",
    }),
    button("JSON", () => download(`${file}.json`, JSON.stringify(trial.parameters, null, 2)), {
      "aria-label": "Download JSON",
      class: "download",
    }),
    button("CSV", () => download(`${file}.csv`, csv()), { "aria-label": "Download CSV", class: "download" }),
    page.canAct &&
      button("Queue a variant", () => queuePoint(page, session, trial.parameters), {
        title: "Queue a point that starts from this one",
      }),
  );
  return card(
    "Parameters",
    tools,
    pointTable(session.parameters, trial.parameters),
    session.best?.id === trial.id && boundsNotice(page, session),
    trial.suggested_parameters && note("As really run. The worker rounded or changed the suggested values."),
  );
}

function resultCards({ session, pace }, trial) {
  const estimate = session.best?.id === trial.id ? session.best.estimated_value : null;
  const aims = Object.keys(session.objectives ?? {}).map((name) => [name, trial.metrics[name]]);
  const pairs = [
    ...(aims.length ? aims : [["Value", trial.value]]).map(([name, value]) => [
      name,
      h("strong", number(value, 10)),
    ]),
    estimate != null && ["Estimated mean", number(estimate, 6)],
    ["Trial", trial.id],
    ["Origin", trial.origin],
    trial.worker && ["Worker", trial.worker],
    trial.model && ["Model version", [modelBadge(trial, pace), " ", h("code", trial.model)]],
    trial.attempt > 1 && ["Attempt", trial.attempt],
    trial.started_at && !trial.finished_at && ["Started", moment(trial.started_at)],
    trial.finished_at && ["Ended", moment(trial.finished_at)],
    trial.run_seconds != null && ["Run time", duration(trial.run_seconds)],
    trial.lease_expires_at && ["Lease ends", moment(trial.lease_expires_at)],
  ];
  const seeFit =
    trial.has_series &&
    h("a", { href: address(["sessions", session.name, "fit"], { trial: trial.id }) }, "See its fit");
  return [card("Result", seeFit, facts(pairs)), constraintsCard(session, trial), metricsCard(trial)];
}

function residualsCard(page) {
  const [tools, summary] = [h("div.tools"), h("p.note")];
  const chart = new Chart(page, "The residual at each observation", 240);
  const zoom = new Zoom(page, chart);
  const element = card("Residuals", tools, chart.element, summary);
  let residuals;

  function draw() {
    element.hidden = !residuals?.length;
    if (element.hidden) return;
    zoom.extent = [1, residuals.length];
    const [min, max] = zoom.window;
    const data = residuals.slice(min - 1, max).map((value, place) => [min + place, value]);
    patch(tools, zoom.controls());
    summary.textContent = statistics(residuals.filter((value) => value !== null));
    chart.draw((colours) => ({
      ...zoom.option(colours),
      grid: { left: 52, right: 12, top: 12, bottom: 42 },
      xAxis: bottomAxis(colours, {
        name: "Observation",
        min,
        max,
        minInterval: 1,
        axisLabel: { formatter: whole, showMaxLabel: false },
      }),
      yAxis: axis(colours),
      tooltip: {
        trigger: "axis",
        describe: ([{ value }]) => [`Observation ${whole(value[0])}`, ["Residual", number(value[1])]],
      },
      series: {
        type: "line",
        data,
        sampling: data.length > 5000 ? "minmax" : null,
        showSymbol: data.length <= 100,
        color: colours.accent,
        lineStyle: { width: 1 },
        areaStyle: { opacity: 0.15 },
      },
    }));
  }

  page.watch(draw);
  return {
    element,
    show(shown) {
      residuals = shown;
      draw();
    },
  };
}

function statistics(values) {
  const mean = (of) => values.reduce((sum, value) => sum + of(value), 0) / values.length;
  const largest = values.reduce((most, value) => (Math.abs(value) > Math.abs(most) ? value : most), 0);
  const [bias, spread] = [mean(Number), Math.sqrt(mean((value) => value ** 2))];
  return `${whole(values.length)} values · mean ${number(bias, 3)} · root mean square ${number(spread, 3)} · largest ${number(largest, 3)}`;
}
