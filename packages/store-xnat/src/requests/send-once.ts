import { createWriteStream, readFileSync } from "node:fs";
import { Agent } from "node:http";
import { Agent as SecureAgent } from "node:https";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { rootCertificates } from "node:tls";
import { hasCode, kindOf, messageOf, StoreError, UsageError, unlessAbsent, warn } from "@frametree/base";
import { type OnBytes, PassingFault, VERSION } from "@frametree/core";
import axios from "axios";
import type { SentRequest, XnatSettings } from "../settings/options.ts";

export interface HttpRequest extends SentRequest {
  /** `open` is called for each try. */
  readonly body?: { readonly type: string; readonly length: number; open(): Readable };
  /** The file to write a successful reply to, rather than hold it as text. */
  readonly saveAs?: string;
  readonly onBytes?: OnBytes;
  /** What messages call the request, if its path holds a secret. */
  readonly name?: string;
}

export interface HttpReply {
  readonly status: number;
  readonly text: string;
  readonly cookies: ReadonlyMap<string, string>;
  readonly location: string;
}

const RETRYABLE_STATUSES = [408, 429, 500, 502, 503, 504];
const UNTRUSTED = /CERT|SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/;

export const isPage = ({ text }: HttpReply): boolean => /^\s*<(!doctype|html|head|\?xml)/i.test(text);
export const isRedirect = ({ status }: HttpReply): boolean => status >= 300 && status < 400;

export function describeRequest({ method = "GET", path, name }: HttpRequest): string {
  const shortPath = path.length > 150 ? `${path.slice(0, 150)}...` : path;
  return name ?? `${method} ${shortPath}`;
}

/** The query with its `?`, or nothing. Keys are sent as they are, and commas in values are kept. */
function formatQuery(query: HttpRequest["query"] = {}): string {
  const pairs = Object.entries(query).flatMap(([key, values]) =>
    [values].flat().map((value) => `${key}=${encodeURIComponent(value).replace(/%2C/g, ",")}`),
  );
  return pairs.length > 0 ? `?${pairs.join("&")}` : "";
}

function parseCookies(lines: readonly string[] = []): Map<string, string> {
  const cookies = new Map<string, string>();
  for (const line of lines) {
    const [, name = "", value = ""] = /^([^=]*)=([^;]*)/.exec(line) ?? [];
    cookies.set(name, value);
  }
  return cookies;
}

/** The milliseconds that `Retry-After` asks for. It holds seconds or a date. */
function parseRetryAfter(header: unknown): number {
  const text = String(header ?? "");
  if (/^\d+$/.test(text)) return 1000 * Number(text);
  const date = Date.parse(text);
  return Number.isNaN(date) ? 0 : Math.max(0, date - Date.now());
}

function readAuthorities(file: string): string[] {
  const own = unlessAbsent(() => readFileSync(file, "utf8"));
  if (own?.includes("BEGIN CERTIFICATE")) return [...rootCertificates, own];
  throw new UsageError(`${file} is not a file of certificates; give the authority's certificate in PEM form.`, {
    kind: "unreachable",
  });
}

/** Sends each request to one site, once. It follows no redirect, so nothing is ever sent to another host. */
export class Http {
  readonly #site: string;
  readonly #timeout: number;
  readonly #agents: { httpAgent: Agent; httpsAgent: SecureAgent };

  constructor({ server, timeout = 300, ca, verifySsl = true }: XnatSettings) {
    this.#site = server;
    this.#timeout = timeout;
    if (!verifySsl) warn(`The certificate of ${server} is not checked; give its authority with the option ca instead.`);
    this.#agents = {
      httpAgent: new Agent({ keepAlive: true }),
      httpsAgent: new SecureAgent({ keepAlive: true, rejectUnauthorized: verifySsl, ca: ca && readAuthorities(ca) }),
    };
  }

  /** Throws a `PassingFault` for a failure that is worth retrying. */
  async send(request: HttpRequest, headers: Readonly<Record<string, string>>, stop: AbortSignal): Promise<HttpReply> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const idleTimer = setTimeout(abort, 1000 * this.#timeout);
    stop.throwIfAborted();
    stop.addEventListener("abort", abort);
    try {
      return await this.#exchange(request, headers, controller.signal, () => idleTimer.refresh());
    } catch (error) {
      if (error instanceof PassingFault) throw error;
      if (controller.signal.aborted)
        throw new PassingFault(`${this.#site} was silent for ${this.#timeout} s during ${describeRequest(request)}`);
      throw this.#explain(error, request);
    } finally {
      clearTimeout(idleTimer);
      stop.removeEventListener("abort", abort);
    }
  }

  async #exchange(
    request: HttpRequest,
    headers: object,
    signal: AbortSignal,
    onActivity: () => void,
  ): Promise<HttpReply> {
    const { method, path, query, body, saveAs, onBytes } = request;
    const watched = async function* (chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
      for await (const chunk of chunks) {
        onActivity();
        onBytes?.(chunk.length);
        yield chunk;
      }
    };
    const data = body && Readable.from(watched(body.open()), { objectMode: false });
    try {
      const reply = await axios.request<Readable>({
        url: this.#site + path + formatQuery(query),
        method,
        headers: {
          ...headers,
          ...(body ? { "Content-Type": body.type, "Content-Length": body.length } : { "Content-Type": false }),
          // An agent that looks like a browser gets login pages, and may not write.
          "User-Agent": `frametree-ts/${VERSION}`,
          Accept: "*/*",
          "Accept-Encoding": saveAs ? "identity" : "gzip",
        },
        data,
        decompress: !saveAs,
        responseType: "stream",
        maxRedirects: 0,
        validateStatus: null,
        signal,
        ...this.#agents,
      });
      const { status } = reply;
      const chunks: Buffer[] = [];
      if (saveAs && status === 200) await pipeline(reply.data, watched, createWriteStream(saveAs), { signal });
      else for await (const chunk of watched(reply.data)) chunks.push(chunk);
      if (RETRYABLE_STATUSES.includes(status)) {
        const wait = parseRetryAfter(reply.headers["retry-after"]);
        throw new PassingFault(`${this.#site} answered ${status} to ${describeRequest(request)}`, wait);
      }
      const cookies = parseCookies(reply.headers["set-cookie"]);
      const location = String(reply.headers.location ?? "");
      return { status, text: Buffer.concat(chunks).toString(), cookies, location };
    } finally {
      data?.destroy();
    }
  }

  /** An error of axios holds the request's headers, so it is never passed on, even as a cause. */
  #explain(error: unknown, request: HttpRequest): unknown {
    const code = error instanceof Error && "code" in error ? String(error.code) : "";
    if (UNTRUSTED.test(code)) {
      return new UsageError(
        `The certificate of ${this.#site} is not trusted (${code}); if your site has its own authority, name its PEM file with the option ca or in NODE_EXTRA_CA_CERTS.`,
        { kind: "unreachable" },
      );
    }
    if (hasCode(error, "ENOTFOUND", "EPROTO"))
      return new UsageError(`${this.#site} cannot be reached (${code}); check the server's address.`, {
        kind: "unreachable",
      });
    if (hasCode(error, "ENOSPC", "EDQUOT", "EACCES", "ENOENT", "EISDIR", "ENAMETOOLONG"))
      return new StoreError(`A file of this machine failed during ${describeRequest(request)}: ${messageOf(error)}.`, {
        kind: kindOf(error),
      });
    return new PassingFault(
      `The connection to ${this.#site} failed during ${describeRequest(request)} (${code || "cut off"})`,
    );
  }
}
