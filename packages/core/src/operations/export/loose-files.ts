import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Claims } from "@frametree/base";
import {
  frametreeHome,
  hashText,
  type JsonValue,
  LockFolder,
  resolvesInto,
  UsageError,
  unlessAbsent,
  whileClaimed,
  writeAtomically,
} from "@frametree/base";
import { type FieldValue, fieldToJson } from "@frametree/formats";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { urisOf } from "../../records/outputs.ts";
import type { Owner, StoredField } from "../../store/contract/items.ts";
import { LocalStore } from "../../store/local/local-store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { refuseOverwriting } from "../overwriting.ts";
import { planRows } from "../plan-rows.ts";
import { exportColumn } from "./column-form.ts";
import { checkedJobs, copyAll, exportResult } from "./copy-all.ts";
import { planCopies } from "./destinations.ts";
import { collectItems } from "./items.ts";
import type { ExportFilesOptions, ExportResult } from "./options.ts";

/** A folder with no rows, in which a path names a file directly. Only the files go in it; receipts and locks go in a cache. */
class LooseFileStore extends LocalStore {
  readonly #cache = join(frametreeHome(), "cache", "exports", hashText(this.root));

  createDataTree = async () => {};
  populateTree = async () => [];
  populateRow = async () => [];
  protected filesetUri = (_row: TreeRow, _owner: Owner, path: string) => path;
  protected fieldUri = () => "";
  protected provenanceUri = () => "";
  protected framesetUri = () => "";

  override provenanceLocation({ label }: TreeRow, _frameset: string, name: string): string {
    return join(this.#cache, `${hashText(label)}.${name}`);
  }

  override claims(): Claims {
    return new LockFolder(this.#cache);
  }

  /** A field is a line of text. */
  override locateField(row: TreeRow, owner: Owner, path: string): StoredField {
    const hasExtension = /\.[A-Za-z]\w*$/.test(path);
    return { kind: "field", row, owner, path, uri: hasExtension ? path : `${path}.txt` };
  }

  override async getField({ uri }: StoredField): Promise<JsonValue | undefined> {
    return unlessAbsent(() => readFileSync(this.pathOf(uri), "utf8").replace(/\n$/, ""));
  }

  override async putField({ uri }: StoredField, value: FieldValue): Promise<void> {
    const json = fieldToJson(value);
    writeAtomically(this.pathOf(uri), `${Array.isArray(json) ? JSON.stringify(json) : json}\n`);
  }
}

/** Copies one column's items to the files that a template names. */
export async function exportFiles(
  from: Study,
  column: Source | Sink,
  template: string,
  options: ExportFilesOptions,
): Promise<ExportResult> {
  const { force = false, dryRun = false, signal } = options;
  checkedJobs(options);
  // The folder is what comes before the first placeholder; all that follows must stay inside it.
  const folder = /^[^{}]*\//.exec(template)?.[0] ?? "";
  const store = new LooseFileStore(folder || ".");
  const to: Study = { ...from, store };
  const form = { datatype: options.datatype, path: template.slice(folder.length), options: options.converterOptions };
  const exported = exportColumn(to, column, form);
  const { planner, selection } = await planRows(from, [column], options);
  const exportSet = await collectItems(planner, selection, [column], signal);
  const copies = planCopies(exportSet.items, [exported], {
    to,
    run: planner.run,
    rowFor: (row) => row,
    isPrimary: () => true,
    keepsPath: () => false,
  });
  const paths = copies.flatMap(({ place }) => urisOf(place)).map((uri) => join(store.root, uri));
  const inside = paths.find((path) => resolvesInto(path, from.store.root));
  if (inside !== undefined) {
    throw new UsageError(`${inside} lies in the study, among its data; choose a folder outside it.`);
  }
  if (force) await refuseOverwriting(from, paths);

  const context = { from: planner, to, force, dryRun, signal, isNew: () => false };
  const run = () => copyAll(copies, context, options);
  const lock = { name: "export", what: `exports to ${store.root}`, signal: options.signal, warn: from.warn };
  try {
    const items = dryRun ? await run() : await whileClaimed(store.claims(), lock, run);
    return exportResult(store.root, exportSet, items);
  } finally {
    store.flush();
  }
}
