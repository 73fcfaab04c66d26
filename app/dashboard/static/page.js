// One visit to one address: its settings, which live in the address, and its live updates.

import { ApiError, queryString, request } from "./api.js";
import { h, patch } from "./dom.js";
import { moment } from "./format.js";

const GLANCE_MS = 200;
const LEAST_REST_MS = 2000;
const MOST_REST_MS = 30_000;
// Resting ten times as long as an update took keeps a dashboard's load small, however large the session.
const REST_PER_WORK = 10;

export const address = (path, query) => `#/${path.map(encodeURIComponent).join("/")}${queryString(query)}`;
export const sessionAddress = (name, ...rest) => address(["sessions", name, ...rest]);

export class Page {
  #leaving = new AbortController();
  #wakers = new Set();
  #watchers = [];
  #query;
  #hash;

  constructor(hash, access, onRefusal) {
    const [path, ...query] = hash.replace(/^#\/?/, "").split("?");
    this.#hash = `#/${path}`;
    this.#query = new URLSearchParams(query.join("?"));
    this.path = path.split("/").filter(Boolean).map(decoded);
    this.canAct = access?.role === "admin";
    this.signal = this.#leaving.signal;
    this.onRefusal = onRefusal;
  }

  leave() {
    this.#leaving.abort();
    this.refresh();
  }

  get = (key) => this.#query.get(key);
  getAll = (key) => this.#query.getAll(key);

  /** A setting as a number, or null if it is missing or was mistyped. */
  number(key) {
    const value = Number(this.get(key) || NaN);
    return Number.isFinite(value) ? value : null;
  }

  /** A setting that must be one of `allowed`, of which the first is the default. */
  oneOf = (key, allowed) => (allowed.includes(this.get(key)) ? this.get(key) : allowed[0]);

  set(changes) {
    if (this.signal.aborted) return;
    const settings = Object.fromEntries([...this.#query.keys()].map((key) => [key, this.getAll(key)]));
    const text = queryString({ ...settings, ...changes });
    this.#query = new URLSearchParams(text);
    history.replaceState(null, "", this.#hash + text);
    this.#watchers.forEach((watcher) => watcher());
    this.refresh();
  }

  /** Calls `watcher` whenever a setting changes. */
  watch(watcher) {
    this.#watchers.push(watcher);
  }

  async read(path, query, options) {
    const reply = await request(path, { query, signal: this.signal, ...options });
    showConnection(null);
    return reply;
  }

  /** Cuts every rest short. */
  refresh() {
    this.#wakers.forEach((wake) => wake());
  }

  /** Loads and draws for as long as the page is shown; with `key`, only when what that returns has changed. */
  async follow({ load, draw, key, rest = LEAST_REST_MS, onError = this.onRefusal }) {
    let shown, isWoken, endRest;
    this.#wakers.add(() => {
      isWoken = true;
      endRest?.();
    });
    while (!this.signal.aborted) {
      const wanted = key ? JSON.stringify(key()) : {};
      let pause = GLANCE_MS;
      isWoken = false;
      if (wanted !== shown && (shown === undefined || !document.hidden)) {
        const started = performance.now();
        const isDone = await this.#update(load, draw, onError);
        if (isDone) shown = wanted;
        const earned = Math.min(REST_PER_WORK * (performance.now() - started), MOST_REST_MS);
        pause = isDone ? Math.max(rest, earned) : LEAST_REST_MS;
      }
      if (isWoken) continue;
      await new Promise((resolve) => {
        endRest = resolve;
        setTimeout(resolve, pause);
      });
    }
  }

  /** False if it is worth trying again. */
  async #update(load, draw, onError) {
    try {
      const data = await load();
      if (this.signal.aborted) return true;
      draw(data);
    } catch (error) {
      if (this.signal.aborted) return true;
      if (!(error instanceof ApiError)) throw error;
      showConnection(error.isAway ? error : null);
      if (error.isAway) return false;
      (error.status === 401 ? this.onRefusal : onError)(error);
    }
    return true;
  }
}

function decoded(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

let lastContact;

function showConnection(error) {
  if (!error) lastContact = Date.now();
  const cause = error?.status === 503 ? "The server cannot reach its database." : error?.message;
  const since = lastContact && ` What you see is from ${moment(lastContact)}.`;
  patch(document.getElementById("connection"), error && h("p", h("strong", cause), since, " Trying again…"));
}
