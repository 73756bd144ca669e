import { resolve } from "node:path";
import { UsageError } from "@frametree/base";
import type { SavedToken } from "@frametree/core";
import { Bool } from "@frametree/formats";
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

/** Where processes share a token. */
export interface TokenFile {
  read(): Promise<SavedToken | undefined>;
  write(token: SavedToken): Promise<void>;
}

export interface SentRequest {
  readonly method?: "GET" | "PUT" | "POST" | "DELETE";
  /** From the site's root, percent-encoded. */
  readonly path: string;
  readonly query?: Readonly<Record<string, string | readonly string[]>>;
}

export interface XnatSettings extends z.output<typeof optionsSchema>, Credentials {
  /** The site's address, with any path prefix. */
  readonly server: string;
  /** What to do if the server refuses the user and password, to end a sentence. */
  readonly remedy?: string;
  /** The token whose alias and secret are the user and password, if it is to be renewed. */
  readonly token?: SavedToken;
  readonly tokenFile?: TokenFile;
  /** Called when a request has ended, after any retries. */
  readonly onRequest?: (request: SentRequest, error?: unknown) => void;
}

/** Normalises a site's address. The address of one of its pages is accepted too. */
export function normaliseServer(server: string): string {
  if (/^[^/]*\/*[^/]*@/.test(server))
    throw new UsageError("The server's address holds a user name or password; give those separately.");
  const full = /^\w+:\/\//.test(server) ? server : `https://${server}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new UsageError(`"${server}" is not a server's address; write it as https://xnat.example.org.`);
  return url.origin + url.pathname.replace(/\/app\/(template|action)\/.*|\/+$/, "");
}
