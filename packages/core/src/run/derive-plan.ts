import { Memo, mapConcurrently, UsageError } from "@frametree/base";
import { QueueView } from "../cluster/queue-view.ts";
import type { Sink } from "../definition/columns.ts";
import type { Model } from "../definition/model.ts";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import type { Step } from "../plan/jobs.ts";
import type { RerunPolicy } from "../plan/judge.ts";
import type { PlannedOutput } from "../plan/planned-output.ts";
import { type PlannedJob, Planner } from "../plan/planner.ts";
import { type RowOptions, type RowSelection, selectRows } from "../plan/select-rows.ts";
import type { TreeRow } from "../tree/row.ts";

export interface GoalOptions<F extends string = string> extends RowOptions<F> {
  /** Also make `outdated` cells again. */
  readonly reprocess?: boolean;
  /** Also replace `edited` and `untracked` cells, in the columns that were named but not in those they are made from. */
  readonly force?: boolean;
}

/** The part of a goal that one process sees to. */
export interface Scope {
  has(step: Step): boolean;
  /** The sinks whose hand work may be replaced. */
  readonly forced: readonly Sink[];
  /** Whether every other step has had its turn, as for a cluster's job: an input that is not made by now will not be. */
  readonly isLast?: boolean;
}

/** The sinks to make for a request: those named, or else all that a pipeline fills, and all that they are made from. */
export function sinksToMake(model: Model, named: readonly Sink[]): Sink[] {
  const unfilled = named.find((sink) => !model.makerOf(sink));
  if (unfilled)
    throw new UsageError(`No pipeline fills "${unfilled.name}"; apply one, or put its values there yourself.`);
  if (model.pipelines.length === 0) throw new UsageError("This frameset has no pipeline to run; add one with apply.");
  const columns = model.withAncestors(named.length > 0 ? named : model.columns);
  return columns.flatMap((column) => (column.kind === "sink" && model.makerOf(column) ? column : []));
}

/** What one `derive` is to make, and the plan for it. */
export class DerivePlan {
  readonly sinks: readonly Sink[];
  readonly survey: RowSelection;
  readonly planner: Planner;
  /** Each comes after those that it reads from. */
  readonly steps: readonly Step[];
  readonly forced: readonly Sink[];
  readonly #options: GoalOptions;
  readonly #scope: Scope;
  readonly #closed = new Memo<Pipeline, TreeRow, true>();

  private constructor(study: Study, found: RowSelection, sinks: readonly Sink[], options: GoalOptions, scope: Scope) {
    const { model } = study;
    this.sinks = sinks;
    this.survey = found;
    this.forced = scope.forced;
    this.#options = options;
    this.#scope = scope;
    const policy = (sink: Sink, row: TreeRow): RerunPolicy => {
      const pipeline = model.makerOf(sink);
      if (!pipeline || !this.#has({ pipeline, row })) return { isOver: scope.isLast };
      if (!sinks.includes(sink) || this.#closed.peek(pipeline, row)) return {};
      return { retry: true, reprocess: options.reprocess, force: scope.forced.includes(sink) };
    };
    // A job is itself what holds its cells, and has no need to ask its scheduler.
    const keeps = (jobs: readonly PlannedJob[]): boolean => this.dueIn(jobs).length > 0;
    const queue = scope.isLast ? new QueueView() : undefined;
    this.planner = new Planner(study, found.tree, { policy, queue, keeps, signal: options.signal });
    this.steps = model.pipelines
      .filter((pipeline) => pipeline.outputs.some(({ column }) => this.sinks.includes(column)))
      .flatMap((pipeline) => found.rows(pipeline.rowFrequency).map((row) => ({ pipeline, row })))
      .filter(scope.has);
  }

  static async of(study: Study, named: readonly Sink[], options: GoalOptions, scope?: Scope): Promise<DerivePlan> {
    const sinks = sinksToMake(study.model, named);
    const whole = { has: () => true, forced: !options.force ? [] : named.length > 0 ? named : sinks };
    return new DerivePlan(study, await selectRows(study, sinks, options), sinks, options, scope ?? whole);
  }

  /** The same rows, with a plan that reads the store again. */
  afresh(scope = this.#scope): DerivePlan {
    const { study } = this.planner;
    study.store.refresh();
    return new DerivePlan(study, this.survey, this.sinks, this.#options, scope);
  }

  /** Some of its steps, planned afresh. */
  only(steps: readonly Step[]): DerivePlan {
    const chosen = new Memo<Pipeline, TreeRow, true>();
    for (const { pipeline, row } of steps) chosen.get(pipeline, row, () => true);
    return this.afresh({ ...this.#scope, has: ({ pipeline, row }) => chosen.peek(pipeline, row) ?? false });
  }

  /** Plans every step, and gives the jobs that are expected to run. Destinations that clash are refused. */
  async plan(signal?: AbortSignal): Promise<PlannedJob[]> {
    const { planner } = this;
    const due = await mapConcurrently(this.steps, planner.study.store.concurrency, this.dueAt, { signal });
    const [clash] = planner.clashes;
    if (clash !== undefined) throw new UsageError(clash);
    return due.flat();
  }

  /** The jobs of one step that are expected to run. */
  readonly dueAt = async ({ pipeline, row }: Step): Promise<PlannedJob[]> =>
    this.planner.hasDropped(pipeline, row) ? [] : this.dueIn(await this.planner.step(pipeline, row));

  /** Those of some jobs that have a wanted output to make. */
  dueIn(jobs: readonly PlannedJob[]): PlannedJob[] {
    return jobs.filter(({ plannedOutputs }) =>
      plannedOutputs.some(({ willBeMade, wire }) => willBeMade && this.sinks.includes(wire.column)),
    );
  }

  /** The steps of this goal that a step reads from. */
  upstreamOf(pipeline: Pipeline, row: TreeRow): Step[] {
    return pipeline.inputs.flatMap(({ column }) => {
      const maker = this.planner.study.model.makerOf(column);
      if (!maker) return [];
      const rows = this.survey.tree.related(row, column.rowFrequency);
      return rows.map((other) => ({ pipeline: maker, row: other })).filter((step) => this.#has(step));
    });
  }

  /** Notes that a step has had its turn, so that what is still wrong with it is no longer expected to be redone. */
  close(pipeline: Pipeline, row: TreeRow): void {
    this.#closed.get(pipeline, row, () => true);
  }

  readonly isForced = ({ wire }: PlannedOutput): boolean => this.forced.includes(wire.column);

  #has(step: Step): boolean {
    return this.survey.selects(step.row) && this.#scope.has(step);
  }
}
