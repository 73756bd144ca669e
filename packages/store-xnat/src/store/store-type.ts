import { UsageError } from "@frametree/base";
import type { StoreType } from "@frametree/core";
import { parseWith } from "@frametree/formats";
import { isAlias } from "../requests/token-renewal.ts";
import { findCredentials } from "../settings/credentials.ts";
import { normaliseServer, optionsSchema } from "../settings/options.ts";
import { renewingSettings, tokenSettings, withClient, withNewToken } from "./saved-settings.ts";
import { XnatStore } from "./xnat-store.ts";
import { XnatViaCS } from "./xnat-via-cs.ts";

/** XNAT servers as saved stores. An alias token is saved instead of the password. */
export const xnatStoreType: StoreType = {
  open: (name, store, project) => new XnatStore(name, project, renewingSettings(name, store)),

  signIn: withNewToken,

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
  const token = isAlias(credentials.user) ? { alias: credentials.user, secret: credentials.password } : undefined;
  const settings = { ...options, ...credentials, server, token, remedy: "check XNAT_USER and XNAT_PASS, or ~/.netrc" };
  return viaMount ? new XnatViaCS(name, project, settings, XNAT_MOUNT) : new XnatStore(name, project, settings);
}
