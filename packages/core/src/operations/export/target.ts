import { statSync } from "node:fs";
import { resolvesInto, UsageError, unlessAbsent } from "@frametree/base";
import type { Definition } from "../../definition/definition.ts";
import { Editor } from "../../definition/editor.ts";
import type { Study } from "../../definition/study.ts";
import { formatAddress, isNoDataset } from "../../store/address.ts";
import type { Store } from "../../store/contract/roles.ts";

/** The dataset that an export goes to, as it is before the export. */
export interface ExportTarget {
  readonly store: Store;
  readonly name: string;
  readonly address: string;
  readonly exists: boolean;
  readonly definition: Definition | undefined;
}

/** Connects to a dataset, or returns false if there is none yet. A file in the place of its folder is an error. */
async function connectIfExists(store: Store): Promise<boolean> {
  const { root } = store;
  const isFile = root !== undefined && unlessAbsent(() => statSync(root))?.isFile();
  try {
    await store.connect();
    return true;
  } catch (error) {
    if (isNoDataset(error) && !isFile) return false;
    throw error;
  }
}

/** Reads what is at the target, and refuses a place that `from` cannot be exported to. */
export async function inspectTarget(store: Store, name: string, from: Study): Promise<ExportTarget> {
  const address = formatAddress(store, name);
  const isInside = store.root !== undefined && resolvesInto(store.root, from.store.root);
  if (store.address === from.store.address || isInside) {
    throw new UsageError(`${address} is, or lies in, the study that is exported; choose a place outside it.`);
  }
  const exists = await connectIfExists(store);
  const editor = exists ? await Editor.open(store, name) : undefined;
  const definition = editor?.isSaved ? editor.model.definition : undefined;
  if (definition?.from !== undefined) {
    throw new UsageError(`${address} keeps only the derivatives of ${definition.from}; export elsewhere.`);
  }
  return { store, name, address, exists, definition };
}
