import assert from "node:assert/strict";
import { test } from "node:test";
import { fragmentOf, nodeProblem, parseRoute, type Link } from "../../src/app/link";

void test("a link comes back from its fragment, whatever its node's address holds", () => {
  const link: Link = {
    node: "wss://node.example/ws?key=a&b=c+d",
    genesis: "0xab",
    contract: "5Grw",
    subject: { kind: "agreement", id: "18446744073709551615" },
  };
  assert.deepEqual(parseRoute(fragmentOf(link)), { kind: "link", link });
});

void test("a link that was cut after its equals sign is not taken for the list", () => {
  const route = parseRoute("#contract=5Grw&agreement=");
  assert.deepEqual(route.kind === "link" && route.link.subject, { kind: "agreement", id: "" });
});

void test("a link that is unclear or endless is broken", () => {
  for (const fragment of [
    "#agreement=1",
    "#contract=5Grw&agreement=1&choice=1",
    "#contract=5Grw&node=javascript:alert(1)",
    `#contract=${"5".repeat(2000)}`,
  ]) {
    assert.equal(parseRoute(fragment).kind, "broken", fragment);
  }
});

void test("a node's address cannot pass for another's", () => {
  assert.equal(nodeProblem("wss://node.example:443/ws"), null);
  for (const node of [
    "wss://node.example@other.example",
    "wss://n\u043ede.example",
    "wss://other.example#node.example",
    "wss://other.example/ wss://node.example",
    "wss://",
  ]) {
    assert.notEqual(nodeProblem(node), null, node);
  }
});
