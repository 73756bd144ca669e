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
import { selectRows } from "../../plan/select-rows.ts";
import { urisOf } from "../../records/outputs.ts";
import { LocalStore } from "../../store/local/local-store.ts";
import type { Owner, StoredField } from "../../store/store.ts";
import type { TreeRow } from "../../tree/row.ts";
import { createPlanner } from "../plan-rows.ts";
import { checkedJobs, resultOf, sendAll } from "./convoy.ts";
import type { ExportFilesOptions, ExportResult } from "./options.ts";
import { cargoOf } from "./parcels.ts";
import { exportedAs, route } from "./places.ts";

/** A folder with no rows, where a path is a file's whole place. It gets the files alone: its book-keeping is a cache. */
class LooseFiles extends LocalStore {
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
    return { kind: "field", row, owner, path, uri: /\.[A-Za-z]\w*$/.test(path) ? path : `${path}.txt` };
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
  const store = new LooseFiles(folder || ".");
  const to: Study = { ...from, store };
  const form = { datatype: options.datatype, path: template.slice(folder.length), options: options.converterOptions };
  const exported = exportedAs(to, column, form);
  const found = await selectRows(from, [column], options);
  const planner = createPlanner(from, found.tree);
  const cargo = await cargoOf(planner, found, [column], signal);
  const routing = {
    to,
    run: planner.run,
    rowFor: (row: TreeRow) => row,
    isPrimary: () => true,
    keepsPath: () => false,
  };
  const deliveries = route(cargo.parcels, [exported], routing);
  const inside = deliveries
    .flatMap(({ place }) => urisOf(place))
    .find((uri) => resolvesInto(join(store.root, uri), from.store.root));
  if (inside !== undefined) {
    throw new UsageError(`${join(store.root, inside)} lies in the study, among its data; choose a folder outside it.`);
  }
  const run = () => sendAll(deliveries, { from: planner, to, force, dryRun, signal, isNew: () => false }, options);
  try {
    return resultOf(store.root, cargo, await (dryRun ? run() : whileClaimed(store.claims(), "export", run)));
  } finally {
    store.flush();
  }
}
