import { UsageError } from "@frametree/base";
import {
  type ConverterOptions,
  checkConverterOptions,
  type Datatype,
  File,
  type Format,
  findConversion,
  PlainText,
} from "@frametree/formats";
import type { Signature } from "./ports.ts";
import { portNamed } from "./values.ts";

export interface Connection {
  /** The names of the converters, in order. There are none where the value passes as it is. */
  readonly converters: string[];
}

/** If `to` is narrower than `from`, the format in which to open a `from` file set. Otherwise undefined. */
export function narrowing(from: Format, to: Format): Format | undefined {
  if (from.is(to)) return undefined;
  const narrower = to.alternatives.filter((member) => member.is(from));
  return narrower.length > 1 ? to : narrower[0];
}

/** The converters that lead from one datatype to another, or undefined if none do. */
function findConverters(from: Datatype, to: Datatype): ReturnType<typeof findConversion> {
  if (from.kind === "field" && to.kind === "field") return from.is(to) ? [] : undefined;
  if (from.kind === "field" || to.kind === "field") return undefined;
  return narrowing(from, to) ? [] : findConversion(from, to);
}

/** Checks that values of one datatype can be given where another is wanted, or throws a `UsageError`. */
export function connectInput(from: Datatype, to: Datatype, options?: ConverterOptions): Connection {
  const chain = findConverters(from, to);
  if (!chain) throw new UsageError(`${from} cannot be converted to ${to}; change one of the two datatypes.`);
  checkConverterOptions(chain, options);
  return { converters: chain.map(({ name }) => name) };
}

/** The format in which printed text is saved when it is wanted as `to`. */
export function printedAs(to: Format): Format {
  const fits = to.alternatives.find((member) => member.is(File) && member.sidecars.length === 0);
  return fits ?? PlainText;
}

/** Like `connectInput`, for an output of a task. What a command prints may go to any field, or be kept as one file. */
export function connectOutput(
  task: { signature: Signature },
  field: string,
  to: Datatype,
  options?: ConverterOptions,
): Connection {
  const port = portNamed(task.signature, "outputs", field);
  if (!port.printed) return connectInput(port.type, to, options);
  const printedType = to.kind === "field" ? to : printedAs(to);
  return connectInput(printedType, to, options);
}
