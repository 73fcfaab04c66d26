// What an admin can do to a session.

import { request, sessionPath } from "../api.js";
import { h } from "../dom.js";
import { count, number, whole } from "../format.js";
import { button, dialog, field, note, options, toast } from "../widgets.js";

export function actionButtons(page, session) {
  const isPaused = session.status === "paused";
  const toggle = () => adjust(page, session, { paused: !isPaused }).catch((error) => toast(error.message));
  return [
    session.status !== "finished" &&
      button(isPaused ? "Resume" : "Pause", toggle, { "data-key": "pause", class: isPaused && "primary" }),
    button("Raise budget", () => raiseBudget(page, session), { "data-key": "budget" }),
    button("Queue a point", () => queuePoint(page, session, session.best?.parameters), {
      "data-key": "queue",
    }),
    button("Delete", () => remove(session), { "data-key": "delete", class: "risky" }),
  ];
}

async function adjust(page, session, body) {
  await request(sessionPath(session.name), { method: "PATCH", body });
  page.refresh();
}

function raiseBudget(page, session) {
  const [min, value] = [Math.max(session.budget_used, 1), Math.ceil(1.5 * session.budget)];
  const budget = h("input", { type: "number", required: true, min, value });
  const hint = `${whole(session.budget_used)} of ${whole(session.budget)} are used. A finished session opens again.`;
  dialog("Raise the budget", field("Budget, in runs", budget, hint), h("button.primary", "Set budget"), () =>
    adjust(page, session, { budget: budget.valueAsNumber }),
  );
  budget.select();
}

export function queuePoint(page, session, start) {
  const inputs = session.parameters.map((each) => parameterInput(each, start?.[each.name] ?? each.initial));
  const content = [
    note("The next free worker runs it, within the budget."),
    h(
      "div.fields",
      inputs.map((input) => input.element),
    ),
  ];
  dialog("Queue a point", content, h("button.primary", "Queue"), async () => {
    const parameters = Object.fromEntries(
      session.parameters.map(({ name }, place) => [name, inputs[place].read()]),
    );
    const body = { trials: [{ parameters }] };
    const { queued } = await request(sessionPath(session.name, "/trials"), { method: "POST", body });
    if (!queued) throw new Error("The archive has this point already. Change a value.");
    toast("The point is queued");
    page.refresh();
  });
}

function parameterInput({ name, type, low, high, values }, value) {
  if (values) {
    const menu = h(
      "select",
      options(
        values.map((each, place) => [place, String(each)]),
        values.indexOf(value),
      ),
    );
    return { element: field(name, menu), read: () => values[menu.value] };
  }
  const input = h("input", {
    type: "number",
    required: true,
    min: low,
    max: high,
    step: type === "int" ? 1 : "any",
    value,
  });
  return {
    element: field(name, input, `${number(low, 8)} to ${number(high, 8)}`),
    read: () => input.valueAsNumber,
  };
}

function remove(session) {
  const trials = count(session.budget_used + session.counts.imported, "trial");
  const name = h("input", { required: true, autocomplete: "off", spellcheck: "false" });
  const content = [
    h("p", "This removes ", h("strong", session.name), ` and its ${trials}. It cannot be undone.`),
    field("Type the session's name to confirm", name),
  ];
  dialog("Delete the session", content, h("button.danger", "Delete for good"), async () => {
    if (name.value.trim() !== session.name) throw new Error("That is not the session's name.");
    await request(sessionPath(session.name), { method: "DELETE" });
    location.hash = "#/";
    toast(`Deleted ${session.name}`);
  });
}
