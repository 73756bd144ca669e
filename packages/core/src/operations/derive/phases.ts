import { UsageError } from "@frametree/base";
import type { Sink } from "../../definition/columns.ts";
import type { Study } from "../../definition/study.ts";
import { sinksToMake } from "../../run/derive-plan.ts";
import { type DeriveOptions, type DeriveResult, derive } from "./derive.ts";

/**
 * Derives some sinks, or all. A pipeline that changes primary data has a turn of its own before the others, so that none
 * reads a row while it is being changed, and they do not start unless it ends well.
 */
export async function deriveInPhases(
  study: Study,
  named: readonly Sink[],
  options: DeriveOptions,
): Promise<DeriveResult> {
  const { model } = study;
  const changers = model.pipelines.filter(({ rowInput }) => rowInput !== undefined);
  if (changers.length === 0) return derive(study, named, options);
  const wanted = named.length > 0 ? named : sinksToMake(model, []);
  const turns = [
    ...changers.map((pipeline) => wanted.filter((sink) => model.makerOf(sink) === pipeline)),
    wanted.filter((sink) => model.makerOf(sink)?.rowInput === undefined),
  ];
  const [first = [], ...later] = turns.filter((sinks) => sinks.length > 0);
  if (options.detach && later.length > 0) {
    throw new UsageError(
      `"${first[0]?.name}" changes primary data, so it must end before the rest is submitted; derive it by itself first.`,
    );
  }
  let result = await derive(study, first, options);
  for (const sinks of later) {
    if (!result.ok && !options.dryRun) break;
    const next = await derive(study, sinks, options);
    const redone = new Set(next.cells.map(({ column }) => column));
    result = {
      ok: next.ok,
      due: [...result.due, ...next.due],
      ran: result.ran + next.ran,
      submitted: result.submitted + next.submitted,
      failures: next.failures,
      cells: [...result.cells.filter(({ column }) => !redone.has(column)), ...next.cells],
    };
  }
  return result;
}
