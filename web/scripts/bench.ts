// `npm run bench -- LINK` prints the page's size, and the requests until that agreement's terms show.
// It fails if either is over its target. Without a link it gives the size alone.

import { launchBrowser, servePage } from "./browser";
import { firstVisit, gzippedSizes, MAX_GZIPPED_BYTES, MAX_REQUESTS } from "./measure";

const kb = (bytes: number) => `${(bytes / 1000).toFixed(1)} KB`;

const sizes = await gzippedSizes();
const total = [...sizes.values()].reduce((sum, size) => sum + size, 0);
for (const [name, size] of sizes) console.log(`${kb(size).padStart(10)}  ${name}`);
console.log(`${kb(total).padStart(10)}  gzipped in all, of at most ${kb(MAX_GZIPPED_BYTES)}`);
if (total > MAX_GZIPPED_BYTES) process.exitCode = 1;

const link = process.argv[2];
if (link !== undefined) {
  const browser = await launchBrowser();
  const page = (await servePage()) + link.slice(link.indexOf("#"));
  const { methods, ms } = await firstVisit(browser, page).finally(() => browser.close());
  console.log(`\n${methods.join("\n")}`);
  console.log(`${methods.length} requests until the terms show, of at most ${MAX_REQUESTS}`);
  console.log(`${(ms / 1000).toFixed(1)} s from the first request`);
  if (methods.length > MAX_REQUESTS) process.exitCode = 1;
}
