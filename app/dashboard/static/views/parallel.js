// Parallel coordinates. A drag along an axis, or the form above them, selects runs.

import { axis, Chart } from "../charts/chart.js";
import { h, patch } from "../dom.js";
import { number, whole } from "../format.js";
import { sessionAddress } from "../page.js";
import { bounds, digitsFor, fromUnit, numberLabel, toUnit } from "../space.js";
import { button, card, note, options } from "../widgets.js";
import { unitLabels } from "./dotty.js";
import { selectedRanges, selectRanges } from "./selection.js";

const LEAST_AXIS_GAP = 38;
const MOST_LINKS = 8;

export function parallelCard(page, live) {
  const { parameters } = live.session;
  const chart = new Chart(page, "Each run as a line across the parameters", 420);
  const [chips, summary] = [h("div.tools.chips"), h("div")];
  let axes = [];
  let isRestoring = false;

  chart.on("axisareaselected", ({ parallelAxisId, intervals }) => {
    const chosen = axes.find((each) => each.id === parallelAxisId);
    const others = selectedRanges(page, parameters).filter((range) => range.axis !== chosen.id);
    const ranges = intervals.map(([low, high]) => ({
      axis: chosen.id,
      low: chosen.fromDrawn(low),
      high: chosen.fromDrawn(high),
    }));
    if (!isRestoring) selectRanges(page, [...others, ...ranges]);
  });
  function draw(plot) {
    const ranges = selectedRanges(page, parameters);
    axes = [
      valueAxis(plot),
      ...plot.places.map((place) => parameterAxis(parameters[place], place, plot.sample)),
    ];
    const { sign } = plot;
    const worstFirst = [...plot.sample.id.keys()].sort(
      (a, b) => sign * (plot.sample.value[b] - plot.sample.value[a]),
    );
    patch(
      chips,
      ranges.map((range) => chip(page, parameters, ranges, range)),
    );
    patch(summary, selectionNote(live.session, plot, worstFirst, ranges.length > 0));
    chart.element.style.minWidth = `${LEAST_AXIS_GAP * axes.length + 90}px`;
    chart.draw(
      (colours, width) => parallelOption(axes, worstFirst, plot.isSelected, colours, width),
      (instance) => {
        isRestoring = true;
        for (const each of axes) {
          const intervals = ranges
            .filter((range) => range.axis === each.id)
            .map(({ low, high }) => [each.toDrawn(low), each.toDrawn(high)]);
          if (intervals.length)
            instance.dispatchAction({ type: "axisAreaSelect", parallelAxisId: each.id, intervals });
        }
        isRestoring = false;
        if (ranges.length) showBoxes(instance);
      },
    );
  }

  return {
    element: card(
      "Parallel coordinates",
      rangeForm(page, parameters),
      chips,
      h("div.scroller", chart.element),
      summary,
    ),
    draw,
  };
}

/** ECharts draws the box of a range that was not dragged only at the next update, and then opaque. */
function showBoxes(instance) {
  const { color, opacity } = instance.getOption().parallelAxis[0].areaSelectStyle;
  instance.setOption({});
  const boxes = instance
    .getZr()
    .storage.getDisplayList(true)
    .filter((shape) => shape.name === "main");
  for (const box of boxes) box.setStyle({ fill: color, stroke: color, opacity });
}

function valueAxis({ sample, scale }) {
  const { min, max } = scale.ends;
  return {
    id: "value",
    name: scale.title,
    drawn: sample.value.map(scale.place),
    toDrawn: scale.place,
    // Outliers are drawn at the edge, so a range that reaches the edge takes them in.
    fromDrawn: (value) => (value <= min ? -Infinity : value >= max ? Infinity : Number(value.toPrecision(8))),
    option: (colours) => scale.axis(colours),
  };
}

function parameterAxis(parameter, place, sample) {
  const { formatter, ...ticks } = unitLabels(parameter, 9);
  const toDrawn = (amount) => toUnit(parameter, amount);
  const fromDrawn = (unit) =>
    unit <= 0
      ? -Infinity
      : unit >= 1
        ? Infinity
        : Number(fromUnit(parameter, unit).toPrecision(digitsFor(parameter, 1e-3)));
  return {
    id: String(place),
    name: parameter.name,
    drawn: sample.parameters[place].values.map(toDrawn),
    toDrawn,
    fromDrawn,
    option: (colours) =>
      axis(colours, {
        ...ticks,
        interval: ticks.interval === 0.5 ? 1 : ticks.interval,
        axisLabel: { formatter },
      }),
  };
}

function parallelOption(axes, worstFirst, isSelected, colours, width) {
  const gap = (width - 100) / (axes.length - 1);
  const isTight = axes.some(({ name }) => 6.5 * name.length > gap);
  const emphasis = Math.max(Math.sqrt(150 / isSelected.filter(Boolean).length), 1);
  const line = (row, rank) => {
    const merit = ((rank + 1) / worstFirst.length) ** 2;
    const color = isSelected[row]
      ? echarts.color.lerp(merit, [colours.faint, colours.accent])
      : colours.faint;
    const opacity = isSelected[row] ? Math.min((0.2 + 0.35 * merit) * emphasis, 0.9) : 0.08;
    return { value: axes.map((each) => each.drawn[row]), lineStyle: { color, opacity } };
  };

  const lines = worstFirst.map(line);
  const layer = (wanted) => ({
    type: "parallel",
    data: lines.filter((_, rank) => isSelected[worstFirst[rank]] === wanted),
    lineStyle: { width: 1 },
    activeOpacity: Math.min(0.4 * emphasis, 0.9),
    inactiveOpacity: 0.08,
    progressive: 0,
    silent: true,
    realtime: false,
  });
  return {
    parallel: { left: 24, right: isTight ? 76 : 56, top: isTight ? 96 : 36, bottom: 14 },
    parallelAxis: axes.map((each, dim) => {
      const option = each.option(colours);
      return {
        ...option,
        id: each.id,
        dim,
        realtime: false,
        name: each.name,
        nameTruncate: { maxWidth: 130 },
        nameRotate: isTight ? 35 : 0,
        nameTextStyle: {
          color: colours.text,
          fontSize: 11,
          align: isTight ? "left" : "center",
          fontWeight: dim ? 400 : 600,
        },
        axisLine: { show: true, lineStyle: { color: colours.muted } },
        axisLabel: {
          ...option.axisLabel,
          fontSize: 10,
          margin: 4,
          color: colours.text,
          textBorderColor: colours.surface,
          textBorderWidth: 3,
        },
        areaSelectStyle: { width: 16, color: colours.accent, borderColor: colours.accent, opacity: 0.3 },
      };
    }),
    series: [layer(false), layer(true)],
  };
}

function chip(page, parameters, ranges, range) {
  const parameter = parameters[range.axis];
  let { low, high } = range;
  if (parameter) [low, high] = [Math.max(low, bounds(parameter)[0]), Math.min(high, bounds(parameter)[1])];
  if (parameter && parameter.type !== "float") [low, high] = [Math.ceil(low), Math.floor(high)];
  const label = (amount) =>
    parameter ? numberLabel(parameter, amount, digitsFor(parameter)) : number(amount, 4);
  let text = low > high ? "nothing" : `${label(low)} to ${label(high)}`;
  if (low === -Infinity) text = high === Infinity ? "any" : `up to ${label(high)}`;
  else if (high === Infinity) text = `from ${label(low)}`;
  const remove = () =>
    selectRanges(
      page,
      ranges.filter((each) => each !== range),
    );
  return button(`${parameter?.name ?? "Value"}: ${text}`, remove, {
    class: "chip",
    title: "Remove this range",
  });
}

function rangeForm(page, parameters) {
  const choices = [["value", "Value"], ...parameters.map(({ name }, place) => [String(place), name])];
  const ends = h("span.tools");
  const end = (label, values) =>
    values
      ? h("select", { "aria-label": label }, options(values.map((each, place) => [place, String(each)])))
      : h("input.short", {
          type: "number",
          step: "any",
          placeholder: label.toLowerCase(),
          "aria-label": label,
        });
  const showEnds = () =>
    ends.replaceChildren(...["From", "To"].map((label) => end(label, parameters[menu.value]?.values)));
  const menu = h("select", { "aria-label": "Axis", onchange: showEnds }, options(choices));
  const onsubmit = (event) => {
    event.preventDefault();
    const [from, to] = [...ends.children].map((each, place) =>
      each.value ? Number(each.value) : (place - 0.5) * Infinity,
    );
    const others = selectedRanges(page, parameters).filter((range) => range.axis !== menu.value);
    selectRanges(page, [...others, { axis: menu.value, low: Math.min(from, to), high: Math.max(from, to) }]);
  };
  showEnds();
  return h("form.tools", { onsubmit }, menu, ends, h("button", "Select"));
}

function selectionNote(session, { sample, isSelected }, worstFirst, hasRanges) {
  if (!hasRanges)
    return note(
      "Better runs have more colour. Drag along an axis to select runs, here and in the dotty plots.",
    );
  const ids = worstFirst
    .filter((row) => isSelected[row])
    .map((row) => sample.id[row])
    .reverse();
  const link = (id, place) => [
    place > 0 && ", ",
    h("a", { href: sessionAddress(session.name, "trials", id) }, id),
  ];
  return note(
    h("strong", `${whole(ids.length)} of the ${whole(sample.id.length)} runs drawn are selected.`),
    ids.length > 0 && [" By value, the first trials are ", ids.slice(0, MOST_LINKS).map(link), "."],
  );
}
