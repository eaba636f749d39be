// The screens that need a node. This says which chain and node they are on, and when what they show
// may be out of date.

import { useEffect, useState } from "preact/hooks";
import { fragmentOf, type Link } from "../app/link";
import { openSession, type Session } from "../app/session";
import { Rpc } from "../chain/rpc";
import type { Core } from "../core/core";
import { messageOf } from "../util";
import { AccountButton } from "./Accounts";
import { AgreementPage } from "./agreement/AgreementPage";
import { ChoicePage } from "./ChoicePage";
import { Frame } from "./Frame";
import { Health } from "./Health";
import { ListPage } from "./ListPage";
import { Loading, Message } from "./parts";
import { Transactions } from "./Transactions";

interface Props {
  node: string;
  link: Link;
  core: Promise<Core>;
  onChangeNode: () => void;
}

type Opening =
  | { stage: "connecting"; rpc: Rpc | null }
  | { stage: "open"; session: Session }
  | { stage: "failed"; reason: string };

function useOpening(node: string, core: Promise<Core>): Opening {
  const [opening, setOpening] = useState<Opening>({ stage: "connecting", rpc: null });
  useEffect(() => {
    const left = new AbortController();
    const { signal } = left;
    const open = async () => {
      // A browser refuses a ws:// node at once if the page came over https.
      const rpc = new Rpc(node);
      setOpening({ stage: "connecting", rpc });
      signal.addEventListener("abort", () => rpc.close());
      addEventListener("online", () => rpc.retryNow(), { signal });
      document.addEventListener("visibilitychange", () => rpc.retryNow(), { signal });
      const session = await openSession(rpc, core);
      addEventListener("storage", () => session.outbox.adoptStored(), { signal });
      setOpening({ stage: "open", session });
    };
    open().catch((error: unknown) => setOpening({ stage: "failed", reason: messageOf(error) }));
    return () => left.abort();
  }, [node, core]);
  return opening;
}

function Subject({ session, link }: { session: Session; link: Link }) {
  const { contract, subject } = link;
  switch (subject.kind) {
    case "agreement":
      return <AgreementPage session={session} link={link} id={subject.id} />;
    case "choice":
      return <ChoicePage session={session} contract={contract} id={subject.id} />;
    case "list":
      return <ListPage session={session} link={link} />;
  }
}

function Place({ session }: { session: Session }) {
  return (
    <>
      <strong>
        <bdi>{session.chain.name}</bdi>
      </strong>
      <span class={`node ${session.rpc.connection.value}`}>{new URL(session.rpc.url).host}</span>
    </>
  );
}

function Heads({ session: { chain, rpc } }: { session: Session }) {
  return (
    <>
      Read from {rpc.url}, at block {chain.best.value.number}. Blocks up to{" "}
      {chain.final.value.number} are final.
    </>
  );
}

export function Connected({ node, link, core, onChangeNode }: Props) {
  const opening = useOpening(node, core);
  const stuck = (title: string, explanation: string) => (
    <Frame>
      <Message key={title} title={title}>
        <p>{explanation}</p>
        <button onClick={onChangeNode}>Use another node</button>
      </Message>
    </Frame>
  );

  if (opening.stage === "failed") {
    const advice = "Reload the page, or use another node.";
    return stuck("This node cannot be used", `${node} failed: ${opening.reason}. ${advice}`);
  }
  if (opening.stage === "connecting") {
    if (opening.rpc?.connection.value === "lost") {
      const advice = "Check your connection. The page keeps trying.";
      return stuck("The node does not answer", `${node} cannot be reached. ${advice}`);
    }
    if (opening.rpc?.connection.value === "limited") {
      const advice = "The page keeps trying.";
      return stuck("The node is busy", `${node} turns away requests as too many. ${advice}`);
    }
    return (
      <Frame>
        <Message title="Connecting">
          <Loading>Asking {node} which chain it is on…</Loading>
        </Message>
      </Frame>
    );
  }

  const { session } = opening;
  const { chain } = session;
  if (chain.wasReplaced.value) {
    return stuck("The node has changed its chain", "Reload the page, or use another node.");
  }
  if (link.genesis !== null && link.genesis !== chain.genesis) {
    const explanation = `${node} is on ${chain.name}, and the link is for another chain.`;
    return stuck("This node is on another chain", `${explanation} Use a node of that chain.`);
  }
  const footer = (
    <p>
      <Heads session={session} />{" "}
      <button class="link" onClick={onChangeNode}>
        Change the node
      </button>
    </p>
  );
  return (
    <Frame
      place={<Place session={session} />}
      account={<AccountButton session={session} />}
      footer={footer}
    >
      <Health session={session} />
      <Transactions session={session} />
      <Subject key={fragmentOf(link)} session={session} link={link} />
    </Frame>
  );
}
