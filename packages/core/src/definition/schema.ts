import { jsonSchema } from "@frametree/base";
import { formatDeclarationSchema } from "@frametree/formats";
import { environmentSchema, FILE_KINDS, resourcesSchema, sweepShape, watchSchema } from "@frametree/tasks";
import * as z from "zod";
import { QUALITIES } from "../store/contract/items.ts";
import { criteriaSchema } from "../tree/criteria.ts";

/** How much a sink matters, from most to least. */
export const SALIENCES = ["primary", "raw", "publication", "supplementary", "qa", "debug", "temp"] as const;
export type Salience = (typeof SALIENCES)[number];

const columnFields = {
  /** A file format such as medimage/nifti-gz, or a field such as field/decimal. */
  datatype: z.string(),
  /** The rows that hold it. The default is the finest. */
  rowFrequency: z.string().optional(),
  /** Whether a cell holds a list of items, distinguished by their keys. */
  many: z.boolean().optional(),
  /** A description of what the column holds. */
  help: z.string().optional(),
};

export const sourceSchema = z.strictObject({
  ...columnFields,
  /** An entry's path, with or without its extension. The default is the column's name. */
  path: z.string().min(1).optional(),
  /** Matches from the start of a path up to its end, a dot or a slash. Named groups become the item's keys. */
  regex: z.string().min(1).optional(),
  /** Matches a whole path. */
  glob: z.string().min(1).optional(),
  /** The exact paths to take, each with its item's keys. An export lists them. */
  paths: z.record(z.string(), z.record(z.string(), z.string())).optional(),
  /** Match as Python FrameTree does: a plain path may end at a dot, and sub-folders come last. */
  matching: z.literal("python").optional(),
  /** Which of several matches to take, from 1. -1 is the last. */
  order: z.int().optional(),
  /** The lowest quality to accept. */
  quality: z.enum(QUALITIES).optional(),
  /** DICOM keywords or sidecar keys, with the values that they must have. */
  header: z.record(z.string(), jsonSchema).optional(),
  /** Where a row has no match, take that of the subject's first or nearest visit that has one. */
  fallback: z.enum(["first", "nearest"]).optional(),
  /** A CSV or TSV file to take the values from, joined by ID. */
  table: z.string().min(1).optional(),
  /** The table's column. The default is this column's name. */
  tableColumn: z.string().optional(),
  /** The table's ID column, or several if a row needs more than one, such as a subject and a visit. */
  idColumn: z.union([z.string(), z.array(z.string()).min(1)]).optional(),
  /** The table's encoding, such as windows-1250. */
  encoding: z.string().optional(),
  /** The character that separates the table's cells. */
  delimiter: z.string().optional(),
  /** The table's decimal mark. */
  decimal: z.enum([".", ","]).optional(),
  /** The texts that mean a missing value. They replace the usual ones. */
  missing: z.array(z.coerce.string()).optional(),
});

export const sinkSchema = z.strictObject({
  ...columnFields,
  /** Where it is stored, with placeholders such as {subject}. The default is the column's name. */
  path: z.string().min(1).optional(),
  /** How much it matters. The default is supplementary. */
  salience: z.enum(SALIENCES).optional(),
});

/** `datatype` is a format to pass through, and `options` go to the converters. */
const conversionFields = { datatype: z.string().optional(), options: z.record(z.string(), jsonSchema).optional() };
const columnsSchema = z.union([z.string(), z.array(z.string()).min(1)]);

/** A pipeline without its task, which a spec and a saved definition write differently. */
export const wiringSchema = z.strictObject({
  /** By the task's input, the column that feeds it. */
  inputs: z
    .record(z.string(), z.union([columnsSchema, z.strictObject({ column: columnsSchema, ...conversionFields })]))
    .optional(),
  /** By the task's output, the sink that stores it. */
  outputs: z.record(z.string(), z.union([z.string(), z.strictObject({ column: z.string(), ...conversionFields })])),
  /** Fixed values of the task's other inputs. */
  parameters: z.record(z.string(), jsonSchema).optional(),
  ...sweepShape(),
  /** Keys of its list inputs' items. It runs once for each of their values, with the items that have it. */
  per: z.array(z.string()).min(1).optional(),
  /** The rows that it runs on. The default is the frequency of its sinks. */
  rowFrequency: z.string().optional(),
  /** Run a step that gathers many rows even if some of them lack its input. */
  allowMissing: z.boolean().optional(),
  /** Overrides the resources that the task states. */
  resources: resourcesSchema.optional(),
  /** Overrides the environment of the task, or of each command of a workflow. */
  environment: environmentSchema.optional(),
  /** More files, folders or globs whose content is part of the recipe. `!PATH` takes one out. */
  watch: watchSchema.optional(),
});

/** By path, the checksums that YAML files had when they were applied. */
export const specFilesSchema = z.record(z.string(), z.string());

/** What a definition knows of a pipeline's files, beyond what its user stated. */
export const pipelineFilesSchema = z.strictObject({
  /** The YAML files that its task was read from. */
  taskFiles: specFilesSchema.optional(),
  /** For each text parameter that names a file by a relative path, that file. */
  namedFiles: z.record(z.string(), z.string()).optional(),
  /** The last digests of its watched files, which stand where the files are absent. */
  watched: z
    .array(
      z.strictObject({
        name: z.string(),
        path: z.string(),
        kind: z.enum(FILE_KINDS),
        from: z.string(),
        digest: z.string(),
      }),
    )
    .optional(),
});

/** A decision about one row. With no `column` it leaves the row out. */
export const choiceSchema = z.strictObject({
  /** The row's label, such as s01/v2. */
  row: z.string(),
  /** The kind of row, if its label is ambiguous. */
  rowFrequency: z.string().optional(),
  /** The source. With none, the whole row is left out. */
  column: z.string().optional(),
  /** The entry to take. */
  use: z.string().optional(),
  /** The entry to leave out. With neither this nor `use`, the whole cell is left out. */
  exclude: z.string().optional(),
  /** A note on why the choice was made. */
  reason: z.string().optional(),
});

export const axesSchema = z.union([
  z.string(),
  z.strictObject({ name: z.string(), frequencies: z.record(z.string(), z.int()) }),
]);

/** What a spec and a saved definition share. */
export const sharedFields = {
  /** MedImage, which is the default, Samples, or your own: a name, and the bits of each frequency. */
  axes: axesSchema.optional(),
  /** The frequency of each level of folders, from the top. */
  hierarchy: z.array(z.string()).optional(),
  /** By frequency, how to read its ID from a layer: LAYER[:FIELD[:REGEX]]. */
  idPatterns: z.record(z.string(), z.string()).optional(),
  /** How IDs are counted where no label or pattern gives them. */
  numbering: z.enum(["natural", "python"]).optional(),
  /** By frequency, the only IDs to take: a list of IDs and ranges, or a regex. */
  include: criteriaSchema.optional(),
  /** By frequency, the IDs to leave out. */
  exclude: criteriaSchema.optional(),
  /** The user's own formats, each after those that it names. */
  formats: z.array(formatDeclarationSchema).optional(),
  /** Columns that pick data out of each row, by name. */
  sources: z.record(z.string(), sourceSchema).optional(),
  /** Columns for results, by name. */
  sinks: z.record(z.string(), sinkSchema).optional(),
  /** Decisions about single rows: which match to take, and what to leave out. */
  choices: z.array(choiceSchema).optional(),
};

export type SourceSpec = z.infer<typeof sourceSchema>;
export type SinkSpec = z.infer<typeof sinkSchema>;
export type WiringSpec = z.infer<typeof wiringSchema>;
export type PipelineFiles = z.infer<typeof pipelineFilesSchema>;
export type Choice = z.infer<typeof choiceSchema>;
export type AxesSpec = z.infer<typeof axesSchema>;
