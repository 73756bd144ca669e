import { lstatSync, statSync } from "node:fs";
import { type Claims, whileClaimed } from "@frametree/base";
import type { Entry } from "@frametree/core";
import { type Changes, IdTable, PARTICIPANTS, SESSIONS, type Subject, writeIdTable } from "./id-table.ts";
import type { Place } from "./layout.ts";

/** One row of one table. */
export interface Line {
  readonly uri: string;
  readonly subject: Subject;
  readonly label: string;
  readonly place: Place;
}

export const PARTICIPANTS_FILE = "participants.tsv";
export const sessionsFile = (sub: string): string => `sub-${sub}/sub-${sub}_sessions.tsv`;

/** The lines that speak of a place: its own, and then for a session that of its subject. */
export function linesOf(place: Place | undefined): Line[] {
  const { sub, ses } = place ?? {};
  if (!sub) return [];
  const participant = { uri: PARTICIPANTS_FILE, subject: PARTICIPANTS, label: sub, place: { sub } };
  return ses
    ? [{ uri: sessionsFile(sub), subject: SESSIONS, label: ses, place: { sub, ses } }, participant]
    : [participant];
}

interface Reading {
  readonly stamp: string;
  /** The labels that it was read for, if not for all. */
  readonly only: readonly string[] | undefined;
  readonly table: Promise<IdTable>;
}

/** Changes when a file does, and is empty if there is none. */
function stampOf(path: string): string {
  const link = lstatSync(path, { throwIfNoEntry: false });
  const stats = (link?.isSymbolicLink() && statSync(path, { throwIfNoEntry: false })) || link;
  return stats ? `${stats.size} ${stats.ctimeMs} ${stats.ino}` : "";
}

/** The participants and sessions tables of a dataset. Each is read again only when it has changed. */
export class Tables {
  readonly #root: string;
  readonly #claims: () => Claims;
  readonly #readings = new Map<string, Reading>();
  readonly #entries = new WeakMap<IdTable, readonly Entry[]>();
  readonly #stamps = new Map<string, string>();

  constructor(root: string, claims: () => Claims) {
    this.#root = root;
    this.#claims = claims;
  }

  /** Makes the next reading of each table look whether it has changed. */
  refresh(): void {
    this.#stamps.clear();
  }

  /** Saves looking for a table that a listing has shown not to be there. */
  noteAbsent(uri: string): void {
    this.#stamps.set(uri, "");
  }

  /** A table, if there is one, with at least the rows of `labels`, or with all. */
  read(uri: string, subject: Subject, labels?: readonly string[]): Promise<IdTable> | undefined {
    const path = `${this.#root}/${uri}`;
    const stamp = this.#stamps.get(uri) ?? stampOf(path);
    this.#stamps.set(uri, stamp);
    if (stamp === "") return undefined;
    const last = this.#readings.get(uri);
    const isCurrent = last?.stamp === stamp;
    if (isCurrent && (!last.only || labels?.every((label) => last.only?.includes(label)))) return last.table;
    // Whoever asks for a second few is likely to go on to all.
    const only = isCurrent || subject === SESSIONS ? undefined : labels;
    const table = IdTable.read(path, subject, only);
    this.#readings.set(uri, { stamp, only, table });
    return table;
  }

  /** A field for each column. That of a session hides that of its subject. */
  async entries(place: Place): Promise<readonly Entry[]> {
    let entries: readonly Entry[] = [];
    for (const { uri, subject, label } of linesOf(place)) {
      const reading = this.read(uri, subject, [label]);
      const table = reading && (await reading);
      if (!table?.has(label)) continue;
      const own =
        this.#entries.get(table) ??
        table.columns.map((path) => ({ kind: "field", path, owner: null, uri: `${uri}::${path}` }));
      this.#entries.set(table, own);
      const nearer = entries;
      entries = nearer.length > 0 ? [...nearer, ...own.filter((a) => !nearer.some((b) => a.path === b.path))] : own;
    }
    return entries;
  }

  /** A cell: `null` if its value is missing, and nothing if there is no such cell. */
  async cell({ uri, subject, label }: Line, column: string): Promise<string | null | undefined> {
    const table = await this.read(uri, subject, [label]);
    return table?.has(label) && table.columns.includes(column) ? table.cell(label, column) : undefined;
  }

  /** Changes a table under a lock, as other processes may be writing other cells. */
  edit(uri: string, subject: Subject, changes: Changes): Promise<void> {
    return whileClaimed(this.#claims(), `table-${uri.slice(uri.lastIndexOf("/") + 1)}`, async () => {
      const path = `${this.#root}/${uri}`;
      writeIdTable(path, subject, stampOf(path) === "" ? undefined : await IdTable.read(path, subject), changes);
      this.#readings.delete(uri);
      this.refresh();
    });
  }
}
