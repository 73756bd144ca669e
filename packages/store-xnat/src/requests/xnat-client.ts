import { kindOf } from "@frametree/base";
import { PassingFault, type RequestPool } from "@frametree/core";
import * as z from "zod";
import type { XnatSettings } from "../settings/options.ts";
import { guestError, isGuest } from "./guest.ts";
import { signedOutError, statusError } from "./reply-errors.ts";
import { describeRequest, Http, type HttpReply, type HttpRequest, isPage, isRedirect } from "./send-once.ts";
import type { SignIn } from "./sign-in.ts";
import { Authenticator } from "./sign-in.ts";
import { ISSUE_TOKEN, issuedSchema, RenewingToken } from "./token-renewal.ts";

export interface ClientRequest extends HttpRequest {
  /** Error statuses that the caller handles itself. */
  readonly allow?: readonly number[];
  readonly retries?: number;
}

export type ListingRow = Readonly<Record<string, string | undefined>>;

const isRow = (row: unknown): boolean => typeof row === "object" && row !== null;
const tableSchema = z.object({
  ResultSet: z
    .object({ Result: z.array(z.custom<ListingRow>(isRow)), totalRecords: z.coerce.number().optional() })
    .refine(({ Result, totalRecords = 0 }) => Result.length >= totalRecords),
});

const MOST_SIGN_INS = 3;
/** Some sites require a justification for each change, and refuse a write that has none. */
const REASON = { event_reason: "frametree-ts" };

/**
 * Sends requests as one user, and retries them for three reasons:
 * - After a `PassingFault`, such as a lost connection or a 503. The `RequestPool` does this, and waits in between.
 * - After the sign-in has ended, with a new sign-in.
 * - Once after a 404, which a proxy may send while the server behind it restarts.
 */
export class XnatClient {
  readonly site: string;
  readonly #settings: XnatSettings;
  readonly #http: Http;
  readonly #pool: RequestPool;
  readonly #authenticator: Authenticator;
  readonly #token: RenewingToken | undefined;
  readonly #onRequest: XnatSettings["onRequest"];

  constructor(settings: XnatSettings, pool: RequestPool) {
    this.site = settings.server;
    this.#settings = settings;
    this.#http = new Http(settings);
    this.#pool = pool;
    this.#onRequest = settings.onRequest;
    const issue = async () => (await this.json({ ...ISSUE_TOKEN, retries: 1 }, issuedSchema)).token;
    this.#token = settings.token && new RenewingToken(settings.token, settings.tokenFile, issue);
    this.#authenticator = new Authenticator(settings, this.#http, pool, this.#token);
  }

  send(call: ClientRequest): Promise<HttpReply> {
    return this.#call(call, (reply) => reply);
  }

  /** Sends a change, with the justification that some sites require. */
  write(method: "PUT" | "DELETE", call: ClientRequest): Promise<HttpReply> {
    return this.send({ ...call, method, query: { ...call.query, ...REASON } });
  }

  json<T>(call: ClientRequest, schema: z.ZodType<T>): Promise<T> {
    return this.#call(call, (reply) => {
      if (isPage(reply)) return undefined;
      try {
        return schema.parse(JSON.parse(reply.text));
      } catch {
        throw new PassingFault(`${this.site} gave an empty or broken reply to ${describeRequest(call)}`);
      }
    });
  }

  async table(call: ClientRequest): Promise<ListingRow[]> {
    const query = { format: "json", ...call.query };
    const { ResultSet } = await this.json({ ...call, query }, tableSchema);
    return ResultSet.Result;
  }

  /** For a guest, a project that cannot be found may only be private. */
  explainAbsence(error: unknown, project: string): unknown {
    if (!isGuest(this.#settings) || kindOf(error) !== "no-dataset") return error;
    return guestError(this.#settings, `has no public project "${project}"`);
  }

  async close(): Promise<void> {
    await this.#token?.stop();
    await this.#authenticator.signOut();
  }

  /** `read` returns undefined if the reply is a web page instead of the data. */
  async #call<T>(call: ClientRequest, read: (reply: HttpReply) => T | undefined): Promise<T> {
    this.#token?.start();
    try {
      const value = await this.#sendSignedIn(call, read);
      this.#onRequest?.(call);
      return value;
    } catch (error) {
      this.#onRequest?.(call, error);
      throw error;
    }
  }

  async #sendSignedIn<T>(call: ClientRequest, read: (reply: HttpReply) => T | undefined): Promise<T> {
    let signIns = 1;
    let hasRetried404 = false;
    while (true) {
      const pending = this.#authenticator.signIn();
      const signIn = await pending;
      const { reply, value, wasIdle } = await this.#pool.request(async (signal) => {
        const wasIdle = signIn.isIdle;
        const reply = await this.#http.send(call, signIn.headers, signal);
        const isAccepted = reply.status < 300 || call.allow?.includes(reply.status);
        return { reply, wasIdle, value: isAccepted ? read(reply) : undefined };
      }, call.retries);
      signIn.keepCookies(reply);

      const isLoginPage = reply.status < 300 && value === undefined;
      if (isLoginPage || (await this.#wasSignedOut(signIn, reply, wasIdle))) {
        if (signIns > 1 && isGuest(this.#settings)) throw guestError(this.#settings);
        if (signIns === MOST_SIGN_INS) throw signedOutError(this.site, call, reply);
        signIns++;
        this.#authenticator.discard(pending);
        continue;
      }
      signIn.markUsed();
      if (value !== undefined) return value;
      if (reply.status !== 404 || hasRetried404) throw statusError(this.site, call, reply);
      hasRetried404 = true;
    }
  }

  async #wasSignedOut(signIn: SignIn, reply: HttpReply, wasIdle: boolean): Promise<boolean> {
    if (reply.status === 401 || isRedirect(reply)) return true;
    // A site that admits guests gives no sign that a sign-in has ended. It just returns less data, or none.
    const mayBeGuest = wasIdle || signIn.isReplacedBy(reply) || [403, 404].includes(reply.status);
    return mayBeGuest && !(await this.#authenticator.isAlive(signIn));
  }
}
