// What is needed to repeat the work, and room to sign it.

import { h } from "../dom.js";
import { tomlEntries } from "../files.js";
import { count, day, duration, whole } from "../format.js";
import { runsDone } from "../views/summary.js";
import { card, facts, note } from "../widgets.js";
import { about } from "./recording.js";

export function repeatPart({ session, pace }) {
  const { algorithm, best, counts } = session;
  const { name, ...options } = algorithm;
  const days = new Set([pace.started_at, pace.finished_at].filter(Boolean).map((time) => day(1000 * time)));
  const runs = [
    `${whole(runsDone(session))} of a budget of ${whole(session.budget)}`,
    counts.imported > 0 && `${whole(counts.imported)} taken over`,
    ...Object.entries(session.continued?.left_out ?? {}).map(
      ([reason, number]) => `${whole(number)} left out, which ${reason}`,
    ),
    counts.failed > 0 && `${whole(counts.failed)} failed`,
    session.mean_run_seconds !== null && `${duration(session.mean_run_seconds)} a run`,
  ];
  const files = Object.entries(session.model ?? {}).map(([file, digest]) => [file, h("code", digest)]);
  const versions = Object.entries(about.versions).map((each) => each.join(" "));
  return [
    facts([
      ["Algorithm", h("code", name)],
      ["Reference", about.reference],
      tomlEntries(options).length > 0 && ["Options", h("code", tomlEntries(options).join(", "))],
      ["Seed", about.seed],
      session.continues && ["Continues", `The session ${session.continues}, whose runs it starts from`],
      ["Runs", runs.filter(Boolean).join("; ")],
      days.size > 0 && ["Run on", [...days].join(" to ")],
      ["Software", `${versions.join(", ")}, as installed on the server when this report was made`],
    ]),
    note(
      "With one worker, the same seed, study file and versions give the same runs. With several, the order in which results arrive changes the search.",
    ),
    files.length > 0 && card("Digests of the model's files", null, facts(files)),
    best &&
      card(
        `Trial ${best.id} in full: ${count(session.parameters.length, "parameter")}`,
        null,
        h("pre.exact", tomlEntries(best.parameters).join("\n")),
      ),
  ];
}

export function signatures() {
  const line = (role) => [h("span", role), h("span", "Signature"), h("span", "Date")];
  return h("footer.signatures", line("Prepared by"), line("Checked by"));
}
