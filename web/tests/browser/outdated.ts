// What is on the screen can stop being true: a re-org gives an agreement's number to other terms, or
// the node stops answering. The reader must be told, and cannot deposit until the launch is final.

import assert from "node:assert/strict";
import { ask } from "./network";
import { run, step } from "./person";

const REPLACED = "has given this number to other terms";
const LIMITED = "turns away the page’s requests";

await run(async ({ arrive }) => {
  const link = await ask("link");
  const reader = await arrive({ screen: "phone" });
  const [terms, actions] = [reader.card("The terms"), reader.card("What can be done now")];

  step("no deposit can be made while the launch is not final");
  await ask("finality", "stalled");
  const lastBlockWithout = Number(await ask("height"));
  await ask("launch", "3");
  await reader.open(link);
  await reader.button("Use this node").click();
  await reader.sees("price is 3", terms);
  await reader.sees("as soon as the agreement’s launch is known to be final", actions);
  assert.ok(await reader.button(/Deposit 3 TAO/, actions).isDisabled());
  await reader.seesNo(REPLACED);
  await reader.inspect("launch-not-final");

  step("a re-org gives the number to dearer terms, and the page says so");
  await ask("reorganise", String(lastBlockWithout + 1));
  await ask("pool", "dropped");
  await ask("pool", "taken");
  await ask("launch", "70");
  await ask("finality", "resumed");
  await reader.sees(REPLACED);
  await reader.sees("price is 70", terms);
  await reader.button(/Deposit 70 TAO/, actions).click({ trial: true });
  await reader.inspect("terms-replaced");

  step("a node that refuses every request is named, to a reader and to a newcomer");
  await ask("gateway", "exhausted");
  const newcomer = await arrive({ screen: "desktop" });
  await newcomer.open(link);
  await newcomer.button("Use this node").click();
  await reader.sees(LIMITED);
  await reader.inspect("node-limited");
  await newcomer.sees("The node is busy");
  await newcomer.inspect("node-busy");

  step("both go on by themselves once it answers");
  await ask("gateway", "open");
  await reader.seesNo(LIMITED);
  await newcomer.sees("price is 70", newcomer.card("The terms"));
  await newcomer.seesNo(REPLACED);
});
