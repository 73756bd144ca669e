import { cpSync, mkdirSync, mkdtempSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { TaskError } from "@frametree/base";
import { applyAmendments, FrameTree, Hierarchy, type Leaf, MedImage } from "@frametree/core";
import { copyFileSet, FileSet, listFolderEntries } from "@frametree/formats";
import { BidsStore } from "../store/bids-store.ts";
import type { StagedInput } from "./inputs.ts";

/** The folders that an app is given. */
export interface StagedDataset {
  readonly dataset: string;
  readonly output: string;
  /** The labels of the subjects and sessions in them. */
  readonly subjects: readonly string[];
  readonly visits: readonly string[];
}

function leavesOf(inputs: readonly StagedInput[]): Leaf[] {
  return [...new Map(inputs.map(({ leaf }) => [leaf.labels.join(), leaf])).values()];
}

/** Builds a BIDS dataset in `folder`, and an output folder with the inputs that go there. All files are copies. */
export async function stageDataset(inputs: readonly StagedInput[], folder: string): Promise<StagedDataset> {
  const dataset = join(folder, "bids");
  const output = join(folder, "output");
  mkdirSync(output, { recursive: true });
  const store = new BidsStore(dataset);
  const hierarchy = new Hierarchy(MedImage, { hierarchy: store.defaultHierarchy });
  const data = inputs.filter(({ value, isOutput }) => value instanceof FileSet && !isOutput);
  await store.createDataTree(store.defaultHierarchy, leavesOf(data));

  const taken = new Map<string, string>();
  for (const { field, value, leaf, path, isOutput } of inputs) {
    const [row] = new FrameTree(hierarchy, [leaf]).rows(value instanceof FileSet ? "session" : "subject");
    if (!row || path === undefined) {
      copyContent(String(value), output);
    } else if (value instanceof FileSet) {
      const item = store.locateFileset(row, null, path, value.format, Object.keys(value.members));
      const place = join(isOutput ? output : dataset, item.uri);
      const other = taken.get(place);
      if (other)
        throw new TaskError(`The inputs "${other}" and "${field}" would both be ${item.uri}; give each its own path.`);
      taken.set(place, field);
      const newFolder = (): string => mkdtempSync(join(folder, "amended-"));
      const amended = await applyAmendments(store, { item, inputs: [] }, value, newFolder);
      await copyFileSet(amended, dirname(place), { stem: basename(place, value.extension) });
    } else {
      await store.putField(store.locateField(row, null, path), value);
    }
  }
  const labelsAt = (depth: number): string[] => [...new Set(inputs.flatMap(({ leaf }) => leaf.labels[depth] ?? []))];
  return { dataset, output, subjects: labelsAt(0), visits: labelsAt(1) };
}

/** Copies what a folder holds into another, with files in place of links. */
function copyContent(from: string, to: string): void {
  for (const { role, path, isFolder } of listFolderEntries(from, { warns: true })) {
    if (isFolder) mkdirSync(to + role, { recursive: true });
    else cpSync(path, to + role, { dereference: true });
  }
}
