// A phone's connection drops, and a public node refuses those who ask too fast. This JSON-RPC client
// hides both: it sends one request at a time, and keeps each until some connection has answered it.

import { signal } from "@preact/signals";
import { field } from "../util";
import { askedWaitMs, Pace } from "./pace";

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 15_000;
/** Long enough for a chain's metadata on a slow phone. */
const ANSWER_TIMEOUT_MS = 45_000;
/** A dead connection looks like a quiet one until something is sent on it. */
const QUIET_MS = 30_000;
/** Longer than a public node has a request wait, unless a quota is used up. */
const LIMITED_AFTER_MS = 30_000;

/** What a person waits for goes before what only keeps the page up to date. */
export type Priority = "urgent" | "background";

/** It is limited while the node refuses every request as too fast. */
export type Connection = "connecting" | "open" | "limited" | "lost";

/** A node's own refusal, which asking again would not change. */
export class RpcError extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly data: unknown,
    /** How many connections were lost with the request in flight. The node may have carried it out. */
    readonly timesLost = 0,
  ) {
    super(typeof data === "string" ? `${message}: ${data}` : message);
  }
}

interface Request {
  method: string;
  params: unknown[];
  priority: Priority;
  timesLost: number;
  resolve: (result: unknown) => void;
  reject: (error: RpcError) => void;
}

export interface Listener {
  /** A new connection knows nothing of the last one's subscriptions. */
  reconnected: () => void;
  notified: (method: string, result: unknown) => void;
}

export class Rpc {
  readonly connection = signal<Connection>("connecting");
  listener: Listener | null = null;

  private socket: WebSocket | null = null;
  private readonly pace = new Pace();
  private readonly queue: Request[] = [];
  private inFlight: Request | null = null;
  private lastId = 0;
  private retryMs = FIRST_RETRY_MS;
  private wasOpen = false;
  private refusedSince: number | null = null;
  /** Each state waits for one thing only: a retry, the pace, an answer, or the end of a silence. */
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly url: string) {
    this.connect();
  }

  request(method: string, params: unknown[], priority: Priority): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.queue.push({ method, params, priority, timesLost: 0, resolve, reject });
      this.sendNext();
    });
  }

  /** Connects now if it was waiting to, as when the device is online again. */
  retryNow(): void {
    if (this.socket === null) this.connect();
  }

  /** Ends the connection for good. Requests that wait are never answered. */
  close(): void {
    this.abandonSocket();
    clearTimeout(this.timer);
  }

  private after(ms: number, action: () => void): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(action, ms);
  }

  private connect(): void {
    const socket = new WebSocket(this.url);
    this.socket = socket;
    this.after(ANSWER_TIMEOUT_MS, () => this.lose());
    socket.onclose = () => this.lose();
    socket.onmessage = (event) => this.receive(event.data);
    socket.onopen = () => {
      this.connection.value = "open";
      if (this.wasOpen) this.listener?.reconnected();
      this.wasOpen = true;
      this.sendNext();
    };
  }

  private abandonSocket(): void {
    if (this.socket === null) return;
    this.socket.onopen = this.socket.onclose = this.socket.onmessage = null;
    this.socket.close();
    this.socket = null;
  }

  private lose(): void {
    this.abandonSocket();
    if (this.inFlight)
      this.queue.unshift({ ...this.inFlight, timesLost: this.inFlight.timesLost + 1 });
    this.inFlight = null;
    this.connection.value = "lost";
    this.after(this.retryMs, () => this.connect());
    this.retryMs = Math.min(this.retryMs * 2, LONGEST_RETRY_MS);
  }

  private sendNext(): void {
    if (this.inFlight || this.socket?.readyState !== WebSocket.OPEN) return;
    const request = this.queue.find((it) => it.priority === "urgent") ?? this.queue[0];
    const waitMs = this.pace.waitMs(performance.now());
    if (request === undefined) {
      const ping = () => this.request("system_chain", [], "background").catch(() => null);
      this.after(QUIET_MS, () => void ping());
    } else if (waitMs > 0) {
      this.after(waitMs, () => this.sendNext());
    } else {
      this.queue.splice(this.queue.indexOf(request), 1);
      this.inFlight = request;
      this.lastId += 1;
      this.pace.sent(performance.now());
      const { method, params } = request;
      this.socket.send(JSON.stringify({ jsonrpc: "2.0", id: this.lastId, method, params }));
      this.after(ANSWER_TIMEOUT_MS, () => this.lose());
    }
  }

  private receive(text: unknown): void {
    let message: unknown;
    try {
      message = JSON.parse(String(text));
    } catch {
      this.lose();
      return;
    }
    const [method, id] = [field(message, "method"), field(message, "id")];
    if (typeof method === "string") {
      this.listener?.notified(method, field(field(message, "params"), "result"));
    } else if (this.inFlight && (id === this.lastId || id === null)) {
      // A gateway that refuses a request without reading it cannot name its id.
      this.settle(this.inFlight, message);
    }
  }

  private settle(request: Request, reply: unknown): void {
    const failure = field(reply, "error");
    const [code, message, data] = ["code", "message", "data"].map((it) => field(failure, it));
    const error = failure
      ? new RpcError(Number(code), String(message), data, request.timesLost)
      : null;
    const askedMs = error && askedWaitMs(error);
    this.inFlight = null;
    if (askedMs !== null) {
      this.pace.refused(performance.now(), askedMs);
      this.queue.unshift(request);
      this.refusedSince ??= performance.now();
      const refusedForMs = performance.now() + askedMs - this.refusedSince;
      if (refusedForMs > LIMITED_AFTER_MS) this.connection.value = "limited";
    } else {
      this.refusedSince = null;
      this.connection.value = "open";
      this.pace.answered();
      this.retryMs = FIRST_RETRY_MS;
      if (error) request.reject(error);
      else request.resolve(field(reply, "result"));
    }
    this.sendNext();
  }
}
