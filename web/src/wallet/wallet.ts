// The page never sees a key. It asks a wallet for accounts and signatures, through the interface that
// wallets put in `window.injectedWeb3`.

import { getSs58AddressInfo } from "@polkadot-api/substrate-bindings";
import { fromHex, toHex } from "@polkadot-api/utils";
import type { Unsigned, WalletPayload } from "../chain/transaction";
import { withoutOverrides, type Hex } from "../util";

const APP_NAME = "Agreements (deferred-choice)";

const TITLES = new Map([
  ["polkadot-js", "Polkadot.js"],
  ["subwallet-js", "SubWallet"],
  ["talisman", "Talisman"],
]);

export interface WalletAccount {
  wallet: string;
  name: string;
  /** As the wallet writes it. */
  address: string;
  hex: Hex;
}

export interface Wallet {
  id: string;
  title: string;
  accounts: (genesis: Hex) => Promise<WalletAccount[]>;
  /** Gives the whole signed transaction. */
  sign: (account: WalletAccount, transaction: Unsigned) => Promise<Hex>;
}

interface Injected {
  accounts: {
    get: () => Promise<{ address: string; name?: string; genesisHash?: string | null }[]>;
  };
  signer: {
    signPayload: (
      payload: WalletPayload & { address: string; withSignedTransaction: boolean },
    ) => Promise<{ signature: Hex; signedTransaction?: Hex | Uint8Array | null }>;
  };
}

interface Provider {
  enable?: (app: string) => Promise<Injected>;
  connect?: (app: string) => Promise<Injected>;
}

declare global {
  interface Window {
    injectedWeb3?: Record<string, Provider>;
  }
}

function injectedWallet(id: string, provider: Provider): Wallet {
  const open = async () => {
    const opened = await (provider.connect?.(APP_NAME) ?? provider.enable?.(APP_NAME));
    if (!opened) throw new Error("it has no way to connect");
    return opened;
  };
  return {
    id,
    title: TITLES.get(id) ?? id,
    accounts: async (genesis) => {
      const all = await (await open()).accounts.get();
      return all.flatMap(({ address, name, genesisHash }) => {
        const info = getSs58AddressInfo(address);
        const isForThisChain = !genesisHash || genesisHash === genesis;
        if (!info.isValid || info.publicKey.length !== 32 || !isForThisChain) return [];
        const hex = toHex(info.publicKey);
        return [{ wallet: id, name: withoutOverrides(name ?? "Account"), address, hex }];
      });
    },
    sign: async ({ address }, transaction) => {
      // A hardware wallet adds the metadata's hash, and so must return the whole transaction.
      const payload = { ...transaction.payload, address, withSignedTransaction: true };
      const { signature, signedTransaction } = await (await open()).signer.signPayload(payload);
      if (typeof signedTransaction === "string") return signedTransaction.toLowerCase();
      return toHex(signedTransaction ?? transaction.withSignature(fromHex(signature)));
    },
  };
}

/** A wallet may announce itself after the page has loaded, so ask when one is needed. */
export function injectedWallets(): Wallet[] {
  return Object.entries(window.injectedWeb3 ?? {}).map(([id, it]) => injectedWallet(id, it));
}
