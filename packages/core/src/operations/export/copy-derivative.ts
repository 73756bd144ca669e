import { StoreError, whileClaimed } from "@frametree/base";
import type { Study } from "../../definition/study.ts";
import { claimName } from "../../plan/job.ts";
import { type Content, readContent } from "../../records/content.ts";
import { inspectOutputs } from "../../records/outputs.ts";
import { readRecord } from "../../records/record-ref.ts";
import { isHandWork, type Provenance } from "../../records/schema.ts";
import { commit } from "../../run/commit.ts";
import { runDetails } from "../../run/provenance.ts";
import { formatAddress } from "../../store/address.ts";
import type { PlannedCopy } from "./destinations.ts";
import {
  ALREADY_THERE,
  type CopyResult,
  checkStored,
  copiedResult,
  type ExportContext,
  hasSameOptions,
  keptResult,
  readOriginal,
  withPreparedCopy,
} from "./transfer.ts";

/** A path may give a file another extension, so the files' roles are not compared. */
function haveSameChecksums(a: Content, b: Content): boolean {
  const sorted = ({ files = {} }: Content): string => Object.values(files).sort().join();
  return sorted(a) === sorted(b);
}

/** Whether an earlier export gave an item the path, datatype and converter options that this one would. */
function hasSameForm(copy: PlannedCopy, earlier: Provenance): boolean {
  const { sink } = copy.target;
  const [output] = earlier.outputs;
  // Such a template gives another path each time.
  const isInPlace = output?.path === copy.place.path || sink.template?.uses("timestamp", "uuid");
  if (!isInPlace) return false;
  return output?.datatype === sink.datatype.name && hasSameOptions(copy, earlier.origin?.options);
}

/** The part of a copy's record that says where it came from, and holds the original's record. */
function originRecord(copy: PlannedCopy, digest: string, made: Provenance, from: Study): Provenance["origin"] {
  const { row, column, options } = copy;
  return {
    address: formatAddress(from.store, from.name),
    row: row.label,
    column: column.name,
    datatype: column.datatype.name,
    digest,
    options,
    made,
  };
}

async function copyWhileClaimed(copy: PlannedCopy, made: Provenance, context: ExportContext): Promise<CopyResult> {
  const { from, to, force, dryRun } = context;
  const { target, place } = copy;
  const { row, sink, keys, run } = target;
  const started = new Date().toISOString();
  const original = await readOriginal(copy, context);

  const ref = await readRecord(to, row, sink.name, keys);
  const status = await inspectOutputs(to, ref, sink.datatype);
  const earlier = status.kind === "intact" ? ref.record?.made : undefined;
  if (earlier) {
    const isSameResult = (earlier.origin?.digest ?? earlier.outputs[0]?.digest) === original.digest;
    if (isSameResult && hasSameForm(copy, earlier)) return ALREADY_THERE;
    if (!isSameResult && !force) return keptResult(`${status.found[0]?.stored.uri ?? place.uri} holds another result`);
  }
  if (status.kind === "edited" && !force) return keptResult(status.reason ?? `${place.uri} was edited`);
  const isOccupied = status.kind === "absent" && (await readContent(to.store, place, sink.datatype)) !== undefined;
  if (dryRun && !isOccupied) return copiedResult(copy);

  return withPreparedCopy(copy, context, async ({ output, converters, isUnchanged }) => {
    if (isUnchanged && !haveSameChecksums(output.content, original)) {
      throw new StoreError(`${copy.item.stored?.uri} is not as its record says; check it with verify.`);
    }
    const existing = isOccupied ? await readContent(to.store, output.stored, sink.datatype) : undefined;
    const isIdentical = existing?.digest === output.content.digest;
    if (existing && !isIdentical && !force) return keptResult(`${place.uri} holds something else`);
    if (dryRun) return copiedResult(copy);

    const record = {
      inputs: [],
      converters: converters.length > 0 ? converters : undefined,
      // Hand work stays protected wherever it goes.
      decisions: isHandWork(made) ? made.decisions : undefined,
      origin: originRecord(copy, original.digest, made, from.study),
      ...runDetails(run, started),
    };
    const write = { ref, target, outputs: [output], made: record, force: force || isIdentical };
    const [refusal] = (await commit(to, [write])).values();
    if (refusal !== undefined) return { outcome: "kept", reason: refusal };
    await checkStored(to, output);
    return copiedResult(copy);
  });
}

/** Exports a derivative, with a new record that contains `made`, the original's record. */
export async function copyDerivative(copy: PlannedCopy, made: Provenance, context: ExportContext): Promise<CopyResult> {
  const { sink, row, keys } = copy.target;
  const { store, name, warn } = context.to;
  const work = (): Promise<CopyResult> => copyWhileClaimed(copy, made, context);
  if (context.dryRun) return context.isNew(row) ? copiedResult(copy) : work();
  const what = `"${sink.name}" of ${row} in ${store.address}`;
  const lock = { name: claimName(sink, row, keys), what, signal: context.signal, warn };
  return whileClaimed(store.claims(name), lock, work);
}
