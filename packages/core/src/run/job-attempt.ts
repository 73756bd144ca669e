import type { Claim, NewFolder } from "@frametree/base";
import { hideSecrets, listed, UsageError } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import type { OpenRun, Runner } from "@frametree/tasks";
import type { Study } from "../definition/study.ts";
import { licencesFor } from "../licences/find.ts";
import { idsRecord } from "../plan/compare-ids.ts";
import type { Job } from "../plan/job.ts";
import { describeJob } from "../plan/job.ts";
import { plannedPlace } from "../plan/output-status.ts";
import type { PlannedJob, PlannedOutput } from "../plan/planned-output.ts";
import type { JobFailure } from "../plan/progress.ts";
import { usesCardinality } from "../plan/recorded-jobs.ts";
import { KEPT_DAYS } from "../records/kept-results.ts";
import type { InputRecord } from "../records/schema.ts";
import { isCostly } from "../records/schema.ts";
import type { Stored } from "../store/contract/items.ts";
import { watchBesideInputs } from "./by-products.ts";
import type { OutputWrite } from "./commit.ts";
import { commit } from "./commit.ts";
import type { DerivePlan } from "./derive-plan.ts";
import { recordFailure } from "./failure.ts";
import type { FetchedInput } from "./job-inputs.ts";
import { fetchInputs, findChangedInputs, inputRecords } from "./job-inputs.ts";
import type { OutputResult } from "./job-result.ts";
import { prepareItems, resultItems } from "./job-result.ts";
import { findObstacles } from "./obstacles.ts";
import { runDetails } from "./provenance.ts";
import { ResultKeeper } from "./result-keeper.ts";
import { taskRequest } from "./task-request.ts";
import { RowCopy } from "./whole-row.ts";

export interface JobContext {
  readonly plan: DerivePlan;
  readonly runner: Runner;
  readonly workDir: string | undefined;
  readonly priority: number;
  readonly signal: AbortSignal;
  readonly newFolder: NewFolder;
  /** Called when the task has ended well, and only its outputs remain to be stored. */
  onTaskEnd(): void;
}

/** How an attempt at a job ended. */
export interface JobEnding {
  readonly failure: JobFailure | undefined;
  /** The inputs that changed while the task ran. */
  readonly changedInputs: readonly Stored[];
  /** Another process believed this one dead and took the job over, so nothing was stored. */
  readonly wasTakenOver: boolean;
  /** The result was one that an earlier run had kept, so the task did not run. */
  readonly wasRestored: boolean;
}

/** A run replaces the outputs that need it, and also those that are done, so that all come from one run. */
function isReplaced({ willBeMade, verdict, facts }: PlannedOutput): boolean {
  return willBeMade || (verdict.state === "done" && !facts.isHandWork);
}

/** One run of a claimed job's task, and the storing of what came of it. */
export class JobAttempt implements JobEnding {
  failure: JobFailure | undefined;
  wasTakenOver = false;
  wasRestored = false;
  readonly #job: Job;
  readonly #claim: Claim;
  readonly #context: JobContext;
  readonly #study: Study;
  readonly #keeper: ResultKeeper;
  readonly #started = new Date().toISOString();
  /** The outputs that are still to be stored. */
  #outputs: readonly PlannedOutput[];
  #inputs: readonly FetchedInput[] = [];
  #changed: readonly FetchedInput[] | undefined;
  #rowCopy: RowCopy | undefined;
  #result: OpenRun | undefined;
  /** What the task made, once it has succeeded. */
  #made: readonly OutputResult[] = [];

  constructor({ job, plannedOutputs }: PlannedJob, claim: Claim, context: JobContext) {
    this.#job = job;
    this.#claim = claim;
    this.#context = context;
    this.#study = context.plan.study;
    this.#keeper = new ResultKeeper(context.plan.planner, job, context.workDir);
    this.#outputs = plannedOutputs.filter(isReplaced);
  }

  get changedInputs(): Stored[] {
    return (this.#changed ?? []).map(({ binding }) => binding.item.stored).filter((stored) => stored !== undefined);
  }

  /** Takes the result that an earlier run kept, if it still holds, and otherwise runs the task. */
  async obtainResults(): Promise<void> {
    const { plan } = this.#context;
    const job = this.#job;
    await this.#study.store.checkRowWritable?.(job.row);
    this.#inputs = await fetchInputs(this.#study.store, job);
    plan.planner.recipes.checkCanRun(job);
    for (const output of this.#outputs) await this.#checkCanBeStored(output);

    const isRerun = this.#outputs.some((output) => plan.isRerun(output));
    if (isRerun) this.#keeper.drop();
    const restored = isRerun ? undefined : await this.#keeper.restore(this.#outputs, inputRecords(this.#inputs));
    this.wasRestored = restored !== undefined;
    this.#made = restored ?? (await this.#runTask());
    this.#context.onTaskEnd();
  }

  /** Stores the task's outputs with their records. If hand work is in the way of some, it throws after storing the rest. */
  async commit(): Promise<void> {
    this.#changed = await findChangedInputs(this.#context.plan.planner, this.#inputs);
    const rowChanges = this.#claim.isHeld() ? await this.#rowCopy?.storeChanges() : undefined;
    const inputs = inputRecords(this.#inputs, this.#changed);
    // Hashing may take long, and so may storing. The second time, the checksums are noted too.
    await this.#setAsideIfCostly();
    const writes: OutputWrite[] = [];
    for (const made of this.#made) writes.push(await this.#prepareWrite(made, inputs, rowChanges));
    await this.#setAsideIfCostly();

    this.wasTakenOver = !this.#claim.isHeld();
    const refusals = this.wasTakenOver ? undefined : await commit(this.#study, writes);
    if (refusals?.size) {
      const refused = [...refusals.keys()].map(({ ref }) => ref);
      this.#outputs = this.#outputs.filter(({ ref }) => refused.includes(ref));
      throw new UsageError([...refusals.values()].join("; "));
    }
    this.#made = [];
    if (!this.wasTakenOver) this.#keeper.drop();
    if (this.wasRestored)
      this.#study.warn(`Stored the kept outputs of ${describeJob(this.#job)}, without running it again.`);
    await this.#result?.close();
  }

  async recordFailure(error: unknown): Promise<void> {
    const { plan, signal } = this.#context;
    let isKept = false;
    try {
      isKept = await this.#keepResults();
    } finally {
      // A workflow's steps stay in the cache only if the next run will need them.
      await this.#result?.close(isKept ? undefined : error);
    }
    signal.throwIfAborted();
    // A task that fails may have harmed its input too. An input that cannot be read must not hide the failure.
    this.#changed ??= await findChangedInputs(plan.planner, this.#inputs).catch(() => []);
    this.wasTakenOver = !this.#claim.isHeld();
    if (this.wasTakenOver) return;
    if (!this.#result) this.#outputs = await plan.planner.recipes.afterRun(this.#job, this.#outputs);
    this.failure = await recordFailure(plan.planner, this.#job, this.#outputs, inputRecords(this.#inputs), error);
  }

  /** Lets the store drop the inputs from its cache. */
  releaseInputs(): void {
    for (const { value } of this.#inputs) {
      if (value instanceof FileSet) this.#study.store.releaseFileset?.(value);
    }
  }

  /** Refuses before the task runs what would be refused after it. */
  async #checkCanBeStored(output: PlannedOutput): Promise<void> {
    const { ref, target, wire } = output;
    const place = plannedPlace(this.#study, target, wire.port.list);
    if (place instanceof UsageError) throw place;
    this.#study.store.checkWritable?.(place);
    const isForced = this.#context.plan.isForced(output);
    const { refusal } = await findObstacles(this.#study, ref, wire.column.datatype, [place], isForced);
    if (refusal !== undefined) throw new UsageError(refusal);
  }

  async #runTask(): Promise<OutputResult[]> {
    const { plan, runner, priority, newFolder } = this.#context;
    const study = this.#study;
    const job = this.#job;
    const { task, rowInput } = job.pipeline;
    const wires = this.#outputs.map(({ wire }) => wire);
    const request = taskRequest(job, this.#inputs, wires);
    const inputs: Record<string, unknown> = { ...(await licencesFor(study, job.pipeline)), ...request.inputs };
    if (rowInput !== undefined) {
      this.#rowCopy = await RowCopy.of(study.store, job.row, newFolder(), this.#context.signal);
      inputs[rowInput] = this.#rowCopy.folder;
    }
    const name = [study.store.address, study.name, describeJob(job)].join(" ");
    const force =
      rowInput !== undefined || this.#outputs.some((output) => plan.isForced(output) || plan.isRerun(output));
    const findByProducts = watchBesideInputs(study.store.root, this.#inputs);
    const result = await runner
      .start(task, { ...request, inputs, name, force, priority })
      .finally(() => this.#warnOfByProducts(findByProducts()));
    this.#result = result;
    this.#outputs = await plan.planner.recipes.afterRun(job, this.#outputs);
    return this.#outputs.map((output) => this.#describeResult(output, result));
  }

  #warnOfByProducts(paths: readonly string[]): void {
    if (paths.length === 0) return;
    this.#study.warn(
      `The primary data gained or changed ${listed(paths, 20)} while ${describeJob(this.#job)} ran; if the task writes beside its input, move those files away and declare that input with modify.`,
    );
  }

  #describeResult(output: PlannedOutput, result: OpenRun): OutputResult {
    const { recipe } = output;
    const { plan } = this.#context;
    const { pipeline } = this.#job;
    const made = {
      pipeline: pipeline.name,
      task: hideSecrets(String(pipeline.task)),
      recipe,
      inputs: inputRecords(this.#inputs),
      idsRead: idsRecord(this.#job, result.idsRead),
      command: result.command,
      converters: result.converters.length > 0 ? result.converters : undefined,
      usage: result.usage && { ...result.usage },
      ...runDetails(plan.planner.run, this.#started, result.software),
    };
    return { output, made, items: resultItems(output, result) };
  }

  async #prepareWrite(
    result: OutputResult,
    inputs: InputRecord[],
    rowChanges: string[] | undefined,
  ): Promise<OutputWrite> {
    const { plan, newFolder } = this.#context;
    const { ref, target, wire } = result.output;
    const outputs = await prepareItems(this.#study, result, newFolder);
    const cardinality = usesCardinality(wire) ? target.cardinality : undefined;
    const made = { ...result.made, inputs, cardinality, changed: rowChanges };
    return { ref, target, outputs, made, force: plan.isForced(result.output) };
  }

  /** A task that takes its whole row always runs, and one whose input changed under it made something unknown. */
  #isWorthKeeping(): boolean {
    return this.#job.pipeline.rowInput === undefined && !this.#changed?.length && this.#claim.isHeld();
  }

  async #setAsideIfCostly(): Promise<void> {
    // The cache holds the results of a workflow's steps until its outputs are stored.
    const isWorkflow = this.#job.pipeline.task.action.steps !== undefined;
    if (isWorkflow || !this.#made.some(({ made }) => isCostly(made)) || !this.#isWorthKeeping()) return;
    await this.#keeper.setAside(this.#made);
  }

  /** Keeps what a task that succeeded has made: for the next run, or else, returning false, for the user. */
  async #keepResults(): Promise<boolean> {
    if (this.#made.length === 0) return false;
    const subject = `The outputs of ${describeJob(this.#job)}`;
    const kept = this.#isWorthKeeping() ? await this.#keeper.keep(this.#made) : undefined;
    if (kept !== undefined) {
      const remedy = `a derive within ${KEPT_DAYS} days stores them without running the task again`;
      this.#study.warn(`${subject} are kept in ${kept}; ${remedy}.`);
      return true;
    }
    const folder = this.#keeper.folder ?? (await this.#result?.keepFiles());
    if (folder !== undefined) this.#study.warn(`${subject} were not stored; its files are in ${folder}.`);
    return false;
  }
}
