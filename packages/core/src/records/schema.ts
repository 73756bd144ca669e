import { canonicalJson, FormatError, hashText, isRecord, jsonSchema, LIMITS, UsageError } from "@frametree/base";
import { parseUserJson } from "@frametree/formats";
import * as z from "zod";
import { pathProblem } from "../definition/path-template.ts";
import type { Keys } from "../store/contract/items.ts";

export const RECORD_VERSION = 1;

const strings = z.record(z.string(), z.string());
const scalar = z.union([z.string(), z.number(), z.boolean()]);
const contentFields = {
  digest: z.string(),
  files: strings.optional(),
  value: z.union([scalar, z.array(scalar)]).optional(),
};

const inputSchema = z.object({
  field: z.string(),
  column: z.string(),
  /** Named only where the input brings several rows. */
  row: z.string().optional(),
  keys: strings.optional(),
  uri: z.string().optional(),
  /** The row that a fallback took it from. */
  from: z.string().optional(),
  /** It changed while the task ran, so what the task read is not known. */
  changed: z.boolean().optional(),
  /** The last `derive` found it rejected. That still holds if it is then deleted. */
  rejected: z.boolean().optional(),
  ...contentFields,
});

/** An output is named by its entry path, never by a URI, so that a record cannot point outside its row. */
const outputSchema = z.object({
  path: z.string().refine((path) => pathProblem(path) === undefined),
  datatype: z.string(),
  /** The roles of a file set's members, main member first. A field has none. */
  roles: z
    .array(z.string().regex(/^(\.[^/\\]*[^./\\])?$/))
    .min(1)
    .optional(),
  folder: z.boolean().optional(),
  /** It is among the derivatives of the project that lends its row. */
  lent: z.boolean().optional(),
  keys: strings.optional(),
  ...contentFields,
});

const recipeFileSchema = z.object({
  /** Files are paired by this, and not by their place. */
  name: z.string(),
  path: z.string(),
  /** How it came to count: `script`, `named`, `helper` or `watch`. */
  kind: z.string(),
  digest: z.string(),
  /** It was not on the machine, so its digest is the saved one. */
  absent: z.boolean().optional(),
});

const recipeSchema = z.object({
  task: z.string(),
  /** The task's output, and the datatype that it is stored in. */
  output: z.string(),
  parameters: z.record(z.string(), jsonSchema).optional(),
  conversions: z.record(z.string(), jsonSchema).optional(),
  environment: jsonSchema.optional(),
  /** The watched files. A record without this key has none of the keys below, and those facts are not compared. */
  files: z.array(recipeFileSchema).optional(),
  /** A digest of the task, parameters and environment, in which each of `files` stands by its name alone. */
  placeless: z.string().optional(),
  /** The conversion of each wire whose column has several. `conversions` holds only the last. */
  wires: z.record(z.string(), jsonSchema).optional(),
  /** The paths that the task wrote itself, which are not compared. */
  written: z.array(z.string()).optional(),
  /** The paths that changed while the task ran, so that what it read is not known. */
  edited: z.array(z.string()).optional(),
});

const recipeDetailsSchema = recipeSchema.pick({ files: true, wires: true, written: true, edited: true });

/** A person's decision: `put` and `adopt` make an output hand work, and `ignore-diff` accepts a change of recipe. */
const decisionSchema = z.object({
  action: z.enum(["put", "adopt", "ignore-diff"]),
  by: z.string(),
  at: z.string(),
  what: z.string(),
  note: z.string().optional(),
  /** The recipe that the record had before. */
  replaced: recipeSchema.optional(),
});

const ids = z.record(z.string(), z.string().nullable());

/** The IDs that the task looked at, with the values that they had. */
const idsReadSchema = z.object({
  /** Those of its own row. */
  own: ids.optional(),
  /** Those of the rows that it gathered inputs from. */
  rows: z.array(z.object({ frequency: z.string(), row: z.string(), ids })).optional(),
});

const makingSchema = z.object({
  pipeline: z.string().optional(),
  task: z.string().optional(),
  recipe: recipeSchema.optional(),
  inputs: z.array(inputSchema),
  idsRead: idsReadSchema.optional(),
  outputs: z.array(outputSchema),
  /** The item's place in its cell, where its path uses it. */
  cardinality: z.int().optional(),
  command: z.array(z.string()).optional(),
  converters: z.array(z.object({ name: z.string(), version: z.string() })).optional(),
  software: strings,
  usage: z.record(z.string(), z.number()).optional(),
  host: z.string(),
  run: z.string(),
  started: z.string(),
  finished: z.string(),
  /** The primary data that a task which took its whole row changed, added or deleted. */
  changed: z.array(z.string()).optional(),
  /** What a script had read from the row before it put its own result. It is not compared. */
  read: z.array(inputSchema).optional(),
  decisions: z.array(decisionSchema).optional(),
});

/** The item that an exported one was copied or converted from, with the record that it had there. */
const originSchema = z.object({
  address: z.string(),
  row: z.string(),
  column: z.string(),
  datatype: z.string(),
  digest: z.string(),
  /** What the converters were told. */
  options: z.record(z.string(), jsonSchema).optional(),
  get made() {
    return provenanceSchema;
  },
});

export const provenanceSchema = makingSchema.extend({ origin: originSchema.optional() });

const recordSchema = z.object({
  version: z.literal(RECORD_VERSION),
  /** The project that wrote it, in a store where a row may belong to several. */
  project: z.string().optional(),
  column: z.string(),
  keys: strings.optional(),
  /** The last good result. */
  made: provenanceSchema.optional(),
  /** What has been tried since. */
  attempt: z
    .object({
      run: z.string(),
      at: z.string(),
      /** Outputs that were about to be put in place or replaced. Any of their files is ours. */
      outputs: z.array(outputSchema),
      byHand: z.boolean().optional(),
      /** `basis` is a digest of the inputs and the recipe that failed. `recipe` has the keys that it leaves out. */
      failure: z.object({ basis: z.string(), message: z.string(), recipe: recipeDetailsSchema.optional() }).optional(),
    })
    .optional(),
});

export type InputRecord = z.infer<typeof inputSchema>;
export type OutputRecord = z.infer<typeof outputSchema>;
export type IdsRecord = z.infer<typeof idsReadSchema>;
export type Recipe = z.infer<typeof recipeSchema>;
export type RecipeFile = z.infer<typeof recipeFileSchema>;
export type Decision = z.infer<typeof decisionSchema>;
/** How one result was made. */
export type Provenance = z.infer<typeof provenanceSchema>;
/** All that is known of one item of a sink, or of one list of items. */
export type CellRecord = z.infer<typeof recordSchema>;

export function isHandWork(made: Provenance | undefined): boolean {
  return made?.decisions?.some(({ action }) => action !== "ignore-diff") ?? false;
}

/** A result that took longer than this is worth the cost of flushing it to disk. */
const QUICK_RUN_MS = 3000;

/** Whether a result would be hard to make again: a person decided it, or its task ran for more than a few seconds. */
export function isCostly({ decisions, task, started, finished }: Omit<Provenance, "outputs">): boolean {
  if (decisions !== undefined) return true;
  return task !== undefined && Date.parse(finished) - Date.parse(started) > QUICK_RUN_MS;
}

/** A program or converter that took part in making a result. */
export type Tool = NonNullable<Provenance["converters"]>[number];

/** The tools that made a result, without ourselves and Node. It is undefined if there were none, or for hand work. */
export function toolsOf(made: Provenance | undefined): Tool[] | undefined {
  if (!made || isHandWork(made)) return undefined;
  const programs = Object.entries(made.software).filter(([name]) => name !== "frametree-ts" && name !== "node");
  // The archive converters give the version of zlib, which is a part of Node.
  const converters = made.converters?.filter(({ version }) => !version.startsWith("zlib ")) ?? [];
  if (programs.length + converters.length === 0) return undefined;
  return [...programs.map(([name, version]) => ({ name, version })), ...converters];
}

/** The name of an item's documents, without extension: the column's, then a digest of any keys. */
export function recordName(column: string, keys: Keys): string {
  if (Object.keys(keys).length === 0) return column;
  return `${column}.${hashText(canonicalJson(keys), 16)}`;
}

function parseWithinLimits(text: string): unknown {
  try {
    return parseUserJson(text, "a record", LIMITS.recordBytes);
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** Returns undefined for a damaged record, and refuses one from a newer version. */
export function parseRecord(text: string, location: () => string): CellRecord | undefined {
  const data = parseWithinLimits(text);
  if (isRecord(data) && typeof data.version === "number" && data.version > RECORD_VERSION) {
    throw new UsageError(
      `${location()} has format version ${data.version}, which is newer than this frametree-ts reads; upgrade it.`,
      { kind: "newer-version" },
    );
  }
  // `safeParse` lists every fault, and a long damaged text may have millions. `validate` stops at the first.
  if (text.length > 100_000 && !z.validate(recordSchema, data)) return undefined;
  return recordSchema.safeParse(data).data;
}

function canBeReadBack(text: string): boolean {
  // Every value takes several characters, so a text this short is within all limits.
  if (text.length < LIMITS.jsonValues) return true;
  return Buffer.byteLength(text) <= LIMITS.recordBytes && parseWithinLimits(text) !== undefined;
}

const stringify = (record: CellRecord): string => `${JSON.stringify(record, null, 1)}\n`;

/** A record's text. If that would be too large to read back, its inputs keep their digests but not their lists of files. */
export function formatRecord(record: CellRecord): string {
  const whole = stringify(record);
  if (canBeReadBack(whole)) return whole;
  if (record.made) {
    const inputs = record.made.inputs.map((input) => ({ ...input, files: undefined }));
    const brief = stringify({ ...record, made: { ...record.made, inputs } });
    if (canBeReadBack(brief)) return brief;
  }
  throw new UsageError(
    `The record of "${record.column}" would be past the limit, as it names too many files or values; store them as an archive.`,
  );
}
