// One request and its reply on a connection. It is logged, and any injected faults are applied to it.
import type { IncomingMessage, ServerResponse } from "node:http";
import { PassThrough } from "node:stream";
import { finished, pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@frametree/base";
import { HttpError } from "../model/http-error.ts";
import { page, type RouteReply, text } from "../request/call.ts";
import type { SiteState } from "../site/site.ts";
import type { Fault } from "./faults.ts";
import type { XnatRequest } from "./log.ts";
import { answer } from "./routes.ts";

const LONGEST_TIMER = 2 ** 31 - 1;
/** Where a reply of unknown length is cut by default. Even the smallest zip is longer. */
const EARLY = 64;

type Cut = Extract<Fault, { kind: "cut" }>;

function bytesToSend(cut: Cut | undefined, length: number | undefined): number {
  if (!cut) return Infinity;
  if (cut.bytes !== undefined) return cut.bytes;
  return length === undefined ? EARLY : Math.floor(length / 2);
}

export class Exchange {
  readonly entry: XnatRequest;
  readonly #site: SiteState;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #body = new PassThrough();
  readonly #cookies: string[] = [];
  /** Aborted when the server closes. */
  readonly #closing: AbortSignal;
  #faults: Fault[] = [];
  #cut?: Cut;
  /** The reply of a `fail` fault. */
  #substitute?: RouteReply;

  constructor(site: SiteState, request: IncomingMessage, response: ServerResponse, closing: AbortSignal) {
    this.#site = site;
    this.#request = request;
    this.#response = response;
    this.#closing = closing;
    // The URL class would re-encode the path and resolve its dots.
    const [, path = "", query] = request.url?.match(/^(?:https?:\/\/[^/]*)?([^?]*)(.*)$/s) ?? [];
    const { method = "GET", headers } = request;
    this.entry = { method, path, query: new URLSearchParams(query), headers, bytesIn: 0, bytesOut: 0, faults: [] };
    request.on("data", (chunk: Buffer) => {
      this.entry.bytesIn += chunk.length;
    });
    request.on("error", (error) => this.#body.destroy(error));
    // A handler that reads the body gets the error. For any other it does not matter.
    request.pipe(this.#body).on("error", () => {});
  }

  async run(faults: Fault[], latencyMs: number): Promise<void> {
    this.#faults = faults;
    const reply = await this.#reply(latencyMs).catch((error: unknown) => this.#errorReply(error));
    try {
      // A client that is still sending would see a broken connection instead of the reply.
      await this.#discardBody(Infinity);
      if (!this.#request.socket.destroyed) await this.#send(reply);
    } catch {
      this.#request.socket.destroy();
    }
  }

  async #reply(latencyMs: number): Promise<RouteReply> {
    const { entry } = this;
    if (latencyMs > 0) await this.#wait(latencyMs);
    await this.#applyFaults("before");
    const reply = await answer({
      site: this.#site,
      method: entry.method === "HEAD" ? "GET" : entry.method,
      path: entry.path,
      params: new URLSearchParams(entry.query),
      headers: entry.headers,
      body: this.#body,
      cookies: this.#cookies,
      identified: ({ name }) => {
        entry.user = name;
      },
      midway: () => this.#applyFaults("during"),
    }).catch((error: unknown) => this.#errorReply(error));
    await this.#applyFaults("after");
    return reply;
  }

  #errorReply(error: unknown): RouteReply {
    if (this.#substitute) return this.#substitute;
    const { status, message, headers } = error instanceof HttpError ? error : new HttpError(500, messageOf(error));
    this.entry.error = message;
    const reply =
      this.#site.switches.errorBody === "html" ? page(message, "", status) : text(message, "text/plain", status);
    return { ...reply, headers: { ...reply.headers, ...headers } };
  }

  #wait(ms: number): Promise<void> {
    return sleep(Math.min(ms, LONGEST_TIMER), undefined, { signal: this.#closing });
  }

  /** Applies the faults of one moment, and throws if one of them ends the request. */
  async #applyFaults(moment: Fault["when"]): Promise<void> {
    for (const fault of this.#faults.filter(({ when }) => when === moment)) {
      this.entry.faults.push(fault.kind);
      if (fault.kind === "delay") await this.#wait(fault.ms);
      else if (fault.kind === "run") await fault.action(this.entry);
      else if (fault.kind === "cut" && moment === "after") this.#cut = fault;
      else {
        if (fault.kind === "fail") this.#fail(fault);
        else await this.#hangUp(fault);
        throw new Error(`An injected ${fault.kind} ended the request.`);
      }
    }
  }

  /** The reply imitates a gateway's, so it carries none of XNAT's cookies. */
  #fail({ status, retryAfter, headers, body }: Extract<Fault, { kind: "fail" }>): void {
    const reply = body === undefined ? page(`Error ${status}`, "", status) : text(body, "text/html", status);
    const wait: Record<string, string> = retryAfter === undefined ? {} : { "Retry-After": String(retryAfter) };
    this.#substitute = { ...reply, headers: { ...reply.headers, ...wait, ...headers } };
    this.#cookies.length = 0;
  }

  async #hangUp(fault: Fault): Promise<void> {
    if (fault.kind === "cut")
      await this.#discardBody(fault.bytes ?? Number(this.entry.headers["content-length"] ?? 0) / 2);
    this.#request.socket.destroy();
  }

  /** Reads on until the body ends or `bytes` of it have come. */
  async #discardBody(bytes: number): Promise<void> {
    const request = this.#request;
    if (request.readableEnded || request.socket.destroyed || this.entry.bytesIn >= bytes) return;
    const enough = new Promise<void>((resolve) => {
      request.on("data", () => {
        if (this.entry.bytesIn >= bytes) resolve();
      });
    });
    request.unpipe(this.#body).resume();
    await Promise.race([enough, finished(request)]);
  }

  async #send({ status, headers, body = "" }: RouteReply): Promise<void> {
    const { entry } = this;
    const response = this.#response;
    const cut = this.#cut;
    const length = typeof body === "string" ? Buffer.byteLength(body) : body.length;
    const limit = bytesToSend(cut, length);
    // Without a length, a broken reply shows as broken even when no byte of it is missing.
    const hasLength = length !== undefined && status !== 204 && (!cut || (!cut.cleanly && limit < length));
    entry.status = status;
    response.writeHead(status, {
      ...headers,
      "Set-Cookie": this.#cookies,
      ...(hasLength && { "Content-Length": length }),
    });
    async function* chunks(): AsyncGenerator<Buffer> {
      if (entry.method === "HEAD") return;
      for await (const whole of typeof body === "string" ? [Buffer.from(body)] : body.open()) {
        const chunk = whole.subarray(0, limit - entry.bytesOut);
        entry.bytesOut += chunk.length;
        yield chunk;
        if (entry.bytesOut >= limit) return;
      }
    }
    if (!cut || cut.cleanly) return pipeline(chunks, response);
    response.flushHeaders();
    await pipeline(chunks, response, { end: false });
    this.#request.socket.destroySoon();
  }
}
