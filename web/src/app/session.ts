// A connection, the replies read over it and the reader's account outlast any one screen. A Session
// holds them for one node.

import { signal, type Signal } from "@preact/signals";
import { openChain, type Chain } from "../chain/chain";
import type { Rpc } from "../chain/rpc";
import type { DryRun } from "../chain/runtime";
import type { Core } from "../core/core";
import type { Trial } from "../core/questions";
import { field } from "../util";
import { developmentWallet } from "../wallet/development";
import { injectedWallets, type Wallet, type WalletAccount } from "../wallet/wallet";
import { recall, remember } from "./memory";
import { Outbox, type Explain } from "./outbox";
import { Reader } from "./reader";

export interface Session {
  rpc: Rpc;
  chain: Chain;
  reader: Reader;
  outbox: Outbox;
  viewer: Signal<WalletAccount | null>;
  /** Why the last attempt to update the screen failed, or null if it did not. */
  trouble: Signal<string | null>;
}

export function trialOf({ result, gasRequired }: DryRun): Trial {
  if ("error" in result) return result;
  const [refTime, proofSize] = [String(gasRequired.refTime), String(gasRequired.proofSize)];
  return { output: result.output, gasRequired: { refTime, proofSize } };
}

/** A block keeps no reason of a contract's, so the call is tried again to hear it. */
function explainer(chain: Chain, reader: Reader): Explain {
  return async ({ signer, call }, error, block) => {
    const queries = chain.urgent;
    const context = { contract: call.contract, viewer: signer, block, queries };
    const again = await queries.dryRun(signer, { ...call, value: BigInt(call.value) }, block.hash);
    const trials = error === "ContractReverted" ? [trialOf(again), { error }] : [{ error }];
    for (const trial of trials) {
      const outcome = await reader.expect({ kind: "outcome", trial }, context);
      if (!outcome.ok) return outcome.reason;
    }
    return [{ text: `The chain refused it with the error ${error}.` }];
  };
}

export function walletsFor(chain: Chain): Wallet[] {
  return [...injectedWallets(), ...(chain.kind === "development" ? [developmentWallet] : [])];
}

export async function openSession(rpc: Rpc, core: Promise<Core>): Promise<Session> {
  const [chain, loaded] = await Promise.all([openChain(rpc), core]);
  const reader = new Reader(chain, loaded);
  const outbox = new Outbox(chain, explainer(chain, reader));

  const key = `account:${chain.genesis}`;
  const stored = recall(key);
  const isAccount = typeof field(stored, "hex") === "string";
  const viewer = signal(isAccount ? (stored as WalletAccount) : null);
  viewer.subscribe((account) => remember(key, account));

  return { rpc, chain, reader, outbox, viewer, trouble: signal(null) };
}
