// What a first visit costs: the bytes that a phone downloads, and the requests before the terms show.

import { gzipSync } from "node:zlib";
import type { Browser } from "playwright-core";
import { builtFiles } from "./browser";

export const MAX_GZIPPED_BYTES = 600_000;
export const MAX_REQUESTS = 15;

export async function gzippedSizes(): Promise<Map<string, number>> {
  const files = [...(await builtFiles())];
  return new Map(files.map(([name, bytes]) => [name, gzipSync(bytes).length]));
}

/** Counts in the page itself, so that no request slips in between the terms and the count. */
const COUNTER = `
  const sent = [];
  const send = WebSocket.prototype.send;
  WebSocket.prototype.send = function (text) {
    sent.push({ method: JSON.parse(text).method, at: performance.now() });
    send.call(this, text);
  };
  new MutationObserver(() => {
    if (![...document.querySelectorAll("h2")].some((it) => it.textContent === "The terms")) return;
    window.visit ??= { methods: sent.map((it) => it.method), ms: performance.now() - sent[0].at };
  }).observe(document, { childList: true, subtree: true });
`;

export interface Visit {
  /** Every request to the node, also those that it refused. */
  methods: string[];
  ms: number;
}

export async function firstVisit(browser: Browser, link: string): Promise<Visit> {
  const page = await browser.newPage();
  await page.addInitScript(COUNTER);
  await page.goto(link);
  await page.getByRole("button", { name: "Use this node" }).click();
  await page.getByRole("heading", { name: "The terms" }).waitFor({ timeout: 120_000 });
  const visit = await page.evaluate<Visit>("window.visit");
  await page.close();
  return visit;
}
