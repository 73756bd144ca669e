import { mapConcurrently } from "../concurrency.ts";
import type { Sink, Source } from "../definition/columns.ts";
import type { JobFailure } from "../derive/failure.ts";
import { Planner } from "../plan/planner.ts";
import { logName } from "../plan/slot.ts";
import { type RowOptions, survey } from "../plan/survey.ts";
import type { Study } from "../study.ts";

export interface LoggedFailure extends JobFailure {
  /** The log's text. */
  readonly text: string;
}

/** The jobs that are `failed` now in some sinks, or in all that they are made from, with their logs. */
export async function failuresOf(
  study: Study,
  sinks: readonly (Source | Sink)[],
  options: RowOptions,
): Promise<LoggedFailure[]> {
  const { model, store, name } = study;
  const found = await survey(study, sinks, options);
  const planner = new Planner(study, found.tree);
  const failures: LoggedFailure[] = [];
  for (const pipeline of new Set(model.withAncestors(sinks).flatMap((column) => model.makerOf(column) ?? []))) {
    const steps = await mapConcurrently(found.rows(pipeline.rowFrequency), store.concurrency, (row) =>
      planner.step(pipeline, row),
    );
    for (const { job, outcomes } of steps.flat()) {
      const failed = outcomes.find(({ facts, verdict }) => facts.failure !== undefined && verdict.state !== "done");
      if (!failed) continue;
      const document = logName(failed.slot);
      failures.push({
        pipeline: pipeline.name,
        row: job.row.label,
        key: job.keys,
        message: failed.facts.failure ?? "",
        log: store.provenanceLocation(job.row, name, document),
        text: (await store.getProvenance(job.row, name, document)) ?? "",
      });
    }
  }
  return failures;
}
