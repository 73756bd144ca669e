// An assessor's entries are `assessors/KIND/RESOURCE`, what is inside those, and `assessors/KIND/VALUE`.

import { groupBy } from "@frametree/base";
import type { Entry, EntryRequest, TreeRow } from "@frametree/core";
import { isInCollection } from "../project/assessor-values.ts";
import type { XnatAssessor } from "../project/assessors.ts";
import { ignoreDamage } from "../resources/damage.ts";
import type { StoreContext } from "./context.ts";
import type { ValueEntries } from "./value-entries.ts";

export const ASSESSORS = "assessors/";

/** What all the entries of one assessor have in common. Its `path` and `uri` end in `/`. */
type Parent = Pick<Entry, "path" | "uri" | "owner" | "keys" | "order">;

/** The segments at the start of a pattern that stand for themselves, and whether those are all of it. */
function literalStart(pattern: string): { segments: string[]; isWhole: boolean } {
  const segments = pattern.split("/");
  // Another branch of a regex may start anywhere.
  if (/^[^(]*\|/.test(pattern)) return { segments: [], isWhole: false };
  const end = segments.findIndex((segment) => /[*?+^$|\\([{]/.test(segment));
  return end < 0 ? { segments, isWhole: true } : { segments: segments.slice(0, end), isWhole: false };
}

/** Paths of files as a tree of entries below `parent`. */
function fileTree(parent: Parent, paths: readonly string[]): Entry[] {
  const byName = groupBy(paths, (path) => path.replace(/\/.*/s, ""));
  return Array.from(byName, ([name, below]): Entry => {
    const entry = { ...parent, path: parent.path + name, uri: parent.uri + name };
    if (below.includes(name)) return { ...entry, kind: "file" };
    const folder = { ...parent, path: `${entry.path}/`, uri: `${entry.uri}/` };
    const inner = below.map((path) => path.slice(name.length + 1));
    return { ...entry, kind: "folder", children: () => fileTree(folder, inner) };
  });
}

function resourceEntry(parent: Parent, label: string): Entry {
  return { ...parent, kind: "folder", path: parent.path + label, uri: `${parent.uri}resources/${label}` };
}

/** Lists no more of a session's assessors than a pattern can match. */
export class AssessorEntries {
  readonly #context: StoreContext;
  readonly #values: ValueEntries;

  constructor(context: StoreContext, values: ValueEntries) {
    this.#context = context;
    this.#values = values;
  }

  async list(row: TreeRow, { kind, pattern }: EntryRequest): Promise<Entry[]> {
    const { assessors } = this.#context.entryResources;
    const { segments, isWhole } = literalStart(pattern);
    const [, wantedKind, ...rest] = segments;
    const lists = (await this.#parents(row, wantedKind)).map(async ([assessor, parent]) => {
      if (kind === "fileset") return this.#fileEntries(row, assessor, parent, rest, isWhole);
      const isOneValue = isWhole && rest.length > 0;
      const values = await (isOneValue ? assessors.valuesAt(assessor, rest.join("/")) : assessors.allValues(assessor));
      return this.#values.entriesOf(values, parent);
    });
    return (await Promise.all(lists)).flat();
  }

  /** Resources and values. With `withMembers`, also the files in the first and the members of collections. */
  async describe(row: TreeRow, withMembers: boolean): Promise<Entry[]> {
    const { assessors } = this.#context.entryResources;
    const lists = (await this.#parents(row, undefined)).map(async ([assessor, parent]) => {
      const values = (await assessors.allValues(assessor)).filter((value) => withMembers || !isInCollection(value));
      const resources = (await assessors.resources(assessor)).map((label) => resourceEntry(parent, label));
      const listInside = async (resource: Entry): Promise<Entry> => {
        const files = await this.#filesIn(row, resource).catch(ignoreDamage);
        return { ...resource, children: () => files ?? [] };
      };
      const folders = withMembers ? await Promise.all(resources.map(listInside)) : resources;
      return [...folders, ...this.#values.entriesOf(values, parent)];
    });
    return (await Promise.all(lists)).flat();
  }

  /** The row's assessors of one kind, or of all. The label is a key only where the kind does not tell them apart. */
  async #parents(row: TreeRow, wantedKind: string | undefined): Promise<[XnatAssessor, Parent][]> {
    const { project, entryResources } = this.#context;
    if (!row.isLeaf) return [];
    const assessors = await entryResources.assessors.list(project.sessionOf(row));
    const kinds = await Promise.all(assessors.map((assessor) => entryResources.assessors.kindOf(assessor)));
    return assessors.flatMap((assessor, index): [XnatAssessor, Parent][] => {
      const kind = kinds[index];
      if (wantedKind !== undefined && kind !== wantedKind) return [];
      const hasNamesake = kinds.filter((other) => other === kind).length > 1;
      const parent = {
        path: `${ASSESSORS}${kind}/`,
        uri: `${project.uriOf(row)}${ASSESSORS}${assessor.label}/`,
        owner: null,
        keys: hasNamesake ? { assessor: assessor.label } : undefined,
        order: assessor.id,
      };
      return [[assessor, parent]];
    });
  }

  /** `segments` are those of the pattern that follow the kind. A resource is opened only if they name it. */
  async #fileEntries(
    row: TreeRow,
    assessor: XnatAssessor,
    parent: Parent,
    [label, ...inside]: readonly string[],
    isWhole: boolean,
  ): Promise<Entry[]> {
    const labels = await this.#context.entryResources.assessors.resources(assessor);
    const goesInside = label !== undefined && labels.includes(label) && (inside.length > 0 || !isWhole);
    if (!goesInside) return labels.map((other) => resourceEntry(parent, other));
    const resource = resourceEntry(parent, label);
    if (!isWhole) return this.#filesIn(row, resource);
    // As with a resource, what a plain path holds is found out when its files are first needed.
    const path = inside.join("/");
    return [{ ...resource, path: `${resource.path}/${path}`, uri: `${resource.uri}/files/${path}` }];
  }

  async #filesIn(row: TreeRow, resource: Entry): Promise<Entry[]> {
    const listing = await this.#context.files.list({ row, uri: resource.uri });
    const paths = listing?.files.map(({ path }) => path) ?? [];
    return fileTree({ ...resource, path: `${resource.path}/`, uri: `${resource.uri}/files/` }, paths);
  }
}
