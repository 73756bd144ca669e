import { UsageError } from "@frametree/base";
import { USUAL_ID_HEADERS, type UserTable } from "@frametree/formats";
import { isWithin, unionOfBits } from "./axes.ts";
import { withoutPrefix } from "./criteria.ts";
import type { Hierarchy, IdentifiedLeaf } from "./hierarchy.ts";
import type { FrameTree } from "./tree.ts";

/** A column of a user's table that holds the IDs of one frequency. */
export interface IdColumn {
  readonly column: number;
  readonly bits: number;
}

/** What people call a visit. BIDS calls it a session, which here is a subject's visit. */
const VISIT_HEADERS = ["session", "ses", "timepoint"];

/** The frequency that a table's main ID column holds: the subject, where the rows have one. */
function mainFrequency(hierarchy: Hierarchy, bits: number): number {
  const subject = hierarchy.axes.frequencies.indexOf("subject");
  return subject > 0 && isWithin(subject, bits) ? subject : (hierarchy.labelFrequencies(bits)[0] ?? bits);
}

/** The names that help to tell a table's header from a title above it. */
export function idHeaders({ axes }: Hierarchy): string[] {
  return axes.frequencies.slice(1);
}

/** A leaf's IDs, as a table with these columns would write them. */
export function idIn(tree: FrameTree, leaf: IdentifiedLeaf, columns: readonly IdColumn[]): string {
  return columns.map(({ bits }) => withoutPrefix(tree.namesOf(leaf, bits)[0] ?? "")).join("/");
}

/** Turns a cell of one of these columns into an ID. An ID that the store relabelled may be given in its original form. */
export function idReader(tree: FrameTree, columns: readonly IdColumn[]): (cell: string, column: number) => string {
  const relabelled = new Map<string, string>();
  for (const { column, bits } of columns) {
    for (const leaf of tree.found) {
      const [id = "", original] = tree.namesOf(leaf, bits);
      if (original !== undefined) relabelled.set(`${column} ${original}`, id);
    }
  }
  return (cell, column) => withoutPrefix(relabelled.get(`${column} ${cell}`) ?? cell);
}

/** How many of a table's rows hold a known ID in a column. */
function countMatches(table: UserTable, tree: FrameTree, idColumn: IdColumn): number {
  const ids = new Set(tree.found.map((leaf) => idIn(tree, leaf, [idColumn])));
  return table.rows.filter(({ cells }) => ids.has(withoutPrefix(cells[idColumn.column] ?? ""))).length;
}

/**
 * Finds the columns that name rows of the frequency `bits`, beyond any that are `stated`. They may span fewer axes, as
 * a table of subjects does for sessions.
 */
export function findIdColumns(
  table: UserTable,
  tree: FrameTree,
  bits: number,
  stated: readonly string[] = [],
): IdColumn[] {
  const { hierarchy } = tree;
  const { axes } = hierarchy;
  const main = mainFrequency(hierarchy, bits);
  const wanted = bits & hierarchy.covered;
  const frequencies = [
    ...new Set([main, ...hierarchy.labelFrequencies(bits), bits, ...axes.frequencies.keys()]),
  ].filter((other) => other !== 0 && isWithin(other, bits));
  const found: IdColumn[] = [];
  const spanned = (): number => unionOfBits(found.map((column) => column.bits));
  const stillNeeded = (): number[] => frequencies.filter((other) => (other & wanted & ~spanned()) !== 0);
  const findByHeader = (other: number): number | undefined => {
    const name = axes.named(other);
    const isMain = other === main && (name === "subject" || !axes.frequencies.includes("subject"));
    if (isMain) return table.findIdColumn([name], USUAL_ID_HEADERS);
    return table.findIdColumn([name], name === "visit" && found.length > 0 ? VISIT_HEADERS : []);
  };
  // A column may also hold the whole ID of a row, such as a session's label. Its values show which it does.
  const take = (column: number, part: number): void => {
    const matches = (other: number): number => countMatches(table, tree, { column, bits: other });
    const alternatives = found.length === 0 ? [bits] : [bits, bits & ~spanned()];
    let best = part;
    for (const other of alternatives) {
      if (other !== best && matches(other) > matches(best)) best = other;
    }
    found.push({ column, bits: best });
  };

  for (const name of stated) {
    const column = table.column(name);
    const part =
      stillNeeded().find((other) => table.findIdColumn([axes.named(other)], []) === column) ?? stillNeeded()[0];
    if (part === undefined) {
      throw new UsageError(`The ID column "${name}" is one more than a ${axes.named(bits)} needs; leave it out.`);
    }
    take(column, part);
  }
  for (const other of frequencies) {
    if (!stillNeeded().includes(other)) continue;
    const column = findByHeader(other);
    if (column !== undefined && !found.some((taken) => taken.column === column)) take(column, other);
  }
  // If the main ID column was not recognised, a column of groups or visits must not replace it. `idColumn` throws.
  if (stated.length === 0 && !isWithin(main & wanted, spanned())) table.idColumn([axes.named(main)], []);
  return found;
}
