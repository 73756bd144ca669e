import type { NewFolder } from "@frametree/base";
import type { Value } from "@frametree/formats";
import { checksumsOf, copyFileSet, FileSet } from "@frametree/formats";
import type { Study } from "../definition/study.ts";
import type { OutputTarget } from "../plan/destination.ts";
import { destinationOf, stemOf, storedInputs, targetInList } from "../plan/destination.ts";
import type { Content } from "../records/content.ts";
import { fieldContent, filesContent } from "../records/content.ts";
import type { StoredOutput } from "../records/outputs.ts";
import { applyAmendments } from "../store/amendments.ts";

/** A value that is ready to be stored. */
export interface PreparedOutput extends StoredOutput {
  readonly value: Value;
  readonly content: Content;
  /** Whether its files are scratch, which may be moved. */
  readonly isScratch: boolean;
}

interface PrepareOptions {
  /** Its place in a list output. */
  readonly index?: number;
  readonly isScratch?: boolean;
  readonly newFolder: NewFolder;
}

/** Finds a value's destination and checksums. */
export async function prepareOutput(
  study: Study,
  target: OutputTarget,
  value: Value,
  { index, isScratch = false, newFolder }: PrepareOptions,
): Promise<PreparedOutput> {
  const { datatype } = target.sink;
  const itemTarget = index === undefined ? target : targetInList(target, index);
  const keys = index === undefined ? undefined : itemTarget.keys;
  if (!(value instanceof FileSet)) {
    return { datatype, keys, value, isScratch, stored: destinationOf(study, itemTarget), content: fieldContent(value) };
  }

  const stored = destinationOf(study, itemTarget, value);
  let renamed = value;
  if (value.format.onRename) {
    // Files that name each other inside must be rewritten for their new stem before they are hashed. They are copied,
    // so that the originals are still there if storing fails.
    renamed = await copyFileSet(value, newFolder(), { stem: stemOf(stored) });
  }
  const derivative = { item: stored, inputs: storedInputs(target.job) };
  const final = await applyAmendments(study.store, derivative, renamed, newFolder);

  // The files are hashed under the roles that they will have in the store.
  const roles = stored.kind === "fileset" ? Object.keys(stored.members) : [];
  const members = Object.fromEntries(final.paths.map((path, place) => [roles[place] ?? "", path]));
  const content = filesContent(await checksumsOf(members, value.format.folder));
  return { datatype, keys, value: final, isScratch: isScratch || renamed !== value, stored, content };
}
