// Is my cluster healthy?

import { axis, bottomAxis, Chart } from "../charts/chart.js";
import { h, patch } from "../dom.js";
import { ago, count, duration, moment, NONE, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { badge, blank, card, meter, note, pager, pageStart, table } from "../widgets.js";
import { timelineCard, workerName } from "./timeline.js";

const PAGE_SIZE = 32;
const MOST_LEASES = 12;
const RUNNING_OUT = 1 / 3;
const byName = new Intl.Collator("en", { numeric: true }).compare;

export function workersView(page, live) {
  const [paging, people, leases, failures, typical] = [
    h("div"),
    h("div"),
    h("div"),
    h("div"),
    h("span.note"),
  ];
  const timeline = timelineCard(page, live);
  const histogram = new Chart(page, "How long the completed runs took", 200);
  const runTimes = card("Run times", typical, histogram.element);
  const content = h(
    "div.stack",
    { hidden: true },
    timeline.element,
    h("div.halves.level", card("Workers", paging, people), card("Leases", null, leases)),
    h("div.halves.level", card("Failures", null, failures), runTimes),
  );
  const nothing = h("div.card", { hidden: true }, blank("No worker has asked for a trial yet."));
  const trialLink = (id) => h("a", { href: sessionAddress(live.session.name, "trials", id) }, id);
  let cluster;

  function draw() {
    if (!cluster) return;
    nothing.hidden = cluster.workers.length + cluster.failures.length > 0;
    content.hidden = !nothing.hidden;
    const all = cluster.workers.toSorted((a, b) => byName(workerName(a.name), workerName(b.name)));
    const start = pageStart(page, "page", PAGE_SIZE, all.length);
    const shown = all.slice(start, start + PAGE_SIZE);
    timeline.draw(cluster, shown);
    patch(paging, pager(page, "page", PAGE_SIZE, all.length));
    patch(people, workerTable(cluster, shown));
    patch(leases, leaseTable(cluster, trialLink));
    patch(failures, failureList(cluster, trialLink));
    runTimes.hidden = !cluster.run_times;
    if (runTimes.hidden) return;
    patch(
      typical,
      `median ${duration(cluster.run_times.median)} · longest ${duration(cluster.run_times.longest)}`,
    );
    histogram.draw((colours) => histogramOption(cluster.run_times, colours));
  }

  page.watch(draw);
  page.follow({
    // Leases run down with no news from the session.
    key: () => [live.session.updated_at, Math.floor(Date.now() / (cluster?.leases.length ? 1000 : 60_000))],
    load: () => live.read("/workers"),
    draw(reply) {
      cluster = reply;
      draw();
    },
  });
  return h("div", nothing, content);
}

function workerTable(cluster, workers) {
  const seen = ({ last_seen_at: time }) =>
    h("span.muted", { title: moment(1000 * time) }, ago(cluster.now - time));
  const name = (worker) => [
    h("i.swatch", {
      class: worker.pending ? "busy" : "hollow",
      role: "img",
      "aria-label": worker.pending ? "Busy" : "Idle",
    }),
    h("span", { title: worker.name }, workerName(worker.name)),
  ];
  const columns = [
    { title: "Name", class: "label", cell: name },
    { title: "Completed", class: "number", cell: ({ completed }) => whole(completed) },
    {
      title: "Failed",
      class: "number",
      cell: ({ failed }) => h("span", { class: failed ? "bad" : "muted" }, whole(failed)),
    },
    { title: "Mean run", class: "number minor", cell: (worker) => duration(worker.mean_run_seconds) },
    { title: "Last seen", class: "number", cell: seen },
  ];
  return [
    table(columns, workers, { key: (worker) => `:${worker.name ?? ""}` }),
    cluster.n_workers > cluster.workers.length &&
      note(`These are the latest of ${count(cluster.n_workers, "worker")}.`),
  ];
}

function leaseTable({ leases, now, run_times: times }, trialLink) {
  if (!leases.length) return blank("No trial is with a worker.");
  const left = ({ seconds_left: seconds, lease_seconds: length }) => {
    if (!seconds) return badge("failed", "Ran out");
    if (seconds < RUNNING_OUT * length) return badge("paused", `Runs out in ${duration(Math.ceil(seconds))}`);
    return h("span.measured", h("span", duration(Math.ceil(seconds))), meter([seconds / length, "spent"]));
  };
  const elapsed = (lease) => {
    const seconds = Math.max(now - lease.started_at, 0);
    const isOverdue = seconds > 5 + 2 * (times?.longest ?? Infinity);
    if (lease.seconds_left === null) return NONE;
    return isOverdue ? badge("paused", `${duration(seconds)}, overdue`) : duration(seconds);
  };
  const columns = [
    {
      title: "Trial",
      cell: ({ trial, attempt }) => [trialLink(trial), attempt > 1 && h("span.muted", ` attempt ${attempt}`)],
    },
    { title: "Worker", class: "label", cell: ({ worker }) => workerName(worker) },
    {
      title: "Running for",
      class: "number",
      cell: elapsed,
    },
    { title: "Lease left", class: "bar", cell: left },
  ];
  return [
    table(columns, leases.slice(0, MOST_LEASES), { key: (lease) => String(lease.trial) }),
    leases.length > MOST_LEASES && note(`These ${MOST_LEASES} are the nearest to running out.`),
    leases.some((lease) => !lease.seconds_left) &&
      note("A trial whose lease ran out goes to the next free worker."),
  ];
}

function failureList({ failures, now }, trialLink) {
  if (!failures.length) return blank("No run has failed.");
  const item = (failure) =>
    h(
      "li",
      { "data-key": String(failure.trial) },
      h("strong.bad", `${whole(failure.count)}×`),
      h(
        "div",
        h("pre", failure.error),
        h("small", "Last in trial ", trialLink(failure.trial), `, ${ago(now - failure.finished_at)}`),
      ),
    );
  const total = failures.reduce((sum, failure) => sum + failure.count, 0);
  return [
    h("ul.failures", failures.map(item)),
    note(`The latest ${count(total, "failure")}, grouped by message.`),
  ];
}

function histogramOption({ edges, counts, longest }, colours) {
  const top = edges.at(-1);
  const upTo = (bin) => (bin === counts.length - 1 ? Math.max(longest, top) : edges[bin + 1]);
  return {
    grid: { left: 44, right: 12, top: 10, bottom: 24 },
    xAxis: bottomAxis(colours, {
      type: "category",
      data: counts.map((_, bin) => (bin ? duration(edges[bin]) : "0")),
      axisLabel: { formatter: String, interval: 3 },
    }),
    yAxis: axis(colours, { minInterval: 1, splitNumber: 3, axisLabel: { formatter: whole } }),
    series: {
      type: "bar",
      data: counts,
      barCategoryGap: "12%",
      color: colours.accent,
      itemStyle: { opacity: 0.8 },
    },
    tooltip: {
      trigger: "axis",
      describe: ([{ dataIndex: bin }]) => [
        `${duration(edges[bin])} to ${duration(upTo(bin))}`,
        ["Runs", whole(counts[bin])],
      ],
    },
  };
}
