import { mapConcurrently } from "@frametree/base";
import type { Sink, Source } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import type { Step } from "../../plan/job.ts";
import type { JobFailure } from "../../plan/progress.ts";
import type { RowOptions } from "../../plan/select-rows.ts";
import { logName } from "../../records/record-ref.ts";
import { planRows } from "../plan-rows.ts";

/** A failure that is kept in the store, with its log. */
export interface LoggedFailure extends JobFailure {
  /** The log's text. */
  readonly text: string;
}

/** The jobs whose last attempt failed, in some sinks, or in all that they are made from, with their logs. */
export async function listFailures(
  study: Study,
  sinks: readonly (Source | Sink)[],
  options: RowOptions,
): Promise<LoggedFailure[]> {
  const { model, store, name } = study;
  const { planner, selection } = await planRows(study, sinks, options);
  const pipelines = new Set(model.withAncestors(sinks).flatMap((column) => model.makerOf(column) ?? []));
  const steps = [...pipelines].flatMap((pipeline) =>
    selection.rows(pipeline.rowFrequency).map((row) => ({ pipeline, row })),
  );
  const readFailures = async ({ pipeline, row }: Step): Promise<LoggedFailure[]> => {
    const failures: LoggedFailure[] = [];
    for (const { job, plannedOutputs } of await planner.step(pipeline, row)) {
      const failed = plannedOutputs.find(({ facts }) => facts.failure !== undefined);
      if (!failed) continue;
      const logFile = logName(failed.ref);
      failures.push({
        pipeline: pipeline.name,
        row: row.label,
        key: job.keys,
        message: failed.facts.failure ?? "",
        log: store.provenanceLocation(row, name, logFile),
        text: (await store.getProvenance(row, name, logFile)) ?? "",
      });
    }
    return failures;
  };
  return (await mapConcurrently(steps, store.concurrency, readFailures, options)).flat();
}
