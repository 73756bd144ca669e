import type { SchemaElement } from "hyparquet-writer";
import { Bool, Decimal, type FieldType, type FieldValue, Integer } from "../fields/fields.ts";

/** A column for `formatParquet`, such as a heading of a data frame. */
export interface ParquetColumn {
  readonly name: string;
  readonly type: FieldType;
  /** Whether each cell is a list of `{ key, value }`. */
  readonly many?: boolean;
}

interface KeyedValue {
  readonly key: Readonly<Record<string, string>>;
  readonly value: FieldValue;
}

type ParquetCell = FieldValue | readonly KeyedValue[] | null | undefined;
type SchemaSlot = Pick<SchemaElement, "name" | "repetition_type">;

const STRING = { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } } as const;
const ELEMENT: SchemaSlot = { name: "element", repetition_type: "REQUIRED" };

// A schema is its tree of elements, depth first. Lists and maps have the three levels that the format requires.
const listOf = (slot: SchemaSlot, element: readonly SchemaElement[]): SchemaElement[] => [
  { ...slot, converted_type: "LIST", num_children: 1 },
  { name: "list", repetition_type: "REPEATED", num_children: 1 },
  ...element,
];

function fieldSchema(slot: SchemaSlot, type: FieldType): SchemaElement[] {
  if (type.element) return listOf(slot, fieldSchema(ELEMENT, type.element));
  if (type.is(Decimal)) return [{ ...slot, type: type.is(Integer) ? "INT64" : "DOUBLE" }];
  if (type.is(Bool)) return [{ ...slot, type: "BOOLEAN" }];
  return [{ ...slot, ...STRING }];
}

function columnSchema({ name, type, many }: ParquetColumn): SchemaElement[] {
  const slot: SchemaSlot = { name, repetition_type: "OPTIONAL" };
  if (!many) return fieldSchema(slot, type);
  return listOf(slot, [
    { ...ELEMENT, num_children: 2 },
    { name: "key", repetition_type: "REQUIRED", converted_type: "MAP", num_children: 1 },
    { name: "key_value", repetition_type: "REPEATED", num_children: 2 },
    { name: "key", repetition_type: "REQUIRED", ...STRING },
    { name: "value", repetition_type: "REQUIRED", ...STRING },
    ...fieldSchema({ name: "value", repetition_type: "REQUIRED" }, type),
  ]);
}

function toParquetValue(value: unknown, type: FieldType): unknown {
  const parsed = type.parse(value);
  if (!(type.element ?? type).is(Integer)) return parsed;
  return typeof parsed === "object" ? parsed.map(BigInt) : BigInt(parsed);
}

function toParquetCell(cell: ParquetCell, { type, many }: ParquetColumn): unknown {
  if (cell === null || cell === undefined) return null;
  if (!many || typeof cell !== "object") return toParquetValue(cell, type);
  const items = [...cell].filter((item) => typeof item === "object");
  return items.map((item) => ({ key: new Map(Object.entries(item.key)), value: toParquetValue(item.value, type) }));
}

/** In the footer's Thrift: no rows, then an empty list of row groups with no type for its items. */
const UNTYPED_ROW_GROUPS = Buffer.of(0x16, 0x00, 0x19, 0x00);
const STRUCT = 0x0c;

/** The library leaves the type of an empty list out, and Arrow refuses such a file. */
function withTypedRowGroups(file: Buffer): Uint8Array {
  const at = file.lastIndexOf(UNTYPED_ROW_GROUPS);
  if (at >= 0) file[at + UNTYPED_ROW_GROUPS.length - 1] = STRUCT;
  return file;
}

/** A Parquet file. Its types are those of the columns whatever the values, so an empty column keeps its type. */
export async function formatParquet(
  columns: readonly ParquetColumn[],
  rows: readonly Readonly<Record<string, ParquetCell>>[],
): Promise<Uint8Array> {
  const { parquetWriteBuffer } = await import("hyparquet-writer");
  const file = parquetWriteBuffer({
    schema: [{ name: "root", num_children: columns.length }, ...columns.flatMap(columnSchema)],
    columnData: columns.map((column) => ({
      name: column.name,
      data: rows.map((row) => toParquetCell(row[column.name], column)),
    })),
  });
  return rows.length > 0 ? new Uint8Array(file) : withTypedRowGroups(Buffer.from(file));
}
