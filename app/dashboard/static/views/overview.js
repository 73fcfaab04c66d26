// Is it still improving, and what is the answer so far?

import { BASE } from "../api.js";
import { h, patch } from "../dom.js";
import { download, studyFile } from "../files.js";
import { sessionAddress } from "../page.js";
import { blank, button, card } from "../widgets.js";
import { boundsNotice, pointTable } from "./point.js";
import { progressCard } from "./progress.js";
import { command, whyNoBest } from "./summary.js";

const MOST_PARAMETERS = 15;

export function overviewView(page, live) {
  const [best, start] = [h("div"), h("div")];
  const more = h("a", { href: sessionAddress(live.session.name, "best") }, "Details");
  const results = h(
    "div.overview",
    progressCard(page, live),
    card(live.session.objectives ? "The compromise" : "Best parameters", more, best),
  );

  function draw() {
    const { session } = live;
    results.hidden = session.counts.completed + session.counts.failed === 0;
    patch(start, results.hidden && waiting(session));
    if (!session.best) return patch(best, blank(`${whyNoBest(session)}.`));
    const shown = session.parameters.slice(0, MOST_PARAMETERS);
    const rest = session.parameters.length - shown.length;
    patch(
      best,
      pointTable(shown, session.best.parameters, { compact: true }),
      rest > 0 && h("p.note", h("a", { href: more.getAttribute("href") }, `and ${rest} more`)),
      boundsNotice(page, session),
    );
  }

  live.watchers.push(draw);
  return h("div", start, results);
}

function waiting(session) {
  if (session.counts.pending) {
    return h(
      "section.card.welcome",
      h("h2", "The first runs are under way"),
      h("p", "Results appear here as they end."),
    );
  }
  return h(
    "section.card.welcome",
    h("h2", "Waiting for a worker"),
    h("p", "Save the study file beside your model, name the model in its [model] table, and run:"),
    command(`thalweg work study.toml --server ${BASE.href.replace(/\/$/, "")}`),
    button("Download study.toml", () => download("study.toml", studyFile(session))),
  );
}
