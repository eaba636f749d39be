// A link says only where to look: a node, a contract and a number. They are in its fragment, which a
// browser sends to no server. All else comes from the chain.

const MAX_LINK_CHARS = 2000;

export type Subject =
  { kind: "agreement"; id: string } | { kind: "choice"; id: string } | { kind: "list" };

export interface Link {
  node: string | null;
  /** The hash of the first block of the chain that the link is meant for. */
  genesis: string | null;
  contract: string;
  subject: Subject;
}

export type Route =
  { kind: "start" } | { kind: "broken"; reason: string } | { kind: "link"; link: Link };

/** The browsers in older wallet apps lack `URL.canParse`. */
function parseUrl(text: string): URL | null {
  try {
    return new URL(text);
  } catch {
    return null;
  }
}

/** Why this cannot be a node's address, or null if it can. */
export function nodeProblem(text: string): string | null {
  const url = /^wss?:\/\/[\x21-\x7e]+$/.test(text) ? parseUrl(text) : null;
  if (url === null || text.includes("#")) {
    return "A node’s address looks like wss://node.example, and has no spaces.";
  }
  // In wss://trusted.example@other.example, a reader sees the wrong host.
  return url.username || url.password ? "A node’s address must have no @ before its host." : null;
}

export function parseRoute(fragment: string): Route {
  const broken = (reason: string): Route => ({ kind: "broken", reason });
  if (fragment.length > MAX_LINK_CHARS) return broken("It is too long.");
  const fields = new URLSearchParams(fragment.replace(/^#/, ""));
  if (fields.toString() === "") return { kind: "start" };

  const given = (name: string) => {
    const value = fields.get(name)?.trim();
    return value === undefined || value === "" ? null : value;
  };
  const [node, contract] = [given("node"), given("contract")];
  if (contract === null) return broken("It names no contract.");
  const problem = node === null ? null : nodeProblem(node);
  if (problem !== null) return broken(problem);

  const kinds = (["agreement", "choice"] as const).filter((kind) => fields.has(kind));
  if (kinds.length > 1) return broken("It names both an agreement and a choice.");
  const [kind] = kinds;
  const subject: Subject = kind ? { kind, id: given(kind) ?? "" } : { kind: "list" };
  const genesis = given("genesis")?.toLowerCase() ?? null;
  return { kind: "link", link: { node, genesis, contract, subject } };
}

export function fragmentOf({ node, genesis, contract, subject }: Link): string {
  const fields = new URLSearchParams();
  if (node !== null) fields.set("node", node);
  fields.set("contract", contract);
  if (subject.kind !== "list") fields.set(subject.kind, subject.id);
  if (genesis !== null) fields.set("genesis", genesis);
  return `#${fields.toString()}`;
}
