// Hands text to the user: as a download or on the clipboard.

import { request, sessionPath } from "./api.js";
import { h } from "./dom.js";
import { toast } from "./widgets.js";

export function download(name, content, type = "text/plain") {
  const href = URL.createObjectURL(new Blob([content], { type }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** By way of a request, since a link could not carry the token. */
export async function downloadFrom(session, rest, name) {
  toast("Preparing the file…");
  try {
    const file = await request(sessionPath(session.name, rest), { as: "blob", patience: 3600 });
    download(name, file, file.type);
  } catch (error) {
    toast(error.message);
  }
}

export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // The clipboard API needs HTTPS or localhost, and many clusters have neither.
    const [area, focused] = [h("textarea.unseen", text), document.activeElement];
    // Outside an open dialog nothing can be selected.
    (focused.closest("dialog") ?? document.body).append(area);
    area.select();
    const isCopied = document.execCommand("copy");
    area.remove();
    focused.focus();
    if (!isCopied) return toast("The browser refused to copy. Download the file instead.");
  }
  toast("Copied");
}

/** Rows for a spreadsheet, in which no text can become a formula. */
export function delimited(rows, separator) {
  const cell = (value) => {
    if (typeof value !== "string") return String(value);
    const defused = value.replace(/(^|[;\t\r\n])(?=['" ]*[=+\-@＝＋－＠])/g, "$1'");
    return /[",;\t\r\n]/.test(defused) ? `"${defused.replaceAll('"', '""')}"` : defused;
  };
  return rows.map((row) => `${row.map(cell).join(separator)}\n`).join("");
}

export function toml(value) {
  if (Array.isArray(value)) return `[${value.map(toml).join(", ")}]`;
  return typeof value === "object" ? `{ ${tomlEntries(value).join(", ")} }` : JSON.stringify(value);
}

export function tomlEntries(table) {
  const key = (name) => (/^[\w-]+$/.test(name) ? name : JSON.stringify(name));
  const given = Object.entries(table).filter(([, value]) => value != null);
  return given.map(([name, value]) => `${key(name)} = ${toml(value)}`);
}

/** The study file with which `thalweg work` joins this session. */
export function studyFile(session) {
  const { name, continues, budget, direction, objectives, noisy, algorithm } = session;
  const returns = objectives ? "the objectives as metrics" : "a number";
  const tables = (key) => session[key].map((each) => [`[[${key}]]`, ...tomlEntries(each)]);
  return [
    tomlEntries({ name, continues, budget, ...(objectives ? { objectives } : { direction }), noisy }),
    ["[model]", `function = "model.py:simulate"  # takes a dict of parameters, returns ${returns}`],
    ...tables("parameters"),
    ...tables("linear_constraints"),
    ["[algorithm]", ...tomlEntries(algorithm)],
  ]
    .map((lines) => `${lines.join("\n")}\n`)
    .join("\n");
}
