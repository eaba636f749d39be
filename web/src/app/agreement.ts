// On a public node each read takes a second. So an agreement's terms are read first and shown at once,
// and its state, its checks and its plots follow, each as it comes.

import { computed, type ReadonlySignal } from "@preact/signals";
import type { Mark, Plot, Standing, TermsView, Trust } from "../core/views";
import type { Session } from "./session";
import { idleClock, viewOf, watch, type Scope, type Watched } from "./watch";

const PLOT_PAUSE_MS = 2000;

export interface Agreement {
  session: Session;
  contract: string;
  id: string;
  terms: Watched<TermsView>;
  standing: Watched<Standing>;
  trust: Watched<Trust>;
  plots: Watched<Plot[]>;
  /** Of the final block. It has a problem while the launch is not final. */
  finalMark: Watched<Mark>;
  /**
   * Until the launch is final, a re-org could give this number to other terms. True once the terms
   * on the screen were read after that.
   */
  termsAreFinal: ReadonlySignal<boolean>;
  /** Whether that has happened since the reader was first shown terms. */
  termsWereReplaced: ReadonlySignal<boolean>;
}

export function watchAgreement(scope: Scope, agreement: string): Agreement {
  const { session, contract, stop } = scope;
  const isLaunchFinal = () => viewOf(finalMark) !== null;
  const hasTerms = (): boolean => viewOf(terms) !== null;

  const firstTerms = watch(scope, { kind: "terms", agreement }, { isWanted: () => !hasTerms() });
  const finalTerms: Watched<TermsView> = watch(
    scope,
    { kind: "terms", agreement },
    { head: "final", isWanted: () => isLaunchFinal() && viewOf(finalTerms) === null },
  );
  const termsAreFinal = computed(() => viewOf(finalTerms) !== null);
  const terms = computed(() => (termsAreFinal.value ? finalTerms.value : firstTerms.value));
  const wording = (watched: Watched<TermsView>) => {
    const view = viewOf(watched);
    return JSON.stringify([view?.hash, view?.launcher, view?.sections]);
  };
  const termsWereReplaced = computed(() => wording(terms) !== wording(firstTerms));

  const standing = watch(
    scope,
    { kind: "standing", agreement },
    { isWanted: hasTerms, dependsOn: () => idleClock(session) },
  );
  const trust = watch(scope, { kind: "trust", agreement }, { isWanted: hasTerms });
  const finalMark = watch(
    scope,
    { kind: "mark", agreement },
    { head: "final", isWanted: hasTerms },
  );

  const digest = computed(() => viewOf(standing)?.mark.digest);
  const plots = watch(
    scope,
    { kind: "plots", agreement },
    {
      isWanted: () => trust.value !== null,
      pauseMs: PLOT_PAUSE_MS,
    },
  );
  // The reading that moved an agreement on should be on the screen with the step.
  let lastDigest: string | undefined;
  const unsubscribe = digest.subscribe((next) => {
    if (lastDigest !== undefined) session.reader.expireSlowReplies();
    lastDigest = next;
  });
  stop.addEventListener("abort", unsubscribe);

  const id = agreement;
  return {
    session,
    contract,
    id,
    terms,
    standing,
    trust,
    plots,
    finalMark,
    termsAreFinal,
    termsWereReplaced,
  };
}
