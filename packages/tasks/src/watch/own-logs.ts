// Tells a file that a task writes itself, such as a log, from one that somebody edited while the task ran.

import { createHash } from "node:crypto";
import { createReadStream, existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checksumFromHex, frametreeHome, hashText, withFolder } from "@frametree/base";
import type { Action } from "../model/action.ts";
import { type Stamp, stampOf } from "./stamps.ts";

const notePath = (action: Action, path: string): string =>
  join(frametreeHome(), "cache", "written", hashText(`${action.describe()}\0${path}`));

/** Whether this task has been seen to write the file, on this machine. */
export const isKnownLog = (action: Action, path: string): boolean => existsSync(notePath(action, path));

export function rememberLog(action: Action, path: string): void {
  const note = notePath(action, path);
  try {
    withFolder(note, () => writeFileSync(note, ""));
  } catch {
    // With a full or read-only home, the file is judged afresh after each run.
  }
}

async function checksumOfStart(path: string, bytes: number): Promise<string> {
  const hash = createHash("md5");
  for await (const chunk of createReadStream(path, { end: bytes - 1 })) hash.update(chunk);
  return checksumFromHex(hash.digest("hex"));
}

/** Whether a file has changed as logs do: it is new, or is named as one, or has only been added to. */
export async function changedLikeLog(
  path: string,
  before: Stamp | undefined,
  digest: string | undefined,
): Promise<boolean> {
  if (!before || before.size === 0 || path.endsWith(".log")) return true;
  const now = stampOf(path);
  if (!now || now.ino !== before.ino || now.size <= before.size) return false;
  return (await checksumOfStart(path, before.size).catch(() => "unreadable")) === digest;
}

export function ownLogWarning(path: string, writer: string): string {
  return `${path} is left out of the recipe, as ${writer} seems to write it; list it under watch if it is only read, or there as "!${path}" to confirm.`;
}
