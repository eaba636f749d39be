// The tests and the benchmark open the built page in a real browser. This serves it on loopback, and
// starts the Chromium that is on the PATH or in CHROMIUM.

import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { delimiter, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium, type Browser } from "playwright-core";

const DIST = fileURLToPath(new URL("../dist", import.meta.url));

const TYPES = new Map([
  [".html", "text/html"],
  [".js", "text/javascript"],
  [".css", "text/css"],
  [".svg", "image/svg+xml"],
  [".wasm", "application/wasm"],
]);

/** The built files by name. */
export async function builtFiles(): Promise<Map<string, Buffer>> {
  if (!existsSync(DIST)) throw new Error("the page is not built; run `cargo xtask web`");
  const read = async (name: string) => [name, await readFile(join(DIST, name))] as const;
  return new Map(await Promise.all((await readdir(DIST)).map(read)));
}

/** Gives the page's address, which is in a folder, as it would be on many hosts. */
export async function servePage(): Promise<string> {
  const [files, folder] = [await builtFiles(), "/agreements/"];
  const server = createServer(({ url = "" }, response) => {
    const name = url === folder ? "index.html" : url.replace(folder, "");
    const file = files.get(name);
    response.writeHead(file ? 200 : 404, { "Content-Type": TYPES.get(extname(name)) ?? "" });
    response.end(file);
  });
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  server.unref();
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}${folder}`;
}

export function launchBrowser(): Promise<Browser> {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((it) => join(it, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path));
  if (!executablePath) throw new Error("install chromium, or name its program in CHROMIUM");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}
