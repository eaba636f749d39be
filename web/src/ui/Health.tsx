// A page that has stopped updating looks just like one on which nothing happens. These notices tell
// the two apart.

import { useEffect, useState } from "preact/hooks";
import type { Session } from "../app/session";
import type { Ms } from "../core/views";
import { Notice } from "./parts";
import { noteChainTime, Time } from "./words";

/** Many blocks, on the slowest chain. */
const BEHIND_MS = 5 * 60_000;
const LOOK_EVERY_MS = 10_000;

/** The time of the node's newest block, if that is long ago. */
function useStaleTime({ chain, reader }: Session): Ms | null {
  const [staleTime, setStaleTime] = useState<Ms | null>(null);
  useEffect(() => {
    if (chain.kind === "development") return undefined;
    const look = async () => {
      if (document.hidden) return;
      const time = await reader.timeOf(chain.best.value, chain.background).catch(() => null);
      if (time !== null) noteChainTime(time);
      setStaleTime(time !== null && Date.now() - time > BEHIND_MS ? time : null);
    };
    void look();
    const timer = setInterval(() => void look(), LOOK_EVERY_MS);
    return () => clearInterval(timer);
  }, [chain, reader]);
  return staleTime;
}

export function Health({ session }: { session: Session }) {
  const staleTime = useStaleTime(session);
  const trouble = session.trouble.value;
  const warning =
    session.rpc.connection.value === "lost" ? (
      <>The connection to the node is lost, so this may be out of date. The page keeps trying.</>
    ) : session.rpc.connection.value === "limited" ? (
      <>
        The node turns away the page’s requests as too many, so this may be out of date. Wait, or
        change the node at the foot of the page.
      </>
    ) : trouble !== null ? (
      <>The page could not be updated: {trouble}. It keeps trying.</>
    ) : staleTime !== null ? (
      <>
        The node’s newest block is from <Time at={staleTime} />, so this may be out of date. Check
        this device’s clock, or change the node at the foot of the page.
      </>
    ) : null;
  if (warning === null) return null;
  return (
    <div class="health">
      <Notice tone="caution" role="alert">
        {warning}
      </Notice>
    </div>
  );
}
