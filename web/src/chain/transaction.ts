// A wallet signs a description of a transaction, and the chain takes its bytes. Both are made here
// from the same values, so that the signature fits.

import { Blake2256, compactNumber, Bytes, u16, u32 } from "@polkadot-api/substrate-bindings";
import { fromHex, mergeUint8, toHex } from "@polkadot-api/utils";
import type { Hex } from "../util";
import type { Block } from "./queries";
import type { Runtime } from "./runtime";

/** Time for a person to find their password. A development chain's blocks may come much faster. */
const ERA_BLOCKS = { live: 128, development: 1024 };

const SIGNED_VERSION_4 = 0x84;
const ADDRESS_IS_ID = 0;
export const SR25519 = 1;

/** What `signPayload` takes in every wallet of `window.injectedWeb3`. */
export interface WalletPayload {
  blockHash: Hex;
  blockNumber: Hex;
  era: Hex;
  genesisHash: Hex;
  method: Hex;
  nonce: Hex;
  specVersion: Hex;
  tip: Hex;
  transactionVersion: Hex;
  signedExtensions: string[];
  version: 4;
}

export interface Unsigned {
  signer: Hex;
  nonce: number;
  /** It can land after the block `first`, and no later than `last`. */
  era: { first: number; last: number };
  payload: WalletPayload;
  /** What a key signs. */
  message: Uint8Array;
  /** The whole transaction, given a signature that begins with the byte for its scheme. */
  withSignature: (signature: Uint8Array) => Uint8Array;
}

export interface Context {
  runtime: Runtime;
  kind: keyof typeof ERA_BLOCKS;
  genesis: Hex;
  best: Block;
  final: Block;
}

function bigEndian(value: number, bytes: number): Hex {
  return `0x${value.toString(16).padStart(2 * bytes, "0")}`;
}

export function unsigned(context: Context, signer: Hex, nonce: number, call: Uint8Array): Unsigned {
  const { runtime, kind, genesis, best, final } = context;
  const period = Math.min(ERA_BLOCKS[kind], 2 ** Math.floor(Math.log2(runtime.rememberedBlocks)));
  // A final block cannot be replaced, but one that is far behind would use up the era.
  const anchor = best.number - final.number <= period / 4 ? final : best;
  const era = u16.enc((Math.log2(period) - 1) | ((anchor.number % period) << 4));

  const [nothing, zero] = [new Uint8Array(), Uint8Array.of(0)];
  // What the transaction carries for each extension, and what only its signature covers.
  const known = new Map<string, [Uint8Array, Uint8Array]>([
    ["CheckSpecVersion", [nothing, u32.enc(runtime.specVersion)]],
    ["CheckTxVersion", [nothing, u32.enc(runtime.transactionVersion)]],
    ["CheckGenesis", [nothing, fromHex(genesis)]],
    ["CheckMortality", [era, fromHex(anchor.hash)]],
    ["CheckNonce", [compactNumber.enc(nonce), nothing]],
    ["ChargeTransactionPayment", [zero, nothing]],
    ["ChargeAssetTxPayment", [Uint8Array.of(0, 0), nothing]],
    ["CheckMetadataHash", [zero, zero]],
  ]);
  const extensions = runtime.extensions();
  const parts = extensions.map(({ name, isEmpty }): [Uint8Array, Uint8Array] => {
    const part = isEmpty ? ([nothing, nothing] as [Uint8Array, Uint8Array]) : known.get(name);
    if (!part) throw new Error(`this chain's transactions need ${name}, which the page lacks`);
    return part;
  });
  const carried = mergeUint8(parts.map(([it]) => it));
  const covered = mergeUint8([call, carried, ...parts.map(([, it]) => it)]);
  const front = mergeUint8([Uint8Array.of(SIGNED_VERSION_4, ADDRESS_IS_ID), fromHex(signer)]);

  return {
    signer,
    nonce,
    era: { first: anchor.number, last: anchor.number + period - 1 },
    payload: {
      blockHash: anchor.hash,
      blockNumber: bigEndian(anchor.number, 4),
      era: toHex(era),
      genesisHash: genesis,
      method: toHex(call),
      nonce: bigEndian(nonce, 4),
      specVersion: bigEndian(runtime.specVersion, 4),
      tip: bigEndian(0, 16),
      transactionVersion: bigEndian(runtime.transactionVersion, 4),
      signedExtensions: extensions.map((it) => it.name),
      version: 4,
    },
    message: covered.length > 256 ? Blake2256(covered) : covered,
    withSignature: (signature) => Bytes().enc(mergeUint8([front, signature, carried, call])),
  };
}

/** The transaction with a signature of zeros, which is enough to ask for its fee. */
export function forPricing(transaction: Unsigned): Uint8Array {
  return transaction.withSignature(mergeUint8([Uint8Array.of(SR25519), new Uint8Array(64)]));
}
