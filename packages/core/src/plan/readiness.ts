// Whether a job's inputs let it run.

import { counted, listed } from "@frametree/base";
import type { TreeRow } from "../tree/row.ts";
import { exists, isElsewhere, isUsable, needsDecision } from "./cell.ts";
import type { InputBinding, Job } from "./job.ts";
import { describeBinding } from "./job.ts";

/**
 * What an input means for its job.
 * - `ready`: it can be given to the task.
 * - `coming`: it is about to be made, or made again.
 * - `omitted`: the job runs without it.
 * - `lacking`: the job is skipped.
 * - `blocking`: the job waits until somebody fixes it.
 */
export type InputStatus = "ready" | "coming" | "omitted" | "lacking" | "blocking";

/** Why a job cannot run now. Each reason is in words. */
export interface Readiness {
  readonly lacking?: string;
  readonly blocking?: string;
  /** The end of `blocking`, if that is the message of a failed input. */
  readonly quotedFailure?: string;
  readonly coming?: string;
  /** Whether it is blocked by data that cannot be read here. */
  readonly awaitsData?: boolean;
  /** Whether it is blocked by an item that is `edited` or `outdated`. */
  readonly awaitsDecision?: boolean;
  /** A column that it is made from, at any distance, which is `outdated` and stays so. */
  readonly outdatedInput?: string;
  /** Whether an input is lacking because it was rejected. */
  readonly isWithdrawn?: boolean;
}

export const isAbsent = ({ item }: InputBinding): boolean => item.state === "missing" || item.state === "skipped";

export function inputStatus(binding: InputBinding, allowMissing: boolean): InputStatus {
  const { wire, item } = binding;
  if (binding.isLeftOut) return "omitted";
  if (item.willBeMade) return "coming";
  if (isUsable(item.state)) return "ready";
  // An input that awaits a decision or a download is not missing, so it is never left out in silence.
  const isOnHold = needsDecision(item) || isElsewhere(item);
  if (allowMissing && wire.port.list && !isOnHold) return "omitted";
  if (!isAbsent(binding) || wire.gathers) return "blocking";
  return wire.port.optional ? "omitted" : "lacking";
}

/** The inputs that a job would be given. */
export function readyBindings(job: Job): InputBinding[] {
  return job.bindings.filter((binding) => inputStatus(binding, job.pipeline.allowMissing) === "ready");
}

/** Under `allowMissing`, a row that is missing from one required list is left out of all lists, so that they line up. */
export function withoutPartialRows(bindings: readonly InputBinding[]): InputBinding[] {
  const cellKey = ({ wire, row }: InputBinding): string => `${wire.field} ${wire.column.name} ${row.label}`;
  const gathered = bindings.filter(({ wire }) => wire.gathers);
  const givenCells = new Set(gathered.filter((binding) => inputStatus(binding, true) !== "omitted").map(cellKey));
  const partialRows = new Set<TreeRow>();
  for (const binding of gathered) {
    if (!binding.wire.port.optional && !givenCells.has(cellKey(binding))) partialRows.add(binding.row);
  }
  return bindings.map((binding) => {
    const isLeftOut = binding.wire.gathers && partialRows.has(binding.row);
    return isLeftOut ? { ...binding, isLeftOut: true } : binding;
  });
}

type ByStatus = Readonly<Record<InputStatus, InputBinding[]>>;

// A reason that comes down a chain of steps is passed on as it is, so that it names the root cause once.

function whyLacking({ ready, coming, omitted, lacking, blocking }: ByStatus): string | undefined {
  const [first] = lacking;
  if (first?.item.state === "skipped") return first.item.reason;
  if (first) return `${describeBinding(first)} is missing: ${first.item.reason}`;
  if (omitted.length === 0) return undefined;
  const fedFields = new Set([...ready, ...coming, ...blocking].map(({ wire }) => wire.field));
  const emptied = omitted.find(({ wire }) => !wire.port.optional && !fedFields.has(wire.field));
  return emptied && `no row has a usable ${emptied.wire.column.name}`;
}

function whyBlocked({ blocking }: ByStatus): string | undefined {
  const [first] = blocking;
  if (!first) return undefined;
  const { wire, item } = first;
  if (!wire.gathers && item.state === "blocked") return item.reason;
  if (!wire.gathers) return `${describeBinding(first)} is ${item.state}: ${item.reason}`;

  const rows = new Map<TreeRow, string>();
  for (const binding of blocking) {
    if (binding.wire === wire) rows.set(binding.row, `${binding.row} (${binding.item.state})`);
  }
  const remedy = blocking.every(isAbsent) ? "; set allowMissing on the pipeline to go on without them" : "";
  return `${wire.column.name} is not usable in ${counted(rows.size, "row")}: ${listed([...rows.values()], 50)}${remedy}`;
}

function quotedFailure({ blocking: [first] }: ByStatus): string | undefined {
  if (!first || first.wire.gathers) return undefined;
  return first.item.state === "failed" ? first.item.reason : first.item.quotedFailure;
}

function whyComing({ coming: [first] }: ByStatus): string | undefined {
  if (!first) return undefined;
  return `${describeBinding(first)} is about to ${exists(first.item) ? "change" : "be made"}`;
}

function outdatedInput({ ready, blocking }: ByStatus): string | undefined {
  const direct = blocking.find(({ item }) => item.state === "outdated");
  return direct?.wire.column.name ?? ready.find(({ item }) => item.outdatedInput)?.item.outdatedInput;
}

export function jobReadiness(job: Job): Readiness {
  const byStatus: ByStatus = { ready: [], coming: [], omitted: [], lacking: [], blocking: [] };
  for (const binding of job.bindings) byStatus[inputStatus(binding, job.pipeline.allowMissing)].push(binding);
  return {
    lacking: whyLacking(byStatus),
    isWithdrawn: byStatus.lacking.some(({ item }) => item.isWithdrawn),
    blocking: whyBlocked(byStatus),
    quotedFailure: quotedFailure(byStatus),
    awaitsData: byStatus.blocking.some(({ item }) => isElsewhere(item)),
    awaitsDecision: byStatus.blocking.some(({ item }) => needsDecision(item)),
    outdatedInput: outdatedInput(byStatus),
    coming: whyComing(byStatus),
  };
}
