// Where the agreement stands: its state, the time left, and what it is waiting for.

import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import { Badge, Card, Loading, Notice } from "../parts";
import { Lines, Time, TimeLeft, Words } from "../words";

export function Now({ agreement }: { agreement: Agreement }) {
  const standing = viewOf(agreement.standing);
  if (standing === null) {
    return (
      <Card title="Where it stands">
        <Loading>Reading its state…</Loading>
      </Card>
    );
  }
  const isRead = agreement.finalMark.value !== null;
  const isFinal = viewOf(agreement.finalMark)?.digest === standing.mark.digest;
  const [timer] = standing.timers;
  return (
    <Card
      title="Where it stands"
      badge={isRead && !isFinal && <Badge tone="caution">Not final yet</Badge>}
    >
      <div role="status">
        <p class="state-name">
          {standing.ended ? (
            "It has ended"
          ) : (
            <>
              In the state “<bdi>{standing.stateName}</bdi>”
            </>
          )}
        </p>
        <p class="hint">
          <Words text={standing.headline} />
        </p>
      </div>
      {timer && (
        <p class="countdown">
          <strong>
            <TimeLeft until={timer.at} />
          </strong>
          <span class="hint">
            until “<bdi>{timer.event}</bdi>”, on <Time at={timer.at} />
          </span>
        </p>
      )}
      <Lines lines={standing.waitsFor} />
      <Lines lines={standing.parties.flatMap((party) => party.waiting)} />
      {!standing.exact && (
        <Notice tone="caution">
          An oracle stayed silent for too long, so a step may not follow what really happened first.
        </Notice>
      )}
    </Card>
  );
}
