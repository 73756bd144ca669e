import type { FieldValue } from "@frametree/formats";
import type { Column } from "../../definition/columns.ts";
import { pairByKeys } from "../../plan/pairing.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TableLine, TableValue } from "./data-frame.ts";

function keyedItems(value: TableValue | undefined): { keys: Keys; value: FieldValue }[] {
  if (typeof value !== "object" || value === null) return [];
  return value.filter((item) => typeof item === "object").map((item) => ({ keys: item.key, value: item.value }));
}

/** Gives each item of the `many` columns a line of its own, with a column for each key after the IDs. */
export function spread(lines: readonly TableLine[], ids: readonly string[], columns: readonly Column[]): TableLine[] {
  const manyColumns = columns.filter((column) => column.many);
  const pairings = lines.flatMap((line) => {
    const itemsByColumn = manyColumns.map((column) => [column, keyedItems(line[column.name])] as const);
    return pairByKeys(itemsByColumn).map((pairing) => ({ line, ...pairing }));
  });
  const keyNames = [...new Set(pairings.flatMap(({ keys }) => Object.keys(keys)))];
  const taken = [...ids, ...columns.map(({ name }) => name)];
  const keyHeading = (name: string): string => (taken.includes(name) ? `key.${name}` : name);

  return pairings.map(({ line, keys, items }) => {
    const valueIn = (column: Column) => (column.many ? items.get(column)?.value : line[column.name]);
    return Object.fromEntries([
      ...ids.map((id) => [id, line[id] ?? null]),
      ...keyNames.map((name) => [keyHeading(name), keys[name] ?? null]),
      ...columns.map((column) => [column.name, valueIn(column) ?? null]),
    ]);
  });
}
