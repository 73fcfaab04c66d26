// Goes on with wider bounds, in a new session that keeps all the runs of this one.

import { request } from "../api.js";
import { h, patch } from "../dom.js";
import { copy, toml, tomlEntries } from "../files.js";
import { count, number } from "../format.js";
import { sessionAddress } from "../page.js";
import { boundOf } from "../space.js";
import { dialog, field, note } from "../widgets.js";
import { command } from "./summary.js";

const MOST_LOG_FACTOR = 10;

/** Half the range further out, but never through zero, which is usually a limit of nature. */
function wider({ low, high, log, type, step = type === "int" ? 1 : null }, side) {
  const [bound, sign] = side === "low" ? [low, -1] : [high, 1];
  let moved = log
    ? bound * Math.min(Math.sqrt(high / low), MOST_LOG_FACTOR) ** sign
    : bound + (sign * (high - low)) / 2;
  if (moved * bound <= 0) moved = bound / 2;
  const grid = step ?? (type === "int" ? 1 : null);
  // Whole steps keep the runs so far on the grid.
  if (grid) return Number((bound + grid * Math.trunc((moved - bound) / grid + sign * 1e-9)).toPrecision(12));
  const digits = Math.max(Math.ceil(Math.log10(Math.abs(moved / (moved - bound)))) + 1, 2);
  return moved === bound ? bound : Number(moved.toPrecision(Math.min(digits, 15)));
}

/** As a study file would have it, without what goes without saying. */
const written = ({ type, log, ...parameter }) => ({
  ...parameter,
  type: type === "float" ? null : type,
  log: log || null,
});

const nextName = (name) => name.replace(/(?:-(\d{1,3}))?$/, (_, place = 1) => `-${Number(place) + 1}`);

export function widenBounds(page, session, flagged) {
  const [lines, numeric] = [h("div"), { type: "number", required: true, step: "any", oninput: draw }];
  const name = h("input", { required: true, value: nextName(session.name), oninput: draw });
  const budget = h("input", { ...numeric, min: 1, step: 1, value: Math.ceil(session.budget / 2) });
  const bounds = flagged.map((parameter) => {
    const side = boundOf(parameter, session.best.parameters[parameter.name]);
    return { parameter, side, input: h("input", { ...numeric, value: wider(parameter, side) }) };
  });
  const changed = () =>
    bounds.map(({ parameter, side, input }) => ({ ...parameter, [side]: input.valueAsNumber }));
  const settings = () => ({ name: name.value, continues: session.name, budget: budget.valueAsNumber });
  const text = () =>
    [
      ...tomlEntries(settings()),
      "",
      "# Among the parameters:",
      ...changed().map((each) => `${toml(written(each))},`),
    ].join("\n");

  function draw() {
    patch(lines, command(text()));
  }

  async function create() {
    const { direction, objectives, algorithm, noisy, linear_constraints } = session;
    const parameters = session.parameters.map(
      (each) => changed().find(({ name }) => name === each.name) ?? each,
    );
    const kept = { ...(objectives ? { objectives } : { direction }), algorithm, noisy, linear_constraints };
    await request("sessions", {
      method: "POST",
      body: { ...kept, ...settings(), parameters },
      patience: 600,
    });
    location.hash = sessionAddress(name.value);
  }

  const boundField = ({ parameter, side, input }) =>
    field(`${parameter.name}, ${side} bound`, input, `Now ${number(parameter[side], 8)}`);
  const content = [
    h(
      "p",
      `A new session keeps all ${count(session.counts.completed, "run")} and goes on from them. Widen a bound only as far as the value still makes physical sense.`,
    ),
    h("div.fields", field("New name", name), field("Further runs", budget), bounds.map(boundField)),
    note("Put these lines in place of their namesakes in the study file, and run it again."),
    lines,
  ];
  const copier = h("button.primary", "Copy the lines");
  const creator =
    page.canAct && h("button", { title: "For workers that have no study file" }, "Create the session");
  draw();
  dialog("Continue with wider bounds", content, [copier, creator], (pressed) =>
    pressed === creator ? create() : copy(text()),
  );
}
