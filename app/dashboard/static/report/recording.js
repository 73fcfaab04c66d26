// A page of the report. Views use it as they do a live one, but its replies were recorded in the file.

import { ApiError } from "../api.js";
import { address, Page } from "../page.js";

const recording = JSON.parse(document.getElementById("recording").textContent);
const unfinished = new Set();

export const about = recording.about;

/** Of the replies from this path whose queries agree with the one asked, that with the fullest. */
export function recorded(path, query = {}, session = about.session) {
  const agrees = (entry) => Object.entries(entry.query).every(([key, value]) => query[key] === value);
  const fullest = (a, b) => Object.keys(b.query).length - Object.keys(a.query).length;
  const [entry] = recording.replies
    .filter((each) => each.session === session && each.path === path && agrees(each))
    .sort(fullest);
  if (!entry) throw new ApiError(404, { detail: "This is not in the report." });
  return entry.reply;
}

/** What a session's frame gives its views. */
export const liveOf = (name) => ({
  session: recorded("", {}, name),
  read: async (path, query) => recorded(path, query, name),
  version: () => null,
  watchers: [],
});

export const live = { ...liveOf(about.session), pace: recorded("/convergence").sessions[0] };
export const posterior = about.posterior && recorded("/posterior", {}, about.posterior);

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
