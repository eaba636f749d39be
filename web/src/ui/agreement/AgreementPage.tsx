// An agreement, in the order in which a party needs it: whether to trust it, where it stands, what is
// at stake and what to do, and then the whole terms.

import { useEffect } from "preact/hooks";
import { watchAgreement, type Agreement } from "../../app/agreement";
import { fragmentOf, type Link } from "../../app/link";
import type { Session } from "../../app/session";
import { viewOf } from "../../app/watch";
import { knownRoles } from "../Accounts";
import { Loading, Message, Notice, Title } from "../parts";
import { ProblemMessage, useWatches } from "../watching";
import { Actions } from "./Actions";
import { Now } from "./Now";
import { Oracles } from "./Oracles";
import { Parties, Stakes } from "./Parties";
import { Steps } from "./Steps";
import { Overview, Terms } from "./Terms";
import { Checked, Verdict } from "./Trust";

function useKnownRoles({ standing }: Agreement): void {
  useEffect(() => {
    const unsubscribe = standing.subscribe(() => {
      const parties = viewOf(standing)?.parties ?? [];
      const roles = parties.flatMap(({ account, name }) =>
        account ? [[account.hex, name] as const] : [],
      );
      knownRoles.value = new Map(roles);
    });
    return () => {
      unsubscribe();
      knownRoles.value = new Map();
    };
  }, [standing]);
}

export function AgreementPage({ session, link, id }: { session: Session; link: Link; id: string }) {
  const agreement = useWatches(session, link.contract, (scope) => watchAgreement(scope, id));
  useKnownRoles(agreement);
  const [result, standing] = [agreement.terms.value, agreement.standing.value];
  if (result === null) {
    return (
      <Message title="Reading the agreement">
        <Loading>Its terms come from the chain…</Loading>
      </Message>
    );
  }
  if ("problem" in result) return <ProblemMessage problem={result.problem} />;
  if (standing && "problem" in standing) return <ProblemMessage problem={standing.problem} />;

  const terms = result.view;
  return (
    <>
      <div>
        <Title text={terms.title || `Agreement ${id}`} />
        <p class="hint">
          {terms.title !== "" && `Agreement ${id} · `}
          <a href={fragmentOf({ ...link, subject: { kind: "list" } })}>All your agreements</a>
        </p>
      </div>
      {agreement.termsWereReplaced.value && (
        <Notice tone="danger" role="alert">
          The chain has given this number to other terms since the page first showed it. Read them
          again.
        </Notice>
      )}
      <Verdict agreement={agreement} />
      <div class="columns">
        <div class="column">
          <Now agreement={agreement} />
          <Stakes agreement={agreement} terms={terms} />
          <Actions agreement={agreement} terms={terms} />
          <Steps agreement={agreement} />
          <Terms terms={terms} />
        </div>
        <div class="column">
          <Overview agreement={agreement} terms={terms} />
          <Oracles agreement={agreement} />
          <Parties agreement={agreement} />
          <Checked agreement={agreement} terms={terms} />
        </div>
      </div>
    </>
  );
}
