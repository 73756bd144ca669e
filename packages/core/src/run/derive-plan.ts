import { Memo, mapConcurrently, UsageError } from "@frametree/base";
import type { Sink } from "../definition/columns.ts";
import type { Model } from "../definition/model.ts";
import type { Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import type { Step } from "../plan/job.ts";
import type { RerunPolicy } from "../plan/judge.ts";
import type { PlannedJob, PlannedOutput } from "../plan/planned-output.ts";
import type { QueueView } from "../plan/planner.ts";
import { Planner } from "../plan/planner.ts";
import type { RowSelection } from "../plan/select-rows.ts";
import { selectRows } from "../plan/select-rows.ts";
import type { TreeRow } from "../tree/row.ts";
import type { RemakeOptions } from "./options.ts";

/** The part of a plan that one process carries out. */
export interface PlanScope {
  has(step: Step): boolean;
  /** The sinks whose hand work may be replaced. */
  readonly forced: readonly Sink[];
  /** The sinks that are made again even where they are done. */
  readonly rerun: readonly Sink[];
  /** Whether every other step has had its turn, as for a cluster's job: an input that is not made by now will not be. */
  readonly isLast?: boolean;
}

/** The sinks to make for a request: those named, or else all that a pipeline fills, and all that they are made from. */
export function sinksToMake(model: Model, named: readonly Sink[]): Sink[] {
  // The sink of a pipeline with a fault is not made, but its cells are reported.
  const hasPipeline = (sink: Sink): boolean => Boolean(model.makerOf(sink) ?? model.faultOf(sink));
  const unfilled = named.find((sink) => !hasPipeline(sink));
  if (unfilled)
    throw new UsageError(`No pipeline fills "${unfilled.name}"; apply one, or put its values there yourself.`);
  if (model.pipelines.length + model.faults.length === 0)
    throw new UsageError("This frameset has no pipeline to run; add one with apply.");
  const columns = model.withAncestors(named.length > 0 ? named : model.columns);
  return columns.filter((column) => column.kind === "sink").filter(hasPipeline);
}

interface PlanRequest {
  readonly study: Study;
  readonly selection: RowSelection;
  readonly sinks: readonly Sink[];
  readonly options: RemakeOptions;
}

/** What one `derive` is to make, and the plan for it. */
export class DerivePlan {
  readonly study: Study;
  readonly sinks: readonly Sink[];
  readonly selection: RowSelection;
  readonly planner: Planner;
  /** Each comes after those that it reads from. */
  readonly steps: readonly Step[];
  /** The sinks whose hand work may be replaced. */
  readonly forced: readonly Sink[];
  /** The sinks that are made again even where they are done. */
  readonly rerun: readonly Sink[];
  readonly #request: PlanRequest;
  readonly #scope: PlanScope;
  readonly #finished = new Memo<Pipeline, TreeRow, true>();

  private constructor(request: PlanRequest, queue: QueueView, scope: PlanScope) {
    const { study, selection, sinks, options } = request;
    this.study = study;
    this.sinks = sinks;
    this.selection = selection;
    this.forced = scope.forced;
    this.rerun = scope.rerun;
    this.#request = request;
    this.#scope = scope;
    this.planner = new Planner(study, selection.tree, {
      readQueue: () => queue,
      policy: (sink, row) => this.#policy(sink, row),
      keepsJobs: (jobs) => jobs.some((job) => this.#isDue(job)),
      signal: options.signal,
    });
    this.steps = study.model.pipelines
      .filter((pipeline) => pipeline.outputs.some(({ column }) => sinks.includes(column)))
      .flatMap((pipeline) => selection.rows(pipeline.rowFrequency).map((row) => ({ pipeline, row })))
      .filter(scope.has);
  }

  /** Lists the rows. No cell is read until `findDue`. */
  static async of(
    study: Study,
    named: readonly Sink[],
    options: RemakeOptions,
    queue: QueueView,
    scope?: PlanScope,
  ): Promise<DerivePlan> {
    const sinks = sinksToMake(study.model, named);
    const selection = await selectRows(study, sinks, options);
    const asked = named.length > 0 ? named : sinks;
    const everything = { has: () => true, forced: options.force ? asked : [], rerun: options.rerun ? named : [] };
    return new DerivePlan({ study, selection, sinks, options }, queue, scope ?? everything);
  }

  /** A plan for the same rows that reads the store again. With `steps`, it makes only those. */
  refreshed(queue: QueueView, steps?: readonly Step[]): DerivePlan {
    this.study.store.refresh();
    if (!steps) return new DerivePlan(this.#request, queue, this.#scope);
    const chosen = new Memo<Pipeline, TreeRow, true>();
    for (const { pipeline, row } of steps) chosen.get(pipeline, row, () => true);
    const has = ({ pipeline, row }: Step): boolean => chosen.peek(pipeline, row) ?? false;
    return new DerivePlan(this.#request, queue, { ...this.#scope, has });
  }

  /** Plans every step, and gives the jobs that are expected to run. Destinations that clash are refused. */
  async findDue(signal?: AbortSignal): Promise<PlannedJob[]> {
    const due = await mapConcurrently(this.steps, this.study.store.concurrency, (step) => this.dueAt(step), { signal });
    const [clash] = this.planner.clashes;
    if (clash !== undefined) throw new UsageError(clash);
    return due.flat();
  }

  /** The jobs of one step that are expected to run. */
  async dueAt({ pipeline, row }: Step): Promise<PlannedJob[]> {
    if (this.planner.hasDroppedJobs(pipeline, row)) return [];
    const jobs = await this.planner.step(pipeline, row);
    return jobs.filter((job) => this.#isDue(job));
  }

  /** Judges a job again, now that it is claimed. Returns undefined if another process has dealt with it since. */
  async judgeAgain(before: PlannedJob): Promise<PlannedJob | undefined> {
    const now = await this.planner.replan(before);
    const hasJustFailed = now.plannedOutputs.some((output, index) =>
      this.#hasJustFailed(output, before.plannedOutputs[index]),
    );
    return this.#isDue(now) && !hasJustFailed ? now : undefined;
  }

  /** The steps of this plan that a step reads from. */
  upstreamOf({ pipeline, row }: Step): Step[] {
    const steps: Step[] = [];
    for (const { column } of pipeline.inputs) {
      const maker = this.study.model.makerOf(column);
      if (!maker) continue;
      for (const other of this.selection.tree.related(row, column.rowFrequency))
        steps.push({ pipeline: maker, row: other });
    }
    return steps.filter((step) => this.#has(step));
  }

  /** Notes that a step has had its turn. What is still wrong with it is no longer expected to be made again. */
  markFinished({ pipeline, row }: Step): void {
    this.#finished.get(pipeline, row, () => true);
  }

  isForced({ wire }: PlannedOutput): boolean {
    return this.forced.includes(wire.column);
  }

  isRerun({ wire }: PlannedOutput): boolean {
    return this.rerun.includes(wire.column);
  }

  #has(step: Step): boolean {
    return this.selection.selects(step.row) && this.#scope.has(step);
  }

  #isDue({ plannedOutputs }: PlannedJob): boolean {
    return plannedOutputs.some(({ willBeMade, wire }) => willBeMade && this.sinks.includes(wire.column));
  }

  #policy(sink: Sink, row: TreeRow): RerunPolicy {
    const pipeline = this.study.model.makerOf(sink);
    if (!pipeline || !this.#has({ pipeline, row })) return { isOver: this.#scope.isLast };
    if (!this.sinks.includes(sink) || this.#finished.peek(pipeline, row)) return {};
    const { reprocess } = this.#request.options;
    return { retry: true, reprocess, rerun: this.rerun.includes(sink), force: this.forced.includes(sink) };
  }

  /** Whether another process has failed at an item since this run began. A retry would then run it twice. */
  #hasJustFailed({ verdict, ref }: PlannedOutput, before: PlannedOutput | undefined): boolean {
    if (verdict.state !== "failed") return false;
    if (ref.text !== before?.ref.text) return true;
    const failedAt = ref.record?.attempt?.at ?? "";
    return failedAt > this.planner.run.started && failedAt <= new Date().toISOString();
  }
}
