// What the reader can do now. Each button says what it moves and what follows, and only opens a review.

import { useId, useState } from "preact/hooks";
import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { Action, TermsView, Trust } from "../../core/views";
import { askForAccount } from "../Accounts";
import { Card, Loading, Notice } from "../parts";
import { Words } from "../words";
import { Review, risksMoney, type Intent } from "./Review";
import { goToTerms } from "./Terms";

interface OfferProps {
  action: Action;
  isMain: boolean;
  isDisabled: boolean;
  onPick: (intent: Intent) => void;
}

function isAllowed(action: Action, { blocks }: Trust): boolean {
  return blocks === "nothing" || (blocks === "money" && !risksMoney(action));
}

/** Whether it is a message for a state that an oracle may yet show the agreement to be in. */
function isEarly({ kind, needed }: Action): boolean {
  return !needed && (kind === "deposit" || kind === "message");
}

function rangeText({ min, max }: NonNullable<Action["number"]>): string {
  const bounds = [min !== null && `at least ${min}`, max !== null && `at most ${max}`];
  return ["A number", bounds.filter(Boolean).join(" and ")].filter(Boolean).join(" of ") + ".";
}

function Offer({ action, isMain, isDisabled, onPick }: OfferProps) {
  const [typed, setTyped] = useState("");
  const id = useId();
  const { number } = action;
  const submit = (event: Event) => {
    event.preventDefault();
    onPick({ action, number: number ? typed : null });
  };
  return (
    <form class="offer" onSubmit={submit}>
      <p id={`${id}-effect`}>
        <Words text={action.moves} /> <Words text={action.follows} />
      </p>
      {number && action.who === "viewer" && (
        <>
          <label for={id}>{number.name}</label>
          <p class="hint" id={`${id}-range`}>
            {rangeText(number)}
          </p>
          <input
            id={id}
            aria-describedby={`${id}-range`}
            // A phone's keypad for decimals may have no minus.
            inputMode={number.min === null || number.min.startsWith("-") ? "text" : "decimal"}
            autocomplete="off"
            required
            value={typed}
            onInput={(event) => setTyped(event.currentTarget.value)}
          />
        </>
      )}
      <button
        class={isMain ? "primary" : ""}
        disabled={isDisabled}
        aria-describedby={`${id}-effect`}
      >
        <Words text={action.label} />
      </button>
    </form>
  );
}

function Offers({ agreement, onPick }: { agreement: Agreement; onPick: OfferProps["onPick"] }) {
  const { viewer, outbox } = agreement.session;
  const account = viewer.value?.hex ?? null;
  const [standing, trust] = [viewOf(agreement.standing), viewOf(agreement.trust)];
  const isCurrent = [agreement.standing, agreement.trust].every(
    (it) => it.value?.viewer === account,
  );
  if (!standing || !trust || !isCurrent) return <Loading>Waiting for the checks…</Loading>;

  const possible = standing.actions.filter(
    (it) => it.who === "viewer" || (it.who === "unknown" && it.needed),
  );
  const allowed = possible.filter((action) => isAllowed(action, trust));
  const waiting = standing.parties[standing.viewerParty ?? -1]?.waiting ?? [];
  const [early, offered] = [allowed.filter(isEarly), allowed.filter((it) => !isEarly(it))];
  const needed = offered.filter((action) => action.needed);

  const isBusy = account !== null && outbox.isBusy(account, agreement.standing.value?.block);
  const awaitsFinality = (action: Action) => risksMoney(action) && !agreement.termsAreFinal.value;
  const offer = (action: Action) => (
    <Offer
      key={action.id}
      action={action}
      // Among several, the page favours none.
      isMain={needed.length === 1 && needed[0] === action}
      isDisabled={isBusy || awaitsFinality(action)}
      onPick={account === null ? askForAccount : onPick}
    />
  );
  const isBlocked = allowed.length < possible.length;
  const isStranger = account !== null && standing.viewerParty === null;
  return (
    <>
      {isBlocked && (
        <Notice tone="danger">
          This page offers no deposit here, because the contracts did not pass its checks.
        </Notice>
      )}
      {waiting.map((message, index) => (
        <Notice key={index} tone="info">
          <strong>Your message has arrived.</strong> <Words text={message} />
        </Notice>
      ))}
      {needed.length === 0 && !isBlocked && (
        <p>
          {isStranger
            ? "This account has no part in this agreement. If you have another, switch to it at the top."
            : "Nothing needs to be done now."}
        </p>
      )}
      {offered.some(risksMoney) && (
        <p>
          <button class="link" onClick={goToTerms}>
            Read the terms
          </button>{" "}
          before you deposit.
        </p>
      )}
      {offered.map(offer)}
      {isBusy && <p class="hint">Your last transaction is still on its way.</p>}
      {offered.some(awaitsFinality) && (
        <p class="hint">You can deposit as soon as the agreement’s launch is known to be final.</p>
      )}
      {offered.length > 0 && !isBusy && (
        <p class="hint">
          {account === null && "You will be asked to connect a wallet. "}
          Nothing is sent until you have seen the cost and signed.
        </p>
      )}
      {early.length > 0 && (
        <details>
          <summary>If the oracles are behind: act for the next state</summary>
          {early.map(offer)}
        </details>
      )}
    </>
  );
}

export function Actions({ agreement, terms }: { agreement: Agreement; terms: TermsView }) {
  const [intent, setIntent] = useState<Intent | null>(null);
  const account = agreement.session.viewer.value;
  return (
    <Card title={account ? "What you can do" : "What can be done now"}>
      <Offers agreement={agreement} onPick={setIntent} />
      {intent && account && (
        <Review
          agreement={agreement}
          terms={terms}
          account={account}
          intent={intent}
          onClose={() => setIntent(null)}
        />
      )}
    </Card>
  );
}
