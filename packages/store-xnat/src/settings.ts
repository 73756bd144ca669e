import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { UsageError } from "@frametree/base";
import { Bool, readUserText } from "@frametree/formats";
import { parseMegabytes } from "@frametree/tasks";
import * as z from "zod";

const path = z.string().transform((given) => resolve(given));

/** Numbers and switches may be text, as they are on a command line. */
export const optionsSchema = z.strictObject({
  cache: path.optional(),
  cacheLimit: z
    .string()
    .refine((text) => parseMegabytes(text) > 0, "give an amount with its unit, such as 500M or 50G")
    .optional(),
  connections: z.coerce.number().int().min(1).max(64).optional(),
  retries: z.coerce.number().int().min(0).optional(),
  retryDelay: z.coerce.number().min(0).optional(),
  /** The seconds for which a server may be silent. */
  timeout: z.coerce.number().positive().max(86_400).optional(),
  /** A PEM file of certificate authorities to trust, besides the usual ones. */
  ca: path.optional(),
  verifySsl: z.preprocess((value) => Bool.parse(value), z.boolean()).optional(),
});

export interface Credentials {
  readonly user: string;
  readonly password: string;
}

export interface XnatSettings extends z.output<typeof optionsSchema>, Credentials {
  /** The site's address, with any path prefix. */
  readonly server: string;
  /** What to do if the server refuses the user and password, to end a sentence. */
  readonly remedy?: string;
}

/** A site's address in one spelling, also from that of one of its pages. */
export function siteOf(server: string): string {
  if (/^[^/]*\/*[^/]*@/.test(server))
    throw new UsageError("The server's address holds a user name or password; give those separately.");
  const full = /^\w+:\/\//.test(server) ? server : `https://${server}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new UsageError(`"${server}" is not a server's address; write it as https://xnat.example.org.`);
  return url.origin + url.pathname.replace(/\/app\/(template|action)\/.*|\/+$/, "");
}

/** The entry of `.netrc` for a site's host. Its `default` entry is not used, as it was not meant for this host. */
async function fromNetrc(site: string, user: string | undefined): Promise<Credentials | undefined> {
  const file = process.env.NETRC || join(homedir(), ".netrc");
  if (!existsSync(file)) return undefined;
  const text = (await readUserText(file)).replace(/^\s*#.*$/gm, "").replace(/\bmacdef\s.*?(\n\r?\n|$)/gs, "");
  const words = Array.from(text.matchAll(/"((?:[^"\\]|\\.)*)"|\S+/g), ([word, quoted]) =>
    quoted === undefined ? word : quoted.replace(/\\(.)/g, "$1"),
  );
  const entries: Map<string, string | undefined>[] = [];
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === "machine" || word === "default") entries.push(new Map());
    if (word !== "default") entries.at(-1)?.set(word, words.shift());
  }
  const { host, hostname } = new URL(site);
  for (const entry of entries) {
    const [machine = "", login, password] = ["machine", "login", "password"].map((key) => entry.get(key));
    if ([host, hostname].includes(machine.toLowerCase()) && login && password && (user ?? login) === login)
      return { user: login, password };
  }
  return undefined;
}

/** The user's credentials for a site, from the environment if `XNAT_HOST` names that site, or else from `.netrc`. */
export async function findCredentials(site: string, user?: string): Promise<Credentials | undefined> {
  const { XNAT_HOST, XNAT_USER, XNAT_PASS } = process.env;
  const own = XNAT_HOST && siteOf(XNAT_HOST) === site ? XNAT_USER : undefined;
  if (own && XNAT_PASS && (user ?? own) === own) return { user: own, password: XNAT_PASS };
  return fromNetrc(site, user ?? (own || undefined));
}
