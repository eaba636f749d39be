// The last look before signing: what the dry run found, what it costs, and what the reader risks.

import { useSignal } from "@preact/signals";
import { useEffect, useMemo } from "preact/hooks";
import { plan, signAndSend, Stopped, type Plan } from "../../app/acting";
import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { Action, TermsView, Text } from "../../core/views";
import { messageOf } from "../../util";
import type { WalletAccount } from "../../wallet/wallet";
import { Dialog, Fact, Loading, Notice } from "../parts";
import { Lines, Money, Words } from "../words";
import { Bound } from "./Parties";
import { Warnings } from "./Trust";

export interface Intent {
  action: Action;
  /** As it was typed. */
  number: string | null;
}

interface Props {
  agreement: Agreement;
  terms: TermsView;
  account: WalletAccount;
  intent: Intent;
  onClose: () => void;
}

type Stage =
  | { kind: "trying" }
  | { kind: "ready" | "signing"; plan: Plan }
  | { kind: "stopped"; reason: Text };

function stopped(error: unknown): Stage {
  if (error instanceof Stopped) return { kind: "stopped", reason: error.reason };
  const text = `The dry run did not work: ${messageOf(error)}. Try again, or use another node.`;
  return { kind: "stopped", reason: [{ text }] };
}

function Costs({ plan }: { plan: Plan }) {
  return (
    <dl class="facts costs">
      <Fact name="You pay in">
        <Money amount={plan.value} />
      </Fact>
      {plan.deposit.units !== "0" && (
        <Fact name="Storage deposit">
          <Money amount={plan.deposit} />
        </Fact>
      )}
      <Fact name="Network fee, up to">
        <Money amount={plan.mostFee} />
      </Fact>
    </dl>
  );
}

export function risksMoney(action: Action): boolean {
  return action.value.units !== "0" || action.takesRole;
}

function Risk({ agreement, terms, intent: { action } }: Omit<Props, "account" | "onClose">) {
  if (!risksMoney(action)) return null;
  const bounds = action.party === null ? undefined : terms.parties[action.party];
  return (
    <>
      {bounds && (
        <p>
          As <bdi>{bounds.name}</bdi>, the most that you can lose in this agreement is{" "}
          <Bound amount={bounds.mostLost} />, and the most that you can gain is{" "}
          <Bound amount={bounds.mostGained} />.
        </p>
      )}
      <Warnings trust={viewOf(agreement.trust)} severity="danger" />
      <Warnings trust={viewOf(agreement.trust)} severity="caution" />
    </>
  );
}

export function Review({ agreement, terms, account, intent, onClose }: Props) {
  // A signal changes at once, so a second click finds the first one's mark.
  const stage = useSignal<Stage>({ kind: "trying" });
  const left = useMemo(() => new AbortController(), []);
  const tryIt = () => {
    stage.value = { kind: "trying" };
    plan(agreement, intent.action, intent.number, account).then(
      (made) => (stage.value = { kind: "ready", plan: made }),
      (error: unknown) => (stage.value = stopped(error)),
    );
  };
  useEffect(() => {
    tryIt();
    return () => left.abort();
  }, []);

  const sign = (click: MouseEvent) => {
    // The second half of a double click may land here from the button that opened the dialog.
    if (stage.value.kind !== "ready" || click.detail > 1) return;
    const ready = stage.value.plan;
    stage.value = { kind: "signing", plan: ready };
    signAndSend(agreement.session, ready, left.signal).then(
      () => left.signal.aborted || onClose(),
      (error: unknown) => (stage.value = stopped(error)),
    );
  };
  const close = () => {
    left.abort();
    onClose();
  };

  const now = stage.value;
  return (
    <Dialog title={<Words text={intent.action.label} />} stage={now.kind} onClose={close}>
      {now.kind === "trying" && <Loading>Trying it in a dry run, which sends nothing…</Loading>}
      {now.kind === "stopped" && (
        <Notice tone="caution" role="alert">
          <strong>Nothing was sent.</strong> <Words text={now.reason} />
        </Notice>
      )}
      {"plan" in now && (
        <>
          <Lines lines={now.plan.preview} />
          <Costs plan={now.plan} />
          <Risk agreement={agreement} terms={terms} intent={intent} />
          {now.kind === "signing" ? (
            <Loading>Signing: approve it in your wallet…</Loading>
          ) : (
            <p class="hint">
              A dry run from your account <bdi>{account.name}</bdi> has passed. If the agreement
              changes first, the storage deposit can reach <Money amount={now.plan.mostDeposit} />.
            </p>
          )}
        </>
      )}
      <div class="buttons">
        {now.kind === "stopped" && <button onClick={tryIt}>Try again</button>}
        {"plan" in now && (
          <button class="primary" disabled={now.kind === "signing"} onClick={sign}>
            {now.plan.value.units === "0" ? (
              "Sign and send"
            ) : (
              <>
                Sign and pay <Money amount={now.plan.value} />
              </>
            )}
          </button>
        )}
        <button onClick={close}>{now.kind === "stopped" ? "Close" : "Cancel"}</button>
      </div>
    </Dialog>
  );
}
