// Ties the reading of the chain to the screen that shows it, and shows why a link leads nowhere.

import { useEffect, useMemo } from "preact/hooks";
import type { Session } from "../app/session";
import type { Scope } from "../app/watch";
import type { Problem } from "../core/questions";
import { Message } from "./parts";

/** Starts some watches, and stops them when the screen goes or `variant` changes. */
export function useWatches<T>(
  session: Session,
  contract: string,
  start: (scope: Scope) => T,
  variant?: unknown,
): T {
  const [watches, left] = useMemo(() => {
    const left = new AbortController();
    return [start({ session, contract, stop: left.signal }), left] as const;
  }, [session, contract, variant]);
  useEffect(() => () => left.abort(), [left]);
  return watches;
}

const TITLES: Record<Problem["kind"], string> = {
  "bad-link": "This link does not work",
  "no-contract": "There is no contract at this address",
  "wrong-contract": "This link names the wrong contract",
  "no-such-id": "There is nothing under this number",
  "bad-number": "This number does not work",
  refused: "The contract refused",
  "bad-request": "The page could not read this",
};

export function ProblemMessage({ problem }: { problem: Problem }) {
  return (
    <Message title={TITLES[problem.kind]}>
      <p>{problem.message}</p>
    </Message>
  );
}
