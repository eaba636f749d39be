// A public node allows about one request a second, and a private one any number. So the page asks
// at full speed until a node objects, and then keeps to a pace that the node accepts.

import { field } from "../util";

/** From Substrate, Bittensor, EIP-1474, jsonrpsee's busy server, and gateways that copy HTTP. */
const RATE_LIMIT_CODES = [-32999, -32004, -32005, -32009, -32029, -32429, 429];
const RATE_LIMIT_WORDS = /rate limit|rate exceeded|too many requests/i;
const WAIT_FIELDS_MS = { retry_after: 1000, retryAfter: 1000, retry_after_ms: 1, retryAfterMs: 1 };

/** A little over a second, since the node counts from when a request arrives. */
const PUBLIC_GAP_MS = 1050;
const LONGEST_GAP_MS = 4000;
const LONGEST_PAUSE_MS = 120_000;
/** After this many answers in a row, a faster pace is tried. */
const ANSWERS_TO_SPEED_UP = 30;

/** The wait that a refusal asks for, 0 if it names none, and null if it is no rate limit. */
export function askedWaitMs(error: { code: number; message: string; data: unknown }) {
  for (const [name, unitMs] of Object.entries(WAIT_FIELDS_MS)) {
    const wait = Number(field(error.data, name));
    if (wait > 0) return Math.min(wait * unitMs, LONGEST_PAUSE_MS);
  }
  return RATE_LIMIT_CODES.includes(error.code) || RATE_LIMIT_WORDS.test(error.message) ? 0 : null;
}

export class Pace {
  private gapMs = 0;
  private nextAt = 0;
  private answers = 0;

  /** How long the next request must wait. */
  waitMs(now: number): number {
    return Math.max(0, this.nextAt - now);
  }

  sent(now: number): void {
    this.nextAt = now + this.gapMs;
  }

  answered(): void {
    this.answers += 1;
    if (this.answers % ANSWERS_TO_SPEED_UP === 0) this.gapMs = Math.floor(this.gapMs * 0.8);
  }

  refused(now: number, askedMs: number): void {
    this.answers = 0;
    this.gapMs = Math.min(Math.max(this.gapMs * 1.25, PUBLIC_GAP_MS), LONGEST_GAP_MS);
    this.nextAt = now + Math.max(askedMs, this.gapMs);
  }
}
