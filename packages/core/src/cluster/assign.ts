import { messageOf } from "@frametree/base";
import { runLocally } from "../run/local-worker.ts";
import type { Assignment, Worker } from "../workers/contract.ts";
import type { Tally, Work } from "../workers/registry.ts";
import type { Submission } from "../workers/submission.ts";
import { cancelSubmission } from "./reconcile.ts";

async function submit(work: Work, ...[layout, send]: Parameters<Assignment["submit"]>): Promise<Submission> {
  const { study } = work.goal.planner;
  const { submission, bookings } = await (await import("./write-submission.ts")).writeSubmission(work, layout);
  try {
    for (const booking of bookings) {
      work.options.signal?.throwIfAborted();
      booking.array.writeId(await send(booking, bookings));
    }
    return submission;
  } catch (error) {
    // Half a chain is of no use.
    await cancelSubmission(study, submission).catch((further: unknown) => {
      if (submission.arrays.every(({ id }) => id === undefined)) submission.remove();
      else study.warn(`Some jobs were submitted, and are left for cancel. ${messageOf(further)}`);
    });
    throw error;
  }
}

/** Hands work to a worker, and gives what was run here or what was submitted. */
export async function assign(worker: Worker, work: Work): Promise<{ tally: Tally; submission?: Submission }> {
  let result: { tally: Tally; submission?: Submission } | undefined;
  const misuse = () =>
    new TypeError(`The worker "${work.options.worker}" must call ${worker.queue ? "submit" : "runHere"}, once.`);
  await worker.run({
    options: work.options,
    async runHere() {
      if (result || worker.queue) throw misuse();
      result = { tally: await runLocally(work) };
    },
    async submit(layout, send) {
      if (result || !worker.queue) throw misuse();
      result = { tally: { ran: 0, failures: [] }, submission: await submit(work, layout, send) };
    },
  });
  if (!result) throw misuse();
  return result;
}
