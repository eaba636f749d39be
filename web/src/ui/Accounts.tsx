// Lets the reader pick a wallet and one of its accounts, and says what to do if there is none.

import { signal } from "@preact/signals";
import { useState } from "preact/hooks";
import { walletsFor, type Session } from "../app/session";
import { messageOf, type Hex } from "../util";
import { developmentWallet } from "../wallet/development";
import type { Wallet, WalletAccount } from "../wallet/wallet";
import { Badge, Dialog, Loading, Notice } from "./parts";
import { Address, shortAddress } from "./words";

const isOpen = signal(false);

/** The party that each account plays in the agreement on the screen. */
export const knownRoles = signal<ReadonlyMap<Hex, string>>(new Map());

export function askForAccount(): void {
  isOpen.value = true;
}

type Step =
  | { kind: "wallets"; problem: string | null }
  | { kind: "waiting"; wallet: Wallet }
  | { kind: "accounts"; accounts: WalletAccount[] };

function WalletList({ wallets, onPick }: { wallets: Wallet[]; onPick: (it: Wallet) => void }) {
  return (
    <>
      {wallets.every((wallet) => wallet === developmentWallet) && (
        <Notice tone="info">
          <strong>No wallet was found in this browser.</strong> On a computer, install a wallet such
          as Talisman, SubWallet or Polkadot.js, and reload this page. On a phone, open this link in
          the browser inside a wallet app, such as Nova Wallet or SubWallet.
        </Notice>
      )}
      <ul class="options">
        {wallets.map((wallet) => (
          <li key={wallet.id}>
            <button onClick={() => onPick(wallet)}>
              <strong>{wallet.title}</strong>
              {wallet === developmentWallet && (
                <span class="hint">For trying things out. Everybody knows their keys.</span>
              )}
            </button>
          </li>
        ))}
      </ul>
    </>
  );
}

function AccountDialog({ session }: { session: Session }) {
  const { chain, viewer } = session;
  const [step, setStep] = useState<Step>({ kind: "wallets", problem: null });
  const close = () => (isOpen.value = false);
  const choose = (account: WalletAccount | null) => {
    viewer.value = account;
    close();
  };
  const connect = async (wallet: Wallet) => {
    setStep({ kind: "waiting", wallet });
    const failed = (problem: string) => setStep({ kind: "wallets", problem });
    try {
      const accounts = await wallet.accounts(chain.genesis);
      if (accounts.length > 0) setStep({ kind: "accounts", accounts });
      else failed(`${wallet.title} shows no account for this chain. Add or share one there.`);
    } catch (error) {
      const advice = "Open it, allow this page, and try again.";
      failed(`${wallet.title} did not connect (${messageOf(error)}). ${advice}`);
    }
  };
  const addressOf = (account: WalletAccount) => chain.urgent.runtime.address(account.hex);

  return (
    <Dialog
      title={step.kind === "accounts" ? "Choose an account" : "Connect a wallet"}
      stage={step.kind}
      onClose={close}
    >
      {step.kind === "wallets" && (
        <>
          {viewer.value ? (
            <p>
              You are using <Address account={{ address: addressOf(viewer.value) }} />.
            </p>
          ) : (
            <p>Connecting only tells this page your address. It moves no money.</p>
          )}
          {step.problem !== null && (
            <Notice tone="caution" role="alert">
              {step.problem}
            </Notice>
          )}
          <WalletList wallets={walletsFor(chain)} onPick={(wallet) => void connect(wallet)} />
        </>
      )}
      {step.kind === "waiting" && <Loading>Allow this page in {step.wallet.title}…</Loading>}
      {step.kind === "accounts" && (
        <ul class="options">
          {step.accounts.map((account) => (
            <li key={account.hex}>
              <button onClick={() => choose(account)}>
                <span>
                  <strong>{account.name}</strong>{" "}
                  {knownRoles.value.has(account.hex) && (
                    <Badge tone="good">{knownRoles.value.get(account.hex)}</Badge>
                  )}
                </span>
                <span class="hint">{shortAddress(addressOf(account))}</span>
              </button>
            </li>
          ))}
        </ul>
      )}
      <div class="buttons">
        {viewer.value && <button onClick={() => choose(null)}>Disconnect</button>}
        <button onClick={close}>Close</button>
      </div>
    </Dialog>
  );
}

export function AccountButton({ session }: { session: Session }) {
  const viewer = session.viewer.value;
  return (
    <>
      <button
        class="account"
        aria-label={viewer ? `Account: ${viewer.name}` : "Connect your wallet"}
        onClick={askForAccount}
      >
        {viewer ? <bdi>{viewer.name}</bdi> : "Connect"}
      </button>
      {isOpen.value && <AccountDialog session={session} />}
    </>
  );
}
