// The terms as the chain has them, in words and as a diagram.

import type { Agreement } from "../../app/agreement";
import { viewOf } from "../../app/watch";
import type { TermsView } from "../../core/views";
import { Card, Notice } from "../parts";
import { Lines, Words } from "../words";
import { StateDiagram } from "./StateDiagram";

const TERMS_ID = "terms";

/** A link cannot do this, since the fragment names the agreement. */
export function goToTerms(): void {
  const heading = document.getElementById(TERMS_ID);
  heading?.focus();
  heading?.scrollIntoView();
}

export function Terms({ terms }: { terms: TermsView }) {
  return (
    <Card title="The terms" id={TERMS_ID}>
      {terms.warnings.map((warning, index) => (
        <Notice key={index} tone="caution">
          <Words text={warning} />
        </Notice>
      ))}
      {terms.sections.map((section, index) => (
        <div key={index} class="section">
          {section.heading !== "" && <h3>{section.heading}</h3>}
          <Lines lines={section.lines} />
        </div>
      ))}
      {terms.aborts.length > 0 && (
        <div class="section">
          <h3>If something goes wrong</h3>
          <Lines lines={terms.aborts} />
        </div>
      )}
    </Card>
  );
}

export function Overview({ agreement, terms }: { agreement: Agreement; terms: TermsView }) {
  const standing = viewOf(agreement.standing);
  return (
    <Card title="How it can go">
      <p class="hint">
        Each box is a state. The first of its events to happen decides which state comes next.
      </p>
      <StateDiagram
        diagram={terms.diagram}
        current={standing?.state}
        taken={standing?.steps ?? []}
      />
    </Card>
  );
}
