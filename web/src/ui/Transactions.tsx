// Shows how far each of the reader's transactions has got, and why one has failed.

import { useEffect, useRef } from "preact/hooks";
import type { Entry, Progress } from "../app/outbox";
import type { Session } from "../app/session";
import { Notice } from "./parts";
import { Words } from "./words";

const STAGES = ["Signed", "In a block", "Final"];

/** How many of the stages are done. Null once it has left that path. */
function stagesDone(progress: Progress): number | null {
  switch (progress.stage) {
    case "sent":
      return 1;
    case "in-block":
      return progress.failure ? null : 2;
    case "final":
      return progress.failure ? null : 3;
    case "dropped":
    case "unknown":
      return null;
  }
}

function Status({ progress }: { progress: Progress }) {
  switch (progress.stage) {
    case "sent":
      return <p>It is waiting for a block. There is no need to send it again.</p>;
    case "in-block":
    case "final":
      if (progress.failure) {
        return (
          <Notice tone="danger">
            <strong>It failed in block {progress.block}, and cost only its fee.</strong>{" "}
            <Words text={progress.failure} />
          </Notice>
        );
      }
      return progress.stage === "final" ? (
        <p>Done. It is final, in block {progress.block}.</p>
      ) : (
        <p>It is in block {progress.block}, which is not final yet.</p>
      );
    case "dropped":
      return (
        <Notice tone="caution">
          <strong>It was not carried out, and cost nothing.</strong> {progress.reason} You can try
          again.
        </Notice>
      );
    case "unknown":
      return (
        <Notice tone="info">
          It can no longer land, and this node has forgotten whether it did. See the agreement’s
          steps before you send it again.
        </Notice>
      );
  }
}

function Transaction({ entry, onDismiss }: { entry: Entry; onDismiss: () => void }) {
  const progress = entry.progress.value;
  const done = stagesDone(progress);
  const isOver = progress.stage !== "sent" && progress.stage !== "in-block";
  const card = useRef<HTMLDivElement>(null);
  // The button that sent it may be far down the page, and about to go.
  useEffect(() => card.current?.focus(), []);
  return (
    <div class="card transaction" ref={card} tabIndex={-1} role="group" aria-label="Transaction">
      <div class="heading">
        <p>
          <strong>
            <Words text={entry.outgoing.label} />
          </strong>{" "}
          <span class="hint">in agreement {entry.outgoing.agreement}</span>
        </p>
        {isOver && (
          <button class="link" onClick={onDismiss}>
            Dismiss
          </button>
        )}
      </div>
      {done !== null && (
        <ol class="stages" aria-hidden="true">
          {STAGES.map((stage, index) => (
            <li key={stage} class={index < done ? "done" : index === done ? "next" : ""}>
              {stage}
            </li>
          ))}
        </ol>
      )}
      <div role="status">
        <Status progress={progress} />
      </div>
    </div>
  );
}

export function Transactions({ session: { outbox } }: { session: Session }) {
  return (
    <>
      {outbox.entries.value.map((entry) => (
        <Transaction key={entry.hash} entry={entry} onDismiss={() => outbox.dismiss(entry)} />
      ))}
    </>
  );
}
