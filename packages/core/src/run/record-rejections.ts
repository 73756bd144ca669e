// A scan that is rejected and later deleted would look as if it had only been archived, and its results would return to
// its group. So each `derive` notes in the records which sources it found rejected.
import { FrameTreeError, isSystemError, mapConcurrently, messageOf } from "@frametree/base";
import { describeJob, jobClaimName } from "../plan/job.ts";
import type { Planner } from "../plan/planner.ts";
import type { RowSelection } from "../plan/select-rows.ts";
import { readRecord, writeRecord } from "../records/record-ref.ts";
import { unlessClaimed } from "./recover.ts";

type Rejection = Planner["unrecordedRejections"][number];

async function recordRejection({ study }: Planner, { job, ref, inputs }: Rejection): Promise<void> {
  const made = ref.record?.made;
  if (!made || ref.isLent) return;
  await unlessClaimed(study.store.claims(study.name), jobClaimName(job), async () => {
    const latest = await readRecord(study, ref.row, ref.column, ref.keys);
    if (latest.text !== ref.text) return;
    await writeRecord(study, ref, { made: { ...made, inputs }, attempt: ref.record?.attempt });
  });
}

export async function recordRejections(planner: Planner, selection: RowSelection): Promise<void> {
  const { store, warn } = planner.study;
  const rejections = planner.unrecordedRejections.splice(0).filter(({ job }) => selection.selects(job.row));
  await mapConcurrently(rejections, store.concurrency, async (rejection) => {
    try {
      await recordRejection(planner, rejection);
    } catch (error) {
      if (!(error instanceof FrameTreeError || isSystemError(error))) throw error;
      warn(`The record of ${describeJob(rejection.job)} could not be brought up to date: ${messageOf(error)}`);
    }
  });
}
