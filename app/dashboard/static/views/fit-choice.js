// Which trial's fit is shown, of which series, and against which other trial. All three live in the address.

import { ApiError } from "../api.js";
import { h } from "../dom.js";
import { options, segments } from "../widgets.js";
import { whyNoBest } from "./summary.js";

const MOST_SEGMENTS = 4;
const MOST_SEGMENT_LETTERS = 40;

const trialIn = (page, key) => (page.number(key) >= 1 ? Math.floor(page.number(key)) : null);
export const chosenTrial = (page, live) => trialIn(page, "trial") ?? live.session.best?.id;
export const isObserved = (series) => series.periods.some((period) => period.n_observed > 0);

/** As `page.follow`. `load` gets the choice, {fit, other, series, trial, against}, and `draw` gets both. */
export function followFit(page, live, { key = () => null, load = () => null, draw, onError }) {
  let isMissing = false;
  const refuse = (detail) => Promise.reject(new ApiError(404, { detail }));

  async function read(trial) {
    const fit = await live.read(`/trials/${trial}/fit`);
    return fit.series.length ? fit : refuse(`Trial ${trial} has no series.`);
  }

  async function choose() {
    const [trial, against] = [chosenTrial(page, live), trialIn(page, "against")];
    if (!trial) return refuse(`${whyNoBest(live.session)}.`);
    const [fit, other] = await Promise.all([read(trial), against && read(against)]);
    const named = fit.series.find(({ name }) => name === page.get("series"));
    return { fit, other, trial, against, series: named ?? fit.series.find(isObserved) ?? fit.series[0] };
  }

  page.follow({
    // A trial that is still running has no series yet.
    key: () => [
      chosenTrial(page, live),
      page.get("against"),
      page.get("series"),
      isMissing && live.version(),
      key(),
    ],
    async load() {
      const choice = await choose();
      return [choice, await load(choice)];
    },
    draw([choice, data]) {
      isMissing = false;
      draw(choice, data);
    },
    onError(error) {
      isMissing = true;
      onError(error);
    },
  });
}

export const chooseSeries = (page, series) => page.set({ series, from: null, to: null });

export function seriesMenu(page, { fit, series }) {
  const names = fit.series.map(({ name }) => name);
  if (names.length < 2) return null;
  if (names.length <= MOST_SEGMENTS && names.join("").length <= MOST_SEGMENT_LETTERS) {
    const choices = names.map((name) => [name, name, { onclick: () => chooseSeries(page, name) }]);
    return segments(page, "series", "Series", choices, series.name);
  }
  const onchange = ({ target }) => chooseSeries(page, names[target.value]);
  return h(
    "select",
    { "aria-label": "Series", onchange },
    options([...names.entries()], names.indexOf(series.name)),
  );
}

export function trialInputs(page) {
  const input = (key, label, placeholder) => {
    const onchange = ({ target }) => target.reportValidity() && page.set({ [key]: target.value });
    const attributes = {
      type: "number",
      min: 1,
      max: 2 ** 31 - 1,
      value: trialIn(page, key),
      placeholder,
      onchange,
    };
    return h("label.inline", label, h("input.tiny", attributes));
  };
  return [input("trial", "Trial", "best"), input("against", "against", "none")];
}
