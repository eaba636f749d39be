// A reload, a second tab or a lost connection must not make anybody pay twice. So a transaction is
// stored before it is sent, and followed until its fate is final. Only its very bytes are ever sent
// again, which a chain takes once.

import { Blake2256 } from "@polkadot-api/substrate-bindings";
import { fromHex, toHex } from "@polkadot-api/utils";
import { computed, signal, type Signal } from "@preact/signals";
import { when, type Chain } from "../chain/chain";
import { findInclusion, type Inclusion, type Signed } from "../chain/inclusion";
import type { Block } from "../chain/queries";
import { RpcError } from "../chain/rpc";
import type { Text, Units } from "../core/views";
import { sleep, type Hex } from "../util";
import { recallAll, remember } from "./memory";

const OFFER_AGAIN_AFTER_BLOCKS = 3;
const RETRY_MS = 3000;

/** The codes with which a pool says no. */
const POOL_CODES = { first: 1000, last: 1999 };
/** It has, or has had, this transaction or another with its nonce. The blocks will tell which. */
const POOL_KNOWS_NONCE = [1012, 1013, 1014];

export interface Outgoing extends Signed {
  agreement: string;
  label: Text;
  call: { contract: Hex; data: Hex; value: Units };
}

export type Progress =
  | { stage: "sent" }
  /** `failure` is null if it succeeded. */
  | { stage: "in-block" | "final"; block: number; failure: Text | null }
  /** It is in no block, and never will be. */
  | { stage: "dropped"; reason: string }
  /** Its time is long past, and the node has forgotten those blocks. */
  | { stage: "unknown" };

export interface Entry {
  hash: Hex;
  outgoing: Outgoing;
  progress: Signal<Progress>;
}

/** Puts into words why a transaction failed in `block` with the chain's error of this name. */
export type Explain = (outgoing: Outgoing, error: string, block: Block) => Promise<Text>;

/** Why a pool will never take a transaction, or null if it may yet land. */
export function lastingRefusal(error: unknown): string | null {
  if (!(error instanceof RpcError)) return null;
  const isOfPool = error.code >= POOL_CODES.first && error.code <= POOL_CODES.last;
  if (!isOfPool || POOL_KNOWS_NONCE.includes(error.code)) return null;
  // A connection that drops in mid-request has the transaction sent again, perhaps after its block.
  if (error.timesLost > 0 || /outdated|stale/i.test(error.message)) return null;
  return `The node refused it (${error.message}).`;
}

export class Outbox {
  /** Oldest first. */
  readonly entries = signal<Entry[]>([]);
  private readonly seen = new Set<Hex>();
  private readonly heads;

  constructor(
    private readonly chain: Chain,
    private readonly explain: Explain,
  ) {
    this.heads = computed(() => chain.best.value.hash + chain.final.value.hash);
    this.adoptStored();
  }

  private key(hash: Hex): string {
    return `sent:${this.chain.genesis}:${hash}`;
  }

  /** Follows what an earlier visit or another tab has sent. */
  adoptStored(): void {
    for (const stored of recallAll(this.key(""))) {
      const entry = this.add(stored as Outgoing);
      if (entry) void this.follow(entry, -Infinity).then((end) => this.finish(entry, end));
    }
  }

  /** Whether this account has sent something that is in no block up to the one of this number. */
  isBusy(signer: Hex, through = Infinity): boolean {
    return this.entries.value.some(({ outgoing, progress: { value: progress } }) => {
      const isLater = "block" in progress && progress.block > through;
      return outgoing.signer === signer && (progress.stage === "sent" || isLater);
    });
  }

  dismiss(entry: Entry): void {
    this.entries.value = this.entries.value.filter((it) => it !== entry);
  }

  async send(outgoing: Outgoing): Promise<void> {
    // Only the newest success needs to be shown.
    this.entries.value = this.entries.value.filter((it) => {
      const progress = it.progress.value;
      return progress.stage !== "final" || progress.failure !== null;
    });
    const entry = this.add(outgoing);
    if (!entry) return;
    remember(this.key(entry.hash), outgoing);
    const reason = await this.offer(outgoing);
    if (reason !== null) this.finish(entry, { stage: "dropped", reason });
    else this.finish(entry, await this.follow(entry, this.chain.best.value.number));
  }

  private add(outgoing: Outgoing): Entry | null {
    const hash = toHex(Blake2256(fromHex(outgoing.bytes)));
    if (this.seen.has(hash)) return null;
    this.seen.add(hash);
    const entry = { hash, outgoing, progress: signal<Progress>({ stage: "sent" }) };
    this.entries.value = [...this.entries.value, entry];
    return entry;
  }

  private finish(entry: Entry, progress: Progress): void {
    remember(this.key(entry.hash), null);
    entry.progress.value = progress;
  }

  private offer(outgoing: Outgoing): Promise<string | null> {
    return this.chain.urgent.submit(outgoing.bytes).then(() => null, lastingRefusal);
  }

  /** Gives how the transaction has ended. */
  private async follow(entry: Entry, offeredIn: number): Promise<Progress> {
    const { outgoing } = entry;
    let absentIn = outgoing.era.first;
    for (;;) {
      const [heads, best] = [this.heads.value, this.chain.best.value];
      const hasExpired = this.chain.final.value.number > outgoing.era.last;
      try {
        const found = await findInclusion(this.chain.urgent, outgoing, best, absentIn);
        if (found.kind !== "absent") {
          const end = await this.awaitFinality(entry, found);
          if (end) return end;
        } else if (hasExpired) {
          return { stage: "dropped", reason: "No block took it in time." };
        } else {
          entry.progress.value = { stage: "sent" };
          absentIn = best.number;
          if (best.number - offeredIn >= OFFER_AGAIN_AFTER_BLOCKS) {
            offeredIn = best.number;
            await this.offer(outgoing);
          }
        }
        await when(this.heads, (it) => it !== heads);
      } catch {
        if (hasExpired) return { stage: "unknown" };
        await sleep(RETRY_MS);
      }
    }
  }

  /** How the transaction has ended, or null if a re-org has taken the block away. */
  private async awaitFinality(
    entry: Entry,
    found: Exclude<Inclusion, { kind: "absent" }>,
  ): Promise<Progress | null> {
    const { block } = found;
    let end: Progress;
    if (found.kind === "included") {
      const failure =
        found.error === null ? null : await this.explain(entry.outgoing, found.error, block);
      entry.progress.value = { stage: "in-block", block: block.number, failure };
      end = { stage: "final", block: block.number, failure };
    } else {
      end = { stage: "dropped", reason: "Another transaction from your account took its place." };
    }
    for (;;) {
      const [heads, final] = [this.heads.value, this.chain.final.value];
      if ((await this.chain.background.blockHash(block.number)) !== block.hash) return null;
      if (final.number >= block.number) return end;
      await when(this.heads, (it) => it !== heads);
    }
  }
}
