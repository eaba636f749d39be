// Picks the screen for a link. Nothing connects to a node until the reader has agreed to that node.

import { useEffect, useState } from "preact/hooks";
import { fragmentOf, parseRoute, type Link } from "../app/link";
import { recall, remember } from "../app/memory";
import type { Core } from "../core/core";
import { Connected } from "./Connected";
import { Frame } from "./Frame";
import { NodeQuestion } from "./NodeQuestion";
import { Message } from "./parts";
import { Start } from "./Start";

function useFragment(): string {
  const [fragment, setFragment] = useState(location.hash);
  useEffect(() => {
    const follow = () => {
      setFragment(location.hash);
      scrollTo(0, 0);
    };
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return fragment;
}

function Linked({ link, core }: { link: Link; core: Promise<Core> }) {
  // Also here, for a browser that stores nothing.
  const [accepted, setAccepted] = useState<string | null>(null);
  const [isChanging, setChanging] = useState(false);
  const { node } = link;

  const isAccepted = node !== null && (node === accepted || recall(`node:${node}`) === true);
  if (isAccepted && !isChanging) {
    const leave = () => {
      remember(`node:${node}`, null);
      setAccepted(null);
      setChanging(true);
    };
    return <Connected key={node} node={node} link={link} core={core} onChangeNode={leave} />;
  }
  const accept = (chosen: string) => {
    remember(`node:${chosen}`, true);
    setAccepted(chosen);
    setChanging(false);
    if (chosen !== node) location.replace(fragmentOf({ ...link, node: chosen }));
  };
  return (
    <Frame>
      <NodeQuestion proposed={node} onAccept={accept} />
    </Frame>
  );
}

export function App({ core }: { core: Promise<Core> }) {
  const route = parseRoute(useFragment());
  switch (route.kind) {
    case "link":
      return <Linked link={route.link} core={core} />;
    case "start":
      return (
        <Frame>
          <Start />
        </Frame>
      );
    case "broken":
      return (
        <Frame>
          <Message title="This link does not work">
            <p>{route.reason}</p>
            <p>It may have been cut short. Ask whoever sent it for the whole link.</p>
          </Message>
        </Frame>
      );
  }
}
