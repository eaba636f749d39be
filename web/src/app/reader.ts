// A public node allows one request a second, and the core's questions share most of their reads. The
// Reader makes the reads that a question needs in one block, and keeps each reply while it holds.

import type { Chain } from "../chain/chain";
import type { Block, Queries } from "../chain/queries";
import type { Core } from "../core/core";
import type { Kind, Question, Read, Reply, Result, View } from "../core/questions";
import type { Ms } from "../core/views";
import { field, type Hex } from "../util";

/** How often an oracle's people and values are read again. */
const SLOW_READ_MS = { live: 30_000, development: 2000 };
/** Enough that the final block's replies are usually those that were read when it was the best. */
const KEPT_BLOCKS = 16;

export interface Context {
  contract: string;
  viewer: string | null;
  block: Block;
  queries: Queries;
}

interface BlockReplies {
  time?: Promise<Ms>;
  replies: Map<string, Promise<Reply>>;
}

async function fetchReply(read: Read, { queries, block }: Context): Promise<Reply> {
  if (read.kind === "code") {
    return queries.storage(queries.runtime.codeHash(read.contract), block.hash);
  }
  const call = { contract: read.contract, data: read.data, value: 0n };
  const { result } = await queries.dryRun(read.origin, call, block.hash);
  return "output" in result ? result.output : null;
}

export class Reader {
  private readonly blocks = new Map<Hex, BlockReplies>();
  private readonly lasting = new Map<string, { reply: Reply; round: number | "all" }>();
  private extraRounds = 0;

  constructor(
    private readonly chain: Chain,
    private readonly core: Core,
  ) {}

  private repliesIn(block: Block): BlockReplies {
    const kept = this.blocks.get(block.hash) ?? { replies: new Map() };
    // A Map keeps its order, so the block that was used longest ago comes first.
    this.blocks.delete(block.hash);
    this.blocks.set(block.hash, kept);
    for (const hash of [...this.blocks.keys()].slice(0, -KEPT_BLOCKS)) this.blocks.delete(hash);
    return kept;
  }

  async timeOf(block: Block, queries: Queries): Promise<Ms> {
    const kept = this.repliesIn(block);
    kept.time ??= queries.storage(queries.runtime.time(), block.hash);
    try {
      return await kept.time;
    } catch (error) {
      delete kept.time;
      throw error;
    }
  }

  /** A slow reply holds while this stays the same. */
  round(): number {
    return Math.floor(performance.now() / SLOW_READ_MS[this.chain.kind]) + this.extraRounds;
  }

  /** Has the slow replies read again, as when the agreement has taken a step. */
  expireSlowReplies(): void {
    this.extraRounds += 1;
  }

  private async reply(read: Read, context: Context): Promise<Reply> {
    const lasting = this.lasting.get(read.key);
    const round = this.round();
    if (lasting?.round === "all" || lasting?.round === round) return lasting.reply;

    const { replies } = this.repliesIn(context.block);
    const pending = replies.get(read.key) ?? fetchReply(read, context);
    replies.set(read.key, pending);
    const reply = await pending.catch((error: unknown) => {
      replies.delete(read.key);
      throw error;
    });
    if (read.lifetime !== "block" && reply !== null) {
      this.lasting.set(read.key, { reply, round: read.lifetime === "constant" ? "all" : round });
    }
    return reply;
  }

  async ask<K extends Kind>(question: Question<K>, context: Context): Promise<Result<View<K>>> {
    const { contract, viewer, block, queries } = context;
    const { runtime } = queries;
    const chain = {
      tokenSymbol: field(this.chain.properties, "tokenSymbol") ?? null,
      tokenDecimals: field(this.chain.properties, "tokenDecimals") ?? null,
      ss58Prefix: runtime.ss58Prefix,
      depositPerItem: String(runtime.depositPerItem),
      depositPerByte: String(runtime.depositPerByte),
    };
    const blockTime = await this.timeOf(block, queries);
    // A phone's clock may be wrong, but an idle development chain's stands still.
    const now = this.chain.kind === "development" ? Math.max(blockTime, Date.now()) : blockTime;
    const replies: Record<string, Reply> = {};
    for (;;) {
      const answer = await this.core.answer({ chain, contract, now, viewer, replies, question });
      if (!("need" in answer)) return answer;
      const missing = answer.need.filter((read) => !(read.key in replies));
      if (missing.length === 0) throw new Error("the core asks for what it already has");
      for (const read of missing) replies[read.key] = await this.reply(read, context);
    }
  }

  /** For a question whose problem would be the page's own fault. */
  async expect<K extends Kind>(question: Question<K>, context: Context): Promise<View<K>> {
    const result = await this.ask(question, context);
    if ("problem" in result) throw new Error(result.problem.message);
    return result.view;
  }
}
