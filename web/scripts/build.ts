// Writes the page to dist/, as files that any web server can serve from any folder.

import { build } from "esbuild";
import { rm } from "node:fs/promises";
import { fileURLToPath } from "node:url";

const web = fileURLToPath(new URL("..", import.meta.url));

await rm(`${web}/dist`, { recursive: true, force: true });
await build({
  absWorkingDir: web,
  entryPoints: {
    main: "src/main.tsx",
    page: "src/styles/page.css",
    index: "src/index.html",
    icon: "src/icon.svg",
  },
  // The core's file is named by its hash, so that a cached one never meets a newer script.
  loader: { ".html": "copy", ".svg": "copy", ".wasm": "file" },
  outdir: "dist",
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  logLevel: "warning",
});
