// Numbers, durations and times as people read them.

export const NONE = "–";
const GROUPED = new Intl.NumberFormat("en", { maximumSignificantDigits: 17 });

export function number(value, digits = 5) {
  if (value == null) return NONE;
  if (typeof value !== "number") return String(value);
  const size = Math.abs(value);
  let text;
  if (size !== 0 && (size < 1e-3 || size >= 1e9)) {
    text = Number(value.toPrecision(digits)).toExponential().replace("e+", "e");
  } else {
    const rounded = size >= 10 ** (digits - 1) ? Math.round(value) : Number(value.toPrecision(digits));
    text = size < 1e4 ? String(rounded) : GROUPED.format(rounded);
  }
  return text.replaceAll("-", "−");
}

/** With trailing zeros kept, so that a column lines up and 0.9999999 does not pass for exactly 1. */
export function padded(value, digits = 5) {
  const isPlain =
    typeof value === "number" &&
    Math.abs(value) >= 1e-3 &&
    Math.abs(value) < Math.min(10 ** (digits - 1), 1e4);
  return isPlain && !Number.isInteger(value)
    ? value.toPrecision(digits).replace("-", "−")
    : number(value, digits);
}

export const whole = (value) => GROUPED.format(value);
export const count = (amount, noun) => `${whole(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const shortened = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

export function duration(seconds) {
  if (seconds == null) return NONE;
  const minutes = Math.round(seconds / 60);
  const hours = Math.round(seconds / 3600);
  if (seconds < 0.9995) return `${Math.round(1000 * seconds)} ms`;
  if (seconds < 90) return `${number(seconds, 2)} s`;
  if (minutes < 90) return `${minutes} min`;
  if (hours < 48) return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
  return `${whole(Math.floor(hours / 24))} d${hours % 24 ? ` ${hours % 24} h` : ""}`;
}

export function ago(seconds) {
  if (seconds < 10) return "just now";
  return `${seconds < 90 ? `${Math.round(seconds)} s` : duration(seconds).split(" ", 2).join(" ")} ago`;
}

const MOMENT = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "medium" });
/** From an ISO text or milliseconds, in the browser's time zone. */
export const moment = (time) => (time == null ? NONE : MOMENT.format(new Date(time)));

const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "long" });
export const day = (time) => DAY.format(new Date(time));

const LIST = new Intl.ListFormat("en-GB");
export const listed = (texts) => LIST.format(texts);
