// A page of the report. Views use it as they do a live one, but its replies were recorded in the file.

import { ApiError } from "../api.js";
import { address, Page } from "../page.js";

const recording = JSON.parse(document.getElementById("recording").textContent);
const unfinished = new Set();

export const about = recording.about;

/** Of the replies from this path whose queries agree with the one asked, that with the fullest. */
export function recorded(path, query = {}) {
  const agrees = (entry) => Object.entries(entry.query).every(([key, value]) => query[key] === value);
  const fullest = (a, b) => Object.keys(b.query).length - Object.keys(a.query).length;
  const [entry] = recording.replies.filter((each) => each.path === path && agrees(each)).sort(fullest);
  if (!entry || entry.problem)
    throw new ApiError(404, { detail: entry?.problem ?? "This is not in the report." });
  return entry.reply;
}

export const live = {
  session: recorded(""),
  pace: recorded("/convergence").sessions[0],
  read: async (path, query) => recorded(path, query),
  version: () => null,
  watchers: [],
};

export class RecordedPage extends Page {
  isReport = true;

  /** Each part of the report has its own settings, as if it had an address. */
  constructor(settings) {
    super(address([], settings));
  }

  set() {}

  follow({ load, draw, onError }) {
    const task = Promise.resolve()
      .then(load)
      .then(draw, (error) => (error instanceof ApiError && onError ? onError(error) : Promise.reject(error)));
    unfinished.add(task);
  }
}

export const allDrawn = () => Promise.all(unfinished);
