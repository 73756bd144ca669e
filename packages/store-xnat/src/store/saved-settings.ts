import { kindOf, UsageError } from "@frametree/base";
import { RequestPool, readSavedToken, type SavedStore, type SignInOptions, saveToken } from "@frametree/core";
import { parseWith } from "@frametree/formats";
import { listProjects } from "../project/list-projects.ts";
import { GUEST, isGuest } from "../requests/guest.ts";
import { ISSUE_TOKEN, isAlias, issuedSchema } from "../requests/token-renewal.ts";
import { XnatClient } from "../requests/xnat-client.ts";
import { findCredentials } from "../settings/credentials.ts";
import { type Credentials, normaliseServer, optionsSchema, type XnatSettings } from "../settings/options.ts";

function savedSettings(name: string, store: SavedStore, credentials: Credentials, remedy: string): XnatSettings {
  const options = parseWith(optionsSchema, store.options ?? {}, `The options of the store "${name}"`);
  return { ...options, ...credentials, server: normaliseServer(store.server), remedy };
}

/** The settings that sign in with a store's token as it is. */
export function tokenSettings(name: string, store: SavedStore): XnatSettings {
  if (isGuest(store))
    return savedSettings(name, store, GUEST, "give your user name with --user to store add or store refresh");
  const remedy = `get a new token with "frametree store refresh ${name}"`;
  if (!store.token) throw new UsageError(`The store "${name}" has no token; ${remedy}.`, { kind: "sign-in" });
  return savedSettings(name, store, { user: store.token.alias, password: store.token.secret }, remedy);
}

/** The settings that sign in with a store's token, and renew it. */
export function renewingSettings(name: string, store: SavedStore): XnatSettings {
  return {
    ...tokenSettings(name, store),
    token: store.token,
    tokenFile: { read: () => readSavedToken(name, store), write: (token) => saveToken(name, store, token) },
  };
}

export async function withClient<T>(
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

/** The store with a new token. That is asked for with its old token while that is valid, or else with a password. */
export async function withNewToken(name: string, given: SavedStore, options: SignInOptions): Promise<SavedStore> {
  const { password, ask, signal } = options;
  const server = normaliseServer(given.server);
  const parsedOptions = parseWith(optionsSchema, given.options ?? {}, `The options of the store "${name}"`);
  const issue = async (settings: XnatSettings, knownUser: string | undefined): Promise<SavedStore> => {
    const issued = await withClient(settings, signal, (client) => client.json(ISSUE_TOKEN, issuedSchema));
    // An alias lapses with its token, so the name of its user is saved.
    const user = knownUser === undefined || isAlias(knownUser) ? issued.user : knownUser;
    return { ...given, server, user, token: issued.token, options: parsedOptions };
  };

  if (isGuest(given)) {
    // A guest needs no token. The listing shows whether the site admits guests.
    await withClient(tokenSettings(name, given), signal, listProjects);
    return { ...given, server, options: parsedOptions };
  }
  if (given.token && password === undefined) {
    try {
      return await issue(tokenSettings(name, given), given.user);
    } catch (error) {
      if (kindOf(error) !== "sign-in") throw error;
    }
  }
  const found = password === undefined ? await findCredentials(server, given.user) : undefined;
  const user = given.user ?? found?.user ?? (await ask("user"));
  const credentials = { user, password: password ?? found?.password ?? (await ask("password")) };
  const remedy = isAlias(user)
    ? "make a new token on the site's page Manage Alias Tokens"
    : `check the password of ${user}`;
  return issue(savedSettings(name, given, credentials, remedy), user);
}
