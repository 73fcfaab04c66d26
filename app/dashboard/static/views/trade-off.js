// What must be given up of one objective to gain on another?

import { bottomAxis, Chart } from "../charts/chart.js";
import { frontLayout, frontOption, frontScales, isOnPlot } from "../charts/front.js";
import { signOf, titledAxis, valueScale } from "../charts/values.js";
import { h, patch } from "../dom.js";
import { count, number, padded, percent, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { digitsFor, valueText } from "../space.js";
import {
  badge,
  blank,
  button,
  card,
  facts,
  note,
  pager,
  pageStart,
  segments,
  swatch,
  table,
} from "../widgets.js";
import { chosenTrial } from "./fit-choice.js";
import { hydrographCard } from "./hydrograph.js";
import { constraintsCard } from "./outcome.js";
import { outlookNote } from "./outlook.js";
import { pointTable } from "./point.js";
import { whyNoBest } from "./summary.js";

const PAGE_SIZE = 15;
const MOST_PRINTED = 30;
const MOST_PARAMETERS = 15;

export function tradeOffView(page, live) {
  const [front, list, progress] = [
    frontCard(page, live),
    listCard(page, live),
    frontProgressCard(page, live),
  ];
  let reply;

  function draw() {
    if (!reply) return;
    const plot = arrange(page, live, reply);
    [front, list, progress].forEach((part) => part.draw(plot));
  }

  page.watch(draw);
  page.follow({
    key: live.version,
    load: () => live.read("/trade-off"),
    draw(loaded) {
      reply = loaded;
      draw();
    },
  });
  if (page.isReport) return h("div.stack", front.element, list.element, progress.element);
  const hydrograph = h("div");
  live.watchers.push(
    () => live.session.series && !hydrograph.firstChild && hydrograph.append(hydrographCard(page, live)),
  );
  return h(
    "div.stack",
    h("div.overview", front.element, chosenCard(page, live)),
    hydrograph,
    h("div.halves", list.element, progress.element),
  );
}

const limitKey = (place) => `limit${place + 1}`;

function arrange(page, live, reply) {
  const { objectives, trials: columns, compromise } = reply;
  const limits = objectives.map((_, place) => page.number(limitKey(place)));
  const meets = (value, place) =>
    limits[place] === null || signOf(objectives[place]) * (value - limits[place]) <= 0;
  const trials = columns.id.map((id, row) => ({
    id,
    values: columns.values[row],
    kind: columns.kind[row],
    isWithin: columns.values[row].every(meets),
    isCompromise: id === compromise,
    bestAt: objectives.filter(({ best }) => best === id).map(({ name }) => name),
  }));
  const scales = frontScales(objectives, trials, page.get("runs") === "all");
  return { ...reply, trials, limits, scales, chosen: page.isReport ? null : chosenTrial(page, live) };
}

function frontCard(page, live) {
  const [tools, legend, remarks] = [h("div.tools"), h("div.legend"), h("p.note")];
  const chart = new Chart(page, "Each run by its objectives. The table below lists the front.", 400);
  const limits = h(
    "div.tools.limits",
    Object.entries(live.session.objectives).map((each, place) => limitInput(page, each, place)),
  );
  chart.on("click", ({ value }) => page.set({ trial: value[3] }));

  function draw(plot) {
    const has = (kind) => plot.trials.some((trial) => trial.kind === kind);
    const nBeyond = plot.trials.filter((trial) => !isOnPlot(plot.scales, trial)).length;
    const choices = [
      ["near", "Near the front"],
      ["all", "All runs"],
    ];
    patch(tools, segments(page, "runs", "Runs shown", choices));
    patch(
      legend,
      h("span", swatch("var(--simulated)"), "on the front"),
      h("span", h("i.swatch.square"), "best at one objective"),
      h("span", h("i.swatch.diamond"), "compromise"),
      has("dominated") && h("span", swatch("var(--faint)"), "beaten by another run"),
      has("infeasible") && h("span", h("i.swatch.hollow.infeasible"), "infeasible"),
    );
    patch(
      remarks,
      !has("front") && `${whyNoBest(live.session)}. `,
      plot.trials.length < plot.n_completed &&
        `Showing ${whole(plot.trials.length)} of ${whole(plot.n_completed)} runs. `,
      nBeyond > 0 &&
        `${count(nBeyond, "run")} far from the front ${nBeyond === 1 ? "lies" : "lie"} beyond the axes. `,
      !page.isReport && has("front") && "Click a run to open it.",
    );
    chart.element.hidden = !plot.trials.length;
    chart.draw((colours, width) => {
      const layout = frontLayout(plot.objectives.length, width);
      chart.setHeight(layout.total);
      return frontOption(plot, layout, colours);
    });
  }

  chart.element.classList.add("front");
  return { element: card("Trade-off", tools, limits, chart.element, legend, remarks), draw };
}

function limitInput(page, [name, direction], place) {
  const onchange = ({ target }) =>
    target.reportValidity() && page.set({ [limitKey(place)]: target.value, page: null });
  const input = h("input.short", {
    type: "number",
    step: "any",
    placeholder: "any",
    value: page.number(limitKey(place)),
    onchange,
  });
  return h("label.inline", `${name} at ${direction === "maximize" ? "least" : "most"}`, input);
}

function chosenCard(page, live) {
  const [content, more] = [h("div.stack"), h("span")];
  const element = card("Chosen trial", more, content);
  page.follow({
    key: () => chosenTrial(page, live),
    load: () => chosenTrial(page, live) && live.read(`/trials/${chosenTrial(page, live)}`),
    draw(trial) {
      const { session } = live;
      if (!trial) return patch(content, blank(`${whyNoBest(session)}.`));
      const aims = Object.keys(session.objectives).map((name) => [
        name,
        h("strong", number(trial.metrics[name], 6)),
      ]);
      const rest = session.parameters.length - MOST_PARAMETERS;
      patch(
        element.querySelector("h2"),
        `Trial ${trial.id}`,
        trial.id === session.best?.id && ", the compromise",
      );
      patch(more, h("a", { href: sessionAddress(session.name, "trials", trial.id) }, "Details"));
      patch(
        content,
        facts(aims),
        trial.feasible === false && h("p.caution", "It breaks a constraint."),
        pointTable(session.parameters.slice(0, MOST_PARAMETERS), trial.parameters, { compact: true }),
        rest > 0 && note(`and ${rest} more`),
        constraintsCard(session, trial),
      );
    },
    onError: (error) => patch(content, blank(error.message)),
  });
  return element;
}

function listCard(page, live) {
  const [paging, content] = [h("div"), h("div")];

  function draw({ objectives, trials, chosen, n_on_front: total, limits, designs }) {
    const sign = signOf(objectives[0]);
    const rows = trials
      .filter((trial) => trial.kind === "front" && trial.isWithin)
      .sort((a, b) => sign * (a.values[0] - b.values[0]));
    const start = pageStart(page, "page", PAGE_SIZE, rows.length);
    const shown = page.isReport ? spread(rows) : rows.slice(start, start + PAGE_SIZE);
    const name = ({ id }) =>
      page.isReport
        ? id
        : button(id, () => page.set({ trial: id }), { class: "link", "aria-label": `Open trial ${id}` });
    const marks = ({ isCompromise, bestAt }) => [
      isCompromise && badge("best", "Compromise"),
      bestAt.map((each) => badge("plain", `Best ${each}`)),
    ];
    const objectiveColumn = ({ name: title }, place) => {
      const all = rows.map(({ values }) => values[place]);
      const digits = Math.min(
        digitsFor({ low: Math.min(...all), high: Math.max(...all) }, 1e-2),
        rows.length > 1 ? 8 : 5,
      );
      return {
        title,
        class: page.isReport ? "value" : "number",
        cell: ({ values }) => padded(values[place], Math.max(digits, 4)),
      };
    };
    const designColumn = (parameter) => ({
      title: parameter.name,
      class: "number muted",
      cell: ({ id }) => valueText(parameter, designs[id][parameter.name], 1e-2),
    });
    const columns = [
      { title: "Trial", cell: name },
      ...objectives.map(objectiveColumn),
      ...(page.isReport && Object.keys(designs).length ? live.session.parameters.map(designColumn) : []),
      { title: h("span.unseen", "Remark"), class: "marks", cell: marks },
    ];
    const isLimited = limits.some((limit) => limit !== null);
    patch(paging, !page.isReport && pager(page, "page", PAGE_SIZE, rows.length));
    patch(
      content,
      rows.length > 0 &&
        table(columns, shown, {
          key: ({ id }) => String(id),
          rowClass: ({ id }) => id === chosen && "chosen",
          class: "tight",
        }),
      note(
        isLimited
          ? `${whole(rows.length)} of the front's ${count(total, "trial")} ${rows.length === 1 ? "is" : "are"} within the limits. `
          : `The front has ${count(total, "trial")}. A run is on it if it is feasible, and no other beats it on one objective without losing on another. `,
        page.isReport && shown.length < total && `The table has ${shown.length} of them, evenly spread.`,
      ),
    );
  }

  return { element: card("The front", paging, content), draw };
}

function spread(rows) {
  const stride = Math.ceil(rows.length / MOST_PRINTED);
  return rows.filter((trial, row) => row % stride === 0 || trial.isCompromise || trial.bestAt.length);
}

function frontProgressCard(page, live) {
  const chart = new Chart(page, "The front's hypervolume after each run", 240);
  const meaning = note(
    "The hypervolume measures how much the front beats. When the line has been level for long, more runs add little.",
  );

  function draw({ progress: { run, hypervolume }, n_results: last }) {
    const shares = hypervolume.map((each) => each / hypervolume.at(-1));
    const scale = {
      ...valueScale("linear", [run[0] > 1 ? 0 : 1, ...shares], { sign: 1 }),
      title: "Hypervolume, as a share of the latest",
    };
    chart.element.hidden = !run.length;
    chart.draw((colours) => ({
      grid: { left: scale.margin, right: 12, top: 30, bottom: 42 },
      xAxis: bottomAxis(colours, {
        name: "Run",
        min: 0,
        max: last,
        minInterval: 1,
        axisLabel: { showMaxLabel: false },
      }),
      yAxis: titledAxis(scale, colours, {
        axisLabel: { formatter: (share) => `${number(100 * share, 6)}%` },
      }),
      series: {
        type: "line",
        step: "end",
        showSymbol: false,
        color: colours.text,
        clip: false,
        data: [...(run[0] > 1 ? [[0, 0]] : []), ...run.map((each, row) => [each, shares[row]]), [last, 1]],
      },
      tooltip: {
        trigger: "axis",
        describe: ([{ value }]) => [`Run ${whole(value[0])}`, ["Of the latest", percent(value[1])]],
      },
    }));
  }

  return {
    element: card("Progress of the front", null, chart.element, meaning, outlookNote(page, live)),
    draw,
  };
}
