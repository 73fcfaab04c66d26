// Which parameters matter?

import { h, patch } from "../dom.js";
import { count, number, percent } from "../format.js";
import { badge, card, meter, note, table } from "../widgets.js";

export function importanceCard(page, live) {
  const content = h("div.stack");
  const draw = (found) => patch(content, aroundTheBest(found.sharpness), betweenTheBounds(found));
  page.follow({
    key: () => [live.version(), live.session.status],
    load: () => live.read("/importance", {}, { patience: 300 }),
    draw,
    onError: (error) => patch(content, note(`Importance is not available. ${error.message}`)),
  });
  patch(content, note("Fitting a surrogate to tell which parameters matter…"));
  return card("Importance", null, content);
}

const NAME_COLUMN = { title: "Parameter", class: "label", cell: ({ name }) => name };

function aroundTheBest(sharpness) {
  if (!sharpness)
    return note(
      h("strong", "Sharpness around the best point is withheld: "),
      "the runs near it are too few, or too uneven, to tell.",
    );
  const effects = sharpness.parameters.toSorted((a, b) => b.worsening - a.worsening);
  const most = effects[0].worsening;
  // Against the largest, small ones are only known to be small.
  const size = ({ worsening }) => (worsening < most / 10 ? `<${number(most / 10, 1)}` : number(worsening, 2));
  const columns = [
    NAME_COLUMN,
    { title: "Change", class: "number", cell: size },
    {
      title: "Sharpness around the best point",
      class: "wide",
      cell: ({ worsening }) => h("span.measured", meter([worsening / most])),
    },
  ];
  return h(
    "div",
    table(columns, effects),
    note(
      h("strong", "Sharpness "),
      `is how much the value changes when one parameter moves ${percent(sharpness.move)} of its range away from trial ${sharpness.trial}, and the others stay. It is estimated from the runs nearby, so read it to within ${percent(sharpness.margin)} of the longest bar. It says nothing of the rest of the box.`,
    ),
  );
}

function betweenTheBounds({
  parameters,
  withheld,
  surrogate,
  skill,
  min_skill: least,
  n_used: used,
  n_needed: needed,
}) {
  const basis = `${surrogate}, tested on ${count(used, "evenly spread run")}, has a skill (cross-validated R²) of ${number(skill, 2)}`;
  if (withheld) {
    const reasons = {
      "too-few-trials": `it takes ${needed} runs that cover the box evenly, and this session has ${used}. A search's runs crowd around its best point; thalweg screen makes runs that do not.`,
      "no-variation": "every run has the same value.",
      "poor-skill": `the best surrogate, a ${basis}, below the ${least} needed.`,
    };
    return note(h("strong", "Importance between the bounds is withheld: "), reasons[withheld]);
  }
  const most = Math.max(0.01, ...parameters.map((each) => each.total));
  const bar = (effect) => {
    const title = `${percent(effect.main)} alone, ${percent(effect.total)} with its interactions`;
    const shares = meter([effect.main / most], [(effect.total - effect.main) / most, "pale"]);
    return h("span.measured", { title }, h("span", percent(effect.total)), shares);
  };
  const columns = [
    {
      ...NAME_COLUMN,
      cell: (each) => [each.name, " ", each.could_fix && badge("fixable", "could be fixed")],
    },
    { title: "Importance between the bounds", class: "wide", cell: bar },
  ];
  return h(
    "div",
    table(
      columns,
      parameters.toSorted((a, b) => b.total - a.total),
    ),
    note(
      h("strong", "Importance "),
      `is the share of the value's variance between the bounds: solid alone, pale with other parameters. The ${basis}.`,
    ),
  );
}
