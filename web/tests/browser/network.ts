// The node, the provider and the gateway belong to the Rust test that started this script
// (e2e-tests/tests/live/page.rs). The script asks it for things, with a line of JSON each way.

import { createInterface } from "node:readline";

const replies = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

export async function ask(...words: string[]): Promise<string> {
  console.log(JSON.stringify(words));
  const reply = await replies.next();
  if (reply.done) throw new Error(`the Rust test did not answer ${words.join(" ")}`);
  return JSON.parse(reply.value) as string;
}

/** From the chain, by a key such as `//Dave` or by an address. */
export async function balance(account: string): Promise<bigint> {
  return BigInt(await ask("balance", account));
}

/** How many transactions a key has paid for. */
export async function nonce(key: string): Promise<number> {
  return Number(await ask("nonce", key));
}
