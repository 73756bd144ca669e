import { naturalOrder, suggestion, UsageError } from "@frametree/base";
import type { Axes } from "../../tree/axes.ts";
import type { DataFrame, TableHeading, TableValue } from "./table.ts";

type Line = DataFrame["rows"][number];

/**
 * Gives each value of an ID or key columns of its own, named `COLUMN_VALUE`. What does not vary with it, such as a
 * subject's age across visits, keeps one column.
 */
export function widen({ headings, rows }: DataFrame, across: string, axes: Axes): DataFrame {
  const names = headings.filter(({ role }) => role !== "value");
  const pivot = names.find(({ name }) => name === across);
  if (!pivot) {
    const others = names.map(({ name }) => name);
    throw new UsageError(`The table has no ID or key "${across}" to go wide across; ${suggestion(across, others)}`);
  }
  const varies = ({ frequency, keyed }: TableHeading): boolean =>
    pivot.role === "key" ? keyed : (axes.bits(frequency) & axes.bits(pivot.frequency)) !== 0;
  const kept = names.filter((heading) => heading !== pivot && (pivot.role === "key" || !varies(heading)));
  const levelOf = (line: Line): string => String(line[across] ?? "");
  const levels = [...new Set(rows.map(levelOf))].sort(naturalOrder);

  const groups = new Map<string, Map<string, Line>>();
  for (const line of rows) {
    const ids = kept.map(({ name }) => line[name]);
    const group = groups.get(JSON.stringify(ids)) ?? new Map<string, Line>();
    groups.set(JSON.stringify(ids), group);
    if (group.has(levelOf(line))) {
      throw new UsageError(
        `Two rows with the ${across} "${levelOf(line)}" would share a line of the wide table; go across another ID, or keep the table long.`,
      );
    }
    group.set(levelOf(line), line);
  }

  const wide = [...kept, ...headings.filter(({ role }) => role === "value")].flatMap((heading) =>
    (heading.role === "value" && varies(heading) ? levels : [undefined]).map((level) => ({
      heading: { ...heading, name: level ? `${heading.name}_${level}` : heading.name },
      pick(group: ReadonlyMap<string, Line>): TableValue {
        const [line] = level === undefined ? group.values() : [group.get(level)];
        return line?.[heading.name] ?? null;
      },
    })),
  );
  const seen = new Set<string>();
  const twice = wide.find(({ heading: { name } }) => seen.has(name) || !seen.add(name));
  if (twice)
    throw new UsageError(`The wide table would have two columns "${twice.heading.name}"; leave one of them out.`);
  return {
    headings: wide.map(({ heading }) => heading),
    rows: Array.from(groups.values(), (group) =>
      Object.fromEntries(wide.map(({ heading, pick }) => [heading.name, pick(group)])),
    ),
  };
}
