import { UsageError } from "@frametree/base";
import type { DatasetSummary, StoreType } from "@frametree/core";
import { parseWith } from "@frametree/formats";
import { listProjects } from "./project/list-projects.ts";
import { GUEST, guestError, isGuest } from "./requests/guest.ts";
import { isAlias, withdrawToken } from "./requests/token-renewal.ts";
import { findCredentials } from "./settings/credentials.ts";
import type { XnatSettings } from "./settings/options.ts";
import { normaliseServer, optionsSchema } from "./settings/options.ts";
import { renewingSettings, tokenSettings, withClient, withNewToken } from "./store/saved-settings.ts";
import { XnatStore } from "./store/xnat-store.ts";
import { XnatViaCS } from "./store/xnat-via-cs.ts";

/** XNAT servers as saved stores. An alias token is saved instead of the password. */
export const xnatStoreType: StoreType = {
  open: (name, store, project) => new XnatStore(name, project, renewingSettings(name, store)),

  listDatasets: (name, store, { signal }) => withClient(renewingSettings(name, store), signal, listProjects),

  signIn: withNewToken,

  async check(name, store, options) {
    const settings = store ? tokenSettings(name, store) : await settingsFromEnvironment(name, options.project ?? "");
    const { checkServer } = await import("./check/check.ts");
    return checkServer(name, settings, options);
  },

  async signOut(name, store, { signal }) {
    if (isGuest(store)) return;
    const settings = { ...tokenSettings(name, store), retries: 1, timeout: 10 };
    const request = withdrawToken({ alias: settings.user, secret: settings.password });
    await withClient(settings, signal, (client) => client.send(request));
  },
};

/** The server that `XNAT_HOST` names. With no user and no password for it, it is visited as a guest. */
async function settingsFromEnvironment(name: string, project: string): Promise<XnatSettings> {
  const { XNAT_HOST, XNAT_USER, XNAT_OPTIONS = "" } = process.env;
  if (!XNAT_HOST) {
    throw new UsageError(
      `${name}//${project} needs a server; set XNAT_HOST, or save one with "frametree store add xnat NAME --server URL" and use NAME//${project}.`,
    );
  }
  const server = normaliseServer(XNAT_HOST);
  const assignments = XNAT_OPTIONS.split(",").map((text) => text.trim());
  const pairs = assignments.filter((text) => text !== "").map((text) => text.split(/=(.*)/s));
  const options = parseWith(optionsSchema, Object.fromEntries(pairs), "XNAT_OPTIONS");
  const credentials = await findCredentials(server);
  if (!credentials) {
    const asGuest = { ...options, ...GUEST, server, remedy: "set XNAT_USER and XNAT_PASS, or add it to ~/.netrc" };
    if (XNAT_USER && !isGuest({ user: XNAT_USER })) throw guestError(asGuest, `${XNAT_USER} needs`);
    return asGuest;
  }
  const token = isAlias(credentials.user) ? { alias: credentials.user, secret: credentials.password } : undefined;
  return { ...options, ...credentials, server, token, remedy: "check XNAT_USER and XNAT_PASS, or ~/.netrc" };
}

/** A project of the server that `XNAT_HOST` names. With `viaMount`, files are read from the Container Service's mount. */
export async function openFromEnvironment(name: string, project: string, viaMount = false): Promise<XnatStore> {
  const settings = await settingsFromEnvironment(name, project);
  if (viaMount) return new XnatViaCS(name, project, settings, process.env.XNAT_MOUNT);
  return new XnatStore(name, project, settings);
}

/** The projects of the server that `XNAT_HOST` names. */
export async function listFromEnvironment(name: string, signal: AbortSignal | undefined): Promise<DatasetSummary[]> {
  return withClient(await settingsFromEnvironment(name, ""), signal, listProjects);
}
