// The pieces that views share.

import { h } from "./dom.js";
import { capitalised, percent, whole } from "./format.js";

export const button = (label, onclick, attributes) =>
  h("button", { type: "button", onclick, ...attributes }, label);
export const note = (...content) => h("p.note", content);
export const blank = (...content) => h("p.blank", content);
export const badge = (kind, label = capitalised(kind)) => h("span.badge", { class: kind }, label);
export const swatch = (colour) => h("i.swatch", { style: { "--colour": colour } });
export const field = (label, control, hint) =>
  h("label.field", h("span", label), control, hint && h("small", hint));

export function card(title, tools, ...content) {
  return h("section.card", { "aria-label": title }, h("header", h("h2", title), tools), content);
}

export function deadEnd(title, message) {
  return h("section.card.narrow", h("h1", title), h("p", message), h("a", { href: "#/" }, "All sessions"));
}

export function stat(label, value, detail) {
  return h("div.stat", h("dt", label), h("dd", h("strong", value), h("small", detail)));
}

/** A bar filled to each of `shares` in turn: [share, class name]. */
export function meter(...shares) {
  const fill = ([share, kind]) => h("i", { class: kind, style: { width: `${100 * Math.max(share, 0)}%` } });
  return h("span.meter", { role: "img", "aria-label": percent(shares[0][0]) }, shares.map(fill));
}

/** Buttons of which one is pressed, for a setting of the page. A choice is [value, label, attributes]. */
export function segments(
  page,
  key,
  label,
  choices,
  current = page.oneOf(
    key,
    choices.map(([value]) => value),
  ),
) {
  const segment = ([value, text, attributes], place) =>
    button(text, () => page.set({ [key]: place ? value : null }), {
      "aria-pressed": String(value === current),
      ...attributes,
    });
  return h("div.segments", { role: "group", "aria-label": label }, choices.map(segment));
}

/** An entry of a legend that hides and shows what it names. */
export function legendToggle(page, name, mark, label = name) {
  const hidden = page.getAll("hide");
  const isHidden = hidden.includes(name);
  const flip = () =>
    page.set({ hide: isHidden ? hidden.filter((each) => each !== name) : [...hidden, name] });
  return button([mark, label], flip, { "aria-pressed": String(!isHidden), "data-key": name });
}

/** Pairs of a label and its content. */
export function facts(pairs) {
  return h(
    "dl.facts",
    pairs.filter(Boolean).map(([label, value]) => [h("dt", label), h("dd", value)]),
  );
}

export function options(choices, current) {
  return choices.map(([value, label]) => h("option", { value, selected: value === current }, label));
}

/** A column is {title, cell(row), class, sort}. `sorting` is {current, choose(sort)}, with "-" for downward. */
export function table(columns, rows, { key, sorting, rowClass, class: name, label } = {}) {
  const cells = (row) => columns.map((column) => h("td", { class: column.class }, column.cell(row)));
  const line = (row) => h("tr", { "data-key": key?.(row), class: rowClass?.(row) }, cells(row));
  const head = h(
    "thead",
    h(
      "tr",
      columns.map((column) => heading(column, sorting)),
    ),
  );
  const content = h("table", { class: name, "aria-label": label }, head, h("tbody", rows.map(line)));
  return h("div.scroller", content);
}

function heading({ title, class: name, sort }, sorting) {
  if (!sort || !sorting) return h("th", { scope: "col", class: name }, title);
  const reversed = sort.startsWith("-") ? sort.slice(1) : `-${sort}`;
  const direction = sorting.current.startsWith("-") ? "descending" : "ascending";
  return h(
    "th",
    { scope: "col", class: name, "aria-sort": [sort, reversed].includes(sorting.current) && direction },
    button(title, () => sorting.choose(sorting.current === sort ? reversed : sort)),
  );
}

/** The first item of the page that the setting `key` names. */
export function pageStart(page, key, size, total = 2 ** 31 - 1) {
  const last = Math.max(Math.ceil(total / size), 1);
  return size * (Math.min(Math.max(Math.floor(page.number(key) ?? 1), 1), last) - 1);
}

export function pager(page, key, size, total) {
  if (total <= size) return null;
  const start = pageStart(page, key, size, total);
  const [current, last] = [start / size + 1, Math.ceil(total / size)];
  const step = (sign, label, target) => {
    // Not `disabled`, which would drop the keyboard's focus at either end.
    const isIdle = target === current || target < 1 || target > last;
    const go = () => isIdle || page.set({ [key]: target > 1 ? target : null });
    return button(sign, go, { "aria-label": label, "aria-disabled": String(isIdle) });
  };
  const steps = [
    step("«", "First page", 1),
    step("‹", "Previous page", current - 1),
    step("›", "Next page", current + 1),
    step("»", "Last page", last),
  ];
  const range = `${whole(start + 1)}–${whole(Math.min(start + size, total))} of ${whole(total)}`;
  return h("div.pager", h("span", range), h("div.segments", steps));
}

export function searchBox(page, label) {
  let timer;
  const oninput = ({ target }) => {
    clearTimeout(timer);
    timer = setTimeout(() => page.set({ search: target.value, page: null }), 200);
  };
  const value = page.get("search");
  return h("input.search", {
    type: "search",
    maxlength: 200,
    placeholder: label,
    "aria-label": label,
    value,
    oninput,
  });
}

let toastTimer;

export function toast(message) {
  const element = document.getElementById("toast");
  element.replaceChildren(h("p", message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), 5000);
}

/** A form that shows the error with which `submit` fails. */
export function form(content, buttons, submit) {
  const alert = h("p.alert", { role: "alert" });
  let isBusy = false;
  const onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    alert.textContent = "";
    try {
      await submit(event.submitter);
    } catch (error) {
      alert.textContent = error.message;
    } finally {
      isBusy = false;
    }
  };
  return h("form", { onsubmit }, content, alert, h("footer", buttons));
}

export function dialog(title, content, confirm, submit) {
  const element = h("dialog", { "aria-label": title });
  const buttons = [button("Cancel", () => element.close()), confirm];
  element.append(
    h("h2", title),
    form(content, buttons, (pressed) => submit(pressed).then(() => element.close())),
  );
  element.onclose = () => element.remove();
  document.body.append(element);
  element.showModal();
}
