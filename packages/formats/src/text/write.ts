import { FormatError, type JsonValue } from "@frametree/base";

/** Indented JSON. A number that JSON cannot hold is a `FormatError`, where `JSON.stringify` would write null. */
export function formatJson(data: JsonValue): string {
  const checked = (key: string, value: unknown): unknown => {
    if (typeof value !== "number" || Number.isFinite(value)) return value;
    throw new FormatError(`"${key}" is ${value}, which JSON cannot hold; make it null or text.`);
  };
  return `${JSON.stringify(data, checked, 2)}\n`;
}

/** YAML that means the same to readers of version 1.1, such as Python's: text like `no` is quoted. */
export async function formatYaml(data: JsonValue): Promise<string> {
  const { stringify } = await import("yaml");
  return stringify(data, { compat: "yaml-1.1", aliasDuplicateObjects: false, lineWidth: 0 });
}
