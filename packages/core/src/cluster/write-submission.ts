import { randomBytes } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { groupBy, messageOf, UsageError } from "@frametree/base";
import { declareTask, parseSeconds, type TaskDeclaration } from "@frametree/tasks";
import type { Pipeline } from "../definition/pipeline.ts";
import { checkPipelines } from "../run/local-worker.ts";
import type { TreeRow } from "../tree/row.ts";
import type { Booking, JobLayout } from "../workers/contract.ts";
import { DEFAULT_WORKER, type Work } from "../workers/registry.ts";
import { queueFolder, type Share, Submission } from "../workers/submission.ts";
import { jobCommand } from "./entry.ts";
import { type DueStep, dueSteps } from "./steps.ts";

const LATENCY_SECONDS = 10;

/** The steps of one pipeline that go into one job. A row has the same `number` in every pipeline. */
interface Batch {
  readonly number: number;
  readonly steps: readonly DueStep[];
  readonly needs: ReadonlySet<Batch>;
  readonly draft: Draft;
}

interface Draft {
  readonly name: string;
  readonly pipeline: Pipeline;
  /** Arrays by name. */
  readonly after: readonly string[];
  readonly isPaired: boolean;
  readonly batches: Batch[];
}

function numberRows(steps: readonly DueStep[], rowsPerJob: number): Map<TreeRow, number> {
  const levels = [...groupBy([...new Set(steps.map(({ row }) => row))], ({ frequency }) => frequency).values()];
  const most = Math.max(...levels.map(({ length }) => length));
  return new Map(
    levels.flatMap((rows) => {
      const size = Math.ceil((rowsPerJob * rows.length) / most);
      return rows.map((row, place) => [row, Math.floor(place / size)] as const);
    }),
  );
}

/** An array's jobs share their dependencies, so batches that wait for different arrays go into different ones. */
function draftArrays(steps: readonly DueStep[], rowsPerJob: number, arrayLimit: number, token: string): Draft[] {
  const numbers = numberRows(steps, rowsPerJob);
  const batchOf = new Map<DueStep, Batch>();
  const drafts = new Map<string, Draft>();
  for (const [pipeline, own] of groupBy(steps, (step) => step.pipeline)) {
    for (const [number, members] of groupBy(own, ({ row }) => numbers.get(row) ?? 0)) {
      const needed = members.flatMap((step) => step.needs);
      const needs = new Set(needed.flatMap((step) => batchOf.get(step) ?? []));
      const implied = new Set([...needs].flatMap((need) => [...need.needs]));
      const direct = [...needs].filter((need) => !implied.has(need));
      const earlier = needed.flatMap(({ holder }) => holder?.array.name ?? []);
      const after = [...new Set([...direct.map(({ draft }) => draft.name), ...earlier])].sort();
      const isPaired = after.length === 1 && direct.length === 1 && direct[0]?.number === number;
      const key = JSON.stringify([pipeline.name, Math.floor(number / arrayLimit), after, isPaired]);
      const name = `${pipeline.name}.${token}.${drafts.size}`;
      const draft = drafts.get(key) ?? { name, pipeline, after, isPaired, batches: [] };
      const batch = { number, steps: members, needs, draft };
      drafts.set(key, draft);
      draft.batches.push(batch);
      for (const step of members) batchOf.set(step, batch);
    }
  }
  return [...drafts.values()];
}

function shareOf({ number, steps }: Batch, arrayLimit: number): Share {
  const rows = steps.map(({ row }) => row);
  const branches = rows.flatMap((row) => (row.place?.[0] ? row.place[0] : []));
  return {
    index: number % arrayLimit,
    rows: rows.map(({ label }) => label),
    branches: branches.length === rows.length ? [...new Set(branches)] : undefined,
    runs: steps.reduce((sum, { runs }) => sum + runs, 0),
  };
}

function isInline(task: TaskDeclaration): boolean {
  return task.kind === "workflow"
    ? Object.values(task.steps).some((step) => isInline(step.task))
    : task.kind === "inline";
}

function madeFolder(path: string): string {
  try {
    mkdirSync(path, { recursive: true });
    return resolve(path);
  } catch (error) {
    throw new UsageError(`${path} cannot hold work folders (${messageOf(error)}); choose another.`);
  }
}

/**
 * Writes down which job of which array makes which steps, leaving out those that earlier jobs hold. Each booking comes
 * after those that it waits for.
 */
export async function writeSubmission(
  work: Work,
  layout: JobLayout,
): Promise<{ submission: Submission; bookings: Booking[] }> {
  const { goal, due, options } = work;
  const { study } = goal.planner;
  const { rowsPerJob = 1, arrayLimit = Number.POSITIVE_INFINITY, latency = LATENCY_SECONDS } = layout;
  const all = dueSteps(goal, due);
  const steps = all.filter(({ holder }) => !holder);
  await checkPipelines(study, due);
  for (const { name, task } of new Set(steps.map(({ pipeline }) => pipeline))) {
    if (!isInline(await declareTask(task, study.store.root))) continue;
    throw new UsageError(
      `Pipeline "${name}" cannot run on a cluster, as no module exports its task; export it from a module of its own.`,
    );
  }

  const token = randomBytes(4).toString("hex");
  const drafts = draftArrays(steps, rowsPerJob, arrayLimit, token);
  const frozen = drafts.map(({ name, pipeline, batches }) => {
    const shares = batches.map((batch) => shareOf(batch, arrayLimit));
    const needs = batches.flatMap((batch) => batch.steps).flatMap((step) => step.needs);
    const awaited = [...new Set(needs.map((step) => step.pipeline.name))];
    return [name, { pipeline: pipeline.name, awaited, shares }] as const;
  });
  const submission = Submission.create(
    join(queueFolder(study), `${new Date().toISOString().replace(/\D/g, "")}-${token}`),
    {
      version: 1,
      worker: options.worker ?? DEFAULT_WORKER,
      address: study.store.address,
      frameset: study.name,
      user: process.getuid?.() ?? 0,
      sinks: goal.sinks.map(({ name }) => name),
      forced: goal.forced.map(({ name }) => name),
      reprocess: options.reprocess ?? false,
      workDir: options.workDir && madeFolder(options.workDir),
      keepWork: options.keepWork ?? false,
      resources: options.resources,
      plugins: [...(options.plugins ?? [])],
      latency,
    },
    new Map(frozen),
  );

  const known = [...submission.arrays, ...all.flatMap(({ holder }) => holder?.array ?? [])];
  const arrays = new Map(known.map((array) => [array.name, array]));
  const bookings = drafts.flatMap(({ name, pipeline, after, isPaired }) => {
    const array = arrays.get(name);
    if (!array) return [];
    const { resources: stated, retries = 0 } = pipeline.task.details;
    const { time, ...resources } = { ...stated, ...pipeline.resources, ...options.resources };
    const runs = array.jobs.reduce((most, job) => Math.max(most, job.runs), 0);
    const seconds = time === undefined ? undefined : parseSeconds(time) * runs * (retries + 1);
    const earlier = after.flatMap((other) => arrays.get(other) ?? []);
    return { array, command: jobCommand(array.folder), resources, seconds, after: earlier, isPaired };
  });
  return { submission, bookings };
}
