// Starts the page. The core loads while the reader is asked about the node.

import { render } from "preact";
import coreUrl from "../../contracts/bundles/page_core.wasm";
import { Core } from "./core/core";
import { App } from "./ui/App";

const core = Core.load(coreUrl);
// Whoever opens a link is told of a failure.
core.catch(() => null);

const root = document.getElementById("page");
if (root) render(<App core={core} />, root);
