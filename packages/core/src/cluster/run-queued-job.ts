import { readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import { UsageError, unlessAbsent } from "@frametree/base";
import { importUserModule } from "@frametree/tasks";
import { Editor } from "../definition/editor.ts";
import type { Study } from "../definition/study.ts";
import type { Progress } from "../plan/progress.ts";
import { DerivePlan } from "../run/derive-plan.ts";
import { checkPipelines, runLocally } from "../run/local-worker.ts";
import { openStore, parseAddress } from "../store/address.ts";
import type { TreeRow } from "../tree/row.ts";
import { type QueuedJob, Submission } from "../workers/submission.ts";
import { note } from "./journal.ts";
import { relist, UNFINISHED, untilSeen } from "./visibility.ts";

/** As a regex, since a label may look like a range, and may have gone since it was frozen. */
const anyOf = (labels: readonly string[]) => ({
  regex: labels.map((label) => label.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|"),
});

/** The job's steps under the definition as it is now, with only their part of the tree listed. */
async function goalOf(study: Study, { array, rows, branches }: QueuedJob): Promise<DerivePlan | undefined> {
  const { header } = array.submission;
  const { pipelines, hierarchy } = study.model;
  const pipeline = pipelines.find(({ name }) => name === array.pipeline);
  const sinks = pipeline?.outputs.map(({ column }) => column).filter(({ name }) => header.sinks.includes(name)) ?? [];
  if (sinks.length === 0) return undefined;
  const [top = ""] = hierarchy.layerNames;
  const labels = new Set(rows);
  return DerivePlan.of(
    study,
    sinks,
    { reprocess: header.reprocess, include: branches && { [top]: [anyOf(branches)] } },
    {
      has: (step) => step.pipeline === pipeline && labels.has(step.row.label),
      forced: sinks.filter(({ name }) => header.forced.includes(name)),
      isLast: true,
    },
  );
}

/** The rows in which an input that an earlier job was to make does not look made. */
async function unfinishedInputs({ steps, planner }: DerivePlan, awaited: readonly string[]): Promise<TreeRow[]> {
  const rows: TreeRow[] = [];
  for (const { pipeline, row } of steps) {
    for (const use of (await planner.step(pipeline, row)).flatMap(({ job }) => job.bindings)) {
      const maker = planner.study.model.makerOf(use.wire.column);
      if (maker && awaited.includes(maker.name) && UNFINISHED.includes(use.item.state)) rows.push(use.row);
    }
  }
  return rows;
}

async function checkWorkFolder({ marker, header }: Submission, signal: AbortSignal): Promise<void> {
  if (marker === undefined) return;
  const isThere = (): boolean => unlessAbsent(() => readdirSync(dirname(marker)))?.includes(basename(marker)) ?? false;
  if (await untilSeen(header.latency, signal, isThere)) return;
  throw new UsageError(
    `The nodes cannot see the work folder ${header.workDir}; choose one on a shared file system, or leave out --work to use each node's own.`,
  );
}

async function runShare(study: Study, job: QueuedJob, { cores, signal }: JobSetting): Promise<void> {
  const { latency, workDir, keepWork, resources } = job.array.submission.header;
  let goal = await goalOf(study, job);
  await untilSeen(latency, signal, async () => {
    const rows = goal ? await unfinishedInputs(goal, job.array.awaited) : [];
    if (rows.length === 0) return true;
    await relist(study, rows);
    goal = goal?.afresh();
    return false;
  });
  const due = (await goal?.plan(signal)) ?? [];
  if (goal) await checkPipelines(goal.planner.study, due);
  note(job, "start");
  const onProgress = ({ job: run }: Progress): void =>
    run && note(job, { row: run.row, key: run.key, failure: run.failure });
  const options = { jobs: cores, workDir, keepWork, resources, signal, onProgress };
  if (goal && due.length > 0) await runLocally({ goal, due, options });
  note(job, "end");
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
  // The name keeps an @ in the dataset's own ID from being taken for a frameset's.
  const store = await openStore(parseAddress(`${address}@any`));
  const warn = (warning: string): void => note(job, { warning });
  try {
    await store.connect();
    await runShare({ store, name, model: (await Editor.open(store, name)).model, warn }, job, setting);
  } finally {
    store.flush();
    await store.disconnect();
  }
}
