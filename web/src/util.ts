// Small helpers that belong to no one part of the page.

export type Hex = string;

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** A field of a value whose shape nobody has checked yet. */
export function field(value: unknown, name: string): unknown {
  return typeof value === "object" && value !== null ? Reflect.get(value, name) : undefined;
}

/** Wallets throw plain objects and strings as well as errors. */
export function messageOf(error: unknown): string {
  const message = field(error, "message") ?? error;
  return typeof message === "string" ? message : "no reason was given";
}

/**
 * Marks each character that turns the direction of the text after it. With one of those, a name
 * could make 100 read as 001.
 */
export function withoutOverrides(text: string): string {
  return text.replace(/[\u202a-\u202e\u2066-\u2069]/g, "\ufffd");
}
