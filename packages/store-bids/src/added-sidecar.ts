import { existsSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { FormatError, readSmallFile, writeAtomically } from "@frametree/base";
import { listFolder } from "@frametree/core";
import type { Metadata } from "@frametree/formats";
import { GENERATOR } from "./derivative-dataset.ts";
import { FileName } from "./names.ts";
import { jsonText, readSidecar } from "./sidecars.ts";

// An output with no JSON of its own gets a sidecar for its sources. That is no member of it, so the output keeps the
// digest that it would have in any store. This description tells such a sidecar from anybody else's.
const Description = `Derived by ${GENERATOR}.`;
const OUR_KEYS = ["Description", "Sources"];

/** The path or URI of the JSON sidecar beside a file. */
export function sidecarBeside(path: string): string {
  return `${path.slice(0, path.length - new FileName(basename(path)).extension.length)}.json`;
}

/** The keys of a sidecar that we added, with any that the user has added since. */
async function readAdded(path: string): Promise<Metadata | undefined> {
  try {
    if (!readSmallFile(path)?.includes(Description)) return undefined;
    const keys = await readSidecar(path);
    return keys.Description === Description ? keys : undefined;
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** Whether a file is a sidecar that we added, and holds nothing else. */
export async function isAddedSidecar(path: string): Promise<boolean> {
  const keys = await readAdded(path);
  return keys !== undefined && Object.keys(keys).every((key) => OUR_KEYS.includes(key));
}

/** Keys without the mark of an added sidecar, which a task may have copied from its input. */
export function unmarked(keys: Metadata): Metadata {
  return Object.fromEntries(
    Object.entries(keys).filter(([key, value]) => key !== "Description" || value !== Description),
  );
}

/** Writes or renews the sidecar of the output at `main`. Somebody else's is left alone. */
export async function addSidecar(main: string, keys: Metadata): Promise<void> {
  const path = sidecarBeside(main);
  const old = await readAdded(path);
  const isAbsent = !old && !existsSync(path);
  if (old || isAbsent) writeAtomically(path, jsonText({ Description, ...old, ...keys }));
}

/** Removes the sidecar that was added for files which are about to go, unless another file still has its stem. */
export async function removeAddedSidecar(going: readonly string[]): Promise<void> {
  const path = sidecarBeside(going[0] ?? "");
  if (!(await isAddedSidecar(path))) return;
  const beside = listFolder(dirname(path)).map(({ name }) => `${dirname(path)}/${name}`);
  if (!beside.some((other) => other !== path && !going.includes(other) && sidecarBeside(other) === path)) rmSync(path);
}
