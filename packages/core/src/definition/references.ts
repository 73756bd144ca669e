import type { Datatype, Format } from "@frametree/formats";
import { datatypeNamed, declarationsOf, registerFormats } from "@frametree/formats";
import type { Column } from "./columns.ts";

/** A column, or its name. */
export type ColumnRef = Column | string;

export const columnName = (column: ColumnRef): string => (typeof column === "string" ? column : column.name);

export function datatypeName(datatype: Datatype | string): string {
  if (typeof datatype === "string") return datatype;
  // A format from code is known by its name from now on. A union or a container is known through its parts.
  const register = (format: Format): void => {
    if (format.content) register(format.content);
    else if (format.alternatives.length > 1) format.alternatives.forEach(register);
    else if (declarationsOf(format).length > 0) registerFormats(format);
  };
  if (datatype.kind === "fileset") register(datatype);
  return datatype.name;
}

export const datatypeFrom = (given: Datatype | string): Datatype => datatypeNamed(datatypeName(given));
