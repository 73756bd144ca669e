import { groupBy } from "@frametree/base";
import type { Entry, ListedEntry, RemoteEntry, RemoteFile, StoredFileSet, TreeRow } from "@frametree/core";
import type { Datatype, Format } from "@frametree/formats";
import { couldHold, FIT, labelFit } from "../encoding/format-labels.ts";
import { parseUri } from "../encoding/uris.ts";
import { ignoreDamage } from "../resources/damage.ts";
import { isDerived } from "../resources/resource-lists.ts";
import { labelContext, type StoreContext } from "./context.ts";
import { describeOnce, type EntryOrigin, fieldEntries, resourceEntries, scanEntries, scanNameIn } from "./entries.ts";

/** A row's scans, resources and custom variables, and which of them can be an item of a format. */
export class RowEntries {
  readonly #context: StoreContext;
  /** The files of derived entries. They show which of two sinks with the same stem an entry belongs to. */
  readonly #derivedFiles = new WeakMap<Entry, readonly RemoteFile[] | undefined>();

  constructor(context: StoreContext) {
    this.#context = context;
  }

  async list(row: TreeRow, origin: EntryOrigin, kind: Datatype["kind"]): Promise<Entry[]> {
    const { project, fields, entryResources } = this.#context;
    const item = await project.findItem(row);
    if (!item) return [];
    const context = labelContext(project, row, origin);
    if (kind === "field") return fieldEntries([...(await fields.all(item)).keys()], context);
    if (origin === "derived") {
      const entries = resourceEntries(await entryResources.resources.list(item), context);
      await Promise.all(
        entries.map(async (entry) => this.#derivedFiles.set(entry, await this.#files({ ...entry, row }))),
      );
      return entries;
    }
    const [scans, resources] = await Promise.all([
      row.isLeaf ? entryResources.scans.get(item.id) : [],
      entryResources.resources.listNames(item),
    ]);
    const uploaded = resources.filter((resource) => !isDerived(resource));
    return [...scanEntries(context.base, scans), ...resourceEntries(uploaded, context)];
  }

  async describe(row: TreeRow, withMetadata: boolean): Promise<ListedEntry[]> {
    const { project, entryResources } = this.#context;
    const item = await project.findItem(row);
    if (!item) return [];
    const [primary, resources, fields, scans] = await Promise.all([
      this.list(row, "primary", "fileset"),
      entryResources.resources.listNames(item),
      this.list(row, "primary", "field"),
      row.isLeaf ? entryResources.scans.get(item.id) : [],
    ]);
    const derived = resourceEntries(resources, labelContext(project, row, "derived"));
    const all = [...primary, ...derived, ...fields, ...(await this.list(row, "derived", "field"))];
    return describeOnce(all, withMetadata ? scans : undefined);
  }

  /** The path of the item of this format that an entry may hold, or undefined if its name shows that it holds none. */
  itemPath(entry: Entry, format: Format): string | undefined {
    const { scan, label } = parseUri(entry.uri);
    if (scan !== undefined) return labelFit(label, format) === FIT.no ? undefined : scanNameIn(entry.path, entry);
    const derivedFiles = this.#derivedFiles.get(entry);
    if (derivedFiles && !couldHold(derivedFiles, format)) return undefined;
    // Only what is inside an assessor's resource is known to be a file, or a folder with entries.
    if (entry.children) return format.folder ? entry.path : undefined;
    if (entry.kind === "file") return format.matchName(entry.path, false, () => true)?.stem;
    return entry.path;
  }

  /** Keeps each scan's resources whose labels fit best. Files are listed only if the labels do not decide. */
  async breakTie(matches: readonly StoredFileSet[]): Promise<StoredFileSet[]> {
    const fit = ({ uri, format }: StoredFileSet): number => labelFit(parseUri(uri).label, format);
    const mayHold = async (match: StoredFileSet): Promise<boolean> => {
      const files = await this.#files(match);
      return files === undefined || couldHold(files, match.format);
    };
    const scans = groupBy(matches, ({ uri }) => parseUri(uri).scan ?? uri);
    const kept = Array.from(scans.values(), async (same) => {
      const best = same.filter((match) => fit(match) === Math.max(...same.map(fit)));
      if (best.length === 1 && best.every((match) => fit(match) === FIT.named)) return best;
      const fits = await Promise.all(best.map(mayHold));
      return best.filter((_, index) => fits[index]);
    });
    return (await Promise.all(kept)).flat();
  }

  /** Undefined if the entry's catalog is damaged, so that it may hold anything. */
  #files(entry: RemoteEntry): Promise<readonly RemoteFile[] | undefined> {
    return this.#context.files.list(entry).then((listing) => listing?.files ?? [], ignoreDamage);
  }
}
