// A party may have lost its link, or have many. This lists its agreements in one contract, with
// those that need it first.

import { useState } from "preact/hooks";
import { fragmentOf, type Link } from "../app/link";
import type { Session } from "../app/session";
import { watch } from "../app/watch";
import type { List } from "../core/views";
import { askForAccount } from "./Accounts";
import { Badge, Card, Loading, Message, Title } from "./parts";
import { ProblemMessage, useWatches } from "./watching";
import { Address, Money, TimeLeft, Words } from "./words";

/** Each takes up to three seconds to read from a public node. */
const FIRST_LIMIT = 16;
const MAX_LIMIT = 500;
const PAUSE_MS = 1000;

type Row = List["agreements"][number];

function Group({ title, rows, link }: { title: string; rows: Row[]; link: Link }) {
  if (rows.length === 0) return null;
  return (
    <Card title={title}>
      <ul class="rows">
        {rows.map((row) => (
          <li key={row.id}>
            <div class="heading">
              <a href={fragmentOf({ ...link, subject: { kind: "agreement", id: row.id } })}>
                <bdi>{row.title || "Agreement"}</bdi>, number {row.id}
              </a>
              <Badge>{row.ended ? "Ended" : row.stateName}</Badge>
            </div>
            {row.todo ? (
              <p>
                <Words text={row.todo} />
              </p>
            ) : (
              row.owed.units !== "0" && (
                <p>
                  You are owed <Money amount={row.owed} />.
                </p>
              )
            )}
            <p class="hint">
              You are <bdi>{row.party}</bdi>
              {row.deadline !== null && (
                <>
                  {" · "}
                  <TimeLeft until={row.deadline} />
                </>
              )}
            </p>
          </li>
        ))}
      </ul>
    </Card>
  );
}

export function ListPage({ session, link }: { session: Session; link: Link }) {
  const [limit, setLimit] = useState(FIRST_LIMIT);
  const options = { isWanted: () => session.viewer.value !== null, pauseMs: PAUSE_MS };
  const watched = useWatches(
    session,
    link.contract,
    (scope) => watch(scope, { kind: "list", limit }, options),
    limit,
  );
  const viewer = session.viewer.value;
  if (viewer === null) {
    return (
      <Message title="Your agreements">
        <p>Connect a wallet to see the agreements in which your account has a part.</p>
        <button class="primary" onClick={askForAccount}>
          Connect a wallet
        </button>
      </Message>
    );
  }
  const result = watched.value?.viewer === viewer.hex ? watched.value : null;
  if (result && "problem" in result) return <ProblemMessage problem={result.problem} />;

  const rows = result?.view.agreements ?? [];
  const older = result?.view.older ?? 0;
  const others = rows.filter((row) => !row.needsViewer);
  return (
    <div class="column narrow">
      <div>
        <Title text="Your agreements" />
        <p class="hint">
          In the contract <Address account={{ address: link.contract }} />
        </p>
      </div>
      {result === null && <Loading>Looking for your agreements…</Loading>}
      {result && rows.length === 0 && older === 0 && (
        <p class="card">
          This account has no agreement here. Try another account, or open the link that you were
          sent.
        </p>
      )}
      <Group title="Waiting for you" rows={rows.filter((row) => row.needsViewer)} link={link} />
      <Group title="Running" rows={others.filter((row) => !row.ended)} link={link} />
      <Group title="Ended" rows={others.filter((row) => row.ended)} link={link} />
      {older > 0 && (
        <p>
          {older} older {older === 1 ? "one is" : "ones are"} not shown, and may need you too.{" "}
          {limit < MAX_LIMIT && (
            <button class="link" onClick={() => setLimit(Math.min(limit * 4, MAX_LIMIT))}>
              Look at more
            </button>
          )}
        </p>
      )}
    </div>
  );
}
