// The core does no I/O. It answers a question with a view, or with the reads that it needs first.

import type { Hex } from "../util";
import type * as view from "./views";

interface Weight {
  refTime: string;
  proofSize: string;
}

export type Prepared =
  /** A timer is due that the last block has not seen, so a dry run would mislead. */
  | { kind: "needs-block" }
  | { kind: "call"; contract: Hex; data: Hex; value: view.Amount; preview: view.Text[] };

export type Trial = { output: Hex; gasRequired: Weight } | { error: string };

export type Outcome =
  { ok: true; gasLimit: Weight; depositMargin: view.Units } | { ok: false; reason: view.Text };

interface OfAgreement {
  agreement: string;
}

/** For each kind of question, what it takes and what it gives. */
export interface Questions {
  terms: [OfAgreement, view.TermsView];
  standing: [OfAgreement, view.Standing];
  trust: [OfAgreement, view.Trust];
  plots: [OfAgreement, view.Plot[]];
  mark: [OfAgreement, view.Mark];
  prepare: [OfAgreement & { action: string; number: string | null; blockTime: view.Ms }, Prepared];
  outcome: [{ trial: Trial }, Outcome];
  amounts: [{ units: view.Units[] }, view.Amount[]];
  list: [{ limit: number }, view.List];
  choice: [{ choice: string }, view.ChoiceView];
}

export type Kind = keyof Questions;
export type Question<K extends Kind> = { kind: K } & Questions[K][0];
export type View<K extends Kind> = Questions[K][1];

export type Read = { key: string; lifetime: "constant" | "slow" | "block" } & (
  { kind: "call"; origin: Hex; contract: Hex; data: Hex } | { kind: "code"; contract: Hex }
);

/** An output or a code hash. Null if there is no contract, or it trapped. */
export type Reply = Hex | null;

export interface Request<K extends Kind> {
  chain: {
    tokenSymbol: unknown;
    tokenDecimals: unknown;
    ss58Prefix: number;
    depositPerItem: view.Units;
    depositPerByte: view.Units;
  };
  contract: string;
  now: view.Ms;
  viewer: string | null;
  replies: Record<string, Reply>;
  question: Question<K>;
}

export interface Problem {
  kind:
    | "bad-link"
    | "no-contract"
    | "wrong-contract"
    | "no-such-id"
    | "bad-number"
    | "refused"
    | "bad-request";
  /** Whole sentences that say what to do. */
  message: string;
}

export type Result<T> = { view: T } | { problem: Problem };
export type Answer<T> = Result<T> | { need: Read[] };
