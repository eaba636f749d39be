// The core gives sentences in pieces. These put them on the screen, always as text.

import { signal } from "@preact/signals";
import type { Account, Amount, Ms, Span, Text } from "../core/views";
import { durationText, isoTime, timeText } from "./time";

const now = signal(Date.now());
let slowByMs = 0;
setInterval(() => (now.value = Date.now() + slowByMs), 1000);

/** A device whose clock is behind the chain's would promise time that is not left. */
export function noteChainTime(at: Ms): void {
  slowByMs = Math.max(0, at - Date.now());
}

export function Time({ at }: { at: Ms }) {
  return (
    <time dateTime={isoTime(at)} title={isoTime(at)}>
      {timeText(at)}
    </time>
  );
}

export function TimeLeft({ until }: { until: Ms }) {
  const left = until - now.value;
  return <>{left > 0 ? `${durationText(left)} left` : "Time is up"}</>;
}

export function Money({ amount }: { amount: Amount }) {
  return <bdi class="amount">{amount.text}</bdi>;
}

export function shortAddress(address: string): string {
  return `${address.slice(0, 6)}…${address.slice(-6)}`;
}

/** In full, since anyone can make an account whose ends look like another's. */
export function Address({ account }: { account: Pick<Account, "address"> }) {
  return <code class="address">{account.address}</code>;
}

function Piece({ span }: { span: Span }) {
  if ("time" in span) return <Time at={span.time} />;
  if ("amount" in span) return <Money amount={span.amount} />;
  if ("account" in span) return <Address account={span.account} />;
  return <>{span.text}</>;
}

export function Words({ text }: { text: Text }) {
  return (
    <>
      {text.map((span, index) => (
        <Piece key={index} span={span} />
      ))}
    </>
  );
}

export function Lines({ lines }: { lines: Text[] }) {
  if (lines.length === 0) return null;
  return (
    <ul class="lines">
      {lines.map((line, index) => (
        <li key={index}>
          <Words text={line} />
        </li>
      ))}
    </ul>
  );
}
