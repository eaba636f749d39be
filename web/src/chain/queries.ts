// A node's replies are untyped JSON. These are the requests that the page makes of it, each with its
// reply checked and decoded.

import { u32 } from "@polkadot-api/substrate-bindings";
import { mergeUint8, toHex } from "@polkadot-api/utils";
import { field, type Hex } from "../util";
import type { Priority, Rpc } from "./rpc";
import { Runtime, type ContractCall, type DryRun, type StorageItem } from "./runtime";

export interface Block {
  number: number;
  hash: Hex;
}

export function expectHex(value: unknown): Hex {
  if (typeof value === "string" && /^0x[0-9a-f]*$/i.test(value)) return value.toLowerCase();
  throw new Error("the node's reply is not what was expected");
}

export class Queries {
  constructor(
    private readonly rpc: Rpc,
    private readonly priority: Priority,
    /** The newest that is known. Both priorities share it. */
    private readonly known: { runtime: Runtime },
  ) {}

  get runtime(): Runtime {
    return this.known.runtime;
  }

  private ask(method: string, ...params: unknown[]): Promise<unknown> {
    return this.rpc.request(method, params, this.priority);
  }

  /** The runtime in force after a block. A chain may be upgraded while the page is open. */
  async runtimeAt(block: Hex): Promise<Runtime> {
    const version = field(await this.ask("state_getRuntimeVersion", block), "specVersion");
    if (version === this.runtime.specVersion) return this.runtime;
    const runtime = new Runtime(expectHex(await this.ask("state_getMetadata", block)));
    if (runtime.specVersion > this.runtime.specVersion) this.known.runtime = runtime;
    return runtime;
  }

  async storage<T>(item: StorageItem<T>, block: Hex): Promise<T> {
    const value = await this.ask("state_getStorage", item.key, block);
    return item.decode(value === null ? null : expectHex(value));
  }

  async dryRun(origin: Hex, call: ContractCall, block: Hex): Promise<DryRun> {
    const input = this.runtime.encodeDryRun(origin, call);
    const reply = await this.ask("state_call", "ContractsApi_call", input, block);
    return this.runtime.decodeDryRun(expectHex(reply));
  }

  /** The fee if the transaction uses all its gas. What it does not use is returned. */
  async fee(transaction: Uint8Array, block: Hex): Promise<bigint> {
    const input = toHex(mergeUint8([transaction, u32.enc(transaction.length)]));
    const reply = await this.ask("state_call", "TransactionPaymentApi_query_info", input, block);
    return this.runtime.decodeFee(expectHex(reply));
  }

  /** The hash of the best chain's block of this number. */
  async blockHash(number: number): Promise<Hex> {
    return expectHex(await this.ask("chain_getBlockHash", number));
  }

  async body(block: Hex): Promise<{ parent: Hex; transactions: Hex[] }> {
    const body = field(await this.ask("chain_getBlock", block), "block");
    const transactions = field(body, "extrinsics");
    return {
      parent: expectHex(field(field(body, "header"), "parentHash")),
      transactions: Array.isArray(transactions) ? transactions.map(expectHex) : [],
    };
  }

  async submit(transaction: Hex): Promise<void> {
    await this.ask("author_submitExtrinsic", transaction);
  }
}
