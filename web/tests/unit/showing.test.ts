import assert from "node:assert/strict";
import { test } from "node:test";
import { scale } from "../../src/ui/agreement/plot";
import { durationText, isoTime, timeText } from "../../src/ui/time";

void test("the time left is never rounded up", () => {
  assert.equal(durationText(14 * 86_400_000 - 1), "13 days 23 hours");
  assert.equal(durationText(86_400_000 + 59 * 60_000), "1 day");
  assert.equal(durationText(61_999), "1 minute 1 second");
});

void test("a timer that is never due has words too", () => {
  assert.equal(timeText(2 ** 64), "a time after the year 9999");
  assert.equal(isoTime(2 ** 64), undefined);
});

void test("a plot holds each value until the next, leaves a gap empty and has room for its threshold", () => {
  const point = (at: number, value: number | null) => ({ at, value, text: "" });
  const { path, heightOf } = scale({
    variable: "level",
    from: 100,
    through: 200,
    points: [point(50, 0), point(120, 5), point(150, null), point(170, 5)],
    thresholds: [{ event: "flood", value: 10, text: "10" }],
  });
  assert.equal(path, "M0.00 88.00H20.00V50.00H50.00M70.00 50.00H100.00");
  assert.equal(heightOf(10), 12);
});
