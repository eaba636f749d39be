// A client and a freelancer take an escrow to its payout, on a chain with 64-bit balances whose pool,
// finality and connections misbehave on the way.

import assert from "node:assert/strict";
import { ask, balance, nonce } from "./network";
import { run, step, type Person } from "./person";
import { TestWallet } from "./wallet";

const PRICE = 12_000_000_001n;
/** 62.5% of the price, cut to the smallest unit. */
const FREELANCERS_SHARE = 7_500_000_000n;

await run(async ({ arrive }) => {
  const [link, contract] = [await ask("link"), await ask("contract")];
  const empty = await balance(contract);
  const held = async () => (await balance(contract)) - empty;
  const wallet = new TestWallet(["Poor", "Dave"]);
  const client = await arrive({ screen: "phone", wallet, zone: "Asia/Kolkata" });

  step("the node in a link is not used without asking");
  await client.open(link);
  await client.sees("Do you trust this node?");
  await client.inspect("node-question");
  assert.deepEqual(client.sockets, []);
  await client.button("Use this node").click();

  step("the terms and the risk show before any wallet is connected");
  await client.sees(
    /client\s*Open role\s*Can lose at most\s*12\.000000001 TAO/,
    client.card("What is at stake"),
  );
  await client.sees(/It ends by .* GMT\+5:30 at the latest/, client.card("What is at stake"));
  await client.sees("price is 12.000000001", client.card("The terms"));
  await client.button(/Deposit 12\.000000001 TAO/).waitFor();
  await client.inspect("escrow-offered");
  await client.button("Read the terms").click();
  assert.equal(await client.page.locator(":focus").innerText(), "The terms");

  step("an empty account is told what it needs");
  await client.connect("Poor");
  await client.button(/Deposit/, client.card("What you can do")).click();
  await client.sees(/can spend 0 TAO, and this needs 12\.000000001 TAO.*Send money/, client.dialog);
  await client.inspect("empty-account");
  await client.button("Close").click();
  assert.equal(wallet.timesAsked, 0);

  step("a refused signature sends nothing");
  await client.connect("Dave");
  await client.review(/Deposit/);
  await client.inspect("review-deposit");
  wallet.answer = "refuse";
  await client.button(/^Sign/).click();
  await client.sees(/Nothing was sent.*did not sign.*approve it in your wallet/, client.dialog);
  await client.inspect("refused-signature");
  wallet.answer = "sign";

  step("a double click and a reload send one transaction");
  await ask("pool", "held");
  await client.button("Try again").click();
  await client.button(/^Sign and pay 12\.000000001 TAO/).dblclick();
  await client.sees("waiting for a block", client.transaction);
  await client.page.reload();
  await client.sees("waiting for a block", client.transaction);
  assert.ok(await client.button(/Deposit/, client.card("What you can do")).isDisabled());
  await client.inspect("on-its-way");
  assert.deepEqual([wallet.timesAsked, await ask("pooled"), await held()], [2, "1", 0n]);

  step("what is in a block is marked until it is final, and a re-org takes it back");
  await ask("finality", "stalled");
  await ask("pool", "taken");
  await client.sees("which is not final yet", client.transaction);
  await client.sees("Not final yet", client.card("What has happened"));
  await client.inspect("not-final");
  const [, block = ""] = /in block (\d+)/.exec(await client.transaction.innerText()) ?? [];
  await ask("reorganise", block);
  await client.sees("waiting for a block", client.transaction);
  await client.card("What has happened").waitFor({ state: "detached" });
  await ask("pool", "taken");
  await ask("finality", "resumed");
  await client.sees("It is final", client.transaction);
  await client.seesNo("Not final yet");
  assert.deepEqual([await nonce("//Dave"), await held()], [1, PRICE]);

  step("the freelancer finds the agreement and delivers, by keyboard alone");
  const freelancer = await arrive({ screen: "desktop", wallet: new TestWallet(["Charlie"]) });
  const press = async (...targets: Parameters<typeof freelancer.tabTo>[0][]) => {
    for (const target of targets) {
      await freelancer.tabTo(target);
      await freelancer.page.keyboard.press("Enter");
    }
  };
  await freelancer.open(link.replace(/&agreement=\d+/, ""));
  await press(...["Use this node", "Connect a wallet"].map((name) => freelancer.button(name)));
  await press(freelancer.button("Test wallet"), freelancer.button("Charlie", freelancer.dialog));
  const waiting = freelancer.card("Waiting for you").getByRole("link");
  await waiting.waitFor();
  assert.deepEqual(await freelancer.page.getByRole("main").getByRole("link").allInnerTexts(), [
    "Logo design, number 0",
    "Logo design, number 1",
  ]);
  await freelancer.inspect("list");
  await press(waiting, freelancer.button(/deliver/));
  await freelancer.sees("has passed", freelancer.dialog);

  step("the client's page catches up after a dropped connection");
  await ask("gateway", "closed");
  await client.sees("The connection to the node is lost");
  await client.inspect("connection-lost");
  await ask("gateway", "open");
  await press(freelancer.button(/^Sign/));
  await freelancer.sees("It is final", freelancer.transaction);
  await client.seesNo("The connection to the node is lost");

  step("a number is checked, and may have a decimal comma");
  const percent = client.page.getByLabel("percent");
  await percent.fill("162,5");
  await client.inspect("number");
  await client.button(/accept/, client.card("What you can do")).click();
  await client.sees(/Nothing was sent.*100/, client.dialog);
  await client.button("Close").click();
  await percent.fill("62,5");
  await client.review(/accept/);
  await client.sees("7.5 TAO", client.dialog);
  await client.inspect("review-number");

  step("the client gets the rest back at once, and the freelancer withdraws its exact share");
  const signAndReceive = async (person: Person, key: string, share: bigint, label: string) => {
    const [, fee = ""] = /fee, up to\s*0\.(\d+) TAO/.exec(await person.dialog.innerText()) ?? [];
    const mostFee = BigInt(fee.padEnd(9, "0"));
    const [heldBefore, before] = [await held(), await balance(key)];
    await person.sign();
    await person.sees(new RegExp(`${label}.*It is final`), person.transaction);
    const paidFee = share - ((await balance(key)) - before);
    assert.equal(heldBefore - (await held()), share);
    assert.ok(paidFee > 0n && paidFee <= mostFee, `a fee of ${paidFee}, of at most ${mostFee}`);
  };
  await client.sees("You will be sent 4.500000001 TAO", client.dialog);
  await signAndReceive(client, "//Dave", PRICE - FREELANCERS_SHARE, "accept");
  await freelancer.review("Withdraw 7.5 TAO");
  await signAndReceive(freelancer, "//Charlie", FREELANCERS_SHARE, "Withdraw");
  assert.deepEqual([await held(), await nonce("//Dave"), await nonce("//Charlie")], [0n, 2, 2]);
  await client.inspect("escrow-ended");
});
