import { canonicalJson, checksumOfText } from "@frametree/base";
import type { RemovePlace } from "../model/action.ts";

/** The checksum of plain data. With `removePlace`, every text in the data goes through that first. */
export function checksumOfData(data: unknown, removePlace?: RemovePlace): string {
  const json = canonicalJson(data);
  if (!removePlace) return checksumOfText(json);
  const change = (_key: string, value: unknown): unknown => (typeof value === "string" ? removePlace(value) : value);
  return checksumOfText(canonicalJson(JSON.parse(json, change)));
}
