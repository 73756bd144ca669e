import { randomUUID } from "node:crypto";
import { chmodSync, readdirSync, renameSync, rmdirSync, rmSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../errors/errors.ts";

/** Well below the longest path that any system takes. */
const LONGEST_INNER_PATH = 256;

/** Makes every folder under `top` writable, and moves the deep ones up, so that no path is too long to use. */
function makeRemovable(top: string): void {
  const folders = [top];
  for (const folder of folders) {
    chmodSync(folder, 0o700);
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      if (!entry.isDirectory()) continue;
      const path = join(folder, entry.name);
      const place = path.length - top.length > LONGEST_INNER_PATH ? join(top, randomUUID()) : path;
      if (place !== path) {
        chmodSync(path, 0o700);
        renameSync(path, place);
      }
      folders.push(place);
    }
  }
}

/** Removes a file, or a folder however deep it is. It is not an error if it is absent. */
export function removeTree(path: string): void {
  try {
    rmSync(path, { recursive: true, force: true });
  } catch (error) {
    if (!hasCode(error, "ENAMETOOLONG") && !(error instanceof RangeError)) throw error;
    makeRemovable(path);
    rmSync(path, { recursive: true, force: true });
  }
}

/** Removes a folder of ours, even if a task left read-only or very deep folders in it. */
export async function removeFolder(folder: string): Promise<void> {
  try {
    // Most are empty, and this is much quicker than `rm`.
    return rmdirSync(folder);
  } catch (error) {
    if (hasCode(error, "ENOENT")) return;
  }
  await rm(folder, { recursive: true, force: true }).catch((error: unknown) => {
    if (!hasCode(error, "EACCES", "EPERM", "ENAMETOOLONG")) throw error;
    makeRemovable(folder);
    return rm(folder, { recursive: true, force: true });
  });
}
