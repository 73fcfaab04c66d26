// How well does the model match what was observed?

import { h, patch } from "../dom.js";
import { trialInputs } from "./fit-choice.js";
import { fitPlotsCard } from "./fit-plots.js";
import { scoresCard } from "./fit-scores.js";
import { hydrographCard } from "./hydrograph.js";
import { boundsNotice } from "./point.js";

export function fitView(page, live) {
  const notice = h("div.notice");
  live.watchers.push(() => patch(notice, live.session.best && boundsNotice(page, live.session)));
  return h(
    "div.stack",
    hydrographCard(page, live, { controls: trialInputs(page) }),
    scoresCard(page, live),
    notice,
    fitPlotsCard(page, live),
  );
}
