// The screen for somebody who comes without a link, such as in a wallet's own browser on a phone.

import { useState } from "preact/hooks";
import { fragmentOf } from "../app/link";
import { Message } from "./parts";

export function Start() {
  const [text, setText] = useState("");
  const open = (event: Event) => {
    event.preventDefault();
    const given = text.trim();
    const start = given.indexOf("#");
    const list = { node: null, genesis: null, contract: given, subject: { kind: "list" } } as const;
    location.hash = start >= 0 ? given.slice(start) : fragmentOf(list);
  };
  return (
    <Message title="Open an agreement">
      <p>
        An agreement holds money for its parties, and pays it out by what happens. Here you can read
        its terms, sign with your wallet and collect what you are owed.
      </p>
      <form onSubmit={open}>
        <label for="link">The link that you were sent</label>
        <p class="hint" id="link-hint">
          Or the address of a contract, to find your agreements in it.
        </p>
        <input
          id="link"
          aria-describedby="link-hint"
          required
          autocomplete="off"
          autocapitalize="off"
          spellcheck={false}
          value={text}
          onInput={(event) => setText(event.currentTarget.value)}
        />
        <button class="primary">Open</button>
      </form>
    </Message>
  );
}
