// Are more runs likely to help?

import { h, patch } from "../dom.js";

export function outlookNote(page, live) {
  const element = h("p.outlook");
  page.follow({
    key: live.version,
    load: () => live.read("/outlook"),
    draw: ({ verdict, sentence }) => patch(element, verdict !== "unknown" && sentence),
  });
  return element;
}
