import { basename } from "node:path";
import { FormatError, messageOf, type NewFolder, UsageError, withoutFullStop, withScratch } from "@frametree/base";
import { convert, FileSet, type Value } from "@frametree/formats";
import type { Sink } from "../../definition/columns.ts";
import { describeItem } from "../../plan/output-status.ts";
import type { Planner } from "../../plan/planner.ts";
import type { CallOptions } from "../../plan/progress.ts";
import type { InputRecord } from "../../records/schema.ts";
import { commit } from "../../run/commit.ts";
import { prepareOutput } from "../../run/prepare-output.ts";
import { newDecision, runDetails } from "../../run/provenance.ts";
import type { Keys } from "../../store/contract/items.ts";
import type { TreeRow } from "../../tree/row.ts";
import { readCurrentBasis, withClaimedItem } from "./claimed-item.ts";

/** How a result is stored by hand. */
export interface PutOptions extends CallOptions {
  /** The item's keys, in a sink that holds many. */
  readonly key?: Keys;
  /** Replace an `edited` or `untracked` output. */
  readonly force?: boolean;
  /** Kept in the record. */
  readonly note?: string;
}

async function convertForSink(
  { datatype, name }: Sink,
  given: unknown,
  newFolder: NewFolder,
  signal?: AbortSignal,
): Promise<Value> {
  try {
    if (datatype.kind === "field") return datatype.parse(given);
    if (!(given instanceof FileSet)) return await datatype.open(String(given));
    return (await convert(given, datatype, { outputDir: newFolder(), signal })).fileset;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    const problem = withoutFullStop(messageOf(error));
    throw new UsageError(`"${name}" holds ${datatype.name}, but ${problem}; nothing was stored.`);
  }
}

/** Stores a person's or a script's own result in a sink. */
export async function put(
  planner: Planner,
  sink: Sink,
  row: TreeRow,
  given: unknown,
  options: PutOptions & { read?: InputRecord[] },
): Promise<void> {
  const { study, run } = planner;
  const { key = {}, force = false, note, read = [], signal } = options;
  await withScratch(async (newFolder) => {
    const value = await convertForSink(sink, given, newFolder, signal);
    await withClaimedItem(planner, sink, row, key, async ({ ref, status, target, output }) => {
      if (output?.wire.port.list)
        throw new UsageError(`"${sink.name}" is filled with a list at a time; put into another sink.`);
      const script = process.argv[1] === undefined ? "a script" : basename(process.argv[1]);
      const made = {
        ...(await readCurrentBasis(planner, output)),
        ...runDetails(run, run.started),
        read: read.length > 0 ? read : undefined,
        decisions: [newDecision("put", `stored by ${script}`, note)],
      };
      const outputs = [await prepareOutput(study, target, value, { newFolder })];
      signal?.throwIfAborted();
      const [refusal] = (await commit(study, [{ ref, target, outputs, made, force }])).values();
      if (refusal !== undefined) throw new UsageError(`"${sink.name}" in ${row} was not stored: ${refusal}.`);
      const adoption = ref.record?.made?.decisions?.findLast(({ action }) => action === "adopt");
      if (adoption && status.found.length > 0) {
        study.warn(
          `${describeItem(ref)} in ${row} held hand work that ${adoption.by} adopted at ${adoption.at}, which has been replaced.`,
        );
      }
    });
  });
}
