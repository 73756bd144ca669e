import { lstatSync, statSync } from "node:fs";
import { type Claims, whileClaimed } from "@frametree/base";
import type { Entry } from "@frametree/core";
import type { BidsPlace } from "../names/layout.ts";
import { type CellChanges, IdTable, PARTICIPANTS, SESSIONS, type TableKind, writeIdTable } from "./id-table.ts";

/** One row of one table. */
export interface TableLine {
  readonly uri: string;
  readonly kind: TableKind;
  readonly label: string;
  readonly place: BidsPlace;
}

export const PARTICIPANTS_FILE = "participants.tsv";
export const sessionsFile = (sub: string): string => `sub-${sub}/sub-${sub}_sessions.tsv`;

/** The table rows about a place. A session has its own, and then its subject's. */
export function tableLinesFor(place: BidsPlace | undefined): TableLine[] {
  const { sub, ses } = place ?? {};
  if (!sub) return [];
  const participant = { uri: PARTICIPANTS_FILE, kind: PARTICIPANTS, label: sub, place: { sub } };
  if (!ses) return [participant];
  return [{ uri: sessionsFile(sub), kind: SESSIONS, label: ses, place: { sub, ses } }, participant];
}

interface CachedTable {
  readonly stamp: string;
  /** The labels that it was read for, if not for all. */
  readonly only: readonly string[] | undefined;
  readonly table: Promise<IdTable>;
}

/** Changes when a file does, and is empty if there is none. */
function readStamp(path: string): string {
  const link = lstatSync(path, { throwIfNoEntry: false });
  if (!link) return "";
  const target = link.isSymbolicLink() ? statSync(path, { throwIfNoEntry: false }) : undefined;
  const { size, ctimeMs, ino } = target ?? link;
  return `${size} ${ctimeMs} ${ino}`;
}

/** The participants and sessions tables of a dataset. Each is read again only when it has changed. */
export class Tables {
  readonly #root: string;
  readonly #claims: () => Claims;
  readonly #cached = new Map<string, CachedTable>();
  readonly #entries = new WeakMap<IdTable, readonly Entry[]>();
  readonly #stamps = new Map<string, string>();

  constructor(root: string, claims: () => Claims) {
    this.#root = root;
    this.#claims = claims;
  }

  /** Makes the next read of each table check whether the file has changed. */
  refresh(): void {
    this.#stamps.clear();
  }

  /** Saves looking for a table that a listing has shown not to be there. */
  noteAbsent(uri: string): void {
    this.#stamps.set(uri, "");
  }

  /** A table, if there is one, with at least the rows of `labels`, or with all. */
  read(uri: string, kind: TableKind, labels?: readonly string[]): Promise<IdTable> | undefined {
    const path = `${this.#root}/${uri}`;
    const stamp = this.#stamps.get(uri) ?? readStamp(path);
    this.#stamps.set(uri, stamp);
    if (stamp === "") return undefined;
    const last = this.#cached.get(uri);
    const isCurrent = last?.stamp === stamp;
    if (isCurrent && (!last.only || labels?.every((label) => last.only?.includes(label)))) return last.table;
    // A caller that asks for a second set of rows is likely to want all of them.
    const only = isCurrent || kind === SESSIONS ? undefined : labels;
    const table = IdTable.read(path, kind, only);
    this.#cached.set(uri, { stamp, only, table });
    return table;
  }

  /** A field for each column. A session's column hides its subject's column of the same name. */
  async entries(place: BidsPlace): Promise<readonly Entry[]> {
    let entries: readonly Entry[] = [];
    for (const { uri, kind, label } of tableLinesFor(place)) {
      const reading = this.read(uri, kind, [label]);
      const table = reading && (await reading);
      if (!table?.has(label)) continue;
      const own = this.#columnEntries(table, uri);
      if (entries.length === 0) {
        entries = own;
        continue;
      }
      const hidden = new Set(entries.map(({ path }) => path));
      entries = [...entries, ...own.filter(({ path }) => !hidden.has(path))];
    }
    return entries;
  }

  /** Cached, because every row of a table has the same entries. */
  #columnEntries(table: IdTable, uri: string): readonly Entry[] {
    let entries = this.#entries.get(table);
    if (!entries) {
      entries = table.columns.map((path) => ({ kind: "field", path, owner: null, uri: `${uri}::${path}` }));
      this.#entries.set(table, entries);
    }
    return entries;
  }

  /** A cell: `null` if its value is missing, and undefined if there is no such cell. */
  async cell({ uri, kind, label }: TableLine, column: string): Promise<string | null | undefined> {
    const table = await this.read(uri, kind, [label]);
    return table?.has(label) && table.columns.includes(column) ? table.cell(label, column) : undefined;
  }

  /** Changes a table under a lock, as other processes may be writing other cells. */
  edit(uri: string, kind: TableKind, changes: CellChanges): Promise<void> {
    const path = `${this.#root}/${uri}`;
    const name = `table-${uri.slice(uri.lastIndexOf("/") + 1)}`;
    return whileClaimed(this.#claims(), { name, what: path }, async () => {
      const old = readStamp(path) === "" ? undefined : await IdTable.read(path, kind);
      writeIdTable(path, kind, old, changes);
      this.#cached.delete(uri);
      this.refresh();
    });
  }
}
