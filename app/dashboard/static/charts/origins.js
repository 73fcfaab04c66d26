// The colours of origins, the same in every chart of a session.

import { seriesColour } from "./chart.js";

const MOST_GROUPS = 10;
const NOT_SEARCHED = new Set(["design"]);

/** {groups: [{name, members, css, colour(colours)}], groupOf: by place}. Many origins are grouped by prefix. */
export function groupOrigins(origins) {
  const nameOf = ({ name }) => (origins.length > MOST_GROUPS ? name.split(":")[0] : name);
  const groups = new Map();
  let nColoured = 0;
  const groupOf = origins.map((origin) => {
    const name = nameOf(origin);
    if (!groups.has(name)) groups.set(name, newGroup(name, NOT_SEARCHED.has(name) ? null : nColoured++));
    groups.get(name).members.push(origin);
    return groups.get(name);
  });
  return { groups: [...groups.values()], groupOf };
}

function newGroup(name, place) {
  const css = place === null ? "var(--faint)" : seriesColour(place);
  return {
    name,
    members: [],
    css,
    colour: (colours) => (place === null ? colours.faint : colours.series(place)),
  };
}
