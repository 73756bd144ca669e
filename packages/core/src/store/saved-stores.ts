import { existsSync } from "node:fs";
import { join } from "node:path";
import {
  frametreeHome,
  isSystemError,
  LockFolder,
  messageOf,
  Registry,
  UsageError,
  whileClaimed,
  writeAtomically,
} from "@frametree/base";
import { readUserYaml } from "@frametree/formats";
import * as z from "zod";
import type { RemoteStore } from "./remote/remote-store.ts";
import type { CheckStoreOptions, StoreCheck } from "./store-check.ts";

const STORES_VERSION = 1;

/** What a server takes in place of a password, for a time. `issued` and `expires` are ISO dates and times. */
export interface SavedToken {
  readonly alias: string;
  readonly secret: string;
  readonly issued?: string;
  readonly expires?: string;
}

/** A server and the means to sign in to it, kept under a name. */
export interface SavedStore {
  /** The name of its `StoreType`. */
  readonly type: string;
  readonly server: string;
  readonly user?: string;
  readonly token?: SavedToken;
  readonly options?: Readonly<Record<string, string | number | boolean>>;
}

const storeSchema: z.ZodType<SavedStore> = z.object({
  type: z.string(),
  server: z.string(),
  user: z.string().optional(),
  token: z
    .object({ alias: z.string(), secret: z.string(), issued: z.string().optional(), expires: z.string().optional() })
    .optional(),
  options: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
});
const fileSchema = z.object({ version: z.int(), stores: z.record(z.string(), storeSchema) });

/** Python FrameTree saves a token's alias and secret as the user and password. */
const pythonSchema = z.object({
  class: z.string().regex(/:Xnat>?$/),
  server: z.string(),
  user: z.coerce.string(),
  password: z.coerce.string(),
  verify_ssl: z.boolean().default(true),
});

/** How a `StoreType` gets the user's credentials. */
export interface SignInOptions {
  readonly password?: string;
  readonly signal?: AbortSignal;
  /** Asks the user for what is not given, nor found in the environment. */
  ask(what: "user" | "password"): Promise<string>;
}

/** A dataset of a store. */
export interface DatasetSummary {
  /** What follows `STORE//` in its address. */
  readonly id: string;
  /** Its title, for people. */
  readonly name: string;
}

/** A kind of server that can be saved. */
export interface StoreType {
  /** Returns the store of the address `NAME//ID`. It reads nothing yet. */
  open(name: string, store: SavedStore, id: string): RemoteStore;
  /** The datasets that the user can see, for `ls NAME//`. */
  listDatasets?(name: string, store: SavedStore, options: { signal?: AbortSignal }): Promise<DatasetSummary[]>;
  /**
   * Signs in, and returns the store as it is to be saved: with a token, never the password.
   * If `store` has a token, that may be used to get the next.
   */
  signIn(name: string, store: SavedStore, options: SignInOptions): Promise<SavedStore>;
  /** Tries each kind of request, for `store check`. `store` is undefined for the built-in store of the type's name. */
  check?(name: string, store: SavedStore | undefined, options: CheckStoreOptions): Promise<StoreCheck>;
  /** Revokes the token. */
  signOut(name: string, store: SavedStore, options: { signal?: AbortSignal }): Promise<void>;
}

const types = new Registry<() => StoreType | Promise<StoreType>>("type of store");

/** Makes a kind of server known to `store add`. `load` is called when it is needed. */
export function registerStoreType(name: string, load: () => StoreType | Promise<StoreType>): void {
  types.set(name, load);
}

export const isStoreType = (name: string): boolean => types.has(name);

export async function loadStoreType(name: string): Promise<StoreType> {
  const load = types.named(name);
  return load();
}

/** Reads a file that holds secrets. The parser's message might quote them, so only its line number is passed on. */
async function readSecrets<T>(path: string, schema: z.ZodType<T>): Promise<T | undefined> {
  if (!existsSync(path)) return undefined;
  try {
    return (await readUserYaml(path, schema)).value;
  } catch (error) {
    if (isSystemError(error)) throw error;
    const line = /line \d+/.exec(messageOf(error))?.[0];
    throw new UsageError(
      `${path} is damaged${line ? ` at ${line}` : ""}; correct it, or remove it and add the stores again.`,
    );
  }
}

const ownPath = (): string => join(frametreeHome(), "stores.json");

export async function readOwnStores(): Promise<Map<string, SavedStore>> {
  const { version = STORES_VERSION, stores = {} } = (await readSecrets(ownPath(), fileSchema)) ?? {};
  if (version <= STORES_VERSION) return new Map(Object.entries(stores));
  throw new UsageError(
    `${ownPath()} has format version ${version}, which is newer than this frametree-ts reads; upgrade it.`,
    { kind: "newer-version" },
  );
}

/** The XNAT stores of Python FrameTree's `stores.yaml`, which is only ever read. */
async function readPythonStores(): Promise<Map<string, SavedStore>> {
  const all = await readSecrets(join(frametreeHome(), "stores.yaml"), z.record(z.string(), z.unknown()).nullable());
  const stores = new Map<string, SavedStore>();
  for (const [name, entry] of Object.entries(all ?? {})) {
    const { data } = pythonSchema.safeParse(entry);
    if (!data) continue;
    const token = { alias: data.user, secret: data.password };
    stores.set(name, {
      type: "xnat",
      server: data.server,
      token,
      options: data.verify_ssl ? {} : { verifySsl: false },
    });
  }
  return stores;
}

/** Our saved stores and Python FrameTree's. Ours override those of the same name. */
export async function readSavedStores(): Promise<Map<string, SavedStore>> {
  return new Map([...(await readPythonStores()), ...(await readOwnStores())]);
}

/** Changes our file of stores, which only its owner can read. */
export function editStores(edit: (stores: Map<string, SavedStore>) => void, signal?: AbortSignal): Promise<void> {
  const claims = new LockFolder(join(frametreeHome(), "cache", "claims"));
  return whileClaimed(claims, { name: "stores", what: ownPath(), signal }, async () => {
    const stores = await readOwnStores();
    edit(stores);
    const text = JSON.stringify({ version: STORES_VERSION, stores: Object.fromEntries(stores) }, null, 2);
    writeAtomically(ownPath(), `${text}\n`, { durable: true, mode: 0o600 });
  });
}

/** The name may since have been given to another server or account. */
const isSameAccount = (saved: SavedStore, { server, user }: SavedStore): boolean =>
  saved.server === server && saved.user === user;

/** The token that a store has now, which another process may have renewed since `opened` was read. */
export async function readSavedToken(name: string, opened: SavedStore): Promise<SavedToken | undefined> {
  const saved = (await readOwnStores()).get(name);
  return saved && isSameAccount(saved, opened) ? saved.token : undefined;
}

/** Saves a renewed token, unless the store has been removed or is Python FrameTree's. */
export async function saveToken(name: string, opened: SavedStore, token: SavedToken): Promise<void> {
  if (!(await readSavedToken(name, opened))) return;
  await editStores((stores) => {
    const saved = stores.get(name);
    if (saved && isSameAccount(saved, opened)) stores.set(name, { ...saved, token });
  });
}
