import { type Checksums, type Datatype, digestOfFiles, FileSet } from "@frametree/formats";
import * as z from "zod";
import { type Content, readContent } from "../../records/content.ts";
import { recordName } from "../../records/schema.ts";
import { neverReplaced } from "../../run/obstacles.ts";
import type { Store, Stored } from "../../store/store.ts";
import { needsConversion } from "./parcels.ts";
import type { Delivery } from "./places.ts";
import {
  contentOf,
  hasOptions,
  kept,
  type Passage,
  sent,
  THERE,
  type Verdict,
  verify,
  withPrepared,
} from "./transfer.ts";

/** Written before an item that does not arrive byte for byte, so that it is known again without being made again. */
const receiptSchema = z.object({
  /** The digest of the study's item. */
  from: z.string(),
  datatype: z.string(),
  options: z.unknown().optional(),
  files: z.record(z.string(), z.string()),
});

const receiptName = ({ target }: Delivery): string => `${recordName(target.sink.name, target.keys)}.export`;

function parsedReceipt(text: string | undefined): z.infer<typeof receiptSchema> | undefined {
  try {
    return receiptSchema.parse(JSON.parse(text ?? ""));
  } catch {
    return undefined;
  }
}

/** Whether each file that is there is one of `whole`, as after an interruption. Adding the others loses nothing. */
function isPartOf(there: Checksums | undefined, whole: Checksums | undefined): boolean {
  return there !== undefined && Object.entries(there).every(([role, sum]) => whole?.[role] === sum);
}

/** What is at a place. A table has a null for a row that was given no value. */
async function contentAt(store: Store, place: Stored, datatype: Datatype): Promise<Content | undefined> {
  return place.kind === "field" && (await store.getField(place)) === null
    ? undefined
    : readContent(store, place, datatype);
}

/** How much of an earlier export of this very content is at its place, judged without fetching or converting it. */
async function earlierCopy(
  delivery: Delivery,
  there: Content,
  passage: Passage,
): Promise<"whole" | "part" | undefined> {
  const { store, name } = passage.to;
  const { place, target } = delivery;
  if (place.kind === "field") return undefined;
  const { digest } = await contentOf(delivery, passage);
  if (there.digest === digest && !needsConversion(delivery, target.sink.datatype)) return "whole";
  const receipt = parsedReceipt(await store.getProvenance(place.row, name, receiptName(delivery)));
  if (receipt?.from !== digest || receipt.datatype !== target.sink.datatype.name) return undefined;
  if (!hasOptions(delivery, receipt.options)) return undefined;
  // A converter may have given side-cars that the format does not ask for.
  const roles = Object.keys({ ...place.members, ...receipt.files }).filter((role) => !role.startsWith("/"));
  const found = await store.checksums(store.locateFileset(place.row, place.owner, place.path, place.format, roles));
  if (!found || !isPartOf(found, receipt.files)) return undefined;
  return digestOfFiles(found) === digestOfFiles(receipt.files) ? "whole" : "part";
}

/** Exports an item that has no record: primary data, a loose file, or an untracked derivative. */
export async function sendBare(delivery: Delivery, passage: Passage): Promise<Verdict> {
  const { to, force, dryRun } = passage;
  const { store } = to;
  const { row, sink } = delivery.target;
  const found = passage.isNew(row) ? undefined : await contentAt(store, delivery.place, sink.datatype);
  if (!found && dryRun) return sent(delivery);
  const earlier = found && (await earlierCopy(delivery, found, passage));
  if (earlier === "whole") return THERE;

  return withPrepared(delivery, passage, async ({ output, isAsItWas }) => {
    const { stored, value, content } = output;
    const there = await contentAt(store, stored, sink.datatype);
    const isThere = there?.digest === content.digest;
    const isOurs = isThere || earlier === "part" || isPartOf(there?.files, content.files);
    if (there && !isOurs && stored.owner !== null && (await store.mayBePrimary?.(stored)))
      return { outcome: "kept", reason: neverReplaced(stored) };
    if (there && !isOurs && !force) return kept(`${stored.uri} holds something else`);
    if (dryRun) return isThere ? THERE : sent(delivery);
    if (content.files && !isAsItWas) {
      const { digest: from } = await contentOf(delivery, passage);
      const receipt = { from, datatype: sink.datatype.name, options: delivery.options, files: content.files };
      await store.putProvenance(row, to.name, receiptName(delivery), `${JSON.stringify(receipt, null, 1)}\n`);
    }
    if (isThere) return THERE;
    if (stored.kind === "fileset" && value instanceof FileSet)
      await store.putFileset(stored, value, { checksums: content.files ?? {}, move: output.isScratch });
    else if (stored.kind === "field" && !(value instanceof FileSet)) await store.putField(stored, value);
    await verify(to, output);
    return sent(delivery);
  });
}
