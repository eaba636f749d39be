// A newcomer who tries a development chain has no wallet yet. Such a chain gives money to a few
// accounts whose keys everybody knows, and the page signs for those itself.

import { AccountId, str } from "@polkadot-api/substrate-bindings";
import { fromHex, mergeUint8, toHex } from "@polkadot-api/utils";
import { getPublicKey, HDKD, secretFromSeed, sign } from "@scure/sr25519";
import { SR25519 } from "../chain/transaction";
import type { Wallet, WalletAccount } from "./wallet";

/** That of Substrate's public development phrase, "bottom drive obey lake…". */
const SEED = "0xfac7959dbfe72f052e5a0c3c8d6530f202b02fd8f9f5ca3580ec8deb7797479e";

/** Ferdie is left out, because he pays for the blocks that keep the chain's clock going. */
const NAMES = ["Alice", "Bob", "Charlie", "Dave", "Eve"];

const ID = "development accounts";

/** The key of `//name`. */
function secretOf(name: string): Uint8Array {
  const junction = new Uint8Array(32);
  junction.set(str.enc(name));
  return HDKD.secretHard(secretFromSeed(fromHex(SEED)), junction);
}

export function developmentAccount(name: string): WalletAccount {
  const key = getPublicKey(secretOf(name));
  return { wallet: ID, name, address: AccountId().dec(key), hex: toHex(key) };
}

export const developmentWallet: Wallet = {
  id: ID,
  title: "Development accounts",
  accounts: () => Promise.resolve(NAMES.map(developmentAccount)),
  sign: ({ name }, transaction) => {
    const signature = sign(secretOf(name), transaction.message);
    const signed = transaction.withSignature(mergeUint8([Uint8Array.of(SR25519), signature]));
    return Promise.resolve(toHex(signed));
  },
};
