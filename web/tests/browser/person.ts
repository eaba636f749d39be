// One person in a browser of their own, with the steps that every test takes and the checks that every
// screen must pass.

import axe from "axe-core";
import assert from "node:assert/strict";
import { join } from "node:path";
import type { Browser, Locator, Page } from "playwright-core";
import { launchBrowser, servePage } from "../../scripts/browser";
import type { TestWallet } from "./wallet";

/** Only there so that a broken test ends. Nothing is timed against it. */
const TIMEOUT_MS = Number(process.env.PAGE_TIMEOUT_MS ?? 120_000);

const SCREENS = { phone: { width: 360, height: 740 }, desktop: { width: 1200, height: 800 } };

/** A folder in which to save a picture of each screen, at both widths. */
const PICTURES = process.env.PAGE_SCREENS;

interface Setup {
  screen: keyof typeof SCREENS;
  wallet?: TestWallet;
  zone?: string;
  colours?: "light" | "dark";
}

export class Person {
  /** The address of each WebSocket that the page has opened. */
  readonly sockets: string[] = [];
  /** Uncaught errors, breaches of the content security policy, and requests to other servers. */
  readonly faults: string[] = [];

  constructor(
    readonly page: Page,
    private readonly site: string,
    private readonly setup: Setup,
  ) {
    page.setDefaultTimeout(TIMEOUT_MS);
    page.on("websocket", (socket) => this.sockets.push(socket.url()));
    page.on("pageerror", (error) => this.faults.push(error.message));
    page.on("console", (message) => {
      if (message.text().includes("Content Security Policy")) this.faults.push(message.text());
    });
    page.on("request", (request) => {
      if (!request.url().startsWith(site)) this.faults.push(`it fetched ${request.url()}`);
    });
  }

  /** Opens what follows a link's `#` on the page under test. */
  async open(link: string): Promise<void> {
    await this.page.goto(this.site + link.slice(link.indexOf("#")));
  }

  button(name: string | RegExp, within: Locator | Page = this.page): Locator {
    return within.getByRole("button", { name });
  }

  card(name: string | RegExp): Locator {
    return this.page.getByRole("region", { name });
  }

  get dialog(): Locator {
    return this.page.getByRole("dialog");
  }

  /** The newest. */
  get transaction(): Locator {
    return this.page.getByRole("group", { name: "Transaction" }).last();
  }

  async sees(text: string | RegExp, within = this.page.locator("body")): Promise<void> {
    await within.filter({ hasText: text }).waitFor();
  }

  async seesNo(text: string | RegExp, within = this.page.locator("body")): Promise<void> {
    await within.filter({ hasNotText: text }).waitFor();
  }

  async connect(name: string, wallet = "Test wallet"): Promise<void> {
    await this.page.getByRole("banner").getByRole("button").click();
    await this.button(wallet, this.dialog).click();
    await this.button(name, this.dialog).click();
  }

  /** Presses an action's button, and waits for its dry run to pass. */
  async review(action: string | RegExp): Promise<void> {
    await this.button(action, this.card("What you can do")).click();
    await this.sees(/has passed|Nothing was sent/, this.dialog);
    assert.match(await this.dialog.innerText(), /has passed/);
  }

  async sign(): Promise<void> {
    await this.button(/^Sign/, this.dialog).click();
    await this.dialog.waitFor({ state: "detached" });
  }

  /** Presses Tab until the focus is on `target`. */
  async tabTo(target: Locator): Promise<void> {
    await target.waitFor();
    for (let presses = 0; presses < 30; presses += 1) {
      await this.page.keyboard.press("Tab");
      if (await target.evaluate((element) => element === document.activeElement)) return;
    }
    assert.fail(`the keyboard does not reach ${String(target)}`);
  }

  /** The screen must fit both widths, and axe must find nothing on it. */
  async inspect(name: string): Promise<void> {
    for (const [screen, size] of Object.entries(SCREENS)) {
      await this.page.setViewportSize(size);
      const overflow = await this.page.evaluate(() => {
        const boxes = [document.documentElement, ...document.querySelectorAll("dialog, .card")];
        return Math.max(...boxes.map((box) => box.scrollWidth - box.clientWidth));
      });
      if (PICTURES) {
        const fullPage = (await this.dialog.count()) === 0;
        await this.page.screenshot({ path: join(PICTURES, `${name}-${screen}.png`), fullPage });
      }
      assert.equal(overflow, 0, `${name} is too wide for a ${screen}`);
    }
    await this.page.setViewportSize(SCREENS[this.setup.screen]);
    if (await this.page.evaluate("!window.axe")) await this.page.evaluate(axe.source);
    const { violations } = await this.page.evaluate<axe.AxeResults>("axe.run({ preload: false })");
    const findings = violations.map((it) => `${it.id}: ${it.nodes[0]?.html ?? ""}`);
    assert.deepEqual(findings, [], `axe objects to ${name}`);
  }
}

interface Stage {
  browser: Browser;
  site: string;
  arrive: (setup: Setup) => Promise<Person>;
}

export function step(name: string): void {
  console.error(`${(performance.now() / 1000).toFixed(0).padStart(4)} s  ${name}`);
}

/** Runs a test and ends the process. A failure prints what each person had on the screen. */
export async function run(test: (stage: Stage) => Promise<void>): Promise<never> {
  const [browser, site] = await Promise.all([launchBrowser(), servePage()]);
  const people: Person[] = [];
  const arrive = async (setup: Setup) => {
    const context = await browser.newContext({
      viewport: SCREENS[setup.screen],
      timezoneId: setup.zone ?? "Europe/Berlin",
      colorScheme: setup.colours ?? "light",
      reducedMotion: "reduce",
    });
    await setup.wallet?.install(context);
    const person = new Person(await context.newPage(), site, setup);
    people.push(person);
    return person;
  };
  try {
    await test({ browser, site, arrive });
    assert.deepEqual(
      people.flatMap((person) => person.faults),
      [],
    );
  } catch (error) {
    for (const { page, faults } of people.filter((it) => !it.page.isClosed())) {
      console.error(`On the screen:\n${await page.locator("body").innerText()}\n`, faults);
    }
    console.error(error);
    process.exitCode = 1;
  }
  await browser.close();
  process.exit();
}
