import { StoreError, UsageError } from "@frametree/base";
import { PassingFault, type RequestPool } from "@frametree/core";
import * as z from "zod";
import { describe, Http, type Reply, type Request } from "./http.ts";
import type { XnatSettings } from "./settings.ts";

export interface Call extends Request {
  /** Statuses besides success that the caller deals with. */
  readonly allow?: readonly number[];
  readonly retries?: number;
}

/** A status that says no, rather than a fault. */
export class Refusal extends StoreError {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message, { kind: status === 403 ? "no-access" : undefined });
    this.status = status;
  }
}

export type TableRow = Readonly<Record<string, string | undefined>>;

const isRow = (row: unknown): boolean => typeof row === "object" && row !== null;
const tableSchema = z.object({
  ResultSet: z
    .object({ Result: z.array(z.custom<TableRow>(isRow)), totalRecords: z.coerce.number().optional() })
    .refine(({ Result, totalRecords = 0 }) => Result.length >= totalRecords),
});

/** A session on the server. */
interface SignIn {
  readonly cookies: Map<string, string>;
  usedAt: number;
}

const SESSION = "JSESSIONID";
/** No site ends a session that has been idle for less. */
const IDLE_MS = 55_000;
const MOST_SIGN_INS = 3;
/** A site that the administrator must give reasons for refuses writes that have none. */
const REASON = { event_reason: "frametree-ts" };

const isPage = ({ text }: Reply): boolean => /^\s*<(!doctype|html|head|\?xml)/i.test(text);
const isRedirect = ({ status }: Reply): boolean => status >= 300 && status < 400;
const headersOf = ({ cookies }: SignIn) => ({ Cookie: Array.from(cookies, (pair) => pair.join("=")).join("; ") });

/** Requests as one user, under one sign-in that is renewed when it ends. */
export class Client {
  readonly site: string;
  readonly #settings: XnatSettings;
  readonly #http: Http;
  readonly #traffic: RequestPool;
  #signIn: Promise<SignIn> | undefined;
  #refusal: UsageError | undefined;
  /** Once a sign-in has worked, a 404 to another is no sign of a wrong address. */
  #isKnownSite = false;

  constructor(settings: XnatSettings, traffic: RequestPool) {
    this.site = settings.server;
    this.#settings = settings;
    this.#http = new Http(settings);
    this.#traffic = traffic;
  }

  send(call: Call): Promise<Reply> {
    return this.#call(call, (reply) => reply);
  }

  /** A change, with the reason that some sites require. */
  write(method: "PUT" | "DELETE", call: Call): Promise<Reply> {
    return this.send({ ...call, method, query: { ...call.query, ...REASON } });
  }

  json<T>(call: Call, schema: z.ZodType<T>): Promise<T> {
    return this.#call(call, (reply) => {
      if (isPage(reply)) return undefined;
      try {
        return schema.parse(JSON.parse(reply.text));
      } catch {
        throw new PassingFault(`${this.site} gave an empty or broken reply to ${describe(call)}`);
      }
    });
  }

  async table(call: Call): Promise<TableRow[]> {
    return (await this.json({ ...call, query: { format: "json", ...call.query } }, tableSchema)).ResultSet.Result;
  }

  /** Signs out. If that fails, the server ends the session by itself in a while. */
  async close(): Promise<void> {
    const pending = this.#signIn;
    this.#signIn = undefined;
    const signIn = await pending?.catch(() => undefined);
    if (!signIn) return;
    const request = { method: "DELETE", path: "/data/JSESSION" } as const;
    await this.#http.send(request, headersOf(signIn), AbortSignal.timeout(5000)).catch(() => undefined);
  }

  /** `read` gives nothing for a page that stands in place of the data. */
  async #call<T>(call: Call, read: (reply: Reply) => T | undefined): Promise<T> {
    let doubtsAbsence = true;
    for (let signIns = 1; ; ) {
      const pending = this.#signedIn();
      const signIn = await pending;
      const { reply, value, wasIdle } = await this.#traffic.request(async (signal) => {
        const wasIdle = Date.now() - signIn.usedAt > IDLE_MS;
        const reply = await this.#http.send(call, headersOf(signIn), signal);
        const isAnswer = reply.status < 300 || call.allow?.includes(reply.status);
        return { reply, wasIdle, value: isAnswer ? read(reply) : undefined };
      }, call.retries);
      for (const [name, cookie] of reply.cookies) if (name !== SESSION) signIn.cookies.set(name, cookie);

      // An open site serves a guest without a word, with less or with nothing.
      const isNewSession = reply.cookies.has(SESSION) && reply.cookies.get(SESSION) !== signIn.cookies.get(SESSION);
      const isDoubtful = wasIdle || isNewSession || [403, 404].includes(reply.status);
      const isTurnedAway = reply.status === 401 || isRedirect(reply) || (reply.status < 300 && value === undefined);
      if (isTurnedAway || (isDoubtful && !(await this.#isAlive(signIn)))) {
        if (signIns++ === MOST_SIGN_INS) throw this.#turnedAway(call, reply);
        if (this.#signIn === pending) this.#signIn = undefined;
        continue;
      }
      signIn.usedAt = Date.now();
      if (value !== undefined) return value;
      // A proxy may answer 404 while the server behind it restarts.
      if (reply.status !== 404 || !doubtsAbsence) throw this.#refused(call, reply);
      doubtsAbsence = false;
    }
  }

  #isAlive(signIn: SignIn): Promise<boolean> {
    return this.#traffic.request(async (signal) => {
      const reply = await this.#http.send({ path: "/data/auth" }, headersOf(signIn), signal);
      if (reply.status === 401 || isRedirect(reply) || isPage(reply)) return false;
      const user = /User '(.*)' is logged in/.exec(reply.text)?.[1];
      if (user === undefined) throw new PassingFault(`${this.site} does not say who is signed in (${reply.status})`);
      return user !== "guest";
    });
  }

  #signedIn(): Promise<SignIn> {
    // Each refused sign-in counts towards locking the account, so none is tried again.
    if (this.#refusal) return Promise.reject(this.#refusal);
    this.#signIn ??= this.#traffic
      .request((signal) => this.#openSession(signal))
      .catch((error: unknown) => {
        this.#signIn = undefined;
        throw error;
      });
    return this.#signIn;
  }

  async #openSession(signal: AbortSignal): Promise<SignIn> {
    const { user, password, remedy = "check them" } = this.#settings;
    const request = { method: "POST", path: "/data/JSESSION", name: "the sign-in" } as const;
    const Authorization = `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
    const reply = await this.#http.send(request, { Authorization }, signal);
    if (reply.status === 401) {
      this.#refusal = new UsageError(
        `${this.site} refused the sign-in, as the password is wrong, the token has expired or the account is locked; ${remedy}.`,
        { kind: "sign-in" },
      );
      throw this.#refusal;
    }
    if (isRedirect(reply) || (reply.status === 200 && isPage(reply))) throw this.#turnedAway(request, reply);
    const id = reply.cookies.get(SESSION) ?? /^[\w.-]+$/.exec(reply.text.trim())?.[0];
    if (reply.status === 200 && id) {
      this.#isKnownSite = true;
      return { cookies: new Map([...reply.cookies, [SESSION, id]]), usedAt: Date.now() };
    }
    if (this.#isKnownSite && reply.status === 404) throw new PassingFault(`${this.site} answered 404 to the sign-in`);
    if ([403, 407].includes(reply.status)) throw this.#refused(request, reply);
    throw new UsageError(
      `There is no XNAT at ${this.site}, which answered ${reply.status} to the sign-in; check the address, and whether it needs a prefix such as /xnat.`,
      { kind: "unreachable" },
    );
  }

  #turnedAway(request: Request, reply: Reply): Error {
    if (/\/app\/template\/.*(UpdateUser|ChangePassword)/i.test(reply.location))
      return new UsageError(`The password for ${this.site} has expired; change it in a browser.`, { kind: "sign-in" });
    if (isRedirect(reply) && !/login/i.test(reply.location)) {
      const target = reply.location.replace(/(\/data\/|[?;#]).*/, "");
      return new UsageError(
        `${this.site} redirects to ${target}, which is not followed; use that address if it is right.`,
        { kind: "unreachable" },
      );
    }
    return new StoreError(
      reply.status === 401 || (reply.status < 300 && !isPage(reply))
        ? `${this.site} forgets each sign-in at once; ask its administrator whether a proxy drops cookies.`
        : `${this.site} sent a login page or another web page in place of data, for ${describe(request)}; check the address, and ask its administrator how programs get past any single sign-on.`,
      { kind: "sign-in" },
    );
  }

  #refused(request: Request, { status }: Reply): Refusal {
    const reasons: Record<number, string> = {
      403: "as you lack the right to it; ask the project's owner for access",
      404: "as that is not there; check that it was not deleted or renamed",
      407: "as the proxy wants a user and password; put them in HTTPS_PROXY",
    };
    const reason = reasons[status] ?? "as it does not accept that; tell the server's administrator";
    return new Refusal(status, `${this.site} answered ${status} to ${describe(request)}, ${reason}.`);
  }
}
