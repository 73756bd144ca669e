// Keeps the passwords, tokens and cookies that we know of out of messages, logs and records. They stay in a task's
// environment, as it may need them to call a server itself.

import { readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { frametreeHome } from "../data/home.ts";

const REMOVED = "[removed]";
const SHORTEST_SECRET = 4;

const SECRET_VARIABLE = /(PASSWORD|PASSWD|PASSPHRASE|_PASS|SECRET|TOKEN|(API|ACCESS|SECRET)_?KEY)$/i;
/** A variable such as `USE_TOKEN` may hold a switch or a path instead. */
const SETTING = /^(true|false|none)$|^\/.*\//i;
/** A secret in `.netrc`, or in a file of saved stores. It is between double quotes, single quotes or none. */
const SAVED_SECRET = /(?:\bpassword:?|"secret":)\s*(?:"((?:[^"\\]|\\.)*)"|'([^'\n]*)'(?!\S)|(\S+))/g;

/** The password in a URL. An image's name, as in `docker://tool:1@sha256:...`, only looks like one. */
const URL_PASSWORD = /(:\/\/[^\s/:@]*:)([^\s/]+)(?=@(?!sha256:))/g;
/** Secrets that are known by their place, whatever their value. The first group is what comes before one. */
const SECRET_PLACES = [
  URL_PASSWORD,
  /(\bJSESSIONID[=\t])[\w.-]{8,}/gi,
  /(\bAuthorization: (?:Basic|Bearer) )[\w.+/=-]{8,}/gi,
];

/** A password such as `admin` is also an ordinary word, so it is hidden only where it stands as a value. */
const ORDINARY_WORD = /^([a-z]{1,10}|\w{1,5})$/;

/** A pattern for each form of each secret. */
const patterns = new Map<string, RegExp>();
let hasLooked = false;

function patternFor(secret: string): RegExp {
  if (!ORDINARY_WORD.test(secret)) return new RegExp(secret.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "g");
  const before = `[=:]|(?: -p|--password|(?:pass|PASS)\\w{0,6}["']?[=:]) ?["']?`;
  return new RegExp(`^${secret}$|(?<=${before})${secret}(?![\\w/-])`, "gm");
}

/** Has a secret hidden from now on, also as it is written in a URL, in JSON, in a shell, and in bytes read as Latin-1. */
export function addSecret(secret: string): void {
  if (secret.length < SHORTEST_SECRET || patterns.has(secret)) return;
  const bytes = Buffer.from(secret);
  const forms = [
    secret,
    encodeURIComponent(bytes.toString()),
    JSON.stringify(secret).slice(1, -1),
    secret.replaceAll("'", "'\\''"),
    bytes.toString("latin1"),
  ];
  for (const form of forms) patterns.set(form, patternFor(form));
}

function readIfPossible(path: string): string {
  try {
    return statSync(path).isFile() ? readFileSync(path, "utf8") : "";
  } catch {
    // What we cannot read, a task cannot read either.
    return "";
  }
}

/** Adds the secrets that the environment, `.netrc` and the saved stores hold now. */
export function findSecrets(): void {
  hasLooked = true;
  for (const [name, value = ""] of Object.entries(process.env)) {
    if (SECRET_VARIABLE.test(name) && !SETTING.test(value)) addSecret(value);
    for (const [, , password = ""] of value.matchAll(URL_PASSWORD)) addSecret(password);
  }
  const netrc = process.env.NETRC || join(homedir(), ".netrc");
  for (const path of [netrc, join(frametreeHome(), "stores.json"), join(frametreeHome(), "stores.yaml")]) {
    for (const [, escaped, quoted, bare] of readIfPossible(path).matchAll(SAVED_SECRET)) {
      addSecret(escaped?.replace(/\\(.)/g, "$1") ?? quoted ?? bare ?? "");
    }
  }
}

/** A text with `[removed]` in place of each secret that we know of. */
export function hideSecrets(text: string): string {
  if (!hasLooked) findSecrets();
  // One secret may be part of a longer one.
  const present = [...patterns].filter(([form]) => text.includes(form)).sort(([a], [b]) => b.length - a.length);
  let hidden = text;
  for (const [, pattern] of present) hidden = hidden.replace(pattern, REMOVED);
  for (const place of SECRET_PLACES) hidden = hidden.replace(place, `$1${REMOVED}`);
  return hidden;
}
