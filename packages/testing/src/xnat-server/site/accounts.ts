import { randomBytes, randomUUID } from "node:crypto";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import type { XnatSwitches } from "../model/switches.ts";

const ROLES = ["owner", "member", "collaborator"] as const;
export type Role = (typeof ROLES)[number];

export const UserSettings = z.strictObject({
  password: z.string(),
  /** Has every right on every project. */
  admin: z.boolean().default(false),
  /** By project ID. */
  roles: z.record(z.string(), z.enum(ROLES)).default(() => ({})),
  /** Data types, such as `xnat:petSessionData`, that are hidden from the user. */
  hiddenTypes: z.array(z.string()).default(() => []),
  createsProjects: z.boolean().default(true),
  passwordExpired: z.boolean().default(false),
  /** The user signs in as `PROVIDER/NAME`, unless this is `localdb`. */
  provider: z.string().default("localdb"),
});

export type XnatUser = z.input<typeof UserSettings>;

export type User = z.output<typeof UserSettings> & { name: string };

export const GUEST: User = { ...UserSettings.parse({ password: "", createsProjects: false }), name: "guest" };

/** A server session. */
export interface Login {
  id: string;
  csrf: string;
  user: User;
  lastUsed: number;
}

export interface Token {
  alias: string;
  secret: string;
  user: User;
  expires: number;
}

/** Users, their server sessions and their tokens, on a clock that tests can move. */
export class Accounts {
  readonly users = new Map<string, User>();
  readonly logins = new Map<string, Login>();
  readonly tokens = new Map<string, Token>();
  readonly #failures = new Map<User, { count: number; last: number }>();
  readonly #switches: XnatSwitches;
  clockOffset = 0;

  constructor(switches: XnatSwitches) {
    this.#switches = switches;
  }

  now(): number {
    return Date.now() + this.clockOffset;
  }

  /** Adds a user, or changes one in place so that open sessions see the change. */
  setUser(name: string, settings: Partial<XnatUser>): void {
    const user = this.users.get(name) ?? { name };
    const { name: _, ...before } = user;
    const after = parseWith(UserSettings, { ...before, ...settings }, `The user ${name}`);
    this.users.set(name, Object.assign(user, after));
  }

  /** The user that these credentials belong to, if they are right. A wrong password counts towards the lock-out. */
  verify(name: string, password: string): User | undefined {
    const token = this.tokens.get(name);
    const user = token?.user ?? this.#userSigningInAs(name);
    if (!user) return undefined;
    const { failedLoginsAllowed, lockOutMs } = this.#switches;
    const failures = this.#failures.get(user);
    const count = failures && this.now() - failures.last < lockOutMs ? failures.count : 0;
    if (count >= failedLoginsAllowed) return undefined;
    if (token) return token.secret === password && this.now() < token.expires ? user : undefined;
    const isRight = user.password === password;
    this.#failures.set(user, { count: isRight ? 0 : count + 1, last: this.now() });
    return isRight ? user : undefined;
  }

  #userSigningInAs(name: string): User | undefined {
    const slash = name.indexOf("/");
    const user = this.users.get(name.slice(slash + 1));
    const provider = slash < 0 ? "localdb" : name.slice(0, slash);
    return user?.provider === provider ? user : undefined;
  }

  #isLive(login: Login): boolean {
    return this.now() - login.lastUsed < this.#switches.idleTimeoutMs;
  }

  /** The session with this ID, if it is still open. Using it keeps it open. */
  resume(id: string): Login | undefined {
    const login = this.logins.get(id);
    if (!login || !this.#isLive(login)) return undefined;
    login.lastUsed = this.now();
    return login;
  }

  openLogins(user: User): number {
    return [...this.logins.values()].filter((login) => login.user === user && this.#isLive(login)).length;
  }

  open(user: User): Login {
    const login = { id: randomBytes(16).toString("hex").toUpperCase(), csrf: randomUUID(), user, lastUsed: this.now() };
    this.logins.set(login.id, login);
    return login;
  }

  issueToken(user: User): Token {
    const secret = randomBytes(32).toString("hex");
    const token = { alias: randomUUID(), secret, user, expires: this.now() + this.#switches.tokenLifeMs };
    this.tokens.set(token.alias, token);
    return token;
  }
}
