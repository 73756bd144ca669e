import { tryParseJson } from "@frametree/base";
import { type Checksums, type Datatype, digestOfFiles } from "@frametree/formats";
import * as z from "zod";
import { type Content, readContent } from "../../records/content.ts";
import { recordName } from "../../records/schema.ts";
import { storeOutput } from "../../run/commit.ts";
import { neverReplaced } from "../../run/obstacles.ts";
import type { Stored } from "../../store/contract/items.ts";
import type { Store } from "../../store/contract/roles.ts";
import type { PlannedCopy } from "./destinations.ts";
import { needsConversion } from "./items.ts";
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

/** A receipt is written before an item that the export changes. A later export then knows the copy without converting again. */
const receiptSchema = z.object({
  /** The digest of the study's item. */
  from: z.string(),
  datatype: z.string(),
  options: z.unknown().optional(),
  files: z.record(z.string(), z.string()),
});

const receiptName = ({ target }: PlannedCopy): string => `${recordName(target.sink.name, target.keys)}.export`;

/** Whether each stored file is one of `whole`, as after an interruption. Adding the others then loses nothing. */
function isPartOf(stored: Checksums | undefined, whole: Checksums | undefined): boolean {
  return stored !== undefined && Object.entries(stored).every(([role, checksum]) => whole?.[role] === checksum);
}

/** What is at a destination. A null in a table means that the row was given no value. */
async function readExisting(store: Store, place: Stored, datatype: Datatype): Promise<Content | undefined> {
  if (place.kind === "field" && (await store.getField(place)) === null) return undefined;
  return readContent(store, place, datatype);
}

/** How much of an earlier export of the same content is at the destination. It fetches and converts nothing. */
async function findEarlierCopy(
  copy: PlannedCopy,
  existing: Content,
  context: ExportContext,
): Promise<"whole" | "part" | undefined> {
  const { store, name } = context.to;
  const { place } = copy;
  const { datatype } = copy.target.sink;
  if (place.kind === "field") return undefined;
  const { digest } = await readOriginal(copy, context);
  if (existing.digest === digest && !needsConversion(copy, datatype)) return "whole";

  const receipt = tryParseJson(receiptSchema, await store.getProvenance(place.row, name, receiptName(copy)));
  if (receipt?.from !== digest || receipt.datatype !== datatype.name) return undefined;
  if (!hasSameOptions(copy, receipt.options)) return undefined;
  // A converter may have written sidecars that the format does not ask for.
  const roles = Object.keys({ ...place.members, ...receipt.files }).filter((role) => !role.startsWith("/"));
  const checksums = await store.checksums(store.locateFileset(place.row, place.owner, place.path, place.format, roles));
  if (!checksums || !isPartOf(checksums, receipt.files)) return undefined;
  return digestOfFiles(checksums) === digestOfFiles(receipt.files) ? "whole" : "part";
}

async function writeReceipt(copy: PlannedCopy, files: Checksums, context: ExportContext): Promise<void> {
  const { store, name } = context.to;
  const { row, sink } = copy.target;
  const { digest } = await readOriginal(copy, context);
  const receipt = { from: digest, datatype: sink.datatype.name, options: copy.options, files };
  await store.putProvenance(row, name, receiptName(copy), `${JSON.stringify(receipt, null, 1)}\n`);
}

/** Exports an item without a record: primary data, a loose file, or an untracked derivative. */
export async function copySource(copy: PlannedCopy, context: ExportContext): Promise<CopyResult> {
  const { to, force, dryRun } = context;
  const { store } = to;
  const { row, sink } = copy.target;
  const atPlannedPlace = context.isNew(row) ? undefined : await readExisting(store, copy.place, sink.datatype);
  if (!atPlannedPlace && dryRun) return copiedResult(copy);
  const earlierCopy = atPlannedPlace && (await findEarlierCopy(copy, atPlannedPlace, context));
  if (earlierCopy === "whole") return ALREADY_THERE;

  return withPreparedCopy(copy, context, async ({ output, isUnchanged }) => {
    const { stored, content } = output;
    // The prepared item may have other files than were planned, so the destination is read again.
    const existing = await readExisting(store, stored, sink.datatype);
    const isIdentical = existing?.digest === content.digest;
    const isSameItem = isIdentical || earlierCopy === "part" || isPartOf(existing?.files, content.files);
    if (existing && !isSameItem) {
      const mayBePrimary = stored.owner !== null && (await store.mayBePrimary?.(stored));
      if (mayBePrimary) return { outcome: "kept", reason: neverReplaced(stored) };
      if (!force) return keptResult(`${stored.uri} holds something else`);
    }
    if (dryRun) return isIdentical ? ALREADY_THERE : copiedResult(copy);
    if (content.files && !isUnchanged) await writeReceipt(copy, content.files, context);
    if (isIdentical) return ALREADY_THERE;
    await storeOutput(store, output);
    await checkStored(to, output);
    return copiedResult(copy);
  });
}
