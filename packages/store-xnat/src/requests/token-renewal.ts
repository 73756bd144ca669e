import { kindOf, messageOf, warn, withoutRemedy } from "@frametree/base";
import type { SavedToken } from "@frametree/core";
import * as z from "zod";
import type { Credentials, TokenFile } from "../settings/options.ts";

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
/** XNAT's default. It is assumed for a token that was saved without the time of its issue. */
const USUAL_LIFE_MS = 48 * HOUR_MS;
/** When a token of unknown life is renewed. A short command thus asks for none. */
const UNKNOWN_LIFE_WAIT_MS = 10 * MINUTE_MS;

export const ISSUE_TOKEN = { path: "/data/services/tokens/issue" };

export function withdrawToken({ alias, secret }: SavedToken) {
  const path = `/data/services/tokens/invalidate/${encodeURIComponent(alias)}/${encodeURIComponent(secret)}`;
  return { path, name: "the withdrawal of the token", allow: [404] };
}

/** Reads XNAT's reply to `ISSUE_TOKEN`. */
export const issuedSchema = z
  .object({
    alias: z.string(),
    secret: z.string(),
    xdatUserId: z.string().optional(),
    estimatedExpirationTime: z.number().nullish(),
  })
  .transform(({ alias, secret, xdatUserId: user, estimatedExpirationTime: end }) => {
    const expires = end ? new Date(end).toISOString() : undefined;
    return { user, token: { alias, secret, issued: new Date().toISOString(), expires } };
  });

/** A token's alias is a UUID, and is sent in place of a user's name. */
export const isAlias = (user: string): boolean => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(user);

/** The middle of a token's life. */
function renewalTime({ issued, expires }: SavedToken): number {
  const end = Date.parse(expires ?? "");
  const life = issued === undefined ? USUAL_LIFE_MS : end - Date.parse(issued);
  // The life is negative if the server's clock is far behind ours.
  const isKnown = !Number.isNaN(end) && life > 0;
  return isKnown ? end - life / 2 : Date.now() + UNKNOWN_LIFE_WAIT_MS;
}

/**
 * A token that gets its successor halfway through its life, even while no request is sent. Processes share it through
 * `file`. Several may renew at once, as a new token does not end the old one.
 */
export class RenewingToken {
  readonly #file: TokenFile | undefined;
  readonly #issue: () => Promise<SavedToken>;
  #token: SavedToken;
  #dueAt: number;
  #timer: NodeJS.Timeout | undefined;
  #renewal: Promise<void> | undefined;

  constructor(token: SavedToken, file: TokenFile | undefined, issue: () => Promise<SavedToken>) {
    this.#token = token;
    this.#dueAt = renewalTime(token);
    this.#file = file;
    this.#issue = issue;
  }

  /** The newest token that this process or another has got. */
  async credentials(): Promise<Credentials> {
    const saved = await this.#file?.read().catch(() => undefined);
    const isNewer = saved !== undefined && (saved.issued ?? "") > (this.#token.issued ?? "");
    if (isNewer) this.#use(saved);
    return { user: this.#token.alias, password: this.#token.secret };
  }

  /** Keeps the token valid until `stop`. It does not keep the process alive. */
  start(): void {
    if (this.#renewal) return;
    const waitMs = this.#dueAt - Date.now();
    if (waitMs > 0) {
      this.#timer ??= setTimeout(() => this.#restart(), Math.min(waitMs, HOUR_MS)).unref();
      return;
    }
    // `#renew` sends a request, which calls `start` again, so it waits until `#renewal` is set.
    this.#renewal = Promise.resolve().then(async () => {
      await this.#renew();
      this.#renewal = undefined;
      this.#restart();
    });
  }

  async stop(): Promise<void> {
    await this.#renewal;
    this.#clearTimer();
  }

  #restart(): void {
    this.#clearTimer();
    this.start();
  }

  #clearTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #use(token: SavedToken): void {
    this.#token = token;
    this.#dueAt = renewalTime(token);
  }

  /** A failure stops nothing, as the old token is still valid. */
  async #renew(): Promise<void> {
    try {
      await this.credentials();
      if (Date.now() < this.#dueAt) return;
      this.#use(await this.#issue());
      await this.#file?.write(this.#token);
    } catch (error) {
      const leftMs = Date.parse(this.#token.expires ?? "") - Date.now();
      this.#dueAt = Date.now() + (leftMs > 0 ? Math.min(leftMs / 4, HOUR_MS) : MINUTE_MS);
      // The request that needs the sign-in reports a refused one.
      const isReported = kindOf(error) === "sign-in" || (error instanceof Error && error.name === "AbortError");
      if (!isReported)
        warn(`The token could not be renewed (${withoutRemedy(messageOf(error))}); it is tried again later.`);
    }
  }
}
