// Some things must outlast a reload: the nodes that the reader has agreed to, their account, and the
// transactions that are on their way. A browser may refuse to store them, and the page still works.

const PREFIX = "deferred-choice:";

export function recall(key: string): unknown {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + key) ?? "null");
  } catch {
    return null;
  }
}

/** Null forgets the key. */
export function remember(key: string, value: unknown): void {
  try {
    if (value === null) localStorage.removeItem(PREFIX + key);
    else localStorage.setItem(PREFIX + key, JSON.stringify(value));
  } catch {
    // The reader is then asked again after a reload.
  }
}

/** The values of all keys that begin with `start`. */
export function recallAll(start: string): unknown[] {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX + start));
    return keys.map((key) => recall(key.slice(PREFIX.length))).filter((it) => it !== null);
  } catch {
    return [];
  }
}
