// No rule of an agreement is written in TypeScript. The words, the bounds, the checks and the next
// step come from the Rust crates that the contracts and the command line use, compiled to Wasm.

import { withoutOverrides } from "../util";
import type { Answer, Kind, Request, View } from "./questions";

interface Exports {
  memory: WebAssembly.Memory;
  input: (length: number) => number;
  run: () => number;
  output_len: () => number;
}

/** An id goes back to the core as it came. All other text may be shown. */
function madePlain(key: string, value: unknown): unknown {
  return typeof value === "string" && key !== "id" ? withoutOverrides(value) : value;
}

export class Core {
  private instance: Promise<WebAssembly.Instance>;

  constructor(private readonly module: WebAssembly.Module) {
    this.instance = WebAssembly.instantiate(module);
  }

  /** Not streamed, since some hosts serve Wasm under the wrong type. */
  static async load(url: string): Promise<Core> {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`its file ${url} is missing`);
    return new Core(await WebAssembly.compile(await response.arrayBuffer()));
  }

  async answer<K extends Kind>(request: Request<K>): Promise<Answer<View<K>>> {
    const core = (await this.instance).exports as unknown as Exports;
    const bytes = new TextEncoder().encode(JSON.stringify(request));
    try {
      // Each call may grow the memory, and so replace its buffer.
      const input = core.input(bytes.length);
      new Uint8Array(core.memory.buffer, input, bytes.length).set(bytes);
      const [output, length] = [core.run(), core.output_len()];
      const text = new TextDecoder().decode(new Uint8Array(core.memory.buffer, output, length));
      return JSON.parse(text, madePlain) as Answer<View<K>>;
    } catch (error) {
      // A trap leaves the memory in any state.
      this.instance = WebAssembly.instantiate(this.module);
      throw error;
    }
  }
}
