import { UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { sinksToMake } from "../../run/derive-plan.ts";
import type { DeriveOptions } from "../../run/options.ts";
import { derive } from "./derive.ts";
import type { DeriveResult } from "./result.ts";

/**
 * Derives some sinks, or all. A pipeline that changes primary data has a phase of its own before the others, so that none
 * reads a row while it is being changed, and they do not start unless it ends well.
 */
export async function deriveInPhases(
  study: Study,
  named: readonly Sink[],
  options: DeriveOptions,
): Promise<DeriveResult> {
  if (options.rerun && named.length === 0) {
    throw new UsageError("--rerun makes finished results again, so it needs to know which; name the sinks.");
  }
  const { model } = study;
  const wholeRowPipelines = model.pipelines.filter(({ rowInput }) => rowInput !== undefined);
  if (wholeRowPipelines.length === 0) return derive(study, named, options);
  const wanted = named.length > 0 ? named : sinksToMake(model, []);
  const phases = [
    ...wholeRowPipelines.map((pipeline) => wanted.filter((sink) => model.makerOf(sink) === pipeline)),
    wanted.filter((sink) => model.makerOf(sink)?.rowInput === undefined),
  ];
  const [first = [], ...later] = phases.filter((sinks) => sinks.length > 0);
  if (options.detach && later.length > 0) {
    throw new UsageError(
      `"${first[0]?.name}" changes primary data, so it must end before the rest is submitted; derive it by itself first.`,
    );
  }
  let result = await derive(study, first, options);
  for (const sinks of later) {
    if (!result.ok && !options.dryRun) break;
    result = mergeResults(result, await derive(study, sinks, options));
  }
  return result;
}

function mergeResults(earlier: DeriveResult, later: DeriveResult): DeriveResult {
  const laterColumns = new Set(later.cells.map(({ column }) => column));
  return {
    ok: later.ok,
    due: [...earlier.due, ...later.due],
    ran: earlier.ran + later.ran,
    submitted: earlier.submitted + later.submitted,
    failures: later.failures,
    cells: [...earlier.cells.filter(({ column }) => !laterColumns.has(column)), ...later.cells],
  };
}
