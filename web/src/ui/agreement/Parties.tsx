// What each party can lose and gain under the terms, and what it has put in and got out so far.

import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { Amount, Party, Standing, TermsView } from "../../core/views";
import { Badge, Card, Fact } from "../parts";
import { Address, Money, Time } from "../words";

interface Props {
  agreement: Agreement;
}

function Role({ standing, index }: { standing: Standing | null; index: number }) {
  const role = standing?.parties[index]?.role;
  return (
    <>
      {standing?.viewerParty === index && <Badge tone="good">You</Badge>}{" "}
      {role === "open" && !standing?.ended && <Badge tone="info">Open role</Badge>}
      {role === "claimed" && <Badge tone="caution">Claimed</Badge>}
    </>
  );
}

export function Bound({ amount }: { amount: Amount | null }) {
  return amount ? <Money amount={amount} /> : <strong>no limit</strong>;
}

export function Stakes({ agreement, terms }: Props & { terms: TermsView }) {
  const standing = viewOf(agreement.standing);
  // Once it has ended, only the totals matter.
  if (standing?.ended) return null;
  return (
    <Card title="What is at stake">
      <ul class="rows">
        {terms.parties.map((party, index) => (
          <li key={index}>
            <h3>
              <bdi>{party.name}</bdi> <Role standing={standing} index={index} />
            </h3>
            <dl class="bounds">
              <Fact name="Can lose at most">
                <Bound amount={party.mostLost} />
              </Fact>
              <Fact name="Can gain at most">
                <Bound amount={party.mostGained} />
              </Fact>
            </dl>
          </li>
        ))}
      </ul>
      <p>
        {terms.endsBy === null ? (
          <strong>It has no latest end.</strong>
        ) : (
          <>
            It ends by{" "}
            <strong>
              <Time at={terms.endsBy} />
            </strong>{" "}
            at the latest, if somebody advances it when that is due.
          </>
        )}
      </p>
      <p class="hint">Network fees and storage deposits come on top.</p>
    </Card>
  );
}

function Totals({ party }: { party: Party }) {
  const totals: [string, Amount][] = [
    ["Deposited", party.deposited],
    ["Its stake now", party.stake],
    ["Received", party.received],
    ["Not yet withdrawn", party.owed],
  ];
  return (
    <dl class="facts">
      {totals.map(([name, amount]) => (
        <Fact key={name} name={name}>
          <Money amount={amount} />
        </Fact>
      ))}
    </dl>
  );
}

export function Parties({ agreement }: Props) {
  const standing = viewOf(agreement.standing);
  if (standing === null) return null;
  return (
    <Card title="The parties and their money">
      <ul class="rows">
        {standing.parties.map((party, index) => (
          <li key={index}>
            <h3>
              <bdi>{party.name}</bdi> <Role standing={standing} index={index} />
            </h3>
            <p class="hint">
              {party.account ? <Address account={party.account} /> : "Nobody has taken this role."}
            </p>
            <Totals party={party} />
          </li>
        ))}
      </ul>
    </Card>
  );
}
