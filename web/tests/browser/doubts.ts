// What the page says of links and contracts that it should not trust, and of a plain choice.

import assert from "node:assert/strict";
import { ask, balance } from "./network";
import { run, step } from "./person";

const CONTROLS_ORACLE = /<b>seller<\/b>[^.]* owns /;

await run(async ({ arrive, site }) => {
  const [link, contract] = [await ask("link"), await ask("contract")];
  const reader = await arrive({ screen: "phone" });
  const actions = reader.card("What you can do");

  step("a link can be pasted, and a bad node is refused before any connection");
  await reader.page.goto(site);
  await reader.sees("Open an agreement");
  await reader.inspect("start");
  await reader.page.getByLabel("The link that you were sent").fill(`#contract=${contract}`);
  await reader.button("Open").click();
  await reader.page.getByLabel("The node’s address").fill("https://node.example");
  await reader.button("Connect").click();
  await reader.sees("looks like wss://");
  await reader.inspect("own-node");
  await reader.open(link.slice(0, link.indexOf("&contract")));
  await reader.sees(/names no contract.*Ask whoever sent it/);
  await reader.inspect("cut-link");
  assert.deepEqual(reader.sockets, []);

  step("a node that does not answer is tried until it does");
  await ask("gateway", "closed");
  await reader.open(link);
  await reader.button("Use this node").click();
  await reader.sees("The node does not answer");
  await reader.inspect("no-answer");
  await ask("gateway", "open");

  step("names from the chain stay text, and a party that controls the oracle is named");
  await reader.sees('<img src="x" onerror="document.title=1">', reader.page.locator("h1"));
  await reader.connect("Dave", "Development accounts");
  await reader.button(/<script>pay/, actions).waitFor();
  assert.equal(await reader.page.locator("main :is(img, script, b)").count(), 0);
  assert.doesNotMatch(await reader.page.locator("body").innerText(), /\u202e/);
  await reader.sees(CONTROLS_ORACLE);
  await reader.inspect("hostile-names");
  await reader.review(/Deposit/);
  await reader.sees(CONTROLS_ORACLE, reader.dialog);
  await reader.inspect("review-danger");

  step("a timer that falls due on an idle node can be advanced");
  await reader.sign();
  await reader.sees("Not recorded yet", reader.card("What has happened"));
  await reader.sees("It is final", reader.transaction);
  await reader.inspect("step-due");
  await reader.review(/Advance/);
  await reader.sign();
  await reader.seesNo("Not recorded yet");

  await reader.sees(/Advance.*It is final/, reader.transaction);
  const before = await balance(contract);
  await reader.connect("Alice", "Development accounts");
  await reader.review("Withdraw 5 TAO");
  await reader.sign();
  await reader.sees(/Withdraw.*It is final/, reader.transaction);
  assert.equal(before - (await balance(contract)), 5n * 10n ** 12n);

  step("a message for the state that an oracle may yet show is offered, but folded away");
  await reader.open(link.replace("agreement=0", "agreement=1"));
  const fold = actions.getByText("act for the next state");
  await fold.waitFor();
  assert.ok(await reader.button(/Send claim/, actions).isHidden());
  await fold.click();
  await reader.inspect("next-state");
  await reader.review(/Send claim/);
  await reader.inspect("review-next-state");
  await reader.page.keyboard.press("Escape");
  await fold.click();

  step("a message that waits for an oracle is not offered again as if nothing was sent");
  await reader.review(/Send dispute/);
  await reader.sign();
  await reader.sees(/dispute.*It is final/, reader.transaction);
  await reader.sees("Your message has arrived", actions);
  assert.ok(await reader.button(/Send dispute/, actions).isHidden());
  await reader.inspect("message-waits");
  await reader.button("Dismiss").click();

  step("unknown code gets no deposit");
  await reader.open(link.replace(contract, await ask("unknown code")));
  await reader.sees(/code/, reader.page.getByRole("alert").first());
  await reader.sees("offers no deposit", actions);
  assert.equal(await actions.getByRole("button").count(), 0);
  await reader.inspect("unknown-code");

  step("each wrong link is named for what it is");
  const choices = await ask("choices");
  const wrong = {
    "There is nothing under this number": link.replace("agreement=0", "agreement=99"),
    "This link does not work": link.replace(contract, contract.slice(0, -1)),
    "There is no contract at this address": link.replace(contract, await ask("address", "//Bob")),
    "This link names the wrong contract": link.replace(contract, choices),
    "This node is on another chain": `${link}&genesis=0x${"12".repeat(32)}`,
  };
  for (const [index, [title, wrongLink]] of Object.entries(wrong).entries()) {
    await reader.open(wrongLink);
    await reader.sees(title, reader.page.locator("h1"));
    await reader.inspect(`wrong-link-${index}`);
  }

  step("a plain choice shows its terms, and then its winner");
  await reader.open(
    link.replace(contract, choices).replace("agreement=0", `choice=${await ask("choice")}`),
  );
  await reader.sees(/cancel.*departure/, reader.card("The terms"));
  await reader.seesNo("Winner");
  await ask("decide");
  await reader.sees(/cancel\s*Winner/, reader.card("Where it stands"));
  await reader.seesNo("Not final yet");
  await reader.inspect("choice");
});
