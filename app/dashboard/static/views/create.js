// The form for a new session.

import { request } from "../api.js";
import { h } from "../dom.js";
import { sessionAddress } from "../page.js";
import { button, card, deadEnd, field, form, options } from "../widgets.js";

const numberInput = (attributes) => h("input", { type: "number", step: "any", ...attributes });
const numberIn = (input) => (input.value === "" ? undefined : input.valueAsNumber);
const TYPES = [
  ["float", "Real"],
  ["log", "Real, log scale"],
  ["int", "Whole number"],
  ["choice", "Choice"],
];

export function createView(page) {
  if (!page.canAct)
    return deadEnd("This token can only read", "Sign in with an admin token to create a session.");
  const name = h("input", { required: true, maxlength: 200, "data-focus": true, autocomplete: "off" });
  const budget = numberInput({ required: true, min: 1, step: 1, value: 200 });
  const direction = h(
    "select",
    options([
      ["minimize", "Minimize"],
      ["maximize", "Maximize"],
    ]),
  );
  const seed = numberInput({ min: 0, step: 1, max: Number.MAX_SAFE_INTEGER, placeholder: "random" });
  const noisy = h("input", { type: "checkbox" });
  const constraints = h("textarea", {
    rows: 2,
    placeholder: '[{"coefficients": {"town": 1, "farms": 1}, "high": 1}]',
  });
  const [algorithm, parameters] = [algorithmFields(page), parameterRows()];

  async function submit() {
    const body = {
      name: name.value.trim(),
      budget: budget.valueAsNumber,
      direction: direction.value,
      seed: numberIn(seed),
      noisy: noisy.checked,
      algorithm: algorithm.read(),
      parameters: parameters.read(),
      linear_constraints: readConstraints(constraints.value),
    };
    location.hash = sessionAddress((await request("sessions", { method: "POST", body })).name);
  }

  const basics = h(
    "div.fields",
    field("Name", name),
    field("Budget, in runs", budget),
    field("Direction", direction),
    field("Algorithm", algorithm.menu),
  );
  const more = h(
    "details",
    h("summary", "More settings"),
    h("label.check", noisy, "Noisy: the same parameters give different values"),
    h("div.fields", field("Seed", seed), algorithm.fields),
    field("Linear constraints, as JSON", constraints),
  );
  const content = [
    card("Search", null, basics, algorithm.summary, more),
    card("Parameters", null, parameters.element),
  ];
  const buttons = [h("a.button", { href: "#/" }, "Cancel"), h("button.primary", "Create session")];
  return h("div.stack.create", h("h1", "New session"), form(content, buttons, submit));
}

function readConstraints(text) {
  try {
    return JSON.parse(text.trim() || "[]");
  } catch (error) {
    throw new Error(`The linear constraints are not JSON: ${error.message}`);
  }
}

/** A number, true, false or a list if the text reads as one, and otherwise the text. */
function literal(text) {
  try {
    return JSON.parse(text);
  } catch {
    return /^[-+]?\d*\.\d+$/.test(text) ? Number(text) : text;
  }
}

function algorithmFields(page) {
  const [menu, summary, fields] = [h("select"), h("p.note"), h("div.contents")];
  let inputs = [];

  function draw({ algorithms, default: usual }) {
    menu.append(
      ...options(
        algorithms.map(({ name }) => [name, name]),
        usual,
      ),
    );
    menu.onchange = () => {
      const chosen = algorithms.find(({ name }) => name === menu.value);
      const schemas = Object.entries(chosen.options.properties).filter(([option]) => option !== "name");
      const placeholder = (schema) => (schema.default == null ? "automatic" : JSON.stringify(schema.default));
      inputs = schemas.map(([option, schema]) => [
        option,
        h("input", { placeholder: placeholder(schema), title: schema.description }),
      ]);
      summary.textContent = chosen.summary;
      fields.replaceChildren(...inputs.map(([option, input]) => field(option, input)));
    };
    menu.onchange();
  }

  function read() {
    const given = inputs
      .filter(([, input]) => input.value.trim())
      .map(([option, input]) => [option, literal(input.value.trim())]);
    return menu.value ? { name: menu.value, ...Object.fromEntries(given) } : undefined;
  }

  page.follow({ key: () => "once", load: () => page.read("algorithms"), draw });
  return { menu, summary, fields, read };
}

function parameterRows() {
  const [list, readers] = [h("div.stack"), new Map()];
  const add = () => {
    const { element, read } = parameterRow(() => {
      readers.delete(element);
      element.remove();
      adder.focus();
    });
    readers.set(element, read);
    return list.appendChild(element);
  };
  const adder = button("Add a parameter", () => add().querySelector("input").focus());
  add();
  return {
    element: h("div.stack", list, h("div", adder)),
    read: () => [...readers.values()].map((read) => read()),
  };
}

function parameterRow(remove) {
  const name = h("input", { required: true, maxlength: 200, autocomplete: "off" });
  const [low, high] = [numberInput({ required: true }), numberInput({ required: true })];
  const values = h("input", { required: true, placeholder: "300, 400, 600" });
  const initial = h("input", { placeholder: "optional" });
  const extent = h("div.pair");
  const showExtent = () =>
    extent.replaceChildren(
      ...(type.value === "choice"
        ? [field("Values, with commas between", values)]
        : [field("Low", low), field("High", high)]),
    );
  const type = h("select", { onchange: showExtent }, options(TYPES));

  function read() {
    const shared = {
      name: name.value.trim(),
      initial: initial.value.trim() ? literal(initial.value.trim()) : undefined,
    };
    if (type.value === "choice") {
      return {
        ...shared,
        values: values.value
          .split(",")
          .map((each) => each.trim())
          .filter(Boolean)
          .map(literal),
      };
    }
    return {
      ...shared,
      type: type.value === "int" ? "int" : "float",
      log: type.value === "log",
      low: numberIn(low),
      high: numberIn(high),
    };
  }

  showExtent();
  const remover = button("✕", remove, { class: "quiet", "aria-label": "Remove this parameter" });
  return {
    element: h(
      "div.parameter",
      { role: "group", "aria-label": "Parameter" },
      field("Name", name),
      field("Type", type),
      extent,
      field("Start at", initial),
      remover,
    ),
    read,
  };
}
