import { naturalOrder, suggestion, UsageError } from "@frametree/base";
import type { Axes } from "../../tree/axes.ts";
import type { DataFrame, TableHeading, TableLine } from "./data-frame.ts";

/** The lines that become one line of the wide table, by their level: their value of the ID or key that it goes across. */
type LineGroup = Map<string, TableLine>;

/** A column of the wide table. */
interface WideColumn {
  readonly heading: TableHeading;
  /** The column of the long table that it shows. */
  readonly from: string;
  /** Absent if it is the same at every level. */
  readonly level?: string;
}

const levelOf = (line: TableLine, across: string): string => String(line[across] ?? "");

function groupLines(lines: readonly TableLine[], by: readonly TableHeading[], across: string): LineGroup[] {
  const groups = new Map<string, LineGroup>();
  for (const line of lines) {
    const key = JSON.stringify(by.map(({ name }) => line[name]));
    const group: LineGroup = groups.get(key) ?? new Map();
    groups.set(key, group);
    const level = levelOf(line, across);
    if (group.has(level)) {
      throw new UsageError(
        `Two rows with the ${across} "${level}" would share a line of the wide table; go across another ID, or keep the table long.`,
      );
    }
    group.set(level, line);
  }
  return [...groups.values()];
}

function refuseRepeatedNames(headings: readonly TableHeading[]): void {
  const seen = new Set<string>();
  for (const { name } of headings) {
    if (seen.has(name)) throw new UsageError(`The wide table would have two columns "${name}"; leave one of them out.`);
    seen.add(name);
  }
}

function wideLine(group: LineGroup, columns: readonly WideColumn[]): TableLine {
  const [first] = group.values();
  const entries = columns.map(({ heading, from, level }) => {
    const line = level === undefined ? first : group.get(level);
    return [heading.name, line?.[from] ?? null];
  });
  return Object.fromEntries(entries);
}

/**
 * Gives each value of an ID or key columns of its own, named `COLUMN_VALUE`. What does not vary with it, such as a
 * subject's age across visits, keeps one column.
 */
export function widen({ headings, rows }: DataFrame, across: string, axes: Axes): DataFrame {
  const idsAndKeys = headings.filter(({ role }) => role !== "value");
  const pivot = idsAndKeys.find(({ name }) => name === across);
  if (!pivot) {
    const names = idsAndKeys.map(({ name }) => name);
    throw new UsageError(`The table has no ID or key "${across}" to go wide across; ${suggestion(across, names)}`);
  }
  const varies = ({ frequency, keyed }: TableHeading): boolean => {
    if (pivot.role === "key") return keyed;
    return (axes.bits(frequency) & axes.bits(pivot.frequency)) !== 0;
  };
  const kept = idsAndKeys.filter((heading) => heading !== pivot && (pivot.role === "key" || !varies(heading)));
  const groups = groupLines(rows, kept, across);
  const levels = [...new Set(rows.map((line) => levelOf(line, across)))].sort(naturalOrder);

  const columns: WideColumn[] = kept.map((heading) => ({ heading, from: heading.name }));
  for (const heading of headings.filter(({ role }) => role === "value")) {
    const from = heading.name;
    if (!varies(heading)) {
      columns.push({ heading, from });
      continue;
    }
    for (const level of levels) {
      const name = level ? `${from}_${level}` : from;
      columns.push({ heading: { ...heading, name }, from, level });
    }
  }
  const wideHeadings = columns.map(({ heading }) => heading);
  refuseRepeatedNames(wideHeadings);
  return { headings: wideHeadings, rows: groups.map((group) => wideLine(group, columns)) };
}
