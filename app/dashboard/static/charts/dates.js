// Evenly spaced dates for an axis. They are read as UTC, which here stands for the series' own clock.

export const DAY_MS = 86_400_000;
const MINUTE_MS = 60_000;
const MONTH_MS = 30.44 * DAY_MS;
const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, ...[1, 2, 4, 7, 14].map((days) => 1440 * days)];
const MONTHS = [1, 2, 3, 6, ...[1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000].map((years) => 12 * years)];

const formatOf = (parts) => new Intl.DateTimeFormat("en-GB", { ...parts, timeZone: "UTC" }).format;
const year = formatOf({ year: "numeric" });
const month = formatOf({ month: "short" });
const dayAndMonth = formatOf({ day: "numeric", month: "short" });
const clock = formatOf({ timeStyle: "short" });

/** Labels by time, `most` at most. The first, and each that starts a new year or day, says which. */
export function dateTicks(min, max, most) {
  const least = (max - min) / most;
  const minutes = MINUTES.find((each) => each * MINUTE_MS >= least);
  const months = MONTHS.find((each) => each * MONTH_MS >= least) ?? MONTHS.at(-1);
  const times = minutes ? multiples(min, max, minutes * MINUTE_MS) : monthStarts(min, max, months);
  let [brief, context] = [month, year];
  if (minutes)
    [brief, context] =
      minutes < 1440 ? [clock, (time) => `${dayAndMonth(time)} ${year(time)}`] : [dayAndMonth, year];
  const label = (time, place) => {
    if (!minutes && months >= 12) return year(time);
    return place && context(times[place - 1]) === context(time)
      ? brief(time)
      : `${brief(time)}\n${context(time)}`;
  };
  return new Map((times.length ? times : [min]).map((time, place) => [time, label(time, place)]));
}

function multiples(min, max, step) {
  const first = Math.ceil(min / step);
  return Array.from({ length: Math.floor(max / step) - first + 1 }, (_, place) => (first + place) * step);
}

function monthStarts(min, max, months) {
  const index = (time) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
  const start = (place) => new Date(0).setUTCFullYear(Math.floor(place / 12), place % 12);
  return multiples(index(min), index(max), months)
    .map(start)
    .filter((time) => time >= min);
}
