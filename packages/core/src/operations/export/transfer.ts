import { canonicalJson, FormatError, StoreError, withScratch } from "@frametree/base";
import { type ConvertResult, convertLeniently, type Value } from "@frametree/formats";
import type { Study } from "../../definition/study.ts";
import type { Planner } from "../../plan/planner.ts";
import { type Content, readContent } from "../../records/content.ts";
import { type PreparedOutput, prepareOutput } from "../../run/prepare-output.ts";
import type { TreeRow } from "../../tree/row.ts";
import type { ExportedItem } from "./options.ts";
import { needsConversion } from "./parcels.ts";
import type { Delivery } from "./places.ts";

export interface Passage {
  readonly from: Planner;
  readonly to: Study;
  readonly force: boolean;
  readonly dryRun: boolean;
  readonly signal: AbortSignal | undefined;
  /** Whether a row of the target has yet to be made, so that there is nothing to ask the store about it. */
  isNew(row: TreeRow): boolean;
}

export type Verdict = Pick<ExportedItem, "outcome" | "reason">;

export const THERE: Verdict = { outcome: "there" };
export const kept = (what: string): Verdict => ({ outcome: "kept", reason: `${what}; replace it with --force` });
export const sent = (delivery: Delivery): Verdict => ({
  outcome: needsConversion(delivery, delivery.target.sink.datatype) ? "converted" : "copied",
});

/** Whether an earlier export gave its converters the same options. */
export function hasOptions({ options = {} }: Delivery, earlier: unknown = {}): boolean {
  return canonicalJson(options) === canonicalJson(earlier);
}

export async function contentOf({ item, column }: Delivery, { from }: Passage): Promise<Content> {
  const content = await from.sources.content(item, column);
  if (content) return content;
  throw new StoreError(`${item.stored?.uri} has gone since the export began; export again.`);
}

/** An item that is ready to be stored. */
export interface Prepared {
  readonly output: PreparedOutput;
  readonly converters: ConvertResult["converters"];
  /** Whether it is, byte for byte, what the study holds. */
  readonly isAsItWas: boolean;
}

/** Fetches an item and converts it if need be. Its files last until `use` ends. */
export function withPrepared(
  delivery: Delivery,
  passage: Passage,
  use: (prepared: Prepared) => Promise<Verdict>,
): Promise<Verdict> {
  const { item, target, column, options } = delivery;
  const { datatype } = target.sink;
  const { store } = passage.from.study;
  return withScratch(async (newFolder) => {
    const useValue = async (value: Value, converters: ConvertResult["converters"] = []): Promise<Verdict> => {
      const isScratch = converters.length > 0;
      const output = await prepareOutput(passage.to, target, value, { isScratch, newFolder });
      return use({ output, converters, isAsItWas: !isScratch && output.value === value });
    };
    if (item.stored?.kind !== "fileset" || datatype.kind !== "fileset") {
      const { value } = await contentOf(delivery, passage);
      if (value !== undefined && datatype.kind === "field") return useValue(datatype.parse(value));
      throw new FormatError(`${item.stored?.uri} is not ${column.datatype.name}; correct it.`);
    }
    const fetched = await store.getFileset(item.stored);
    try {
      if (!needsConversion(delivery, datatype)) return await useValue(fetched);
      const { fileset, converters } = await convertLeniently(fetched, datatype, {
        outputDir: newFolder(),
        options,
        signal: passage.signal,
      });
      return await useValue(fileset, converters);
    } finally {
      store.releaseFileset?.(fetched);
    }
  });
}

/** Reads back what was stored. */
export async function verify({ store }: Study, { stored, datatype, content }: PreparedOutput): Promise<void> {
  if ((await readContent(store, stored, datatype, true))?.digest === content.digest) return;
  throw new StoreError(`${stored.uri} does not read back as it was written; export again with --force.`);
}
