import { existsSync, rmSync } from "node:fs";
import { basename, dirname } from "node:path";
import { FormatError, readSmallFile, writeAtomically } from "@frametree/base";
import { listFolder } from "@frametree/core";
import type { Metadata } from "@frametree/formats";
import { jsonText, readSidecar } from "../files/sidecars.ts";
import { FileName } from "../names/file-name.ts";
import { GENERATOR } from "../names/layout.ts";

// An output with no JSON of its own gets a sidecar that lists its sources. The sidecar is not one of the output's files,
// so the output has the same digest as in any other store. This description marks the sidecar as ours.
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
export function withoutMarker(keys: Metadata): Metadata {
  return Object.fromEntries(
    Object.entries(keys).filter(([key, value]) => key !== "Description" || value !== Description),
  );
}

/** Writes or updates the sidecar of the output at `main`. A sidecar that we did not add is left alone. */
export async function addSidecar(main: string, keys: Metadata): Promise<void> {
  const path = sidecarBeside(main);
  const old = await readAdded(path);
  const isAbsent = !old && !existsSync(path);
  if (old || isAbsent) writeAtomically(path, jsonText({ Description, ...old, ...keys }));
}

/** Removes the sidecar that was added for files which are about to be removed, unless another file still uses it. */
export async function removeAddedSidecar(removed: readonly string[]): Promise<void> {
  const path = sidecarBeside(removed[0] ?? "");
  if (!(await isAddedSidecar(path))) return;
  const folder = dirname(path);
  const remaining = listFolder(folder)
    .map(({ name }) => `${folder}/${name}`)
    .filter((other) => other !== path && !removed.includes(other));
  if (!remaining.some((other) => sidecarBeside(other) === path)) rmSync(path);
}
