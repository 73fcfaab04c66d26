// Scores by name: what to call them, how to write them, and what they mean. The server computes them all.

import { NONE, number, padded } from "./format.js";

const fixed = (digits) => (value) =>
  Math.abs(value) >= 1000
    ? number(value, 3)
    : value
        .toFixed(digits)
        .replace(/^-(?=[0.]*$)/, "")
        .replace("-", "−");
const [ratio, tenths, amount] = [fixed(3), fixed(1), (value) => padded(value, 3)];

/** In the order shown. The main ones come first; `unit` is "own" for that of the series, "time" for its times'. */
export const SCORES = new Map(
  [
    [
      "phi",
      "Phi",
      (value) => number(value, 5),
      "The sum of weighted squared errors; 0 is perfect.",
      { isMain: true },
    ],
    [
      "nse",
      "NSE",
      ratio,
      "Nash-Sutcliffe efficiency; 1 is perfect, 0 no better than the mean.",
      { isMain: true },
    ],
    ["kge", "KGE", ratio, "Kling-Gupta efficiency (2009); 1 is perfect.", { isMain: true }],
    ["log_nse", "log-NSE", ratio, "NSE of the logarithms, which stresses low flows.", { isMain: true }],
    ["pbias", "PBIAS", tenths, "Percent bias; above 0 if the model is too low.", { isMain: true, unit: "%" }],
    ["rmse", "RMSE", amount, "Root mean square error.", { isMain: true, unit: "own" }],
    ["mae", "MAE", amount, "Mean absolute error.", { isMain: true, unit: "own" }],
    ["r2", "R²", ratio, "The squared correlation; blind to bias.", { isMain: true }],
    [
      "peak_error",
      "Peak error",
      tenths,
      "Of the largest observed flood; above 0 if the model is too high.",
      { isMain: true, unit: "%" },
    ],
    [
      "peak_timing",
      "Peak timing",
      amount,
      "Of the same flood; above 0 if the model is late. In hours, for dates.",
      { isMain: true, unit: "time" },
    ],
    ["kge2012", "KGE (2012)", ratio, "KGE with the ratio of the coefficients of variation."],
    ["sqrt_nse", "NSE of √", ratio, "NSE of the square roots, for middle flows."],
    ["sqrt_kge", "KGE of √", ratio, "KGE of the square roots."],
    ["inverse_nse", "NSE of 1/x", ratio, "NSE of the inverses, for the lowest flows."],
    ["inverse_kge", "KGE of 1/x", ratio, "KGE of the inverses."],
  ].map(([name, label, write, meaning, more]) => [name, { name, label, write, meaning, ...more }]),
);

export const scoreLabel = (name) => SCORES.get(name)?.label ?? name;
export const scoreText = (name, value) => (value == null ? NONE : (SCORES.get(name)?.write ?? number)(value));
