import { chmodSync, readdirSync, rmdirSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "../errors/errors.ts";

function makeWritable(folder: string): void {
  chmodSync(folder, 0o700);
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) makeWritable(join(folder, entry.name));
  }
}

/** Removes a folder of ours, even if a task left read-only folders in it. */
export async function removeFolder(folder: string): Promise<void> {
  try {
    // Most are empty, and this is much quicker than `rm`.
    return rmdirSync(folder);
  } catch (error) {
    if (hasCode(error, "ENOENT")) return;
  }
  await rm(folder, { recursive: true, force: true }).catch((error: unknown) => {
    if (!hasCode(error, "EACCES", "EPERM")) throw error;
    makeWritable(folder);
    return rm(folder, { recursive: true, force: true });
  });
}
