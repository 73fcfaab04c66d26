// An ECharts instance that follows the theme and its width, and is never redrawn under a drag.

import { h } from "../dom.js";
import { number } from "../format.js";

const N_SERIES_COLOURS = 10;
const NAMED_COLOURS = [
  "text",
  "muted",
  "faint",
  "line",
  "surface",
  "accent",
  "good",
  "warning",
  "danger",
  "simulated",
  "against",
  "parameters",
];

/** As CSS, for legends; `colours.series` has the same for the canvas. */
export const seriesColour = (place) => `var(--series-${place % N_SERIES_COLOURS})`;

function readColours() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  return {
    ...Object.fromEntries(NAMED_COLOURS.map((name) => [name, read(name)])),
    series: (place) => read(`series-${place % N_SERIES_COLOURS}`),
    font: style.fontFamily,
  };
}

export class Chart {
  #instance;
  #build;
  #handlers = [];
  #isHeld = false;
  #isStale = false;
  #renderer;

  constructor(page, label, height) {
    this.element = h("div.chart", { role: "img", "aria-label": label });
    if (height) this.setHeight(height);
    const { signal } = page;
    // Lines stay sharp on paper.
    this.#renderer = page.isReport ? "svg" : "canvas";
    const observer = new ResizeObserver(() => this.#fitsElement() || this.#render());
    observer.observe(this.element);
    addEventListener("themechange", () => this.#render(), { signal });
    // The library loads beside the page's first requests, not before them.
    document.getElementById("echarts-script")?.addEventListener("load", () => this.#render(), { signal });
    this.element.addEventListener("pointerdown", () => (this.#isHeld = true));
    for (const type of ["pointerup", "pointercancel"])
      addEventListener(type, () => this.#release(), { signal });
    signal.addEventListener("abort", () => {
      observer.disconnect();
      this.#instance?.dispose();
      this.#build = null;
    });
  }

  setHeight(pixels) {
    this.element.style.height = `${pixels}px`;
  }

  on(event, handler) {
    this.#handlers.push([event, handler]);
  }

  /** `build(colours, width)` gives the ECharts option, and `afterward(instance)` restores what it cannot hold. */
  draw(build, afterward = this.afterward) {
    [this.#build, this.afterward] = [build, afterward];
    this.#render();
  }

  #release() {
    // After the click or the brush that this release completes.
    setTimeout(() => {
      this.#isHeld = false;
      if (this.#isStale) this.#render();
    });
  }

  #fitsElement() {
    const { clientWidth, clientHeight } = this.element;
    return (
      !this.#isStale &&
      this.#instance?.getWidth() === clientWidth &&
      this.#instance.getHeight() === clientHeight
    );
  }

  #render() {
    this.#isStale = this.#isHeld || !this.element.clientWidth || !window.echarts;
    if (this.#isStale || !this.#build) return;
    const colours = readColours();
    const { tooltip, ...option } = this.#build(colours, this.element.clientWidth);
    if (!this.#instance) {
      this.#instance = echarts.init(this.element, null, { renderer: this.#renderer });
      for (const [event, handler] of this.#handlers) this.#instance.on(event, handler);
    }
    if (!this.#fitsElement()) this.#instance.resize();
    // Without a `zlevel`, ECharts warns when the pointer passes over a line that has no dots.
    option.series = [option.series].flat().map((each) => ({ zlevel: 0, ...each }));
    const base = { animation: false, textStyle: { fontFamily: colours.font, color: colours.muted } };
    this.#instance.setOption({ ...base, ...option, tooltip: tooltipOption(colours, tooltip) }, true);
    // With this a drawing can shrink to fit the paper, which is laid out with no time to draw again.
    const box = `0 0 ${this.#instance.getWidth()} ${this.#instance.getHeight()}`;
    this.element.querySelector("svg")?.setAttribute("viewBox", box);
    this.afterward?.(this.#instance);
  }
}

/** ECharts takes a string for HTML, so `describe` gives [title, ...[label, value]] and elements are made here. */
function tooltipOption(colours, { describe, ...option } = {}) {
  return {
    show: Boolean(describe),
    confine: true,
    transitionDuration: 0,
    backgroundColor: colours.surface,
    borderColor: colours.line,
    textStyle: { color: colours.text, fontSize: 12 },
    formatter(item) {
      const [title, ...rows] = describe(item);
      const pairs = rows.filter(Boolean).map(([label, value]) => [h("dt", label), h("dd", value)]);
      return h("div.tooltip", h("strong", title), h("dl", pairs));
    },
    ...option,
  };
}

export function axis(colours, { axisLabel, ...option } = {}) {
  return {
    type: "value",
    axisLine: { show: false, onZero: false, lineStyle: { color: colours.faint } },
    axisTick: { show: false },
    splitLine: { lineStyle: { color: colours.line } },
    nameTextStyle: { color: colours.muted, fontSize: 11 },
    axisLabel: {
      color: colours.muted,
      fontSize: 11,
      hideOverlap: true,
      formatter: (value) => number(value, 8),
      ...axisLabel,
    },
    ...option,
  };
}

export function bottomAxis(colours, option) {
  const axisLine = { onZero: false, lineStyle: { color: colours.faint } };
  return axis(colours, {
    axisLine,
    splitLine: { show: false },
    nameLocation: "middle",
    nameGap: 26,
    ...option,
  });
}

export function timeAxis(colours, width, option) {
  const formatter = { day: "{d} {MMM}", millisecond: "{HH}:{mm}:{ss}.{SSS}" };
  const splitNumber = width < 600 ? 3 : 6;
  return bottomAxis(colours, {
    type: "time",
    splitNumber,
    axisLabel: { formatter, padding: [0, 8] },
    ...option,
  });
}
