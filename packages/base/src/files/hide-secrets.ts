import { closeSync, lstatSync, openSync, readdirSync, readFileSync, readSync } from "node:fs";
import { join } from "node:path";
import { hideSecrets } from "../secrets/secrets.ts";
import { writeAtomically } from "./atomic.ts";

const LARGEST_TEXT = 256 * 1024 ** 2;

function startsAsText(path: string): boolean {
  const start = Buffer.alloc(512);
  const file = openSync(path, "r");
  try {
    return !start.subarray(0, readSync(file, start)).includes(0);
  } finally {
    closeSync(file);
  }
}

/** The file is replaced, not written to, as it may be a hard link to somebody's data. Latin-1 keeps every other byte. */
function hideInFile(path: string, mode: number): void {
  const text = readFileSync(path, "latin1");
  const hidden = hideSecrets(text);
  if (hidden !== text) writeAtomically(path, Buffer.from(hidden, "latin1"), { mode });
}

/** Hides the known secrets in a text file, or in those under a folder. Links and the paths in `spared` are left alone. */
export function hideSecretsInFiles(path: string, spared: ReadonlySet<string>): void {
  if (spared.has(path)) return;
  try {
    const stats = lstatSync(path);
    if (stats.isDirectory()) {
      for (const name of readdirSync(path)) hideSecretsInFiles(join(path, name), spared);
    } else if (stats.isFile() && stats.size <= LARGEST_TEXT && startsAsText(path)) {
      hideInFile(path, stats.mode);
    }
  } catch {
    // A file that cannot be read or replaced must not hide how the task ended.
  }
}
