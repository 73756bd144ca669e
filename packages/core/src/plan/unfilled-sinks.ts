// Sinks that no pipeline fills hold whatever was put there, or was made by a pipeline that has since been removed.

import { naturalOrder } from "@frametree/base";
import type { Sink } from "../definition/columns.ts";
import { faultReason } from "../definition/faults.ts";
import type { Study } from "../definition/study.ts";
import type { OutputStatus } from "../records/outputs.ts";
import { readRecord, readRecords } from "../records/record-ref.ts";
import type { TreeRow } from "../tree/row.ts";
import type { CellItem, Verdict } from "./cell.ts";
import { describeKeys } from "./cell.ts";
import type { RunInfo } from "./destination.ts";
import { readOutputStatus } from "./output-status.ts";
import { cellItems, outputDigests } from "./planned-output.ts";

function judgeUnfilled(study: Study, sink: Sink, { kind, reason }: OutputStatus): Verdict {
  const fault = study.model.faultOf(sink);
  if (fault && kind !== "edited") return { state: "blocked", reason: faultReason(fault) };
  if (kind === "intact") return { state: "done" };
  if (kind === "unreadable") return { state: "unfetched", reason };
  const { pythonPipelines } = study.model.definition;
  const python = Object.keys(pythonPipelines).find((name) => pythonPipelines[name]?.sinks.includes(sink.name));
  const note = python === undefined ? undefined : `the Python pipeline "${python}" cannot run here`;
  if (kind === "edited" || kind === "untracked")
    return { state: kind, reason: note ? `${reason}, and ${note}` : reason };
  return { state: "pending", reason: `${reason ?? "not made yet"}, and ${note ?? "no pipeline fills it"}` };
}

export async function readUnfilledItems(study: Study, sink: Sink, row: TreeRow, run: RunInfo): Promise<CellItem[]> {
  const refs = sink.many ? await readRecords(study, row, sink.name) : [];
  refs.sort((a, b) => naturalOrder(describeKeys(a.keys), describeKeys(b.keys)));
  if (refs.length === 0) refs.push(await readRecord(study, row, sink.name, {}));

  // The items behind a fault are not missing, so no later step may go on without them.
  const awaitsData = study.model.faultOf(sink) !== undefined;
  const items: CellItem[] = [];
  for (const read of refs) {
    const target = { row, sink, keys: read.keys, cardinality: 0, run };
    const [ref, status] = await readOutputStatus(study, read, target, false);
    const recordedDigests = status.kind === "unreadable" ? outputDigests(ref) : undefined;
    const shared = { ...judgeUnfilled(study, sink, status), isPlaceholder: sink.many, recordedDigests, awaitsData };
    items.push(...cellItems(ref, status, shared, false));
  }
  return items;
}
