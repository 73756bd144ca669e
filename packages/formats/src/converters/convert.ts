import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import {
  couldNot,
  ERROR_CLASSES,
  FrameTreeError,
  listed,
  messageOf,
  suggestion,
  UsageError,
  untilAborted,
} from "@frametree/base";
import { copyFileSet } from "../filesets/copy.ts";
import type { FileSet } from "../filesets/fileset.ts";
import type { Format } from "../filesets/format.ts";
import { parseWith } from "../text/schema.ts";
import { findConversion } from "./chain.ts";
import type { Converter } from "./converter.ts";

/** Options for a whole chain. Each converter gets those that it declares. */
export type ConverterOptions = Readonly<Record<string, unknown>>;

export interface ConvertOptions {
  /** The folder for the result. It is created if necessary, and nothing in it is overwritten. */
  readonly outputDir: string;
  /** Each goes to the converters that declare it. One that none of them does is refused. */
  readonly options?: ConverterOptions | undefined;
  readonly signal?: AbortSignal | undefined;
  /** How many cores a converter may use. The default is all of them. */
  readonly cores?: number | undefined;
  /** Called as each converter of the chain ends. */
  readonly onProgress?: ((progress: { finished: number; total: number; converter: string }) => void) | undefined;
}

export interface ConvertResult {
  readonly fileset: FileSet;
  /** The converters that ran, in order. */
  readonly converters: { name: string; version: string }[];
}

/** How long a converter has to heed its signal. It is a little more than a program gets before it is killed. */
const GRACE_MS = 2500;

const optionNames = (converter: Converter): string[] => Object.keys(converter.options?.shape ?? {});

function optionsFor(converter: Converter, options: ConverterOptions): Record<string, unknown> {
  if (!converter.options) return {};
  const own = Object.entries(options).filter(([key]) => optionNames(converter).includes(key));
  return parseWith(converter.options, Object.fromEntries(own), `The options of the converter ${converter.name}`);
}

/** Throws a `UsageError` for an option that no converter of the chain takes, or for a wrong value. */
export function checkConverterOptions(chain: readonly Converter[], options: ConverterOptions = {}): void {
  const known = [...new Set(chain.flatMap(optionNames))];
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray !== undefined) {
    const names = listed([...new Set(chain.map(({ name }) => name))]);
    const cause = chain.length > 0 ? `is not one that ${names} can take` : "has no use, as nothing needs converting";
    const remedy = known.length > 0 ? suggestion(stray, known) : "leave it out.";
    throw new UsageError(`The converter option "${stray}" ${cause}; ${remedy}`);
  }
  for (const converter of chain) optionsFor(converter, options);
}

async function runStep(converter: Converter, input: FileSet, settings: ConvertOptions): Promise<FileSet> {
  const { outputDir, options = {}, signal, cores } = settings;
  signal?.throwIfAborted();
  mkdirSync(outputDir);
  const context = { outputDir, options: optionsFor(converter, options), signal, cores };
  const output = await untilAborted(Promise.resolve(converter.convert(input, context)), signal, GRACE_MS);
  return converter.to.open(resolve(outputDir, output));
}

/** Converts a file set by the shortest chain, keeping its stem. One that passes as `to` is returned unchanged. */
export async function convert(input: FileSet, to: Format, settings: ConvertOptions): Promise<ConvertResult> {
  const chain = findConversion(input.format, to);
  if (chain) checkConverterOptions(chain, settings.options);
  return convertLeniently(input, to, settings);
}

/** `convert` for options that were checked for a whole column: those meant for other members of a union are ignored. */
export async function convertLeniently(input: FileSet, to: Format, settings: ConvertOptions): Promise<ConvertResult> {
  const { signal, onProgress } = settings;
  signal?.throwIfAborted();
  const chain = findConversion(input.format, to);
  if (!chain) {
    throw new UsageError(
      `${input.path} cannot be converted, as no converter leads from ${input.format} to ${to}; ask for another datatype, or register one.`,
    );
  }
  if (chain.length === 0) return { fileset: input, converters: [] };
  await input.format.validate(input);
  const scratch = createScratchIn(settings.outputDir);
  try {
    let fileset = input;
    const converters: ConvertResult["converters"] = [];
    for (const [index, converter] of chain.entries()) {
      const outputDir = join(scratch, `${index}`);
      const output = await runStep(converter, fileset, { ...settings, outputDir }).catch((error: unknown) => {
        signal?.throwIfAborted();
        throw conversionError(converter, input, scratch, error);
      });
      const isInScratch = output.paths.every((path) => path.startsWith(scratch + sep));
      const destination = index === chain.length - 1 ? settings.outputDir : `${outputDir}-named`;
      fileset = await copyFileSet(output, destination, {
        stem: input.stem,
        mode: isInScratch ? "move" : "copy",
        signal,
      });
      converters.push({ name: converter.name, version: (await converter.version?.()) ?? "unknown" });
      onProgress?.({ finished: index + 1, total: chain.length, converter: converter.name });
    }
    return { fileset, converters };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function createScratchIn(folder: string): string {
  try {
    mkdirSync(folder, { recursive: true });
    return mkdtempSync(join(resolve(folder), ".converting-"));
  } catch (error) {
    throw couldNot(`write in ${folder}`, error);
  }
}

/** An error that names the input, and not a scratch file that no longer exists when the user reads the message. */
function conversionError(converter: Converter, input: FileSet, scratch: string, error: unknown): FrameTreeError {
  const message = messageOf(error);
  if (error instanceof FrameTreeError && message.includes(input.path) && !message.includes(scratch)) return error;
  // Cut each step's folder from the paths in the message. A zero byte stands for `scratch` in the pattern.
  const cause = message
    .replaceAll(scratch, "\0")
    .replace(/\0\/\d+(-named)?\//g, "")
    .replaceAll("\0", scratch);
  const code = error instanceof FrameTreeError ? error.code : "task";
  return new ERROR_CLASSES[code](
    `${converter.name} could not convert ${input.path} to ${converter.to}: ${cause.replace(/(?<![.?])$/, ".")}`,
    { cause: error },
  );
}
