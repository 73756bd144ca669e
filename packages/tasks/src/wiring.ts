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

/** The format as which to open a file set that is only known to be of a wider one, if `to` narrows it. */
export function narrowing(from: Format, to: Format): Format | undefined {
  if (from.is(to)) return undefined;
  const narrower = to.alternatives.filter((member) => member.is(from));
  return narrower.length === 0 ? undefined : narrower.length === 1 ? narrower[0] : to;
}

/** Checks that values of one datatype can be given where another is wanted, or throws a `UsageError`. */
export function connectInput(from: Datatype, to: Datatype, options?: ConverterOptions): Connection {
  let chain: ReturnType<typeof findConversion>;
  if (from.kind === "field" && to.kind === "field") chain = from.is(to) ? [] : undefined;
  else if (from.kind === "fileset" && to.kind === "fileset")
    chain = narrowing(from, to) ? [] : findConversion(from, to);
  if (!chain) throw new UsageError(`${from} cannot be converted to ${to}; change one of the two datatypes.`);
  checkConverterOptions(chain, options);
  return { converters: chain.map(({ name }) => name) };
}

/** The format in which printed text is kept for someone who wants it as `to`. */
export function printedAs(to: Format): Format {
  const fits = to.alternatives.find((member) => member.is(File) && member.sidecars.length === 0);
  return fits ?? PlainText;
}

/** As `connect`, for an output of a task. What a command prints may go to any field, or be kept as one file. */
export function connectOutput(
  task: { signature: Signature },
  field: string,
  to: Datatype,
  options?: ConverterOptions,
): Connection {
  const port = portNamed(task.signature, "outputs", field);
  return connectInput(port.printed ? (to.kind === "field" ? to : printedAs(to)) : port.type, to, options);
}
