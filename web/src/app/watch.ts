// A screen must follow the chain without falling behind a slow node. A watch asks its question again
// once its last answer is in and there is something new, and skips the blocks in between.

import { signal, type ReadonlySignal } from "@preact/signals";
import type { Kind, Question, Result, View } from "../core/questions";
import { messageOf, sleep, type Hex } from "../util";
import type { Session } from "./session";

const LOOK_EVERY_MS = 100;
const RETRY_MS = 3000;

/** Null until the first answer. It says for whom and in which block it was worked out. */
export type Watched<T> = ReadonlySignal<(Result<T> & { viewer: Hex | null; block: number }) | null>;

export interface Scope {
  session: Session;
  contract: string;
  stop: AbortSignal;
}

interface Options {
  head?: "best" | "final";
  /** It waits while this is false. */
  isWanted?: () => boolean;
  /** It also asks when this changes. */
  dependsOn?: () => unknown;
  /** The least time between two answers. */
  pauseMs?: number;
}

export function viewOf<T>(watched: Watched<T>): T | null {
  const result = watched.value;
  return result && "view" in result ? result.view : null;
}

export function watch<K extends Kind>(
  { session, contract, stop }: Scope,
  question: Question<K>,
  { head = "best", isWanted = () => true, dependsOn = () => null, pauseMs = 0 }: Options = {},
): Watched<View<K>> {
  const { chain, reader, trouble } = session;
  const latest = signal<Watched<View<K>>["value"]>(null);

  const run = async () => {
    let [answered, ownTrouble] = ["", null as string | null];
    while (!stop.aborted) {
      await sleep(LOOK_EVERY_MS);
      const [block, viewer] = [chain[head].value, session.viewer.value?.hex ?? null];
      const inputs = JSON.stringify([block.hash, viewer, reader.round(), dependsOn()]);
      if (inputs === answered || document.hidden || !isWanted()) continue;
      try {
        const context = { contract, viewer, block, queries: chain.background };
        latest.value = { ...(await reader.ask(question, context)), viewer, block: block.number };
        answered = inputs;
        if (trouble.value === ownTrouble) trouble.value = null;
        await sleep(pauseMs);
      } catch (error) {
        trouble.value = ownTrouble = messageOf(error);
        await sleep(RETRY_MS);
      }
    }
    if (trouble.value === ownTrouble) trouble.value = null;
  };
  void run();
  return latest;
}

/** Changes each second on a chain whose timers fall due without a block. */
export function idleClock({ chain }: Session): number | null {
  return chain.kind === "development" ? Math.floor(Date.now() / 1000) : null;
}
