// Whoever reports a measurement decides who is paid. This shows who that is, and what they report.

import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { Oracle, Plot } from "../../core/views";
import { Card, Fact } from "../parts";
import { Address, Time, Words } from "../words";
import { History } from "./History";
import { Warnings } from "./Trust";

function Source({ oracle, plot }: { oracle: Oracle; plot: Plot | undefined }) {
  return (
    <li>
      <h3>
        <bdi>{oracle.variable}</bdi>
      </h3>
      {oracle.description !== "" && <p>{oracle.description}</p>}
      {oracle.newest && (
        <p class="reading">
          <strong>{oracle.newest.value}</strong>
          <span class="hint">
            the newest value, from <Time at={oracle.newest.at} />
          </span>
        </p>
      )}
      {oracle.note && (
        <p class="hint">
          <Words text={oracle.note} />
        </p>
      )}
      {plot && <History plot={plot} />}
      <dl class="facts stacked">
        <Fact name="Its providers, who report the values">
          {oracle.providers.length === 0 && "None"}
          {oracle.providers.map((provider) => (
            <div key={provider.hex}>
              <Address account={provider} />
            </div>
          ))}
        </Fact>
        <Fact name="Its owner, who picks the providers">
          {oracle.owner ? <Address account={oracle.owner} /> : "The oracle does not say."}
        </Fact>
        <Fact name={`Its contract (${oracle.variant})`}>
          <Address account={oracle.account} />
        </Fact>
      </dl>
    </li>
  );
}

export function Oracles({ agreement }: { agreement: Agreement }) {
  const trust = viewOf(agreement.trust);
  if (trust === null || trust.oracles.length === 0) return null;
  const plots = viewOf(agreement.plots) ?? [];
  return (
    <Card title="Who reports the facts">
      <p class="hint">An oracle puts a measurement on the chain, and the agreement believes it.</p>
      <Warnings trust={trust} severity="caution" />
      <ul class="rows">
        {trust.oracles.map((oracle, index) => (
          <Source
            key={index}
            oracle={oracle}
            plot={plots.find((plot) => plot.variable === oracle.variable)}
          />
        ))}
      </ul>
    </Card>
  );
}
