import { statfsSync } from "node:fs";
import { FrameTreeError, kindOf, messageOf, StoreError, TaskError, unlessAbsent } from "@frametree/base";
import { attemptDigest } from "../plan/inputs.ts";
import type { Job } from "../plan/jobs.ts";
import { describeJob } from "../plan/jobs.ts";
import type { PlannedOutput } from "../plan/planned-output.ts";
import type { Planner } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import { logName, readRecord, writeRecord } from "../records/record-ref.ts";
import type { InputRecord } from "../records/schema.ts";

const LEAST_FREE_BYTES = 64 * 1024;

/** A tool that runs out of room has none to say so in, so the disk is asked. One that states no size is not judged. */
function hasFullWorkDisk({ workDir }: TaskError): boolean {
  const disk = workDir === undefined ? undefined : unlessAbsent(() => statfsSync(workDir));
  return disk !== undefined && disk.blocks > 0 && disk.bavail * disk.bsize < LEAST_FREE_BYTES;
}

/** A full disk is no fault of one row, and would fail all that follow, so it ends the run. */
function throwIfDiskIsFull(job: Job, error: unknown): void {
  if (kindOf(error) !== "no-space" && !(error instanceof TaskError && hasFullWorkDisk(error))) return;
  if (error instanceof StoreError) throw error;
  throw new StoreError(
    `The disk for scratch files is full, which stopped ${describeJob(job)}; make room or choose another with --work, and derive again.`,
    { cause: error },
  );
}

/** A message outlasts a move of its dataset, so it names the files in that from its root. */
function fromRoot(message: string, root: string | undefined): string {
  if (root === undefined) return message;
  return message.replaceAll(`${root}/`, (found, at: number) =>
    /[^\s"'`([=]/.test(message[at - 1] ?? "") ? found : "",
  );
}

/** Keeps a job's failure beside its last good records. */
export async function noteFailure(
  { study, run }: Planner,
  job: Job,
  outcomes: readonly PlannedOutput[],
  inputs: readonly InputRecord[],
  error: unknown,
): Promise<JobFailure> {
  throwIfDiskIsFull(job, error);
  const message = fromRoot(messageOf(error), study.store.root).replace(/\.$/, "");
  const isExpected = error instanceof FrameTreeError || !(error instanceof Error);
  const text = error instanceof TaskError ? error.log : isExpected ? message : (error.stack ?? message);
  let log: string | undefined;
  try {
    for (const { ref: before, recipe } of outcomes) {
      // A commit that broke off has noted what it intended, and that must be kept.
      const slot = await readRecord(study, job.row, before.column, before.keys);
      if (slot.text !== undefined && !slot.record) continue;
      const { made, attempt } = slot.record ?? {};
      const failure = { basis: attemptDigest(inputs, recipe), message };
      // The record goes first, since only a log that a record knows of is ever deleted.
      await writeRecord(study, slot, {
        made,
        attempt: { outputs: [], ...attempt, run: run.id, at: new Date().toISOString(), failure },
      });
      await study.store.putProvenance(job.row, study.name, logName(slot), text.endsWith("\n") ? text : `${text}\n`);
      log ??= study.store.provenanceLocation(job.row, study.name, logName(slot));
    }
  } catch (further) {
    throwIfDiskIsFull(job, further);
    if (messageOf(further) !== messageOf(error))
      study.warn(`The failure of ${describeJob(job)} could not be recorded: ${messageOf(further)}`);
  }
  return { pipeline: job.pipeline.name, row: job.row.label, key: job.keys, message, log };
}
