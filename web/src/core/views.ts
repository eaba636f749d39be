// The Rust core describes an agreement in JSON, ready to be shown. These are its shapes.

import type { Hex } from "../util";

/** An amount in the chain's smallest unit, in decimal digits. */
export type Units = string;
/** Milliseconds since 1970. It may be past what a Date holds. */
export type Ms = number;

export interface Account {
  hex: Hex;
  address: string;
}

export interface Amount {
  units: Units;
  /** Exact, with the token's symbol. */
  text: string;
}

export type Span = { text: string } | { time: Ms } | { amount: Amount } | { account: Account };

/** Whole sentences. Times and accounts are apart, so that the page can write them for its reader. */
export type Text = Span[];

export interface TermsView {
  title: string;
  hash: Hex;
  launcher: Account;
  launchedAt: Ms;
  sections: { heading: string; lines: Text[] }[];
  /** Null stands for no limit. */
  parties: { name: string; mostLost: Amount | null; mostGained: Amount | null }[];
  endsBy: Ms | null;
  warnings: Text[];
  aborts: Text[];
  diagram: Diagram;
}

/** A state by its number. Null is the end. */
export type State = number | null;

export interface Path {
  from: number;
  event: number | null;
  to: State;
}

/** In pixels, for text of 14. */
export interface Diagram {
  width: number;
  height: number;
  headerHeight: number;
  rowHeight: number;
  boxes: {
    state: State;
    label: string;
    x: number;
    y: number;
    width: number;
    height: number;
    rows: { event: number | null; kind: string; label: string; note: string; y: number }[];
  }[];
  arrows: (Path & { points: [number, number][] })[];
}

/** Two blocks with equal digests have the same agreement. */
export interface Mark {
  stepCount: number;
  digest: string;
}

export interface Party {
  name: string;
  role: "taken" | "open" | "claimed";
  account: Account | null;
  stake: Amount;
  deposited: Amount;
  received: Amount;
  owed: Amount;
  /** Its messages that wait for an oracle. */
  waiting: Text[];
}

export interface Step extends Path {
  number: number;
  /** It has happened, but no transaction has recorded it yet. */
  due: boolean;
  at: Ms;
  text: Text;
  payments: Text[];
}

export interface Action {
  id: string;
  kind: "deposit" | "message" | "withdraw" | "advance";
  /** By its position. Null if anybody may take it. */
  party: number | null;
  takesRole: boolean;
  /** Who can send it. It is unknown while there is no viewer. */
  who: "viewer" | "other" | "unknown";
  /** False for an advance that would only look, and a message for a state that may not have come. */
  needed: boolean;
  label: Text;
  value: Amount;
  moves: Text;
  follows: Text;
  number: { name: string; min: string | null; max: string | null } | null;
}

export interface Standing {
  mark: Mark;
  state: State;
  stateName: string;
  ended: boolean;
  exact: boolean;
  headline: Text;
  viewerParty: number | null;
  parties: Party[];
  /** Earliest first. */
  timers: { event: string; at: Ms }[];
  waitsFor: Text[];
  /** Oldest first. */
  steps: Step[];
  actions: Action[];
}

export interface Check {
  ok: boolean;
  text: Text;
}

export interface Oracle {
  variable: string;
  description: string;
  account: Account;
  variant: string;
  owner: Account | null;
  providers: Account[];
  newest: { value: string; at: Ms } | null;
  /** Why there is no newest value. */
  note: Text | null;
}

export interface Trust {
  /** Which actions must not be offered. */
  blocks: "nothing" | "money" | "all";
  verdict: Text;
  checks: Check[];
  warnings: { severity: "danger" | "caution"; text: Text }[];
  oracles: Oracle[];
}

export interface Plot {
  variable: string;
  from: Ms;
  through: Ms;
  /** Each value holds until the next point. A gap begins at a null. */
  points: { at: Ms; value: number | null; text: string }[];
  thresholds: { event: string; value: number; text: string }[];
}

export interface List {
  /** Those that need the viewer come first. */
  agreements: {
    id: string;
    title: string;
    stateName: string;
    party: string;
    ended: boolean;
    needsViewer: boolean;
    todo: Text | null;
    owed: Amount;
    deadline: Ms | null;
  }[];
  /** How many more there are. */
  older: number;
}

export interface ChoiceView {
  status: "created" | "open" | "decided" | "aborted";
  winner: string | null;
  occurredAt: Ms | null;
  exact: boolean;
  headline: Text;
  terms: Text[];
  events: { name: string; kind: string; evidence: Text }[];
  notes: Text[];
  checks: Check[];
}
