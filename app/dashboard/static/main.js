// Signs in, and shows the view that the address names.

import { token } from "./api.js";
import { h, patch } from "./dom.js";
import { Page } from "./page.js";
import { compareView } from "./views/compare.js";
import { createView } from "./views/create.js";
import { sessionView } from "./views/session.js";
import { sessionsView } from "./views/sessions.js";
import { signInView } from "./views/sign-in.js";
import { deadEnd, toast } from "./widgets.js";

const VIEWS = new Map([
  ["", ["Sessions", sessionsView]],
  ["new", ["New session", createView]],
  ["compare", ["Compare", compareView]],
]);

const main = document.querySelector("main");
let access = null;
let page = null;

function show(title, view) {
  const link = document.activeElement?.getAttribute("href");
  const isFirst = !main.querySelector(":scope > :not(noscript)");
  page?.leave();
  page = new Page(location.hash, access, onRefusal);
  document.title = `${title} · Thalweg`;
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
  main.replaceChildren(view(page));
  showMasthead();
  const field = main.querySelector("[data-focus]");
  if (isFirst && !field) return;
  // From one tab to the next the focus stays on the tabs.
  const tab = [...main.querySelectorAll(".tabs a")].find((each) => each.getAttribute("href") === link);
  (tab ?? field ?? main).focus({ preventScroll: true });
  if (!tab) scrollTo(0, 0);
}

function route() {
  if (!access) return show("Dashboard", askForAccess);
  const [first = "", name] = new Page(location.hash).path;
  if (first === "sessions" && name) return show(name, sessionView);
  const found = VIEWS.get(first === "sessions" ? "" : first);
  show(...(found ?? ["Not found", () => deadEnd("There is no such page", "Check the address.")]));
}

function askForAccess(page) {
  page.follow({ load: () => page.read("access"), draw: admit });
  return document.createDocumentFragment();
}

function admit(granted) {
  access = granted;
  route();
}

function signOut(message) {
  token.forget();
  access = null;
  show("Sign in", () => signInView(message, admit));
}

function onRefusal(error) {
  if (error.status === 401) return signOut(token.get() && error.message);
  if (error.status >= 500) return toast(error.message);
  show("Not available", () =>
    deadEnd(error.status === 404 ? "Not found" : "This cannot be shown", error.message),
  );
}

function showMasthead() {
  const here = page.path[0] === "compare" ? "#/compare" : "#/";
  for (const link of document.querySelectorAll(".masthead nav a")) {
    link.ariaCurrent = access && link.getAttribute("href") === here ? "true" : null;
  }
  patch(
    document.getElementById("account"),
    access?.token_name && [
      h("span.who", `${access.token_name} · ${access.role}`),
      h("button.quiet", { type: "button", onclick: () => signOut() }, "Sign out"),
    ],
  );
}

addEventListener("hashchange", route);
route();
