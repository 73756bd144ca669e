import { randomUUID } from "node:crypto";
import { canonicalJson, hashText, Memo, mapConcurrently, messageOf, naturalOrder, UsageError } from "@frametree/base";
import { QueueView } from "../cluster/queue-view.ts";
import type { Sink, Source } from "../definition/columns.ts";
import type { Variant } from "../definition/parameters.ts";
import type { InputWire, OutputWire, Pipeline } from "../definition/pipeline.ts";
import type { Study } from "../definition/study.ts";
import { type Content, isUnreadable } from "../records/content.ts";
import { urisOf } from "../records/outputs.ts";
import { type RecordRef, readRecord, readRecords } from "../records/record-ref.ts";
import { isHandWork, type Recipe } from "../records/schema.ts";
import type { Keys } from "../store/store.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import { type Cell, type CellItem, describeKeys, keysAgree, type Verdict } from "./cell.ts";
import type { OutputTarget, RunInfo } from "./destination.ts";
import { attemptDigest, compareInputs, inputRecord, isComparable, readinessOf, readyBindings } from "./inputs.ts";
import { expandJobs, type InputBinding, type Job } from "./jobs.ts";
import { isToBeMade, judge, type OutputFacts, type RerunPolicy } from "./judge.ts";
import { Occupancy } from "./occupancy.ts";
import {
  cellItems,
  describeItem,
  judgeUnfilled,
  type PlannedOutput,
  plannedPlace,
  readOutputStatus,
} from "./planned-output.ts";
import type { CallOptions } from "./progress.ts";
import { compareRecipes, recipeOf } from "./recipe.ts";
import { Sources } from "./sources.ts";

export interface PlannedJob {
  readonly job: Job;
  /** One for each of the pipeline's outputs. */
  readonly plannedOutputs: readonly PlannedOutput[];
}

/** The name of the claim on making a sink's item: that of its pipeline's job, or its own if it has none. */
export function claimName(maker: Pipeline | Pick<Sink, "name">, row: TreeRow, keys: Keys): string {
  return hashText(canonicalJson([maker.name, "task" in maker, row.frequency, row.label, keys]));
}

interface PlannerOptions {
  readonly policy?: (sink: Sink, row: TreeRow) => RerunPolicy;
  /** In place of asking the scheduler. */
  readonly queue?: QueueView;
  /** Ends the planning of a step over many rows. */
  readonly signal?: AbortSignal;
  /** Whether a step's jobs will be asked for again. If not, only its items are kept, in a fraction of the memory. */
  readonly keeps?: (jobs: readonly PlannedJob[]) => boolean;
}

const itemsIn = (jobs: readonly PlannedJob[], sink: Sink): CellItem[] =>
  // A copy has no room to grow, which would be most of its size.
  jobs.flatMap(({ plannedOutputs }) => plannedOutputs.find(({ wire }) => wire.column === sink)?.items ?? []).slice();

const NO_CHANGES = { changes: [], unchecked: [] };

/**
 * Gives every cell its state, reading the store only as far as the cells asked for need. It gathers facts; what they
 * mean is decided by the pure functions of `jobs`, `inputs` and `judge`. Every view and `derive` use this one plan.
 */
export class Planner {
  readonly study: Study;
  readonly tree: FrameTree;
  readonly sources: Sources;
  readonly run: RunInfo = { id: randomUUID(), started: new Date().toISOString() };
  /** Destinations that cannot be used, each as a sentence. */
  readonly clashes = new Set<string>();
  readonly #policy: (sink: Sink, row: TreeRow) => RerunPolicy;
  readonly #steps = new Memo<Pipeline, TreeRow, Promise<PlannedJob[]>>();
  /** The items of the steps that are not kept, by sink. */
  readonly #items = new Memo<Sink, TreeRow, readonly CellItem[]>();
  readonly #keeps: PlannerOptions["keeps"];
  readonly #recipes = new Memo<OutputWire, Variant, Promise<Recipe>>();
  readonly #occupancy = new Occupancy();
  readonly #stopping: CallOptions;
  #holders: Map<string, string> | undefined;
  #queue: QueueView | undefined;
  #reading: Promise<QueueView> | undefined;

  constructor(study: Study, tree: FrameTree, { policy = () => ({}), queue, signal, keeps }: PlannerOptions = {}) {
    this.study = study;
    this.tree = tree;
    this.sources = new Sources(study, tree);
    this.#policy = policy;
    this.#queue = queue;
    this.#stopping = { signal };
    this.#keeps = keeps;
  }

  async cell(column: Source | Sink, row: TreeRow): Promise<Cell> {
    if (column.kind === "source") return this.sources.cell(column, row);
    const pipeline = this.study.model.makerOf(column);
    if (!pipeline) return { row, column, items: await this.#unfilledItems(column, row) };
    return { row, column, items: this.#items.peek(column, row) ?? itemsIn(await this.step(pipeline, row), column) };
  }

  /** The jobs of a pipeline on one row. */
  step(pipeline: Pipeline, row: TreeRow): Promise<PlannedJob[]> {
    return this.#steps.get(pipeline, row, () => this.#planStep(pipeline, row));
  }

  /** Whether a step has been planned, and found not worth keeping. */
  hasDropped({ outputs }: Pipeline, row: TreeRow): boolean {
    return outputs.some(({ column }) => this.#items.peek(column, row));
  }

  /** Makes the next look at a step read the store again. */
  forget(pipeline: Pipeline, row: TreeRow): void {
    this.#steps.delete(pipeline, row);
    for (const { column } of pipeline.outputs) this.#items.delete(column, row);
  }

  /** Plans a job afresh, for a caller that has just claimed it. */
  async replan({ job, plannedOutputs }: PlannedJob): Promise<PlannedJob> {
    this.#holders?.delete(claimName(job.pipeline, job.row, job.keys));
    this.study.store.refresh(job.row);
    const again = async ({ wire, target }: PlannedOutput): Promise<PlannedOutput> =>
      this.#judge(job, wire, await readRecord(this.study, job.row, wire.column.name, job.keys), target.cardinality);
    return { job, plannedOutputs: await mapConcurrently(plannedOutputs, 1, again) };
  }

  async #planStep(pipeline: Pipeline, row: TreeRow): Promise<PlannedJob[]> {
    // Before any cell is read, so that a job which ends in between leaves its cell done, never pending.
    this.#queue ??= await this.#readQueue();
    const feeds = new Map<InputWire, Cell[]>();
    for (const wire of pipeline.inputs) {
      const rows = this.tree.related(row, wire.column.rowFrequency);
      feeds.set(
        wire,
        await mapConcurrently(
          rows,
          this.study.store.concurrency,
          (other) => this.cell(wire.column, other),
          this.#stopping,
        ),
      );
    }
    let jobs = expandJobs(pipeline, row, feeds);
    if (jobs.some((job) => job.isPlaceholder)) jobs = await this.#asRecorded(jobs, pipeline, row);

    const planned = jobs.map((job): { job: Job; plannedOutputs: PlannedOutput[] } => ({ job, plannedOutputs: [] }));
    for (const wire of pipeline.outputs) {
      const places = await this.#cardinalities(wire, row, jobs);
      for (const [index, { job, plannedOutputs: outcomes }] of planned.entries()) {
        const slot = await readRecord(this.study, row, wire.column.name, job.keys);
        outcomes.push(await this.#judge(job, wire, slot, places?.[index] ?? index));
      }
    }
    if (this.#keeps?.(planned) === false) {
      this.forget(pipeline, row);
      for (const { column } of pipeline.outputs) this.#items.get(column, row, () => itemsIn(planned, column));
    }
    return planned;
  }

  /** Where an input's items are not known, as when its files are gone, the recorded ones are taken for them. */
  async #asRecorded(jobs: readonly Job[], pipeline: Pipeline, row: TreeRow): Promise<Job[]> {
    const recorded = new Map<string, Keys>();
    for (const { column } of pipeline.outputs) {
      for (const { keys } of await readRecords(this.study, row, column.name)) recorded.set(describeKeys(keys), keys);
    }
    const all = [...recorded].sort(([a], [b]) => naturalOrder(a, b)).map(([, keys]) => keys);
    return jobs.flatMap((job) => {
      const covered = all.filter(
        (keys) => Object.keys(job.keys).every((key) => key in keys) && keysAgree(job.keys, keys),
      );
      return job.isPlaceholder && covered.length > 0 ? covered.map((keys) => ({ ...job, keys, standsIn: false })) : job;
    });
  }

  /** An item keeps the place that its path was made with, so that a new item before it does not land on its file. */
  async #cardinalities(wire: OutputWire, row: TreeRow, jobs: readonly Job[]): Promise<number[] | undefined> {
    if (!wire.column.template?.uses("cardinality") || wire.port.list) return undefined;
    const slots = await readRecords(this.study, row, wire.column.name);
    const kept = new Map(slots.map(({ keys, record }) => [canonicalJson(keys), record?.made?.cardinality]));
    const taken = new Set(kept.values());
    return jobs.map(({ keys }, index) => {
      let place = kept.get(canonicalJson(keys));
      for (let next = index; place === undefined; next++) if (!taken.has(next)) place = next;
      taken.add(place);
      return place;
    });
  }

  async #judge(job: Job, wire: OutputWire, read: RecordRef, cardinality: number): Promise<PlannedOutput> {
    const { study } = this;
    const { row, keys, pipeline } = job;
    const isList = wire.port.list;
    const target: OutputTarget = { row, sink: wire.column, keys, cardinality, run: this.run, job };
    const recipe = await this.#recipes.get(wire, job.variant, () =>
      recipeOf(pipeline, job.variant, wire, study.store.root),
    );
    const [slot, holding] = await readOutputStatus(study, read, target, isList);
    const { made, attempt } = slot.record ?? {};

    let readiness = readinessOf(job);
    const contents = new Map<InputBinding, Content>();
    if (holding.kind === "intact" || attempt?.failure) {
      const problem = await this.#readInputs(job, contents);
      if (problem !== undefined) readiness = { ...readiness, blocking: problem };
    }
    const isSameBasis = (basis: string): boolean =>
      readiness.coming === undefined &&
      basis ===
        attemptDigest(
          readyBindings(job).map((use) => inputRecord(use, contents.get(use) ?? { digest: "" })),
          recipe,
        );
    const compared = made && holding.kind === "intact" ? made : undefined;
    let facts: OutputFacts = {
      holder: this.#holderOf(pipeline, row, keys),
      outputStatus: holding,
      isHandWork: isHandWork(made),
      readiness,
      inputs: compared ? compareInputs(job, contents, compared.inputs, isHandWork(made)) : NO_CHANGES,
      recipeChanges: compared ? compareRecipes(compared.recipe, recipe) : [],
      failure: attempt?.failure && isSameBasis(attempt.failure.basis) ? attempt.failure.message : undefined,
    };

    facts = this.#queue?.amend(job, wire.column.name, facts) ?? facts;

    const policy = this.#policy(wire.column, row);
    // What a task did to its row cannot be checked against a record, so it runs whenever it is asked for.
    const isRepeated = pipeline.rowInput !== undefined && policy.retry === true && !facts.isHandWork;
    const willBeMade = (verdict: Verdict, { readiness }: OutputFacts): boolean =>
      isToBeMade(verdict, readiness, policy) || (isRepeated && ["done", "outdated"].includes(verdict.state));
    let verdict = judge(facts);
    const place = willBeMade(verdict, facts) && !job.isPlaceholder ? plannedPlace(study, target, isList) : undefined;
    const planned = place instanceof UsageError ? undefined : place;
    const occupant = describeItem(slot);
    for (const { stored } of holding.kind === "untracked" ? [] : holding.found) this.#occupancy.take(stored, occupant);
    const clash = place instanceof UsageError ? place.message : planned && this.#clashAt(job, planned, occupant);
    if (clash !== undefined) {
      this.clashes.add(clash);
      facts = { ...facts, readiness: { ...readiness, blocking: clash } };
      verdict = judge(facts);
    }
    const { state, reason } = verdict;
    const isComing = willBeMade(verdict, facts);
    const isWithdrawn = state === "skipped" && readiness.isWithdrawn;
    const common = { state, reason, planned, willBeMade: isComing, isPlaceholder: job.isPlaceholder, isWithdrawn };
    const items = cellItems(slot, holding, common, isList);
    return { wire, target, ref: slot, recipe, facts, verdict, willBeMade: isComing, items };
  }

  #clashAt(job: Job, planned: NonNullable<CellItem["planned"]>, occupant: string): string | undefined {
    const uris = urisOf(planned);
    const input = job.bindings.find(({ item }) => item.stored && urisOf(item.stored).some((uri) => uris.includes(uri)));
    const clash = input
      ? `${occupant} would be stored over its own input, ${input.item.stored?.uri}`
      : this.#occupancy.take(planned, occupant);
    return clash && `In ${job.row}, ${clash}; give each item a path of its own.`;
  }

  /** Fills in the contents of a job's inputs, and says why not if one cannot be read. */
  async #readInputs(job: Job, contents: Map<InputBinding, Content>): Promise<string | undefined> {
    let problem: string | undefined;
    const read = async (use: InputBinding): Promise<void> => {
      try {
        const content = await this.sources.content(use.item, use.wire.column);
        if (content) contents.set(use, content);
      } catch (error) {
        if (!isUnreadable(error)) throw error;
        problem ??= `${use.wire.column.name} cannot be read: ${messageOf(error)}`;
      }
    };
    await mapConcurrently(job.bindings.filter(isComparable), this.study.store.concurrency, read, this.#stopping);
    return problem;
  }

  #readQueue(): Promise<QueueView> {
    this.#reading ??= QueueView.of(this.study);
    return this.#reading;
  }

  #holderOf(maker: Pipeline | Sink, row: TreeRow, keys: Keys): string | undefined {
    this.#holders ??= this.study.store.claims(this.study.name).holders();
    return this.#holders.size === 0 ? undefined : this.#holders.get(claimName(maker, row, keys));
  }

  /** The items of a sink that no pipeline fills: whatever was put there, or made by a pipeline since removed. */
  async #unfilledItems(sink: Sink, row: TreeRow): Promise<CellItem[]> {
    const { study } = this;
    const recorded = sink.many ? await readRecords(study, row, sink.name) : [];
    recorded.sort((a, b) => naturalOrder(describeKeys(a.keys), describeKeys(b.keys)));
    const items: CellItem[] = [];
    for (const read of recorded.length > 0 ? recorded : [await readRecord(study, row, sink.name, {})]) {
      const [slot, holding] = await readOutputStatus(
        study,
        read,
        { row, sink, keys: read.keys, cardinality: 0, run: this.run },
        false,
      );
      items.push(
        ...cellItems(slot, holding, { ...judgeUnfilled(study, sink, holding), isPlaceholder: sink.many }, false),
      );
    }
    return items;
  }
}
