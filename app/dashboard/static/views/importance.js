// Which parameters matter?

import { h, patch } from "../dom.js";
import { count, percent } from "../format.js";
import { badge, card, meter, note, table } from "../widgets.js";

const GOOD_SKILL = 0.8;

export function importanceCard(page, live) {
  const content = h("div");
  const draw = (importance) =>
    patch(content, importance?.parameters.length > 0 && effects(importance), note(importanceVerdict(importance)));
  page.follow({
    key: () => [live.version(), live.session.status],
    load: () => live.read("/importance", {}, { patience: 300 }),
    draw,
    onError: (error) => draw({ error: error.message, parameters: [] }),
  });
  draw();
  return card("Importance", null, content);
}

function effects(importance) {
  const most = Math.max(0.01, ...importance.parameters.map((each) => each.total));
  const bar = (effect) => {
    const title = `${percent(effect.main)} alone, ${percent(effect.total)} with its interactions`;
    const shares = meter([effect.main / most], [(effect.total - effect.main) / most, "pale"]);
    return h("span.measured", { title }, h("span", percent(effect.total)), shares);
  };
  const columns = [
    { title: "Parameter", class: "label", cell: ({ name }) => name },
    { title: importanceTitle(importance), class: "wide", cell: bar },
  ];
  return table(
    columns,
    importance.parameters.toSorted((a, b) => b.total - a.total),
  );
}

function importanceTitle(importance) {
  const skill = importance?.skill;
  if (skill == null) return "Importance";
  const kind = importance.withheld ? "failed" : skill < GOOD_SKILL ? "paused" : "completed";
  return h("span", "Importance ", badge(kind, `skill ${skill.toFixed(2).replace("-", "−")}`));
}

function importanceVerdict(importance) {
  if (!importance) return "Fitting a surrogate to tell which parameters matter…";
  if (importance.error) return `Importance is not available. ${importance.error}`;
  const { withheld, surrogate, skill, min_skill: least, n_used: used } = importance;
  const basis = `${surrogate}, fitted to ${count(used, "well-spread run")}, has a skill (cross-validated R²) of ${skill?.toFixed(2).replace("-", "−")}`;
  const title = h("strong", withheld ? "Importance is withheld: " : "Importance ");
  if (withheld === "too-few-trials")
    return [title, `${count(used, "distinct run")} cannot test a surrogate.`];
  if (withheld === "no-variation") return [title, "every run has the same value."];
  if (withheld) return [title, `the best surrogate, a ${basis}, below the ${least} needed.`];
  return [
    title,
    `is the share of the value's variance between the bounds: solid alone, pale with other parameters. ${skill < GOOD_SKILL ? "Take it as a rough guide: the" : "The"} ${basis}.`,
  ];
}
