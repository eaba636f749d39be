// Everything on the page depends on which chain a node serves, and on how far that chain has got. A
// Chain learns the first once, and follows the best and the final block over any reconnect.

import { Blake2256, compactNumber } from "@polkadot-api/substrate-bindings";
import { fromHex, mergeUint8, toHex } from "@polkadot-api/utils";
import { signal, type ReadonlySignal, type Signal } from "@preact/signals";
import { field, sleep, withoutOverrides, type Hex } from "../util";
import { expectHex, Queries, type Block } from "./queries";
import type { Rpc } from "./rpc";
import { Runtime } from "./runtime";

const MAX_NAME_CHARS = 60;
const RESUBSCRIBE_MS = 5000;

export interface Chain {
  name: string;
  genesis: Hex;
  /** The token's symbol and decimals, as the node gives them. */
  properties: unknown;
  /** A development chain's keys are public, and it may make no block while it is idle. */
  kind: "development" | "live";
  best: ReadonlySignal<Block>;
  final: ReadonlySignal<Block>;
  /** True once a reconnect has found another chain at the same address. */
  wasReplaced: ReadonlySignal<boolean>;
  urgent: Queries;
  background: Queries;
}

/** A notification has only the header. Hashing it here saves a request for each block. */
function blockOf(header: unknown): Block {
  const bytes = (name: string) => fromHex(expectHex(field(header, name)));
  const number = Number(field(header, "number"));
  const logs = field(field(header, "digest"), "logs") as unknown[];
  const encoded = mergeUint8([
    bytes("parentHash"),
    compactNumber.enc(number),
    bytes("stateRoot"),
    bytes("extrinsicsRoot"),
    compactNumber.enc(logs.length),
    ...logs.map((log) => fromHex(expectHex(log))),
  ]);
  return { number, hash: toHex(Blake2256(encoded)) };
}

/** Resolves with the first value of `source` that `wanted` accepts. */
export function when<T>(source: ReadonlySignal<T>, wanted: (value: T) => boolean): Promise<T> {
  return new Promise((resolve) => {
    const stop = source.subscribe((value) => {
      if (!wanted(value)) return;
      resolve(value);
      // The first call comes before `stop` exists.
      queueMicrotask(() => stop());
    });
  });
}

export async function openChain(rpc: Rpc): Promise<Chain> {
  const ask = (method: string, ...params: unknown[]) => rpc.request(method, params, "urgent");
  const genesis = expectHex(await ask("chain_getBlockHash", 0));
  const name = withoutOverrides(String(await ask("system_chain"))).slice(0, MAX_NAME_CHARS);
  const properties = await ask("system_properties");
  // A public node may hide this method.
  const chainType = await ask("system_chainType").catch(() => "Live");
  const known = { runtime: new Runtime(expectHex(await ask("state_getMetadata"))) };

  const unseen: Block = { number: 0, hash: genesis };
  const [best, final, wasReplaced] = [signal(unseen), signal(unseen), signal(false)];
  const heads = new Map<string, Signal<Block>>([
    ["chain_newHead", best],
    ["chain_finalizedHead", final],
  ]);
  const subscribe = async () => {
    await ask("chain_subscribeNewHeads");
    await ask("chain_subscribeFinalizedHeads");
  };
  const resume = async (): Promise<void> => {
    try {
      if ((await ask("chain_getBlockHash", 0)) === genesis) await subscribe();
      else wasReplaced.value = true;
    } catch {
      await sleep(RESUBSCRIBE_MS);
      await resume();
    }
  };
  rpc.listener = {
    reconnected: () => void resume(),
    notified: (method, header) => {
      const head = heads.get(method);
      if (head) head.value = blockOf(header);
    },
  };
  await subscribe();
  await Promise.all([best, final].map((head) => when(head, (block) => block !== unseen)));

  return {
    name,
    genesis,
    properties,
    kind: chainType === "Development" ? "development" : "live",
    best,
    final,
    wasReplaced,
    urgent: new Queries(rpc, "urgent", known),
    background: new Queries(rpc, "background", known),
  };
}
