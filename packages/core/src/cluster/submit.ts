import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { messageOf, UsageError, unusableWorkFolder } from "@frametree/base";
import type { TaskDeclaration } from "@frametree/tasks";
import { declareTask, parseSeconds } from "@frametree/tasks";
import type { Study } from "../definition/study.ts";
import type { DeriveOptions } from "../run/options.ts";
import { pipelineResources } from "../run/options.ts";
import type { PendingWork } from "../run/pending-work.ts";
import { checkPipelines } from "../run/pending-work.ts";
import type { Assignment, Booking, JobLayout } from "../workers/contract.ts";
import { DEFAULT_WORKER } from "../workers/registry.ts";
import type { JobArray } from "../workers/submission.ts";
import { queueFolder, Submission } from "../workers/submission.ts";
import { cancelSubmission } from "./cancel.ts";
import type { ArrayDraft } from "./draft-arrays.ts";
import { draftArrays, savedArray } from "./draft-arrays.ts";
import { jobCommand } from "./entry.ts";
import type { DueStep } from "./steps.ts";
import { holdersOf } from "./steps.ts";

const DEFAULT_LATENCY_SECONDS = 10;

function isInline(task: TaskDeclaration): boolean {
  if (task.kind === "workflow") return Object.values(task.steps).some((step) => isInline(step.task));
  return task.kind === "inline";
}

/** Another process can load a function only if a module exports it. */
async function checkAreLoadable(study: Study, steps: readonly DueStep[]): Promise<void> {
  for (const { name, task } of new Set(steps.map(({ pipeline }) => pipeline))) {
    if (!isInline(await declareTask(task, study.store.root))) continue;
    throw new UsageError(
      `Pipeline "${name}" cannot run on a cluster, as no module exports its task; export it from a module of its own.`,
    );
  }
}

function makeWorkFolder(path: string): string {
  try {
    mkdirSync(path, { recursive: true });
    return resolve(path);
  } catch (error) {
    throw unusableWorkFolder(path, error);
  }
}

/** Writes down which job of which array runs which steps. */
function writeSubmission(
  { plan, options }: PendingWork,
  steps: readonly DueStep[],
  layout: JobLayout,
): { submission: Submission; drafts: ArrayDraft[] } {
  const { study } = plan;
  const { rowsPerJob = 1, arrayLimit = Number.POSITIVE_INFINITY, latency = DEFAULT_LATENCY_SECONDS } = layout;
  const token = randomBytes(4).toString("hex");
  const drafts = draftArrays(steps, rowsPerJob, arrayLimit, token);
  const arrays = new Map(drafts.map((draft) => [draft.name, savedArray(draft, arrayLimit)]));
  const time = new Date().toISOString().replace(/\D/g, "");
  const header = {
    version: 1 as const,
    worker: options.worker ?? DEFAULT_WORKER,
    address: study.store.address,
    frameset: study.name,
    user: process.getuid?.() ?? 0,
    sinks: plan.sinks.map(({ name }) => name),
    forced: plan.forced.map(({ name }) => name),
    rerun: plan.rerun.map(({ name }) => name),
    reprocess: options.reprocess ?? false,
    workDir: options.workDir && makeWorkFolder(options.workDir),
    keepWork: options.keepWork ?? false,
    resources: options.resources,
    plugins: [...(options.plugins ?? [])],
    latency,
  };
  return { submission: Submission.create(join(queueFolder(study), `${time}-${token}`), header, arrays), drafts };
}

function bookingFor(draft: ArrayDraft, array: JobArray, after: JobArray[], options: DeriveOptions): Booking {
  const { pipeline, isPaired } = draft;
  const { retries = 0 } = pipeline.task.details;
  const { time, ...resources } = pipelineResources(pipeline, options);
  const mostRuns = array.jobs.reduce((most, job) => Math.max(most, job.runs), 0);
  const seconds = time === undefined ? undefined : parseSeconds(time) * mostRuns * (retries + 1);
  return { array, command: jobCommand(array.folder), resources, seconds, after, isPaired };
}

/** Submits the steps that no earlier job holds. `send` hands one array to the scheduler, and returns its ID. */
export async function submitSteps(
  work: PendingWork,
  steps: readonly DueStep[],
  ...[layout, send]: Parameters<Assignment["submit"]>
): Promise<Submission> {
  const { study } = work.plan;
  const unheld = steps.filter(({ holder }) => !holder);
  await checkPipelines(work);
  await checkAreLoadable(study, unheld);
  const { submission, drafts } = writeSubmission(work, unheld, layout);

  const known = [...submission.arrays, ...holdersOf(steps).map(({ array }) => array)];
  const arrays = new Map(known.map((array) => [array.name, array]));
  const bookings: Booking[] = [];
  for (const draft of drafts) {
    const array = arrays.get(draft.name);
    const after = draft.after.map((name) => arrays.get(name)).filter((earlier) => earlier !== undefined);
    if (array) bookings.push(bookingFor(draft, array, after, work.options));
  }

  try {
    for (const booking of bookings) {
      work.options.signal?.throwIfAborted();
      booking.array.writeId(await send(booking, bookings));
    }
    return submission;
  } catch (error) {
    // Half a chain of arrays is of no use.
    await cancelSubmission(study, submission).catch((cancelError: unknown) => {
      if (submission.arrays.every(({ id }) => id === undefined)) submission.remove();
      else study.warn(`Some jobs were submitted, and are left for cancel. ${messageOf(cancelError)}`);
    });
    throw error;
  }
}
