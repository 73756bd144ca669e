import { FrameTreeError, UsageError, unknownName, warn } from "@frametree/base";
import { isRegisteredStore } from "./address.ts";
import { RemoteCache, type StoreCacheUsage } from "./remote/cache.ts";
import {
  editStores,
  isStoreType,
  loadStoreType,
  readOwnStores,
  readSavedStores,
  type SavedStore,
  type SignInOptions,
} from "./saved-stores.ts";
import type { CheckStoreOptions, StoreCheck } from "./store-check.ts";

/** How to sign in to a saved store. Without `ask`, what is not given nor in the environment is an error. */
export interface RefreshStoreOptions extends Partial<SignInOptions>, Pick<SavedStore, "user" | "options"> {}

/** A server to save, and how to sign in to it. */
export interface AddStoreOptions extends RefreshStoreOptions {
  readonly server: string;
}

/** A saved store, without its token. */
export interface StoreSummary extends Omit<SavedStore, "token"> {
  readonly name: string;
  /** When its token expires. */
  readonly expires?: string;
  /** Whether it is one of Python FrameTree's. */
  readonly isPython: boolean;
}

function cannotAsk(what: string): never {
  throw new UsageError(`The ${what} is not known; give it.`, { kind: "sign-in" });
}

function checkNewName(name: string, stores: ReadonlyMap<string, SavedStore>): void {
  if (!/^[A-Za-z_][\w-]*$/.test(name))
    throw new UsageError(`A store cannot be named "${name}"; use letters, digits, _ and -, starting with a letter.`);
  if (isRegisteredStore(name)) throw new UsageError(`"${name}" is the name of a built-in store; choose another.`);
  if (stores.has(name))
    throw new UsageError(`There is already a store "${name}"; refresh or remove it, or choose another name.`);
}

async function findSavedStore(name: string): Promise<SavedStore> {
  const stores = await readSavedStores();
  const store = stores.get(name);
  if (store) return store;
  throw unknownName("saved store", name, stores.keys());
}

async function findOwnStore(name: string): Promise<SavedStore> {
  const store = await findSavedStore(name);
  if ((await readOwnStores()).has(name)) return store;
  throw new UsageError(
    `"${name}" is in Python FrameTree's stores.yaml, which is never changed; edit that file itself.`,
  );
}

/** Signs in to a server, and saves a token for it, so that addresses can start with `NAME//`. */
export async function addStore(type: string, name: string, given: AddStoreOptions): Promise<void> {
  const { server, user, options, password, ask = cannotAsk, signal } = given;
  checkNewName(name, await readOwnStores());
  const storeType = await loadStoreType(type);
  const store = await storeType.signIn(name, { type, server, user, options }, { password, ask, signal });
  await editStores((stores) => {
    checkNewName(name, stores);
    stores.set(name, store);
  }, signal);
}

/** The saved stores, with those of Python FrameTree. */
export async function listStores(): Promise<StoreSummary[]> {
  const ours = await readOwnStores();
  return Array.from(await readSavedStores(), ([name, { token, ...store }]) => ({
    name,
    ...store,
    expires: token?.expires,
    isPython: !ours.has(name),
  }));
}

/**
 * Gets a new token, and changes any options given. It needs no password while the old token is valid. That one is left
 * to expire, as jobs may still be using it.
 */
export async function refreshStore(name: string, given: RefreshStoreOptions = {}): Promise<void> {
  const old = await findSavedStore(name);
  const { password, ask = cannotAsk, user = old.user, signal } = given;
  const token = user === old.user ? old.token : undefined;
  const wanted = { ...old, user, token, options: { ...old.options, ...given.options } };
  const storeType = await loadStoreType(old.type);
  const store = await storeType.signIn(name, wanted, { password, ask, signal });
  await editStores((stores) => stores.set(name, store), signal);
}

/** Gives a saved store another name. */
export async function renameStore(
  name: string,
  newName: string,
  options: { signal?: AbortSignal } = {},
): Promise<void> {
  const store = await findOwnStore(name);
  await editStores((stores) => {
    checkNewName(newName, stores);
    stores.delete(name);
    stores.set(newName, store);
  }, options.signal);
}

/** Forgets a store, and revokes its token if the server can be reached. */
export async function removeStore(name: string, options: { signal?: AbortSignal } = {}): Promise<void> {
  const store = await findOwnStore(name);
  await editStores((stores) => stores.delete(name), options.signal);
  const hasExpired = Date.parse(store.token?.expires ?? "") < Date.now();
  if (hasExpired) return;
  const storeType = await loadStoreType(store.type);
  await storeType.signOut(name, store, options).catch((error: unknown) => {
    if (!(error instanceof FrameTreeError)) throw error;
    warn(`The token of "${name}" could not be withdrawn from ${store.server}, where it lapses by itself.`);
  });
}

/** Tries each kind of request on a store's server, and says what works. It only reads, unless `write` is set. */
export async function checkStore(name: string, options: CheckStoreOptions = {}): Promise<StoreCheck> {
  if (options.write && options.project === undefined) {
    throw new UsageError("A check that writes needs a project for its test subject; name one that you own.");
  }
  const store = isRegisteredStore(name) ? undefined : await findSavedStore(name);
  const typeName = store?.type ?? name;
  const storeType = store || isStoreType(typeName) ? await loadStoreType(typeName) : undefined;
  if (storeType?.check) return storeType.check(name, store, options);
  throw new UsageError(`The store "${name}" has no server that can be checked; name one from "frametree store ls".`);
}

/** The size of each cache of downloads, or of one store's. With `clear`, all that is not in use is dropped first. */
export async function storeCaches({
  name,
  clear,
}: {
  name?: string;
  clear?: boolean;
} = {}): Promise<StoreCacheUsage[]> {
  const withDefaultCache = { options: {} };
  const stores =
    name === undefined ? [withDefaultCache, ...(await readSavedStores()).values()] : [await findSavedStore(name)];
  const ifText = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
  const usages = stores.map(({ options }: Pick<SavedStore, "options">) => {
    const cache = new RemoteCache({ cache: ifText(options?.cache), cacheLimit: ifText(options?.cacheLimit) });
    if (clear) cache.trim();
    return cache.usage();
  });
  // Several stores may share a cache.
  return [...new Map(usages.map((usage) => [usage.folder, usage])).values()];
}
