import type { FieldValue } from "@frametree/formats";
import type { Column } from "../../definition/columns.ts";
import { pairByKeys } from "../../plan/pairing.ts";
import type { Keyed, TableValue } from "./table.ts";

type Line = Readonly<Record<string, TableValue>>;

function itemsIn(value: TableValue | undefined): { keys: Keyed<FieldValue>["key"]; value: FieldValue }[] {
  if (typeof value !== "object" || value === null) return [];
  return value.flatMap((item) => (typeof item === "object" ? { keys: item.key, value: item.value } : []));
}

/** Gives each item of the `many` columns a line of its own, with a column for each key after the IDs. */
export function spread(
  lines: readonly Line[],
  ids: readonly string[],
  columns: readonly Column[],
): Record<string, TableValue>[] {
  const many = columns.filter((column) => column.many);
  const paired = lines.flatMap((line) =>
    pairByKeys(many.map((column) => [column, itemsIn(line[column.name])] as const)).map((pairing) => ({
      line,
      ...pairing,
    })),
  );
  const names = [...new Set(paired.flatMap(({ keys }) => Object.keys(keys)))];
  const taken = [...ids, ...columns.map(({ name }) => name)];
  return paired.map(({ line, keys, items }) =>
    Object.fromEntries([
      ...ids.map((id) => [id, line[id] ?? null]),
      ...names.map((name) => [taken.includes(name) ? `key.${name}` : name, keys[name] ?? null]),
      ...columns.map((column) => [column.name, (column.many ? items.get(column)?.value : line[column.name]) ?? null]),
    ]),
  );
}
