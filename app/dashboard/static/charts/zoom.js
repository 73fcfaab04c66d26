// Zoom along a chart's x axis, by drag or by button. It lives in the address, so no update can lose it.

import { h } from "../dom.js";
import { button } from "../widgets.js";

// On a touch screen a drag must scroll the page.
const canDrag = matchMedia("(pointer: fine)").matches;
const LEAST_SPAN = 4;

export class Zoom {
  /** The whole axis, in whole numbers. The view keeps it up to date. */
  extent = [1, 1];

  /** `fromAxis` turns a stretch of the axis into those numbers, if they differ. */
  constructor(page, chart, fromAxis = (range) => range) {
    this.page = page;
    chart.on("brushEnd", ({ areas }) => areas[0] && this.#show(...fromAxis(areas[0].coordRange)));
    chart.afterward = (instance) => {
      const brushOption = { brushType: "lineX" };
      if (canDrag && !page.isReport)
        instance.dispatchAction({ type: "takeGlobalCursor", key: "brush", brushOption });
    };
  }

  /** As the address has it, or null. */
  get chosen() {
    const [from, to] = ["from", "to"].map((key) => Math.round(this.page.number(key) ?? NaN));
    return from >= 1 && to > from ? [from, to] : null;
  }

  get window() {
    return this.chosen ?? this.extent;
  }

  #show(from, to) {
    const [first, last] = this.extent;
    const span = Math.max(Math.round(to - from), LEAST_SPAN);
    if (span >= last - first) return this.page.set({ from: null, to: null });
    const start = Math.min(Math.max(Math.round(from), first), last - span);
    this.page.set({ from: start, to: start + span });
  }

  controls() {
    const step = (sign, label, start, end) => {
      const move = () => {
        const [from, to] = this.window;
        this.#show(from + start * (to - from), to + end * (to - from));
      };
      return button(sign, move, { "aria-label": label, title: label });
    };
    const reset = () => this.page.set({ from: null, to: null });
    return h("div.segments", { role: "group", "aria-label": "Zoom" }, [
      step("‹", "Earlier", -0.5, -0.5),
      step("−", "Zoom out", -0.5, 0.5),
      step("+", "Zoom in", 0.25, -0.25),
      step("›", "Later", 0.5, 0.5),
      button("All", reset, { "aria-pressed": String(!this.chosen), title: "Reset the zoom" }),
    ]);
  }

  option(colours) {
    const brushStyle = { color: `${colours.accent}22`, borderColor: colours.accent, borderWidth: 1 };
    const brush = { xAxisIndex: 0, seriesIndex: [], transformable: false, brushStyle };
    return { brush, toolbox: { show: false } };
  }
}
