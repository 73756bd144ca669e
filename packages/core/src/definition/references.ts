import { type Datatype, datatypeNamed, declarationsOf, type Format, registerFormats } from "@frametree/formats";
import type { Column } from "./columns.ts";

/** A column, or its name. */
export type ColumnRef = Column | string;

export const columnName = (column: ColumnRef): string => (typeof column === "string" ? column : column.name);

/** A union or a container is known through its parts, so those are registered in its place. */
function registerFormatParts(format: Format): void {
  if (format.content) registerFormatParts(format.content);
  else if (format.alternatives.length > 1) format.alternatives.forEach(registerFormatParts);
  else if (declarationsOf(format).length > 0) registerFormats(format);
}

/** A datatype's name. A format that was defined in code is registered, so that the name can be looked up later. */
export function datatypeName(datatype: Datatype | string): string {
  if (typeof datatype === "string") return datatype;
  if (datatype.kind === "fileset") registerFormatParts(datatype);
  return datatype.name;
}

export const datatypeFrom = (given: Datatype | string): Datatype => datatypeNamed(datatypeName(given));
