import { runLocally } from "../run/executor.ts";
import type { DeriveOptions } from "../run/options.ts";
import type { PendingWork, RunStats } from "../run/pending-work.ts";
import { NOTHING_RAN } from "../run/pending-work.ts";
import type { Assignment, Worker } from "./contract.ts";

/** The one method of an `Assignment` that suits the worker: `submit` if it has a queue, and otherwise `runHere`. */
interface Handlers<T> {
  runHere?(): Promise<T>;
  submit?(...args: Parameters<Assignment["submit"]>): Promise<T>;
}

/** Gives a worker its assignment, checks that it calls the right method once, and returns that method's result. */
export async function callWorker<T>(
  worker: Worker,
  options: DeriveOptions,
  { runHere, submit }: Handlers<T>,
): Promise<T> {
  let done: { result: T } | undefined;
  const misuse = (): TypeError =>
    new TypeError(`The worker "${options.worker}" must call ${submit ? "submit" : "runHere"}, once.`);
  await worker.run({
    options,
    async runHere() {
      if (done || !runHere) throw misuse();
      done = { result: await runHere() };
    },
    async submit(layout, send) {
      if (done || !submit) throw misuse();
      done = { result: await submit(layout, send) };
    },
  });
  if (!done) throw misuse();
  return done.result;
}

/** Runs the jobs that are due in this process, on a worker that has no queue. */
export async function runOnLocalWorker(worker: Worker, work: PendingWork): Promise<RunStats> {
  if (work.due.length === 0) return NOTHING_RAN;
  return callWorker(worker, work.options, { runHere: () => runLocally(work) });
}
