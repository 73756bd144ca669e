import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { readUserText } from "@frametree/formats";
import type { Credentials } from "./options.ts";
import { normaliseServer } from "./options.ts";

/** The entries of a `.netrc` file, each with keys such as `machine` and `login`. Comments and macros are skipped. */
function parseNetrc(text: string): Map<string, string | undefined>[] {
  const body = text.replace(/^\s*#.*$/gm, "").replace(/\bmacdef\s.*?(\n\r?\n|$)/gs, "");
  const words = Array.from(body.matchAll(/"((?:[^"\\]|\\.)*)"|\S+/g), ([word, quoted]) =>
    quoted === undefined ? word : quoted.replace(/\\(.)/g, "$1"),
  );
  const entries: Map<string, string | undefined>[] = [];
  while (words.length > 0) {
    const key = words.shift() ?? "";
    if (key === "machine" || key === "default") entries.push(new Map());
    if (key !== "default") entries.at(-1)?.set(key, words.shift());
  }
  return entries;
}

/** The entry of `.netrc` for a site's host. The `default` entry is not used, as it was not meant for this host. */
async function findInNetrc(site: string, user: string | undefined): Promise<Credentials | undefined> {
  const file = process.env.NETRC || join(homedir(), ".netrc");
  if (!existsSync(file)) return undefined;
  const { host, hostname } = new URL(site);
  for (const entry of parseNetrc(await readUserText(file))) {
    const machine = entry.get("machine")?.toLowerCase();
    if (machine !== host && machine !== hostname) continue;
    const login = entry.get("login");
    const password = entry.get("password");
    if (login && password && (user === undefined || user === login)) return { user: login, password };
  }
  return undefined;
}

/** The user's credentials for a site, from the environment if `XNAT_HOST` names that site, or else from `.netrc`. */
export async function findCredentials(site: string, user?: string): Promise<Credentials | undefined> {
  const { XNAT_HOST, XNAT_USER, XNAT_PASS } = process.env;
  const isSameSite = XNAT_HOST && normaliseServer(XNAT_HOST) === site;
  if (!isSameSite || !XNAT_USER) return findInNetrc(site, user);
  const wantedUser = user ?? XNAT_USER;
  if (XNAT_PASS && wantedUser === XNAT_USER) return { user: XNAT_USER, password: XNAT_PASS };
  return findInNetrc(site, wantedUser);
}
