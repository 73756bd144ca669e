import { once, setMaxListeners } from "node:events";
import { mkdtempSync, readFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { unknownName } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import { resolveAddress, resourceAt, thingAt } from "./control/address.ts";
import { prepareMount } from "./control/mount.ts";
import { seed, share, type XnatSeed } from "./control/seed.ts";
import { readState, type XnatState } from "./control/state.ts";
import { Exchange } from "./http/exchange.ts";
import { Injection, type XnatFaultRule } from "./http/faults.ts";
import { matchesFilter, type XnatRequest, type XnatRequestFilter } from "./http/log.ts";
import { withDefaults, type XnatSwitches } from "./model/switches.ts";
import type { User, XnatUser } from "./site/accounts.ts";
import { SiteState } from "./site/site.ts";

const pem = z.union([z.string(), z.instanceof(Buffer)]);

const Options = z.strictObject({
  /** The default is any free one. */
  port: z.int().min(0).max(65535).default(0),
  switches: z.custom<Partial<XnatSwitches>>().default({}),
  /** Serve HTTPS with this key and certificate, in PEM. */
  tls: z.strictObject({ key: pem, cert: pem }).optional(),
  /** Where the archive goes. The default is a temporary folder, which `close` removes. */
  folder: z.string().optional(),
  /** Added to every request. */
  latencyMs: z.number().nonnegative().default(0),
  /** For the order of rows and keys. */
  seed: z.int().default(1),
});

export type XnatServerOptions = z.input<typeof Options>;

/** The header limit is Tomcat's. No time-out of Node's should end a request or connection that a test is holding. */
const HTTP_LIMITS = { maxHeaderSize: 8192, requestTimeout: 0, keepAliveTimeout: 600_000 };

/** A running XNAT test server. An `address` is `PROJECT[/SUBJECT[/SESSION[/SCAN]]]`, in labels. */
export class XnatServer {
  /** Every request since the start or `clearLog`, in order of arrival. */
  readonly requests: XnatRequest[] = [];
  /** Added to every request from now on. */
  latencyMs: number;
  readonly #site: SiteState;
  readonly #server: Server;
  readonly #temporary?: string;
  readonly #closing = new AbortController();
  readonly #running = new Set<Promise<void>>();
  #injections: Injection[] = [];

  private constructor({ switches, tls, folder, latencyMs, seed }: z.output<typeof Options>) {
    const allSwitches = withDefaults(switches);
    const serve = this.#serve.bind(this);
    this.#server = tls ? createSecureServer({ ...HTTP_LIMITS, ...tls }, serve) : createServer(HTTP_LIMITS, serve);
    const root = folder ?? mkdtempSync(join(tmpdir(), "xnat-"));
    this.#temporary = folder === undefined ? root : undefined;
    this.#site = new SiteState(resolve(root), allSwitches, seed);
    this.latencyMs = latencyMs;
    this.setUser("admin", { password: "admin", admin: true });
    setMaxListeners(0, this.#closing.signal);
  }

  static async start(options: XnatServerOptions): Promise<XnatServer> {
    const parsed = parseWith(Options, options, "The options of the XNAT server");
    const xnat = new XnatServer(parsed);
    try {
      await once(xnat.#server.listen(parsed.port, "127.0.0.1"), "listening");
    } catch (error) {
      await xnat.close();
      throw error;
    }
    const { port } = z.object({ port: z.number() }).parse(xnat.#server.address());
    xnat.#site.origin = `${parsed.tls ? "https" : "http"}://127.0.0.1:${port}`;
    return xnat;
  }

  #serve(request: IncomingMessage, response: ServerResponse): void {
    const exchange = new Exchange(this.#site, request, response, this.#closing.signal);
    this.requests.push(exchange.entry);
    const faults = this.#injections.flatMap((injection) => injection.faultFor(exchange.entry) ?? []);
    const running = exchange.run(faults, this.latencyMs).finally(() => this.#running.delete(running));
    this.#running.add(running);
  }

  /** The site's address, with its prefix. */
  get url(): string {
    return this.#site.url;
  }

  /** The archive's root folder. */
  get archive(): string {
    return this.#site.archive.root;
  }

  get switches(): Readonly<XnatSwitches> {
    return { ...this.#site.switches };
  }

  /** Changes switches while the server runs. */
  setSwitches(switches: Partial<XnatSwitches>): void {
    Object.assign(this.#site.switches, withDefaults({ ...this.#site.switches, ...switches }));
  }

  /** Makes the item and any missing above it, adds `contents` to it, and returns its ID. */
  seed(address: string, contents: XnatSeed = {}): string {
    return seed(this.#site, address, contents);
  }

  /** Shares a subject, or a session along with its subject, into a project. */
  share(address: string, project: string, label?: string): void {
    share(this.#site, address, project, label);
  }

  /** Deletes an item, or one of its resources, with the files. */
  remove(address: string, resource?: string): void {
    const thing = thingAt(this.#site, address, resource);
    if (thing.kind === "resource") this.#site.removeResource(thing);
    else this.#site.remove(thing, true);
  }

  /** What the server holds at and beneath an address. */
  read(address: string): XnatState {
    return readState(this.#site, resolveAddress(this.#site, address));
  }

  readFile(address: string, resource: string, path: string): Buffer {
    return readFileSync(this.#site.archive.fileOf(resourceAt(this.#site, address, resource), path));
  }

  /** The ID of an item or of one of its resources. */
  idOf(address: string, resource?: string): string {
    return thingAt(this.#site, address, resource).id;
  }

  /** Where an item or one of its resources is in the archive. A change made there does not update the catalog. */
  folderOf(address: string, resource?: string): string {
    return this.#site.archive.folderOf(thingAt(this.#site, address, resource));
  }

  /** The folder that the Container Service would mount for a project, session, scan or resource. */
  mount(address: string, resource?: string): string {
    return prepareMount(this.#site, thingAt(this.#site, address, resource));
  }

  /** The environment of a Container Service job, with a new token. */
  containerEnvironment(user = "admin"): Record<string, string> {
    const { alias, secret } = this.issueToken(user);
    return { XNAT_HOST: this.url, XNAT_USER: alias, XNAT_PASS: secret, XNAT_WORKFLOW_ID: "1", XNAT_EVENT_ID: "1" };
  }

  /** Adds a user, who needs a password, or changes the given settings of one. */
  setUser(name: string, settings: Partial<XnatUser>): void {
    this.#site.accounts.setUser(name, settings);
  }

  #user(name: string): User {
    const { users } = this.#site.accounts;
    const user = users.get(name);
    if (!user) throw unknownName("user", name, users.keys());
    return user;
  }

  issueToken(user = "admin"): { alias: string; secret: string } {
    const { alias, secret } = this.#site.accounts.issueToken(this.#user(user));
    return { alias, secret };
  }

  /** How many server sessions a user has open. */
  openSessions(user = "admin"): number {
    return this.#site.accounts.openLogins(this.#user(user));
  }

  /** Ends every server session. */
  expireSessions(): void {
    this.#site.accounts.logins.clear();
  }

  /** Ends every token. The sessions that they opened go on. */
  expireTokens(): void {
    this.#site.accounts.tokens.clear();
  }

  /** Advances the clock of sessions, tokens and lock-outs. */
  advanceClock(ms: number): void {
    this.#site.accounts.clockOffset += ms;
  }

  /** Applies a fault to later requests. */
  inject(rule: XnatFaultRule): Pick<Injection, "hits" | "remove"> {
    const injection = new Injection(rule);
    this.#injections.push(injection);
    return injection;
  }

  clearFaults(): void {
    this.#injections = [];
  }

  /** How many logged requests pass the filter. */
  count(filter: XnatRequestFilter = {}): number {
    return this.requests.filter((request) => matchesFilter(filter, request)).length;
  }

  clearLog(): void {
    this.requests.length = 0;
  }

  /** Stops at once, breaking off any request. */
  async close(): Promise<void> {
    const closed = new Promise((done) => this.#server.close(done));
    this.#server.closeAllConnections();
    this.#closing.abort();
    await Promise.all([closed, ...this.#running]);
    if (this.#temporary) await rm(this.#temporary, { recursive: true, force: true });
  }
}

/** Starts an empty XNAT on loopback, with the user `admin` whose password is `admin`. */
export function startXnatServer(options: XnatServerOptions = {}): Promise<XnatServer> {
  return XnatServer.start(options);
}
