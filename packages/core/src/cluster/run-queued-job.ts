// What runs on a cluster's node: an ordinary local run, over the steps that were submitted to this job.

import { readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import { hideSecrets, UsageError, unlessAbsent } from "@frametree/base";
import { importUserModule } from "@frametree/tasks";
import { Editor } from "../definition/editor.ts";
import type { Study } from "../definition/study.ts";
import { EMPTY_QUEUE } from "../plan/planner.ts";
import type { Progress } from "../plan/progress.ts";
import type { PlanScope } from "../run/derive-plan.ts";
import { DerivePlan } from "../run/derive-plan.ts";
import { runLocally } from "../run/executor.ts";
import { checkPipelines } from "../run/pending-work.ts";
import { openStore, parseAddress } from "../store/address.ts";
import type { TreeRow } from "../tree/row.ts";
import type { QueuedJob } from "../workers/submission.ts";
import { Submission } from "../workers/submission.ts";
import { writeJournal } from "./journal.ts";
import { pollUntil, relist, UNFINISHED_STATES } from "./visibility.ts";

/** A regex, since a plain label may be read as a range, or be refused if its row has gone since the submission. */
function anyOfLabels(labels: readonly string[]): { regex: string } {
  return { regex: labels.map((label) => label.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|") };
}

/** Plans the job's steps under the definition as it is now, and lists only their part of the tree. */
async function planShare(study: Study, { array, rows, branches }: QueuedJob): Promise<DerivePlan | undefined> {
  const { header } = array.submission;
  const pipeline = study.model.pipelines.find(({ name }) => name === array.pipeline);
  const sinks = pipeline?.outputs.map(({ column }) => column).filter(({ name }) => header.sinks.includes(name)) ?? [];
  if (sinks.length === 0) return undefined;

  const [topLayer = ""] = study.model.hierarchy.layerNames;
  const include = branches && { [topLayer]: [anyOfLabels(branches)] };
  const labels = new Set(rows);
  const scope: PlanScope = {
    has: (step) => step.pipeline === pipeline && labels.has(step.row.label),
    forced: sinks.filter(({ name }) => header.forced.includes(name)),
    rerun: sinks.filter(({ name }) => header.rerun?.includes(name)),
    isLast: true,
  };
  // This job is itself what holds its cells, so it does not ask the scheduler.
  return DerivePlan.of(study, sinks, { reprocess: header.reprocess, include }, EMPTY_QUEUE, scope);
}

/** The rows in which an input that an earlier job was to make does not look made. */
async function findUnfinishedInputs(
  { study, steps, planner }: DerivePlan,
  awaited: readonly string[],
): Promise<TreeRow[]> {
  const rows: TreeRow[] = [];
  for (const step of steps) {
    const jobs = await planner.step(step.pipeline, step.row);
    for (const { wire, item, row } of jobs.flatMap(({ job }) => job.bindings)) {
      const maker = study.model.makerOf(wire.column);
      if (maker && awaited.includes(maker.name) && UNFINISHED_STATES.includes(item.state)) rows.push(row);
    }
  }
  return rows;
}

/** Plans again until the outputs of earlier jobs show on this node, or have had their time to. */
async function awaitInputs(first: DerivePlan, { array }: QueuedJob, signal: AbortSignal): Promise<DerivePlan> {
  let plan = first;
  await pollUntil(array.submission.header.latency, signal, async () => {
    const rows = await findUnfinishedInputs(plan, array.awaited);
    if (rows.length === 0) return true;
    await relist(plan.study, rows);
    plan = plan.refreshed(EMPTY_QUEUE);
    return false;
  });
  return plan;
}

async function checkWorkFolder({ workFolderMarker: marker, header }: Submission, signal: AbortSignal): Promise<void> {
  if (marker === undefined) return;
  const isVisible = (): boolean =>
    unlessAbsent(() => readdirSync(dirname(marker)))?.includes(basename(marker)) ?? false;
  if (await pollUntil(header.latency, signal, isVisible)) return;
  throw new UsageError(
    `The nodes cannot see the work folder ${header.workDir}; choose one on a shared file system, or leave out --work to use each node's own.`,
  );
}

async function runShare(study: Study, job: QueuedJob, { cores, signal }: JobSetting): Promise<void> {
  const { workDir, keepWork, resources } = job.array.submission.header;
  const firstPlan = await planShare(study, job);
  const plan = firstPlan && (await awaitInputs(firstPlan, job, signal));
  const due = (await plan?.findDue(signal)) ?? [];
  // A job that fails before "start" counts as a fault of the set-up, and not as a failure of its cells.
  if (plan) await checkPipelines({ plan, due });
  writeJournal(job, "start");

  const onProgress = ({ job: run }: Progress): void => {
    if (run) writeJournal(job, { row: run.row, key: run.key, failure: run.failure });
  };
  const options = { jobs: cores, workDir, keepWork, resources, signal, onProgress };
  if (plan && due.length > 0) await runLocally({ plan, due, options });
  writeJournal(job, "end");
}

export interface JobSetting {
  /** How many cores the job was given. */
  readonly cores: number;
  readonly signal: AbortSignal;
}

/** Runs one job of the array in `folder`. A task's failure is recorded in the store, and is no failure of the job. */
export async function runQueuedJob(folder: string, index: number, setting: JobSetting): Promise<void> {
  const submission = Submission.read(dirname(folder));
  const job = submission?.array(basename(folder))?.jobs.find((candidate) => candidate.index === index);
  if (!submission || !job) throw new UsageError(`${folder} has no job ${index} any more; derive again.`);
  const { plugins, address, frameset: name } = submission.header;
  await checkWorkFolder(submission, setting.signal);
  for (const { module, from } of plugins) await importUserModule(module, from);
  // With a name at its end, an @ within the dataset's own ID is not taken for the start of one.
  const store = await openStore(parseAddress(`${address}@any`));
  const warn = (warning: string): void => writeJournal(job, { warning: hideSecrets(warning) });
  try {
    await store.connect();
    const { model } = await Editor.open(store, name);
    await runShare({ store, name, model, warn }, job, setting);
  } finally {
    store.flush();
    await store.disconnect();
  }
}
