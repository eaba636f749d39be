import assert from "node:assert/strict";
import { test } from "node:test";
import { askedWaitMs, Pace } from "../../src/chain/pace";

void test("a rate limit is known by its code, its words or its wait, and a pool's refusal is none", () => {
  const wait = (code: number, message: string, data?: unknown) =>
    askedWaitMs({ code, message, data });
  assert.equal(wait(-32004, "request rate exceeded", { retry_after: 2 }), 2000);
  assert.equal(wait(-32000, "", { retryAfterMs: "250" }), 250);
  assert.equal(wait(-32000, "", { retry_after: 1e9 }), 120_000);
  assert.equal(wait(-32999, ""), 0);
  assert.equal(wait(-32000, "Too Many Requests"), 0);
  assert.equal(wait(1010, "Invalid Transaction", "Transaction is outdated"), null);
});

/** Sends 600 requests to a node that wants `gapMs` between two. */
function serve(gapMs: number) {
  const pace = new Pace();
  let [now, lastAnswer, refusals] = [0, -Infinity, 0];
  for (let sent = 0; sent < 600; sent += 1) {
    now += pace.waitMs(now);
    pace.sent(now);
    if (now - lastAnswer < gapMs) {
      refusals += 1;
      pace.refused(now, 0);
    } else {
      lastAnswer = now;
      pace.answered();
    }
  }
  return { now, refusals };
}

void test("a node without a limit is never kept waiting", () => {
  assert.deepEqual(serve(0), { now: 0, refusals: 0 });
});

void test("a public node refuses few requests, and little of its allowance is wasted", () => {
  const { now, refusals } = serve(1000);
  assert.ok(refusals <= 25, `${refusals} refusals`);
  assert.ok(now <= 1200 * 600, `${now} ms`);
});
