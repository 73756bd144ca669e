import { HttpError } from "./http-error.ts";
import type { Item } from "./items.ts";
import { NUMBERS } from "./schema.ts";

/** A value of `""` clears. */
export interface ItemChanges {
  values: Map<string, string>;
  fields: Map<string, string>;
  label?: string;
  alias?: string;
}

/** The most characters in a text property. */
export const LONGEST = 255;
const FREE_TEXT = ["note", "description"];

function isDate(value: string): boolean {
  const time = Date.parse(`${value}T00:00:00Z`);
  return !Number.isNaN(time) && new Date(time).toISOString().slice(0, 10) === value;
}

function isValid(property: string, value: string): boolean {
  if (property === "date" || property === "demographics/dob") return isDate(value);
  if (property === "time") return /^([01]\d|2[0-3]):[0-5]\d:[0-5]\d$/.test(value);
  if (NUMBERS.has(property)) return /^-?\d+(\.\d+)?$/.test(value);
  return value.length <= LONGEST || FREE_TEXT.includes(property);
}

export function checkValue(property: string, value: string): string {
  if (value && !isValid(property, value)) throw new HttpError(400, `"${value}" is not a valid ${property}.`);
  return value;
}

/** A cleared field keeps its name, as no route deletes one. */
export function applyChanges(item: Item, { values, fields }: ItemChanges): void {
  for (const [property, value] of values) {
    if (value) item.values.set(property, value);
    else item.values.delete(property);
  }
  for (const [name, value] of fields) item.fields.set(name, value);
  item.modified = Date.now();
}
