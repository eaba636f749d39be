// A wallet for tests. It signs with Polkadot.js, as real wallets do, and shares no code with the page.
// So a signature fits only if the page has described its transaction truly.

import { Keyring } from "@polkadot/keyring";
import { TypeRegistry } from "@polkadot/types";
import type { SignerPayloadJSON } from "@polkadot/types/types";
import { cryptoWaitReady } from "@polkadot/util-crypto";
import type { BrowserContext } from "playwright-core";

const INJECT = `window.injectedWeb3 = {
  "Test wallet": {
    enable: async () => ({
      accounts: { get: () => window.testAccounts() },
      signer: { signPayload: (payload) => window.testSign(payload) },
    }),
  },
};`;

export class TestWallet {
  /** What its owner does when asked to sign. */
  answer: "sign" | "refuse" = "sign";
  timesAsked = 0;

  /** `names` stand for the development keys `//name`. */
  constructor(private readonly names: string[]) {}

  async install(context: BrowserContext): Promise<void> {
    await cryptoWaitReady();
    const keyring = new Keyring({ type: "sr25519" });
    const accounts = this.names.map((name) => {
      return { name, address: keyring.addFromUri(`//${name}`).address };
    });
    await context.exposeFunction("testAccounts", () => accounts);
    await context.exposeFunction("testSign", (payload: SignerPayloadJSON) => {
      this.timesAsked += 1;
      if (this.answer === "refuse") throw new Error("Cancelled");
      const registry = new TypeRegistry();
      registry.setSignedExtensions(payload.signedExtensions);
      const signable = registry.createType("ExtrinsicPayload", payload, { version: 4 });
      return signable.sign(keyring.getPair(payload.address));
    });
    await context.addInitScript(INJECT);
  }
}
