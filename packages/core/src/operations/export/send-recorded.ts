import { StoreError, whileClaimed } from "@frametree/base";
import { claimName } from "../../plan/job.ts";
import { type Content, readContent } from "../../records/content.ts";
import { inspectOutputs } from "../../records/outputs.ts";
import { readRecord } from "../../records/record-ref.ts";
import { isHandWork, type Provenance } from "../../records/schema.ts";
import { commit } from "../../run/commit.ts";
import { runDetails } from "../../run/provenance.ts";
import { formatAddress } from "../../store/address.ts";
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

/** A path may give a file another extension, so roles are left out. */
const sumsOf = ({ files = {} }: Content): string => Object.values(files).sort().join();

async function sendClaimed(delivery: Delivery, made: Provenance, passage: Passage): Promise<Verdict> {
  const { from, to, force, dryRun } = passage;
  const { target, place, column } = delivery;
  const { row, sink, keys, run } = target;
  const started = new Date().toISOString();
  const content = await contentOf(delivery, passage);
  const { digest } = content;
  const slot = await readRecord(to, row, sink.name, keys);
  const holding = await inspectOutputs(to, slot, sink.datatype);
  const before = holding.kind === "intact" ? slot.record?.made : undefined;
  const [held] = before?.outputs ?? [];
  const isSame = before !== undefined && (before.origin?.digest ?? held?.digest) === digest;
  const isInPlace = held?.path === place.path || sink.template?.uses("timestamp", "uuid");
  if (isSame && isInPlace && held?.datatype === sink.datatype.name && hasOptions(delivery, before.origin?.options))
    return THERE;
  if (!force && holding.kind === "edited") return kept(holding.reason ?? `${place.uri} was edited`);
  if (!force && before && !isSame) return kept(`${holding.found[0]?.stored.uri ?? place.uri} holds another result`);
  const isOccupied = holding.kind === "absent" && (await readContent(to.store, place, sink.datatype)) !== undefined;
  if (dryRun && !isOccupied) return sent(delivery);

  return withPrepared(delivery, passage, async ({ output, converters, isAsItWas }) => {
    if (isAsItWas && sumsOf(output.content) !== sumsOf(content))
      throw new StoreError(`${delivery.item.stored?.uri} is not as its record says; check it with verify.`);
    const there = isOccupied ? await readContent(to.store, output.stored, sink.datatype) : undefined;
    const isIdentical = there?.digest === output.content.digest;
    if (there && !isIdentical && !force) return kept(`${place.uri} holds something else`);
    if (dryRun) return sent(delivery);
    const address = formatAddress(from.study.store, from.study.name);
    const record = {
      inputs: [],
      converters: converters.length > 0 ? converters : undefined,
      // Hand work stays protected wherever it goes.
      decisions: isHandWork(made) ? made.decisions : undefined,
      origin: {
        address,
        row: delivery.row.label,
        column: column.name,
        datatype: column.datatype.name,
        digest,
        options: delivery.options,
        made,
      },
      ...runDetails(run, started),
    };
    const write = { ref: slot, target, outputs: [output], made: record, force: force || isIdentical };
    const [refusal] = (await commit(to, [write])).values();
    if (refusal !== undefined) return { outcome: "kept", reason: refusal };
    await verify(to, output);
    return sent(delivery);
  });
}

/** Exports a derivative, with a new record that holds `made`, its own. */
export async function sendRecorded(delivery: Delivery, made: Provenance, passage: Passage): Promise<Verdict> {
  const { sink, row, keys } = delivery.target;
  const { store, name } = passage.to;
  const work = (): Promise<Verdict> => sendClaimed(delivery, made, passage);
  if (passage.dryRun) return passage.isNew(row) ? sent(delivery) : work();
  return whileClaimed(store.claims(name), claimName(sink, row, keys), work);
}
