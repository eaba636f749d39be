// Terms mean nothing if other code runs them. The verdict of the checks stands at the top of the page,
// and the checks themselves at its end.

import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { TermsView, Trust } from "../../core/views";
import { Card, Checks, Fact, Loading, Notice } from "../parts";
import { Address, Time, Words } from "../words";

type Severity = Trust["warnings"][number]["severity"];

export function Warnings({ trust, severity }: { trust: Trust | null; severity: Severity }) {
  const warnings = trust?.warnings.filter((it) => it.severity === severity) ?? [];
  return (
    <>
      {warnings.map((warning, index) => (
        <Notice key={index} tone={severity}>
          <Words text={warning.text} />
        </Notice>
      ))}
    </>
  );
}

export function Verdict({ agreement }: { agreement: Agreement }) {
  const result = agreement.trust.value;
  if (result === null) return <Loading>Checking the contracts’ code…</Loading>;
  if ("problem" in result) {
    return (
      <Notice tone="danger" role="alert">
        The contracts could not be checked. {result.problem.message}
      </Notice>
    );
  }
  const trust = result.view;
  const isSound = trust.blocks === "nothing";
  return (
    <>
      <Warnings trust={trust} severity="danger" />
      <Notice tone={isSound ? "good" : "danger"} role={isSound ? undefined : "alert"}>
        <Words text={trust.verdict} />
      </Notice>
    </>
  );
}

export function Checked({ agreement, terms }: { agreement: Agreement; terms: TermsView }) {
  const trust = viewOf(agreement.trust);
  return (
    <Card title="What this page checked">
      {trust ? <Checks checks={trust.checks} /> : <p class="hint">The checks are not done yet.</p>}
      <details>
        <summary>Addresses and hashes</summary>
        <dl class="facts stacked">
          <Fact name="Contract">
            <Address account={{ address: agreement.contract }} />
          </Fact>
          <Fact name="Launched by">
            <Address account={terms.launcher} />
          </Fact>
          <Fact name="Launched on">
            <Time at={terms.launchedAt} />
          </Fact>
          <Fact name="Hash of the terms">
            <code>{terms.hash}</code>
          </Fact>
          <Fact name="Hash of the chain’s first block">
            <code>{agreement.session.chain.genesis}</code>
          </Fact>
        </dl>
      </details>
    </Card>
  );
}
