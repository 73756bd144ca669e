import { addSecret, UsageError } from "@frametree/base";
import type { RequestPool } from "@frametree/core";
import { PassingFault } from "@frametree/core";
import type { XnatSettings } from "../settings/options.ts";
import { guestError, isGuest } from "./guest.ts";
import { signedOutError, statusError } from "./reply-errors.ts";
import type { Http, HttpReply } from "./send-once.ts";
import { isPage, isRedirect } from "./send-once.ts";
import type { RenewingToken } from "./token-renewal.ts";

const SESSION_COOKIE = "JSESSIONID";
/** No site ends a sign-in that has been idle for less than this. */
const IDLE_MS = 55_000;

/** One sign-in: the cookies that the server knows us by. */
export class SignIn {
  readonly #cookies: Map<string, string>;
  #usedAt = Date.now();

  constructor(cookies: Map<string, string>) {
    this.#cookies = cookies;
  }

  get headers(): Record<string, string> {
    return { Cookie: Array.from(this.#cookies, (pair) => pair.join("=")).join("; ") };
  }

  /** Whether it has been unused for so long that the server may have ended it. */
  get isIdle(): boolean {
    return Date.now() - this.#usedAt > IDLE_MS;
  }

  markUsed(): void {
    this.#usedAt = Date.now();
  }

  /** Keeps the cookies that a reply sets, such as a load balancer's. A new session cookie may be a guest's, so not that. */
  keepCookies(reply: HttpReply): void {
    for (const [name, value] of reply.cookies) {
      if (name !== SESSION_COOKIE) this.#cookies.set(name, value);
    }
  }

  isReplacedBy({ cookies }: HttpReply): boolean {
    return cookies.has(SESSION_COOKIE) && cookies.get(SESSION_COOKIE) !== this.#cookies.get(SESSION_COOKIE);
  }
}

/** Signs in when it is first needed, and shares that sign-in among all requests. */
export class Authenticator {
  readonly #settings: XnatSettings;
  readonly #http: Http;
  readonly #pool: RequestPool;
  #current: Promise<SignIn> | undefined;
  readonly #token: RenewingToken | undefined;
  /** Each refused sign-in counts towards locking the account, so its credentials are never sent again. */
  readonly #refusals = new Map<string, UsageError>();
  /** Once a sign-in has worked, a 404 to a later one does not mean that the address is wrong. */
  #isKnownSite = false;

  constructor(settings: XnatSettings, http: Http, pool: RequestPool, token?: RenewingToken) {
    this.#token = token;
    this.#settings = settings;
    this.#http = http;
    this.#pool = pool;
  }

  signIn(): Promise<SignIn> {
    this.#current ??= this.#pool
      .request((signal) => this.#sendCredentials(signal))
      .catch((error: unknown) => {
        this.#current = undefined;
        throw error;
      });
    return this.#current;
  }

  /** Drops a sign-in that has ended, unless another request has already replaced it. */
  discard(ended: Promise<SignIn>): void {
    if (this.#current === ended) this.#current = undefined;
  }

  /** Asks the server whether a sign-in still holds. */
  isAlive(signIn: SignIn): Promise<boolean> {
    return this.#pool.request(async (signal) => {
      const reply = await this.#http.send({ path: "/data/auth" }, signIn.headers, signal);
      if (reply.status === 401 || isRedirect(reply) || isPage(reply)) return false;
      const user = /User '(.*)' is logged in/.exec(reply.text)?.[1];
      if (user !== undefined) return !isGuest({ user }) || isGuest(this.#settings);
      throw new PassingFault(`${this.#settings.server} does not say who is signed in (${reply.status})`);
    });
  }

  /** A failure is ignored, because the server ends an idle sign-in by itself. */
  async signOut(): Promise<void> {
    const pending = this.#current;
    this.#current = undefined;
    const signIn = await pending?.catch(() => undefined);
    if (!signIn) return;
    const request = { method: "DELETE", path: "/data/JSESSION" } as const;
    await this.#http.send(request, signIn.headers, AbortSignal.timeout(5000)).catch(() => undefined);
  }

  async #sendCredentials(signal: AbortSignal): Promise<SignIn> {
    const { server, remedy = "check them" } = this.#settings;
    const { user, password } = (await this.#token?.credentials()) ?? this.#settings;
    const earlierRefusal = this.#refusals.get(user);
    if (earlierRefusal) throw earlierRefusal;
    const request = { method: "POST", path: "/data/JSESSION", name: "the sign-in" } as const;
    addSecret(password);
    const Authorization = `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
    const reply = await this.#http.send(request, isGuest({ user }) ? {} : { Authorization }, signal);
    if (reply.status === 401 && isGuest({ user })) throw guestError(this.#settings);
    if (reply.status === 401) {
      const refusal = new UsageError(
        `${server} refused the sign-in, as the password is wrong, the token has expired or the account is locked; ${remedy}.`,
        { kind: "sign-in" },
      );
      this.#refusals.set(user, refusal);
      throw refusal;
    }
    if (isRedirect(reply) || (reply.status === 200 && isPage(reply))) throw signedOutError(server, request, reply);
    const id = reply.cookies.get(SESSION_COOKIE) ?? /^[\w.-]+$/.exec(reply.text.trim())?.[0];
    if (reply.status === 200 && id) {
      addSecret(id);
      this.#isKnownSite = true;
      return new SignIn(new Map([...reply.cookies, [SESSION_COOKIE, id]]));
    }
    if (this.#isKnownSite && reply.status === 404) throw new PassingFault(`${server} answered 404 to the sign-in`);
    if ([403, 407].includes(reply.status)) throw statusError(server, request, reply);
    throw new UsageError(
      `There is no XNAT at ${server}, which answered ${reply.status} to the sign-in; check the address, and whether it needs a prefix such as /xnat.`,
      { kind: "unreachable" },
    );
  }
}
