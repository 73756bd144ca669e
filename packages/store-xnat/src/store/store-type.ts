import { UsageError } from "@frametree/base";
import { RequestPool, type SavedStore, type StoreType } from "@frametree/core";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import { XnatClient } from "../requests/retrying-client.ts";
import { findCredentials } from "../settings/credentials.ts";
import { type Credentials, normaliseServer, optionsSchema, type XnatSettings } from "../settings/options.ts";
import { XnatStore } from "./xnat-store.ts";
import { XnatViaCS } from "./xnat-via-cs.ts";

const tokenSchema = z.object({ alias: z.string(), secret: z.string(), estimatedExpirationTime: z.number().nullish() });

function savedSettings(name: string, store: SavedStore, credentials: Credentials, remedy: string): XnatSettings {
  const options = parseWith(optionsSchema, store.options ?? {}, `The options of the store "${name}"`);
  return { ...options, ...credentials, server: normaliseServer(store.server), remedy };
}

function tokenSettings(name: string, store: SavedStore): XnatSettings {
  const remedy = `get a new token with "frametree store refresh ${name}"`;
  if (!store.token) throw new UsageError(`The store "${name}" has no token; ${remedy}.`, { kind: "sign-in" });
  return savedSettings(name, store, { user: store.token.alias, password: store.token.secret }, remedy);
}

async function withClient<T>(
  settings: XnatSettings,
  signal: AbortSignal | undefined,
  work: (client: XnatClient) => Promise<T>,
): Promise<T> {
  const pool = new RequestPool(settings);
  signal?.throwIfAborted();
  if (signal) pool.stopOn(signal);
  const client = new XnatClient(settings, pool);
  return work(client).finally(() => client.close());
}

/** XNAT servers as saved stores. An alias token is saved instead of the password. It expires after a few days. */
export const xnatStoreType: StoreType = {
  open: (name, store, project) => new XnatStore(name, project, tokenSettings(name, store)),

  async signIn(name, given, { password, ask, signal }) {
    const server = normaliseServer(given.server);
    parseWith(optionsSchema, given.options ?? {}, `The options of the store "${name}"`);
    const found = password === undefined ? await findCredentials(server, given.user) : undefined;
    const user = given.user ?? found?.user ?? (await ask("user"));
    const credentials = { user, password: password ?? found?.password ?? (await ask("password")) };
    const settings = savedSettings(name, given, credentials, `check the password of ${user}`);
    const issued = await withClient(settings, signal, (client) =>
      client.json({ path: "/data/services/tokens/issue" }, tokenSchema),
    );
    const { alias, secret, estimatedExpirationTime: end } = issued;
    const token = { alias, secret, expires: end ? new Date(end).toISOString() : undefined };
    return { ...given, server, user, token, options: optionsSchema.parse(given.options ?? {}) };
  },

  async signOut(name, store, { signal }) {
    const settings = { ...tokenSettings(name, store), retries: 1, timeout: 10 };
    const alias = encodeURIComponent(settings.user);
    const secret = encodeURIComponent(settings.password);
    const path = `/data/services/tokens/invalidate/${alias}/${secret}`;
    await withClient(settings, signal, (client) =>
      client.send({ path, name: "the withdrawal of the token", allow: [404] }),
    );
  },
};

/** A project of the server that `XNAT_HOST` names. With `viaMount`, files are read from the Container Service's mount. */
export async function openFromEnvironment(name: string, project: string, viaMount = false): Promise<XnatStore> {
  const { XNAT_HOST, XNAT_MOUNT, XNAT_OPTIONS = "" } = process.env;
  if (!XNAT_HOST) {
    throw new UsageError(
      `${name}//${project} needs a server; set XNAT_HOST, or save one with "frametree store add xnat NAME --server URL" and use NAME//${project}.`,
    );
  }
  const server = normaliseServer(XNAT_HOST);
  const credentials = await findCredentials(server);
  if (!credentials)
    throw new UsageError(`There is no password for ${server}; set XNAT_USER and XNAT_PASS, or add it to ~/.netrc.`, {
      kind: "sign-in",
    });
  const assignments = XNAT_OPTIONS.split(",").map((text) => text.trim());
  const pairs = assignments.filter((text) => text !== "").map((text) => text.split(/=(.*)/s));
  const options = parseWith(optionsSchema, Object.fromEntries(pairs), "XNAT_OPTIONS");
  const settings = { ...options, ...credentials, server, remedy: "check XNAT_USER and XNAT_PASS, or ~/.netrc" };
  return viaMount ? new XnatViaCS(name, project, settings, XNAT_MOUNT) : new XnatStore(name, project, settings);
}
