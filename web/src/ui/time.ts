// A deadline in the wrong zone costs money. Each time is written in the reader's zone, and names it.

import type { Ms } from "../core/views";

const LAST_DATE_MS = Date.UTC(9999, 11, 31);
const UNITS: [string, number][] = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
  ["second", 1000],
];

// The month is a word, so that nobody must guess whether it comes before the day.
const format = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  year: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  timeZoneName: "short",
});

export const zone = format.resolvedOptions().timeZone;

export function timeText(at: Ms): string {
  return at > LAST_DATE_MS ? "a time after the year 9999" : format.format(at);
}

export function isoTime(at: Ms): string | undefined {
  return at > LAST_DATE_MS ? undefined : new Date(at).toISOString();
}

/** The largest unit and the next, rounded down: "13 days 23 hours". */
export function durationText(ms: number): string {
  const largest = UNITS.findIndex(([, size]) => ms >= size);
  if (largest < 0) return "under a second";
  let left = ms;
  const parts = UNITS.slice(largest, largest + 2).flatMap(([name, size]) => {
    const count = Math.floor(left / size);
    left -= count * size;
    return count === 0 ? [] : [`${count} ${name}${count === 1 ? "" : "s"}`];
  });
  return parts.join(" ");
}
