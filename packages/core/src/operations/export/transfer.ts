import { canonicalJson, FormatError, StoreError, withScratch } from "@frametree/base";
import { type ConvertResult, convertLeniently, type Value } from "@frametree/formats";
import type { Study } from "../../definition/study.ts";
import type { Planner } from "../../plan/planner.ts";
import { type Content, readContent } from "../../records/content.ts";
import { type PreparedOutput, prepareOutput } from "../../run/prepare-output.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { PlannedCopy } from "./destinations.ts";
import { needsConversion } from "./items.ts";
import type { ExportedItem } from "./options.ts";

/** What all the copies of one export share. */
export interface ExportContext {
  readonly from: Planner;
  readonly to: Study;
  readonly force: boolean;
  readonly dryRun: boolean;
  readonly signal: AbortSignal | undefined;
  /** Whether a row of the target has yet to be made, so that there is nothing to ask the store about it. */
  isNew(row: TreeRow): boolean;
}

export type CopyResult = Pick<ExportedItem, "outcome" | "reason">;

export const ALREADY_THERE: CopyResult = { outcome: "there" };

/** The result when the destination holds something that only `--force` replaces. */
export function keptResult(what: string): CopyResult {
  return { outcome: "kept", reason: `${what}; replace it with --force` };
}

export function copiedResult(copy: PlannedCopy): CopyResult {
  return { outcome: needsConversion(copy, copy.target.sink.datatype) ? "converted" : "copied" };
}
/** Whether an earlier export gave its converters the same options. */
export function hasSameOptions({ options = {} }: PlannedCopy, earlier: unknown = {}): boolean {
  return canonicalJson(options) === canonicalJson(earlier);
}

/** The content of the item in the study that is exported. */
export async function readOriginal({ item, column }: PlannedCopy, { from }: ExportContext): Promise<Content> {
  const content = await from.sources.content(item, column);
  if (content) return content;
  throw new StoreError(`${item.stored?.uri} has gone since the export began; export again.`);
}

/** An item that is ready to be stored. */
export interface PreparedCopy {
  readonly output: PreparedOutput;
  readonly converters: ConvertResult["converters"];
  /** Whether it is, byte for byte, what the study holds. */
  readonly isUnchanged: boolean;
}

/** Fetches an item and converts it if need be. Its files last until `use` ends. */
export function withPreparedCopy(
  copy: PlannedCopy,
  context: ExportContext,
  use: (prepared: PreparedCopy) => Promise<CopyResult>,
): Promise<CopyResult> {
  const { item, target, column, options } = copy;
  const { datatype } = target.sink;
  const { store } = context.from.study;
  return withScratch(async (newFolder) => {
    const useValue = async (value: Value, converters: ConvertResult["converters"] = []): Promise<CopyResult> => {
      const isScratch = converters.length > 0;
      const output = await prepareOutput(context.to, target, value, { isScratch, newFolder });
      return use({ output, converters, isUnchanged: !isScratch && output.value === value });
    };
    if (item.stored?.kind !== "fileset" || datatype.kind !== "fileset") {
      const { value } = await readOriginal(copy, context);
      if (value !== undefined && datatype.kind === "field") return useValue(datatype.parse(value));
      throw new FormatError(`${item.stored?.uri} is not ${column.datatype.name}; correct it.`);
    }
    const fetched = await store.getFileset(item.stored);
    try {
      if (!needsConversion(copy, datatype)) return await useValue(fetched);
      const { fileset, converters } = await convertLeniently(fetched, datatype, {
        outputDir: newFolder(),
        options,
        signal: context.signal,
      });
      return await useValue(fileset, converters);
    } finally {
      store.releaseFileset?.(fetched);
    }
  });
}

/** Reads back what was stored. */
export async function checkStored({ store }: Study, { stored, datatype, content }: PreparedOutput): Promise<void> {
  const readBack = await readContent(store, stored, datatype, true);
  if (readBack?.digest === content.digest) return;
  throw new StoreError(`${stored.uri} does not read back as it was written; export again with --force.`);
}
