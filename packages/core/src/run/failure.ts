import { statfsSync } from "node:fs";
import {
  FrameTreeError,
  hideSecrets,
  kindOf,
  messageOf,
  StoreError,
  TaskError,
  unlessAbsent,
  withoutFullStop,
} from "@frametree/base";
import { attemptDigest } from "../plan/compare-inputs.ts";
import type { Job } from "../plan/job.ts";
import { describeJob } from "../plan/job.ts";
import type { PlannedOutput } from "../plan/planned-output.ts";
import type { Planner } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import { logName, readRecord, writeRecord } from "../records/record-ref.ts";
import type { InputRecord } from "../records/schema.ts";

const LEAST_FREE_BYTES = 64 * 1024;

/** A tool on a full disk may be unable to log that, so we ask the disk. Some disks report no size at all. */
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

/** Makes the dataset's paths in a message relative, so that it stays true if the dataset is moved. */
function withRelativePaths(message: string, root: string | undefined): string {
  if (root === undefined) return message;
  return message.replaceAll(`${root}/`, (found, at: number) => {
    const isInsideWord = /[^\s"'`([=]/.test(message[at - 1] ?? "");
    return isInsideWord ? found : "";
  });
}

function logText(error: unknown, message: string): string {
  let text = message;
  if (error instanceof TaskError) text = error.log;
  // An error that is not one of ours is a bug, and its stack is worth keeping.
  else if (error instanceof Error && !(error instanceof FrameTreeError)) text = hideSecrets(error.stack ?? message);
  return text.endsWith("\n") ? text : `${text}\n`;
}

/** Keeps a job's failure in the records of its outputs, beside their last good results. */
export async function recordFailure(
  { study, run }: Planner,
  job: Job,
  outputs: readonly PlannedOutput[],
  inputs: readonly InputRecord[],
  error: unknown,
): Promise<JobFailure> {
  throwIfDiskIsFull(job, error);
  const { store, name } = study;
  const message = withoutFullStop(withRelativePaths(messageOf(error), store.root));
  let log: string | undefined;
  try {
    for (const output of outputs) {
      // It is read again, as a commit that broke off has noted what it intended, and that must be kept.
      const ref = await readRecord(study, job.row, output.ref.column, output.ref.keys);
      const isDamaged = ref.text !== undefined && !ref.record;
      if (isDamaged) continue;
      const { files, wires, written, edited } = output.recipe;
      const failure = {
        basis: attemptDigest(inputs, output.recipe),
        message,
        recipe: { files, wires, written, edited },
      };
      const attempt = { outputs: [], ...ref.record?.attempt, run: run.id, at: new Date().toISOString(), failure };
      // The record goes first, since only a log that a record knows of is ever deleted.
      await writeRecord(study, ref, { made: ref.record?.made, attempt });
      await store.putProvenance(job.row, name, logName(ref), logText(error, message));
      log ??= store.provenanceLocation(job.row, name, logName(ref));
    }
  } catch (secondError) {
    throwIfDiskIsFull(job, secondError);
    if (messageOf(secondError) !== messageOf(error)) {
      study.warn(`The failure of ${describeJob(job)} could not be recorded: ${messageOf(secondError)}`);
    }
  }
  return { pipeline: job.pipeline.name, row: job.row.label, key: job.keys, message, log };
}
