// The fates of a transaction that a test on a node would take minutes to bring about.

import { signal } from "@preact/signals";
import assert from "node:assert/strict";
import { test } from "node:test";
import { Outbox, type Outgoing } from "../../src/app/outbox";
import type { Chain } from "../../src/chain/chain";
import { RpcError } from "../../src/chain/rpc";
import { sleep } from "../../src/util";

const OURS: Outgoing = {
  bytes: "0x01",
  signer: "0xaa",
  nonce: 0,
  era: { first: 0, last: 7 },
  agreement: "0",
  label: [],
  call: { contract: "0xbb", data: "0x", value: "0" },
};

/** A chain on which only our account sends. A block's hash is its number. */
function start(refusal?: RpcError) {
  const bodies: string[][] = [[]];
  const [best, final] = [signal({ number: 0, hash: "0" }), signal({ number: 0, hash: "0" })];
  const submitted: string[] = [];
  const runtime = {
    account: () => (at: number) => ({ nonce: bodies.slice(0, at + 1).flat().length }),
    failure: () => () => null,
  };
  const queries = {
    runtime,
    runtimeAt: () => runtime,
    storage: (item: (at: number) => unknown, hash: string) => item(Number(hash)),
    blockHash: String,
    body: (hash: string) => ({ parent: "", transactions: bodies[Number(hash)] }),
    submit: (bytes: string) => {
      submitted.push(bytes);
      return refusal ? Promise.reject(refusal) : Promise.resolve();
    },
  };
  const chain = { genesis: "0x00", best, final, urgent: queries, background: queries };
  const outbox = new Outbox(chain as unknown as Chain, () => Promise.resolve([]));
  void outbox.send(OURS);
  const grow = async (...blocks: string[][]) => {
    await sleep(0);
    bodies.push(...blocks);
    best.value = final.value = { number: bodies.length - 1, hash: String(bodies.length - 1) };
    await sleep(0);
    return outbox.entries.value[0]?.progress.value;
  };
  return { grow, submitted, isBusy: () => outbox.isBusy(OURS.signer) };
}

void test("a transaction is found among blocks that the page has missed", async () => {
  const { grow } = start();
  const end = await grow([], [], [OURS.bytes], [], ["0x02"], []);
  assert.deepEqual(end, { stage: "final", block: 3, failure: null });
});

void test("one that no block takes is offered again as it is, and blocks the account until it expires", async () => {
  const { grow, submitted, isBusy } = start();
  assert.deepEqual(await grow([], [], [], [], [], [], []), { stage: "sent" });
  assert.deepEqual([submitted, isBusy()], [[OURS.bytes, OURS.bytes], true]);
  assert.deepEqual(await grow([]), { stage: "dropped", reason: "No block took it in time." });
  assert.equal(isBusy(), false);
});

void test("one whose nonce another has used is not called done", async () => {
  const end = await start().grow(["0x02"]);
  assert.match(end?.stage === "dropped" ? end.reason : "", /took its place/);
});

void test("a refusal as outdated is no failure, since the first copy may have landed", async () => {
  const { grow } = start(new RpcError(1010, "Invalid Transaction", "Transaction is outdated"));
  assert.equal((await grow([OURS.bytes]))?.stage, "final");
});

void test("nor is any refusal of a copy that was sent after a lost connection", async () => {
  const { grow } = start(new RpcError(1010, "Invalid Transaction", "Bad signature", 1));
  assert.equal((await grow([OURS.bytes]))?.stage, "final");
});

void test("any other refusal of the pool's ends it, with the cause", async () => {
  const end = await start(new RpcError(1010, "Invalid Transaction", "Bad signature")).grow();
  assert.match(end?.stage === "dropped" ? end.reason : "", /Bad signature/);
});
