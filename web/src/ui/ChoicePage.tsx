// A plain choice holds no stakes, and only names a winner. This shows its terms and that winner.

import type { Session } from "../app/session";
import { idleClock, viewOf, watch } from "../app/watch";
import type { ChoiceView } from "../core/views";
import { Badge, Card, Checks, Loading, Message, Notice, Title } from "./parts";
import { ProblemMessage, useWatches } from "./watching";
import { Lines, Words } from "./words";

const STATUS_NAMES: Record<ChoiceView["status"], string> = {
  created: "Not started",
  open: "Open",
  decided: "Decided",
  aborted: "Aborted",
};

interface Props {
  session: Session;
  contract: string;
  id: string;
}

export function ChoicePage({ session, contract, id }: Props) {
  const { best, final } = useWatches(session, contract, (scope) => {
    const question = { kind: "choice", choice: id } as const;
    const best = watch(scope, question, { dependsOn: () => idleClock(session) });
    const isWanted = () => viewOf(best) !== null;
    return { best, final: watch(scope, question, { head: "final", isWanted }) };
  });
  const result = best.value;
  if (result === null) {
    return (
      <Message title="Reading the choice">
        <Loading>Its terms come from the chain…</Loading>
      </Message>
    );
  }
  if ("problem" in result) return <ProblemMessage problem={result.problem} />;

  const choice = result.view;
  const settled = viewOf(final);
  const isFinal = settled?.status === choice.status && settled.winner === choice.winner;
  return (
    <div class="column narrow">
      <div>
        <Title text={`Choice ${id}`} />
        <p class="hint">A race that names the event which happened first.</p>
      </div>
      {choice.checks.some((check) => !check.ok) && (
        <Notice tone="danger">
          Do not rely on this choice. It has failed a check, which is named below.
        </Notice>
      )}
      <Card
        title="Where it stands"
        badge={
          <span>
            {final.value && !isFinal && <Badge tone="caution">Not final yet</Badge>}{" "}
            <Badge>{STATUS_NAMES[choice.status]}</Badge>
          </span>
        }
      >
        <p class="headline" role="status">
          <Words text={choice.headline} />
        </p>
        <ul class="rows">
          {choice.events.map((event, index) => (
            <li key={index}>
              <div class="heading">
                <strong>
                  <bdi>{event.name}</bdi>
                </strong>
                {event.name === choice.winner && <Badge tone="good">Winner</Badge>}
              </div>
              <p class="hint">
                <Words text={event.evidence} />
              </p>
            </li>
          ))}
        </ul>
        <Lines lines={choice.notes} />
      </Card>
      <Card title="The terms">
        <Lines lines={choice.terms} />
      </Card>
      <Card title="What this page checked">
        <Checks checks={choice.checks} />
      </Card>
    </div>
  );
}
