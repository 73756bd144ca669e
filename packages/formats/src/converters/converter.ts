import type * as z from "zod";
import type { FileSet } from "../filesets/fileset.ts";
import type { Format } from "../filesets/format.ts";

/** What a converter is given beside its input. */
export interface ConverterContext<Options> {
  /** An empty folder for the output. Anything else that is left in it is deleted. */
  readonly outputDir: string;
  readonly options: Options;
  /** Fires when the run is cancelled or out of time. A converter that goes on is not waited for. */
  readonly signal?: AbortSignal | undefined;
  /** How many cores it may use, if that is limited. */
  readonly cores?: number | undefined;
}

/** One step from a format to another. */
export interface Converter<Options extends z.ZodObject = z.ZodObject> {
  /** Recorded in recipes, so changing it makes results outdated. Converters between other formats may share it. */
  readonly name: string;
  readonly from: Format;
  readonly to: Format;
  readonly options?: Options;
  /** The version of the tool that does the work. It is recorded, but not compared. */
  readonly version?: () => Promise<string>;
  /** Writes the output, under any stem, and returns its main member's path. It must not change the input. */
  convert(input: FileSet, context: ConverterContext<z.output<Options>>): Promise<string>;
}

/** Declares a converter. Register it to have it found. */
export function defineConverter<Options extends z.ZodObject>(converter: Converter<Options>): Converter {
  return converter;
}
