import { randomUUID } from "node:crypto";
import { Memo, mapConcurrently, UsageError } from "@frametree/base";
import type { Sink, Source } from "../definition/columns.ts";
import type { InputWire, OutputWire, Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import { KeptResults } from "../records/kept-results.ts";
import type { OutputStatus } from "../records/outputs.ts";
import type { RecordRef } from "../records/record-ref.ts";
import { readRecord } from "../records/record-ref.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Stored } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import type { Cell, CellItem, Verdict } from "./cell.ts";
import { DerivedEntries } from "./derived-entries.ts";
import type { OutputTarget, RunInfo } from "./destination.ts";
import type { InputCells } from "./expand-jobs.ts";
import { expandJobs } from "./expand-jobs.ts";
import { gatherFacts } from "./facts.ts";
import type { Job } from "./job.ts";
import { jobClaimName } from "./job.ts";
import type { OutputFacts, RerunPolicy } from "./judge.ts";
import { isToBeMade, judge } from "./judge.ts";
import { Occupancy } from "./occupancy.ts";
import { describeItem, plannedPlace, readOutputStatus } from "./output-status.ts";
import type { PlannedJob, PlannedOutput } from "./planned-output.ts";
import { cellItems, downstreamEffect } from "./planned-output.ts";
import type { CallOptions } from "./progress.ts";
import { Recipes } from "./recipes.ts";
import { assignCardinalities, resolvePlaceholders } from "./recorded-jobs.ts";
import { Sources } from "./sources.ts";
import { readUnfilledItems } from "./unfilled-sinks.ts";

/** What the jobs on a cluster add to the facts of an output: that one of them holds it, or ended without making it. */
export interface QueueView {
  amend(job: Job, column: string, facts: OutputFacts): OutputFacts;
}

export const EMPTY_QUEUE: QueueView = { amend: (_job, _column, facts) => facts };

interface PlannerOptions {
  /** It is called once, before the first step is planned. */
  readonly readQueue: () => QueueView | Promise<QueueView>;
  /** What the caller will make again. By default that is only what is pending or stale. */
  readonly policy?: (sink: Sink, row: TreeRow) => RerunPolicy;
  /** Whether a step's jobs will be asked for again. If not, only its items are kept, in a fraction of the memory. */
  readonly keepsJobs?: (jobs: readonly PlannedJob[]) => boolean;
  readonly signal?: AbortSignal;
}

/** What is read once for all the jobs of a step. */
interface StepReading {
  readonly queue: QueueView;
  readonly derived: DerivedEntries;
}

const USUAL_POLICY: RerunPolicy = {};

function itemsInSink(jobs: readonly PlannedJob[], sink: Sink): CellItem[] {
  const items = jobs.flatMap(
    ({ plannedOutputs }) => plannedOutputs.find(({ wire }) => wire.column === sink)?.items ?? [],
  );
  // `slice` drops the array's spare capacity, which would be most of its size.
  return items.slice();
}

/** Judges an output, and says whether this run will make it. */
function decide(
  pipeline: Pipeline,
  facts: OutputFacts,
  policy: RerunPolicy,
): { verdict: Verdict; willBeMade: boolean } {
  const verdict = judge(facts);
  if (isToBeMade(verdict, facts, policy)) return { verdict, willBeMade: true };
  // What a task did to its whole row cannot be checked against a record, so it runs whenever it is asked for.
  const alwaysRuns = pipeline.rowInput !== undefined && policy.retry === true && !facts.isHandWork;
  return { verdict, willBeMade: alwaysRuns && (verdict.state === "done" || verdict.state === "outdated") };
}

/**
 * Gives every cell its state, and remembers it. It reads only as much of the store as the cells asked for need. Every
 * view and `derive` use this one plan, so they cannot disagree.
 */
export class Planner {
  readonly study: Study;
  readonly tree: FrameTree;
  readonly sources: Sources;
  readonly recipes: Recipes;
  readonly kept: KeptResults;
  readonly run: RunInfo = { id: randomUUID(), started: new Date().toISOString() };
  /** Destinations that cannot be used, each as a sentence. */
  readonly clashes = new Set<string>();
  /** The outputs whose records do not yet say which of their sources are rejected. */
  readonly unrecordedRejections: { job: Job; ref: RecordRef; inputs: InputRecord[] }[] = [];
  readonly #options: PlannerOptions;
  readonly #abort: CallOptions;
  readonly #steps = new Memo<Pipeline, TreeRow, Promise<PlannedJob[]>>();
  /** The items of the steps whose jobs are not kept. */
  readonly #items = new Memo<Sink, TreeRow, readonly CellItem[]>();
  readonly #occupancy = new Occupancy();
  #holders: Map<string, string> | undefined;
  #queue: QueueView | Promise<QueueView> | undefined;

  constructor(study: Study, tree: FrameTree, options: PlannerOptions) {
    this.study = study;
    this.tree = tree;
    this.sources = new Sources(study, tree);
    this.recipes = new Recipes(study);
    this.kept = new KeptResults(study);
    this.#options = options;
    this.#abort = { signal: options.signal };
  }

  async cell(column: Source | Sink, row: TreeRow): Promise<Cell> {
    if (column.kind === "source") return this.sources.cell(column, row);
    const pipeline = this.study.model.makerOf(column);
    if (!pipeline) return { row, column, items: await readUnfilledItems(this.study, column, row, this.run) };
    const items = this.#items.peek(column, row) ?? itemsInSink(await this.step(pipeline, row), column);
    return { row, column, items };
  }

  /** The jobs of a pipeline on one row. */
  step(pipeline: Pipeline, row: TreeRow): Promise<PlannedJob[]> {
    return this.#steps.get(pipeline, row, () => this.#planStep(pipeline, row));
  }

  /** Whether a step has been planned, and its jobs were not kept. */
  hasDroppedJobs({ outputs }: Pipeline, row: TreeRow): boolean {
    return outputs.some(({ column }) => this.#items.peek(column, row));
  }

  /** Makes the next look at a step read the store again. */
  forget(pipeline: Pipeline, row: TreeRow): void {
    this.#steps.delete(pipeline, row);
    for (const { column } of pipeline.outputs) this.#items.delete(column, row);
  }

  /** Reads and judges a job's outputs again, for a caller that has just claimed it. */
  async replan({ job, plannedOutputs }: PlannedJob): Promise<PlannedJob> {
    this.#holders?.delete(jobClaimName(job));
    this.study.store.refresh(job.row);
    await this.recipes.refresh(job);
    const reading = { queue: await this.#readQueue(), derived: new DerivedEntries(this.study, job.row) };
    const outputs: PlannedOutput[] = [];
    for (const { wire, target } of plannedOutputs)
      outputs.push(await this.#planOutput(job, wire, target.cardinality, reading));
    return { job, plannedOutputs: outputs };
  }

  async #planStep(pipeline: Pipeline, row: TreeRow): Promise<PlannedJob[]> {
    // The queue is read before any cell, so that a cluster's job which ends in between leaves its cell done, not pending.
    const reading = { queue: await this.#readQueue(), derived: new DerivedEntries(this.study, row) };
    let jobs = expandJobs(pipeline, row, await this.#readInputCells(pipeline, row));
    if (jobs.some((job) => job.isPlaceholder)) jobs = await resolvePlaceholders(this.study, { pipeline, row }, jobs);

    const planned = jobs.map((job): { job: Job; plannedOutputs: PlannedOutput[] } => ({ job, plannedOutputs: [] }));
    for (const wire of pipeline.outputs) {
      const cardinalities = await assignCardinalities(this.study, wire, row, jobs);
      for (const [index, { job, plannedOutputs }] of planned.entries()) {
        plannedOutputs.push(await this.#planOutput(job, wire, cardinalities?.[index] ?? index, reading));
      }
    }

    if (this.#options.keepsJobs?.(planned) === false) {
      this.forget(pipeline, row);
      for (const { column } of pipeline.outputs) this.#items.get(column, row, () => itemsInSink(planned, column));
    }
    return planned;
  }

  async #readInputCells(pipeline: Pipeline, row: TreeRow): Promise<InputCells> {
    const cells = new Map<InputWire, Cell[]>();
    for (const wire of pipeline.inputs) {
      const rows = this.tree.related(row, wire.column.rowFrequency);
      const read = (other: TreeRow): Promise<Cell> => this.cell(wire.column, other);
      cells.set(wire, await mapConcurrently(rows, this.study.store.concurrency, read, this.#abort));
    }
    return cells;
  }

  /** Reads the facts of one output, judges it, and reserves its destination. */
  async #planOutput(
    job: Job,
    wire: OutputWire,
    cardinality: number,
    { queue, derived }: StepReading,
  ): Promise<PlannedOutput> {
    const { study } = this;
    const { pipeline, row, keys } = job;
    const { column: sink, port } = wire;
    const target: OutputTarget = { row, sink, keys, cardinality, run: this.run, job };

    const recipe = await this.recipes.of(job, wire);
    const firstRead = await readRecord(study, row, sink.name, keys);
    const [ref, outputStatus] = await readOutputStatus(study, firstRead, target, port.list, derived);
    const reading = { record: ref.record, outputStatus, recipe, holder: this.#holderOf(job) };
    let facts = queue.amend(job, sink.name, await gatherFacts(this, job, reading, this.#abort));

    const policy = this.#options.policy?.(sink, row) ?? USUAL_POLICY;
    let decision = decide(pipeline, facts, policy);
    const place = decision.willBeMade && !job.isPlaceholder ? plannedPlace(study, target, port.list) : undefined;
    const clash = this.#reserve(job, ref, outputStatus, place);
    if (clash !== undefined) {
      this.clashes.add(clash);
      facts = { ...facts, readiness: { ...facts.readiness, blocking: clash } };
      decision = decide(pipeline, facts, policy);
    }

    const { verdict, willBeMade } = decision;
    if (facts.inputsToRecord && !willBeMade) this.unrecordedRejections.push({ job, ref, inputs: facts.inputsToRecord });
    const shared = {
      state: verdict.state,
      reason: this.#explain(job, verdict),
      quotedFailure: verdict.quotedFailure,
      planned: place instanceof UsageError ? undefined : place,
      willBeMade,
      isPlaceholder: job.isPlaceholder,
      ...downstreamEffect(ref, verdict, facts),
    };
    return {
      wire,
      target,
      ref,
      recipe,
      facts,
      verdict,
      willBeMade,
      items: cellItems(ref, outputStatus, shared, port.list),
    };
  }

  /** Takes the places that an item has, and the one that it will have. Returns why the latter cannot be used. */
  #reserve(job: Job, ref: RecordRef, status: OutputStatus, place: Stored | UsageError | undefined): string | undefined {
    const occupant = describeItem(ref);
    if (status.kind !== "untracked") {
      for (const { stored } of status.found) this.#occupancy.take(stored, occupant);
    }
    if (place instanceof UsageError) return place.message;
    return place && this.#occupancy.reserve(job, place, occupant);
  }

  /** A verdict's reason, with the place of any outputs of the job that wait to be stored. */
  #explain(job: Job, { state, reason }: Verdict): string | undefined {
    if (!this.kept.hasAny || state === "done" || state === "running") return reason;
    return [reason, this.kept.describe(jobClaimName(job))].filter(Boolean).join("; ");
  }

  #readQueue(): QueueView | Promise<QueueView> {
    this.#queue ??= this.#options.readQueue();
    return this.#queue;
  }

  #holderOf(job: Job): string | undefined {
    this.#holders ??= this.study.store.claims(this.study.name).holders();
    // Usually nobody holds anything, and then no name need be hashed.
    if (this.#holders.size === 0) return undefined;
    return this.#holders.get(jobClaimName(job));
  }
}
