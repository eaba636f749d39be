// Chains differ in the width of a balance, the numbers of their pallets and their limits. A Runtime
// reads those from the chain's metadata, and encodes and decodes by them.

import { getDynamicBuilder, getLookupFn } from "@polkadot-api/metadata-builders";
import type { LookupEntry, MetadataLookup } from "@polkadot-api/metadata-builders";
import * as scale from "@polkadot-api/substrate-bindings";
import { fromHex, mergeUint8, toHex } from "@polkadot-api/utils";
import { field, type Hex } from "../util";

export interface Weight {
  refTime: bigint;
  proofSize: bigint;
}

export interface ContractCall {
  contract: Hex;
  data: Hex;
  value: bigint;
}

export interface DryRun {
  gasRequired: Weight;
  /** The storage deposit that it locks. A refund counts as none. */
  deposit: bigint;
  /** The contract's output, also if it reverted, or else the name of the chain's error. */
  result: { output: Hex } | { error: string };
}

export interface AccountState {
  nonce: number;
  /** What it can pay without being closed. */
  spendable: bigint;
}

export interface StorageItem<T> {
  key: Hex;
  decode: (value: Hex | null) => T;
}

/** Room for the weight of the call itself, which differs a little between versions of the pallet. */
const CALL_OVERHEAD: Weight = { refTime: 2_000_000_000n, proofSize: 80_000n };

const weightCodec = scale.Struct({ refTime: scale.compactBn, proofSize: scale.compactBn });

export function least(a: bigint, b: bigint): bigint {
  return a < b ? a : b;
}

function integer(value: unknown): bigint {
  if (typeof value === "bigint" || typeof value === "number") return BigInt(value);
  throw new Error("the chain's types are not those that this page knows");
}

/** `Module(Contracts(OutOfGas))` is known by its last word. */
function errorName(error: unknown): string {
  const inner = field(error, "value");
  return field(inner, "type") === undefined ? String(field(error, "type")) : errorName(inner);
}

function isEmpty(entry: LookupEntry): boolean {
  if (entry.type === "tuple") return entry.value.every(isEmpty);
  if (entry.type === "struct") return Object.values(entry.value).every(isEmpty);
  return entry.type === "void";
}

export class Runtime {
  readonly specVersion: number;
  readonly transactionVersion: number;
  readonly ss58Prefix: number;
  readonly existentialDeposit: bigint;
  readonly depositPerItem: bigint;
  readonly depositPerByte: bigint;
  /** A transaction dies once the chain forgets the hash of the block that it names. */
  readonly rememberedBlocks: number;

  private readonly lookup: MetadataLookup;
  private readonly builder: ReturnType<typeof getDynamicBuilder>;
  private readonly balance: scale.Codec<bigint>;
  private readonly maxGas: Weight;

  constructor(metadata: Hex) {
    this.lookup = getLookupFn(scale.unifyMetadata(scale.decAnyMetadata(metadata)));
    this.builder = getDynamicBuilder(this.lookup);
    const itemDeposit = this.findConstant("Contracts", "DepositPerItem");
    if (!itemDeposit) throw new Error("its chain has no contracts");
    this.balance = fromHex(itemDeposit.value).length === 8 ? scale.u64 : scale.u128;

    const version = this.constant("System", "Version");
    this.specVersion = Number(field(version, "spec_version"));
    this.transactionVersion = Number(field(version, "transaction_version"));
    this.ss58Prefix = this.builder.ss58Prefix ?? 42;
    this.existentialDeposit = integer(this.constant("Balances", "ExistentialDeposit") ?? 0);
    this.depositPerItem = integer(this.constant("Contracts", "DepositPerItem"));
    this.depositPerByte = integer(this.constant("Contracts", "DepositPerByte"));
    this.rememberedBlocks = Number(this.constant("System", "BlockHashCount") ?? 256);

    const weights = this.constant("System", "BlockWeights");
    const normal = field(field(weights, "per_class"), "normal");
    const most = field(normal, "max_extrinsic") ?? field(weights, "max_block");
    this.maxGas = {
      refTime: integer(field(most, "ref_time")) - CALL_OVERHEAD.refTime,
      proofSize: integer(field(most, "proof_size")) - CALL_OVERHEAD.proofSize,
    };
  }

  private findConstant(pallet: string, name: string) {
    const found = this.lookup.metadata.pallets.find((it) => it.name === pallet);
    return found?.constants.find((it) => it.name === name);
  }

  private constant(pallet: string, name: string): unknown {
    const found = this.findConstant(pallet, name);
    return found && this.builder.buildDefinition(found.type).dec(found.value);
  }

  /** An account as this chain writes it. */
  address(account: Hex): string {
    return scale.AccountId(this.ss58Prefix).dec(account);
  }

  /** What a transaction carries beside its call, in order. */
  extensions(): { name: string; isEmpty: boolean }[] {
    return (this.lookup.metadata.extrinsic.extensionsByVersion[0] ?? []).map((it) => ({
      name: it.identifier,
      isEmpty: isEmpty(this.lookup(it.type)) && isEmpty(this.lookup(it.additionalSigned)),
    }));
  }

  private item<T>(
    [pallet, name, ...keys]: [string, string, ...unknown[]],
    read: (value: unknown) => T,
  ): StorageItem<T> {
    const entry = this.builder.buildStorage(pallet, name);
    return {
      key: entry.keys.enc(...keys),
      decode: (value) => read(value === null ? entry.fallback : entry.value.dec(value)),
    };
  }

  time(): StorageItem<number> {
    return this.item(["Timestamp", "Now"], Number);
  }

  /** Null if there is no contract at that address. */
  codeHash(contract: Hex): StorageItem<Hex | null> {
    return this.item(["Contracts", "ContractInfoOf", this.address(contract)], (info) => {
      const hash = field(info, "code_hash");
      return typeof hash === "string" ? hash : null;
    });
  }

  account(account: Hex): StorageItem<AccountState> {
    return this.item(["System", "Account", this.address(account)], (info) => {
      const amount = (name: string) => integer(field(field(info, "data"), name) ?? 0);
      const locked = amount("frozen") - amount("reserved");
      const kept = locked > this.existentialDeposit ? locked : this.existentialDeposit;
      const spendable = amount("free") - least(kept, amount("free"));
      return { nonce: Number(field(info, "nonce")), spendable };
    });
  }

  /** The name of the error with which a block's transaction failed, or null if it succeeded. */
  failure(index: number): StorageItem<string | null> {
    return this.item(["System", "Events"], (records) => {
      for (const record of records as unknown[]) {
        const [phase, event] = [field(record, "phase"), field(record, "event")];
        if (field(phase, "value") !== index || field(event, "type") !== "System") continue;
        const [name, fields] = ["type", "value"].map((it) => field(field(event, "value"), it));
        if (name === "ExtrinsicSuccess") return null;
        if (name === "ExtrinsicFailed") return errorName(field(fields, "dispatch_error"));
      }
      throw new Error("the block's events do not say how the transaction ended");
    });
  }

  /** The input of `ContractsApi_call`, with as much gas as a transaction may have. */
  encodeDryRun(origin: Hex, { contract, data, value }: ContractCall): Hex {
    const noDepositLimit = Uint8Array.of(0);
    const parts = [
      fromHex(origin),
      fromHex(contract),
      this.encodeBalance(value),
      scale.Option(weightCodec).enc(this.maxGas),
      noDepositLimit,
      scale.Hex().enc(data),
    ];
    return toHex(mergeUint8(parts));
  }

  private encodeBalance(value: bigint): Uint8Array {
    const bytes = this.balance.enc(value);
    if (this.balance.dec(bytes) !== value) {
      throw new Error("the amount is more than this chain can count");
    }
    return bytes;
  }

  /** Decodes the front of the reply. The events that follow are not needed. */
  decodeDryRun(reply: Hex): DryRun {
    const isError = (it: { path: string[] }) => it.path.join("::") === "sp_runtime::DispatchError";
    const errorType = this.lookup.metadata.lookup.find(isError);
    if (!errorType) throw new Error("the chain's metadata does not describe its errors");
    const { gasRequired, deposit, result } = scale
      .Struct({
        gasConsumed: weightCodec,
        gasRequired: weightCodec,
        deposit: scale.Variant({ refund: this.balance, charge: this.balance }),
        debugMessage: scale.Bytes(),
        result: scale.Result(
          scale.Struct({ flags: scale.u32, data: scale.Hex() }),
          this.builder.buildDefinition(errorType.id) as scale.Codec<unknown>,
        ),
      })
      .dec(reply);
    return {
      gasRequired,
      deposit: deposit.type === "charge" ? deposit.value : 0n,
      result: result.success ? { output: result.value.data } : { error: errorName(result.value) },
    };
  }

  /** Decodes the reply of `TransactionPaymentApi_query_info`. */
  decodeFee(reply: Hex): bigint {
    return scale.Struct({ weight: weightCodec, class: scale.u8, fee: this.balance }).dec(reply).fee;
  }

  private encodeCall(pallet: string, name: string, fields: object): Uint8Array {
    const { location, codec } = this.builder.buildCall(pallet, name);
    return mergeUint8([Uint8Array.from(location), codec.enc(fields)]);
  }

  contractCall(call: ContractCall, gas: Weight, depositLimit: bigint): Uint8Array {
    return this.encodeCall("Contracts", "call", {
      dest: scale.Enum("Id", this.address(call.contract)),
      value: call.value,
      gas_limit: {
        ref_time: least(gas.refTime, this.maxGas.refTime),
        proof_size: least(gas.proofSize, this.maxGas.proofSize),
      },
      storage_deposit_limit: depositLimit,
      data: fromHex(call.data),
    });
  }

  /** A call that does nothing, but makes an idle development node seal a block. */
  remark(): Uint8Array {
    return this.encodeCall("System", "remark", { remark: new Uint8Array() });
  }
}
