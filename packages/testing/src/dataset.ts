import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { withScratch } from "@frametree/base";
import {
  type Axes,
  FrameTree,
  Hierarchy,
  MedImage,
  openStore,
  parseAddress,
  type Store,
  type TreeRow,
} from "@frametree/core";
import { checksumsOf, Directory, extensionOf, type FieldValue, File } from "@frametree/formats";

/** A row's primary data. */
export interface RowBlueprint {
  /** By entry path with its extension. Files that share a stem are stored as one set, the first as its main file. */
  readonly files?: Readonly<Record<string, string | Uint8Array>>;
  /** By entry path, each folder's files. */
  readonly folders?: Readonly<Record<string, Readonly<Record<string, string | Uint8Array>>>>;
  readonly fields?: Readonly<Record<string, FieldValue>>;
}

/** A dataset for `buildDataset` to make. */
export interface DatasetBlueprint {
  readonly hierarchy: readonly string[];
  /** The default is `MedImage`. */
  readonly axes?: Axes;
  /** By label, such as `s1/v1`. */
  readonly leaves: Readonly<Record<string, RowBlueprint>>;
  /** The data of coarser rows, by frequency and then label. */
  readonly others?: Readonly<Record<string, Readonly<Record<string, RowBlueprint>>>>;
}

export function write(path: string, content: string | Uint8Array): string {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}

async function storeRow(
  store: Store,
  row: TreeRow,
  { files = {}, folders = {}, fields = {} }: RowBlueprint,
  scratch: string,
): Promise<void> {
  const sets = new Map<string, Record<string, string>>();
  for (const [path, content] of Object.entries(files)) {
    const role = extensionOf(path);
    const stem = path.slice(0, path.length - role.length);
    sets.set(stem, { ...sets.get(stem), [role]: write(join(scratch, path), content) });
  }
  for (const [path, contents] of Object.entries(folders)) {
    for (const [name, content] of Object.entries(contents)) write(join(scratch, path, name), content);
    sets.set(path, { "": join(scratch, path) });
  }
  for (const [path, members] of sets) {
    const format = Object.hasOwn(folders, path) ? Directory : File;
    const checksums = await checksumsOf(members, format.folder);
    const item = store.locateFileset(row, null, path, format, Object.keys(members));
    await store.putFileset(item, format.wrap(members), { checksums });
  }
  for (const [path, value] of Object.entries(fields)) await store.putField(store.locateField(row, null, path), value);
}

/** Makes a dataset in any store, or adds to one, replacing entries of the same names. It defines no frameset. */
export async function buildDataset(
  address: string,
  { hierarchy, axes = MedImage, leaves, others }: DatasetBlueprint,
): Promise<void> {
  const store = await openStore(parseAddress(address));
  try {
    const treeLeaves = Object.keys(leaves).map((label) => ({ labels: label.split("/") }));
    await store.createDataTree(hierarchy, treeLeaves);
    const tree = await FrameTree.read(store, new Hierarchy(axes, { hierarchy }));
    for (const [frequency, rows] of Object.entries({ [axes.leaf]: leaves, ...others })) {
      for (const [label, blueprint] of Object.entries(rows))
        await withScratch((newFolder) => storeRow(store, tree.row(frequency, label), blueprint, newFolder()));
    }
  } finally {
    await store.disconnect();
  }
}
