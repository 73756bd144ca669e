import { suggestion, UsageError, withErrorContext } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import { checkConverterOptions, findConversion } from "@frametree/formats";
import type { Sink, Source } from "../../definition/columns.ts";
import { compileSink } from "../../definition/columns.ts";
import { datatypeFrom } from "../../definition/references.ts";
import type { Study } from "../../definition/study.ts";
import type { JsonOptions } from "./options.ts";

/** A column of the study, and the form in which it is written. */
export interface ExportColumn {
  readonly column: Source | Sink;
  /** A source is also placed as a sink would be, so that both kinds have the same path templates. */
  readonly sink: Sink;
  readonly options: JsonOptions | undefined;
}

/** What the user asked for one column. */
interface ColumnForm {
  readonly datatype: Datatype | string | undefined;
  readonly path: string | undefined;
  readonly options: JsonOptions | undefined;
}

/** The converters that lead from one datatype to another, or undefined if there is no way. Fields need none. */
function convertersBetween(from: Datatype, to: Datatype) {
  if (from.kind === "fileset" && to.kind === "fileset") return findConversion(from, to);
  return from.kind === to.kind ? [] : undefined;
}

/** Refuses a datatype that a column's items cannot be converted to, and options that none of the converters takes. */
function checkConvertible({ name, datatype: from }: Source | Sink, to: Datatype, options?: JsonOptions): void {
  const converters = convertersBetween(from, to);
  if (!converters) {
    throw new UsageError(
      `"${name}" cannot be exported as ${to.name}, as no converter leads there from ${from.name}; choose another datatype.`,
    );
  }
  checkConverterOptions(converters, options);
}

/** Refuses a placeholder such as `{other.run}`, which names a column that is not the exported one. */
function checkPlaceholders(sink: Sink, column: Source | Sink): void {
  const owners = column.kind === "sink" ? [column.name, "param"] : [column.name];
  for (const placeholder of sink.template?.placeholders ?? []) {
    const [owner = "", key] = placeholder.split(".");
    if (key === undefined || owners.includes(owner)) continue;
    throw new UsageError(`{${owner}.${key}} is not about the exported item; ${suggestion(owner, owners)}`);
  }
}

/** Checks the form that is asked for a column, and compiles its path template. */
export function exportColumn(to: Study, column: Source | Sink, form: ColumnForm): ExportColumn {
  const { name, rowFrequency, many } = column;
  const { path, options } = form;
  const datatype = datatypeFrom(form.datatype ?? column.datatype);
  checkConvertible(column, datatype, options);
  return withErrorContext({ path: [], subject: `The path of "${name}"` }, () => {
    const sink = compileSink(name, { datatype: datatype.name, rowFrequency, many, path }, to.model.axes, to);
    checkPlaceholders(sink, column);
    return { column, sink, options };
  });
}

/** The placeholders of a sink's path whose values come from the exported item or its record, not from its row. */
export function carriedPlaceholders({ template }: Sink): string[] {
  return template?.placeholders.filter((name) => /\.|^(pipeline|network)$/.test(name)) ?? [];
}
