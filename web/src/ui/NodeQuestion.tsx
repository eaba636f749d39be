// A node can lie about everything on this page, and a link's sender picks the node in it. So the
// reader is asked first.

import { useState } from "preact/hooks";
import { nodeProblem } from "../app/link";
import { Message } from "./parts";

type Accept = (node: string) => void;

function OwnNode({ onAccept }: { onAccept: Accept }) {
  const [text, setText] = useState("");
  const [problem, setProblem] = useState<string | null>(null);
  const submit = (event: Event) => {
    event.preventDefault();
    const found = nodeProblem(text.trim());
    setProblem(found);
    if (found === null) onAccept(text.trim());
  };
  return (
    <form onSubmit={submit}>
      <label for="node">The node’s address</label>
      <p class="hint" id="node-hint">
        Your wallet’s network settings show one, and so does the chain’s own website.
      </p>
      <input
        id="node"
        aria-describedby="node-hint"
        aria-invalid={problem !== null}
        inputMode="url"
        placeholder="wss://"
        autocapitalize="off"
        spellcheck={false}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
      {problem !== null && (
        <p class="error" role="alert">
          {problem}
        </p>
      )}
      <button>Connect</button>
    </form>
  );
}

export function NodeQuestion({
  proposed,
  onAccept,
}: {
  proposed: string | null;
  onAccept: Accept;
}) {
  if (proposed === null) {
    return (
      <Message title="Which node should this page use?">
        <p>A node is the computer from which this page reads the chain.</p>
        <OwnNode onAccept={onAccept} />
      </Message>
    );
  }
  return (
    <Message title="Do you trust this node?">
      <p>A node is the computer from which this page reads the chain. Your link names this one:</p>
      <p class="proposed">
        <code>{proposed}</code>
      </p>
      <p>
        A dishonest node could show you false terms. Go on if you know it, for example from your
        wallet’s network settings. Reading costs nothing.
      </p>
      <button class="primary" onClick={() => onAccept(proposed)}>
        Use this node
      </button>
      <details>
        <summary>Use another node</summary>
        <OwnNode onAccept={onAccept} />
      </details>
    </Message>
  );
}
