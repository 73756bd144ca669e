import { availableParallelism } from "node:os";
import { addErrorContext, listed, UsageError } from "@frametree/base";
import { checkRunnable, Runner } from "@frametree/tasks";
import type { Study } from "../definition/study.ts";
import { licencesFor } from "../licences/licences.ts";
import type { PlannedJob } from "../plan/planner.ts";
import type { Worker } from "../workers/contract.ts";
import type { Tally, Work } from "../workers/registry.ts";
import { Execution } from "./execution.ts";

/** Refuses, once and before anything runs, a task whose command, module, image or licence is not to be had. */
export async function checkPipelines(study: Study, due: readonly PlannedJob[]): Promise<void> {
  for (const pipeline of new Set(due.map(({ job }) => job.pipeline))) {
    await checkRunnable(pipeline.task, pipeline.environment).catch((error: unknown) => {
      throw addErrorContext({ path: [], subject: `Pipeline "${pipeline.name}"` }, error);
    });
    await licencesFor(study, pipeline);
  }
}

/** Does the work in this process. A cluster's job does the same with its share. */
export async function runLocally({ goal, due, options }: Work): Promise<Tally> {
  const { jobs = availableParallelism(), workDir, keepWork, resources, onProgress } = options;
  await checkPipelines(goal.planner.study, due);
  const stop = new AbortController();
  const signal = options.signal ? AbortSignal.any([options.signal, stop.signal]) : stop.signal;
  const runner = new Runner({ jobs, workDir, keepWork, resources, signal });
  const execution = new Execution(goal, runner, { jobs, resources, signal, onProgress });
  try {
    await execution.run(due.length, (error) => stop.abort(error));
  } finally {
    await runner.close();
  }
  signal.throwIfAborted();
  return { ran: execution.ran, failures: execution.failures, isUnfinished: execution.changedInputs.size > 0 };
}

export const localWorker: Worker = {
  run({ options: { workerOptions = {} }, runHere }) {
    const foreign = Object.keys(workerOptions).filter((name) => workerOptions[name] !== undefined);
    if (foreign.length === 0) return runHere();
    throw new UsageError(`The local worker has no use for ${listed(foreign)}; add --worker slurm, or leave that out.`);
  },
};
