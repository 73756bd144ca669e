import { UsageError } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import { resourcesSchema } from "@frametree/tasks";
import { deriveWithCluster, hasSubmissions } from "../../cluster/derive-with-cluster.ts";
import type { Sink } from "../../definition/columns.ts";
import { warnOfEditedSpecs } from "../../definition/edited-specs.ts";
import type { Study } from "../../definition/study.ts";
import { EMPTY_QUEUE } from "../../plan/planner.ts";
import type { DeriveOptions } from "../../run/options.ts";
import { NOTHING_RAN, planWork } from "../../run/pending-work.ts";
import { runOnLocalWorker } from "../../workers/call-worker.ts";
import type { Worker } from "../../workers/contract.ts";
import { DEFAULT_WORKER, openWorker } from "../../workers/registry.ts";
import type { DeriveResult } from "./result.ts";
import { readResult } from "./result.ts";

/** Makes what is needed of some sinks, or of all. `run/run-job.ts` shows what then happens to each job. */
export async function derive(study: Study, named: readonly Sink[], options: DeriveOptions): Promise<DeriveResult> {
  checkOptions(options);
  warnOfEditedSpecs(study);
  const worker = await chooseWorker(options);
  if (worker.queue || hasSubmissions(study)) {
    return readResult(await deriveWithCluster(study, named, options, worker), options.signal);
  }
  const work = await planWork(study, named, options, EMPTY_QUEUE);
  const stats = options.dryRun ? NOTHING_RAN : await runOnLocalWorker(worker, work);
  return readResult({ ...stats, plan: work.plan, due: work.due, submitted: 0 }, options.signal);
}

function checkOptions({ jobs, resources }: DeriveOptions): void {
  if (jobs !== undefined && !(Number.isInteger(jobs) && jobs > 0)) {
    throw new UsageError(`The number of jobs is ${jobs}; give a whole number from 1.`);
  }
  parseWith(resourcesSchema.optional(), resources, "The resources");
}

async function chooseWorker({ worker: name = DEFAULT_WORKER, detach }: DeriveOptions): Promise<Worker> {
  const worker = await openWorker(name);
  if (detach && !worker.queue) {
    throw new UsageError(`The ${name} worker runs tasks in this process, so it cannot detach; add --worker slurm.`);
  }
  return worker;
}
