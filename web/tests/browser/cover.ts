// A farmer buys a flood cover, a real provider reports the river, and the farmer collects.

import assert from "node:assert/strict";
import { firstVisit, MAX_REQUESTS } from "../../scripts/measure";
import { ask, balance } from "./network";
import { run, step } from "./person";
import { TestWallet } from "./wallet";

const TAO = 10n ** 12n;

await run(async ({ arrive, browser, site }) => {
  const [link, contract] = [await ask("link"), await ask("contract")];
  const before = { contract: await balance(contract), farmer: await balance("//Dave") };

  step("the terms show within the requests that a public node allows");
  await ask("gateway", "public");
  const { methods, ms } = await firstVisit(browser, site + link);
  step(`they took ${methods.length}, in ${Math.round(ms / 1000)} s`);
  assert.ok(methods.length <= MAX_REQUESTS, methods.join(" "));
  assert.ok(Number(await ask("turned away")) > 0, "the gateway limited nothing");
  await ask("gateway", "open");

  step("the oracle shows with its people, its newest value and its warnings");
  const farmer = await arrive({ screen: "phone", wallet: new TestWallet(["Dave"]) });
  await farmer.open(link);
  await farmer.button("Use this node").click();
  const oracles = farmer.card("Who reports the facts");
  await farmer.sees(/3\.9\s*the newest value/, oracles);
  await farmer.sees(new RegExp(`report the values${await ask("address", "//Bob")}`), oracles);
  await farmer.sees(new RegExp(`picks the providers${await ask("address", "//Alice")}`), oracles);
  await farmer.sees(/alone/, oracles);
  await farmer.sees(
    /farmer\s*Open role\s*Can lose at most\s*8 TAO\s*Can gain at most\s*92 TAO/,
    farmer.card("What is at stake"),
  );
  await oracles.getByRole("img", { name: /plot of level, with values of 3\.1 to 4\.2/ }).waitFor();
  await farmer.inspect("cover-offered");

  step("without a wallet the page says how to get one, and offers the development accounts");
  const rival = await arrive({ screen: "desktop", colours: "dark" });
  await rival.open(link);
  await rival.button("Use this node").click();
  await rival.button(/Deposit 8 TAO/).click();
  await rival.sees(/No wallet was found.*install a wallet/, rival.dialog);
  await rival.inspect("no-wallet");
  await rival.button("Development accounts").click();
  await rival.button("Eve").waitFor();
  await rival.inspect("accounts");
  await rival.button("Eve").click();

  step("of two who take the open role, the second is told why it failed");
  await rival.review(/Deposit 8 TAO/);
  await farmer.connect("Dave");
  await farmer.review(/Deposit 8 TAO/);
  await farmer.sign();
  await farmer.sees("It is final", farmer.transaction);
  const rivalBefore = await balance("//Eve");
  await rival.sign();
  await rival.sees(/It failed in block \d+, and cost only its fee.*party/, rival.transaction);
  await rival.sees("no part in this agreement");
  await rival.inspect("failed");
  await rival.page.close();
  assert.ok(rivalBefore - (await balance("//Eve")) < TAO / 10n);
  assert.equal((await balance(contract)) - before.contract, 8n * TAO);

  step("the provider's reading pays");
  await farmer.sees(/89 days 23 hours left/, farmer.card("Where it stands"));
  await farmer.inspect("cover-running");
  await ask("push", "4.7");
  await ask("push", "6.25");
  await farmer.sees(/6\.25\s*the newest value/, oracles);
  await farmer.review("Ask the oracles now");
  await farmer.inspect("review-advance");
  await farmer.sign();
  await farmer.sees("75 TAO", farmer.card("What has happened"));
  await farmer.sees(/Ask the oracles.*It is final/, farmer.transaction);
  await oracles.getByRole("img", { name: /values of 3\.1 to 6\.25/ }).waitFor();
  await farmer.inspect("cover-paid");
  await farmer.review("Withdraw 75 TAO");
  await farmer.sign();
  await farmer.sees(/Withdraw.*It is final/, farmer.transaction);

  // The insurer has yet to withdraw the premium and the rest of the cover.
  assert.equal((await balance(contract)) - before.contract, (8n - 75n) * TAO);
  const costs = (75n - 8n) * TAO - ((await balance("//Dave")) - before.farmer);
  assert.ok(costs > 0n && costs < TAO, `fees and deposits of ${costs}`);
});
