// The server's public API, and the token that opens it.

/** Where the server is mounted, which behind a proxy need not be the root. */
export const BASE = new URL("..", import.meta.url);

const TOKEN_KEY = `thalweg.token:${BASE.pathname}`;
const AWAY_STATUSES = [502, 503, 504];
const PATIENCE_SECONDS = 20;

export class ApiError extends Error {
  /** `status` is 0 if there was no reply. */
  constructor(status, problem) {
    super(problem.detail);
    this.status = status;
    this.faults = problem.errors ?? [];
    this.isAway = status === 0 || AWAY_STATUSES.includes(status);
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY) ?? localStorage.getItem(TOKEN_KEY),
  set: (secret, remember) => (remember ? localStorage : sessionStorage).setItem(TOKEN_KEY, secret),
  forget: () => [sessionStorage, localStorage].forEach((storage) => storage.removeItem(TOKEN_KEY)),
};

export const sessionPath = (name, rest = "") => `sessions/${encodeURIComponent(name)}${rest}`;

/** A query string without the empty values. A list repeats its key. */
export function queryString(query = {}) {
  const pairs = Object.entries(query).flatMap(([key, value]) => [value].flat().map((each) => [key, each]));
  const text = String(new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")));
  return text && `?${text}`;
}

export async function request(path, options = {}) {
  const { method = "GET", query, body, signal, as = "json" } = options;
  const { secret = token.get(), patience = PATIENCE_SECONDS } = options;
  const headers = {
    ...(secret && { Authorization: `Bearer ${secret}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  let response;
  try {
    response = await fetch(new URL(path + queryString(query), BASE), {
      method,
      headers,
      body: JSON.stringify(body),
      cache: "no-store",
      signal: AbortSignal.any([AbortSignal.timeout(1000 * patience), ...(signal ? [signal] : [])]),
    });
    if (response.ok) return response.status === 204 ? null : await response[as]();
  } catch {
    throw new ApiError(0, { detail: "The server is not answering." });
  }
  const problem = await response.json().catch(() => null);
  const fallback = AWAY_STATUSES.includes(response.status)
    ? "The server is not answering."
    : `The server answered with status ${response.status}.`;
  throw new ApiError(response.status, typeof problem?.detail === "string" ? problem : { detail: fallback });
}

/** The best so far of many sessions, asked for in addresses short enough for any proxy. */
export async function convergence(names, points, signal) {
  const batches = [];
  for (const name of names) {
    const last = batches.at(-1);
    if (last?.length < 50 && queryString({ session: [...last, name] }).length < 4000) last.push(name);
    else batches.push([name]);
  }
  const lines = new Map();
  for (const session of batches) {
    const reply = await request("convergence", { query: { session, points }, signal });
    for (const line of reply.sessions) lines.set(line.name, line);
  }
  return lines;
}
