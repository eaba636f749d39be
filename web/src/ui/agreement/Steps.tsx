// The last steps with their payments, newest first. Each says if it could still change.

import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { Step } from "../../core/views";
import { Badge, Card } from "../parts";
import { Time, Words } from "../words";

function Finality({ step, agreement }: { step: Step; agreement: Agreement }) {
  if (step.due) return <Badge tone="caution">Not recorded yet</Badge>;
  const finalSteps = viewOf(agreement.finalMark)?.stepCount ?? 0;
  const isRead = agreement.finalMark.value !== null;
  return isRead && step.number > finalSteps ? <Badge tone="caution">Not final yet</Badge> : null;
}

export function Steps({ agreement }: { agreement: Agreement }) {
  const steps = viewOf(agreement.standing)?.steps ?? [];
  const [oldest] = steps;
  if (!oldest) return null;
  return (
    <Card title="What has happened">
      <ol class="steps" reversed>
        {[...steps].reverse().map((step) => (
          <li key={step.number}>
            <p class="hint">
              <Time at={step.at} /> <Finality step={step} agreement={agreement} />
            </p>
            <p>
              <Words text={step.text} />
            </p>
            {step.payments.map((payment, index) => (
              <p key={index} class="payment">
                <Words text={payment} />
              </p>
            ))}
          </li>
        ))}
      </ol>
      {oldest.number > 1 && (
        <p class="hint">The chain no longer keeps the earlier steps. The totals count them all.</p>
      )}
    </Card>
  );
}
