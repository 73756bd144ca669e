import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { kindOf, UsageError } from "@frametree/base";
import { FrameSet } from "@frametree/core";

/** The address of the defined study that contains a folder, if there is one. */
async function findEnclosingStudy(folder: string): Promise<string | undefined> {
  const parent = dirname(folder);
  if (parent === folder) return undefined;
  const frameset = await FrameSet.load(`${parent}/`, { onWarning() {} }).catch(() => undefined);
  return frameset?.address ?? findEnclosingStudy(parent);
}

async function openFrameSet(address: string): Promise<FrameSet<string>> {
  try {
    return await FrameSet.load<string>(address);
  } catch (error) {
    if (kindOf(error) !== "not-defined" || !existsSync(address)) throw error;
    const folder = resolve(address);
    const study = await findEnclosingStudy(folder);
    if (!study) throw error;
    throw new UsageError(`${folder} is not defined, but it lies inside the study ${study}; give that address.`);
  }
}

/** Opens a frameset for the length of a command. */
export async function withFrameSet(
  address: string,
  use: (frameset: FrameSet<string>) => Promise<unknown>,
): Promise<void> {
  const frameset = await openFrameSet(address);
  try {
    await use(frameset);
  } finally {
    await frameset.close();
  }
}
