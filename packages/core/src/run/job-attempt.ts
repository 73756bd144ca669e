import type { Claim, NewFolder } from "@frametree/base";
import { hideSecrets, mapConcurrently, UsageError } from "@frametree/base";
import type { Value } from "@frametree/formats";
import { FileSet } from "@frametree/formats";
import type { OpenRun, Runner } from "@frametree/tasks";
import type { Study } from "../definition/study.ts";
import { licencesFor } from "../licences/find.ts";
import type { Job } from "../plan/job.ts";
import { describeJob } from "../plan/job.ts";
import { plannedPlace } from "../plan/output-status.ts";
import type { PlannedJob, PlannedOutput } from "../plan/planned-output.ts";
import type { JobFailure } from "../plan/progress.ts";
import { usesCardinality } from "../plan/recorded-jobs.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Stored } from "../store/contract/items.ts";
import type { OutputWrite } from "./commit.ts";
import { commit } from "./commit.ts";
import type { DerivePlan } from "./derive-plan.ts";
import { recordFailure } from "./failure.ts";
import type { FetchedInput } from "./job-inputs.ts";
import { fetchInputs, findChangedInputs, inputRecords } from "./job-inputs.ts";
import { findObstacles } from "./obstacles.ts";
import type { PreparedOutput } from "./prepare-output.ts";
import { prepareOutput } from "./prepare-output.ts";
import { runDetails } from "./provenance.ts";
import { taskRequest } from "./task-request.ts";
import { RowCopy } from "./whole-row.ts";

export interface JobContext {
  readonly plan: DerivePlan;
  readonly runner: Runner;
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
}

/** A run replaces the outputs that need it, and also those that are done, so that all come from one run. */
function isReplaced({ willBeMade, verdict, facts }: PlannedOutput): boolean {
  return willBeMade || (verdict.state === "done" && !facts.isHandWork);
}

/** One run of a claimed job's task, and the storing of what came of it. */
export class JobAttempt implements JobEnding {
  failure: JobFailure | undefined;
  wasTakenOver = false;
  readonly #job: Job;
  readonly #claim: Claim;
  readonly #context: JobContext;
  readonly #study: Study;
  readonly #started = new Date().toISOString();
  /** The outputs that are still to be stored. */
  #outputs: readonly PlannedOutput[];
  #inputs: readonly FetchedInput[] = [];
  #changed: readonly FetchedInput[] | undefined;
  #rowCopy: RowCopy | undefined;
  #result: OpenRun | undefined;

  constructor({ job, plannedOutputs }: PlannedJob, claim: Claim, context: JobContext) {
    this.#job = job;
    this.#claim = claim;
    this.#context = context;
    this.#study = context.plan.study;
    this.#outputs = plannedOutputs.filter(isReplaced);
  }

  get changedInputs(): Stored[] {
    return (this.#changed ?? []).map(({ binding }) => binding.item.stored).filter((stored) => stored !== undefined);
  }

  async runTask(): Promise<OpenRun> {
    const { plan, runner, priority, newFolder } = this.#context;
    const study = this.#study;
    const job = this.#job;
    const { task, rowInput } = job.pipeline;
    this.#inputs = await fetchInputs(study.store, job);
    plan.planner.recipes.checkCanRun(job);
    for (const output of this.#outputs) await this.#checkCanBeStored(output);

    const wires = this.#outputs.map(({ wire }) => wire);
    const request = taskRequest(job, this.#inputs, wires);
    const inputs: Record<string, unknown> = { ...(await licencesFor(study, job.pipeline)), ...request.inputs };
    if (rowInput !== undefined) {
      this.#rowCopy = await RowCopy.of(study.store, job.row, newFolder(), this.#context.signal);
      inputs[rowInput] = this.#rowCopy.folder;
    }
    const name = [study.store.address, study.name, describeJob(job)].join(" ");
    const force = rowInput !== undefined || this.#outputs.some((output) => plan.isForced(output));
    this.#result = await runner.start(task, { ...request, inputs, name, force, priority });
    this.#outputs = await plan.planner.recipes.afterRun(job, this.#outputs);
    this.#context.onTaskEnd();
    return this.#result;
  }

  /** Stores the task's outputs with their records. If hand work is in the way of some, it throws after storing the rest. */
  async commit(result: OpenRun): Promise<void> {
    this.#changed = await findChangedInputs(this.#context.plan.planner, this.#inputs);
    const rowChanges = this.#claim.isHeld() ? await this.#rowCopy?.storeChanges() : undefined;
    const inputs = inputRecords(this.#inputs, this.#changed);
    const writes: OutputWrite[] = [];
    for (const output of this.#outputs) writes.push(await this.#prepareWrite(output, result, inputs, rowChanges));

    this.wasTakenOver = !this.#claim.isHeld();
    const refusals = this.wasTakenOver ? undefined : await commit(this.#study, writes);
    await result.close();
    if (!refusals?.size) return;
    const refused = [...refusals.keys()].map(({ ref }) => ref);
    this.#outputs = this.#outputs.filter(({ ref }) => refused.includes(ref));
    throw new UsageError([...refusals.values()].join("; "));
  }

  async recordFailure(error: unknown): Promise<void> {
    const { plan, signal } = this.#context;
    await this.#result?.close(error);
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

  async #prepareWrite(
    output: PlannedOutput,
    result: OpenRun,
    inputs: InputRecord[],
    rowChanges: string[] | undefined,
  ): Promise<OutputWrite> {
    const { ref, target, recipe, wire } = output;
    const { plan } = this.#context;
    const { pipeline } = this.#job;
    const outputs = await this.#prepareValues(output, result);
    const made = {
      pipeline: pipeline.name,
      task: hideSecrets(String(pipeline.task)),
      recipe,
      inputs,
      cardinality: usesCardinality(wire) ? target.cardinality : undefined,
      changed: rowChanges,
      command: result.command,
      converters: result.converters.length > 0 ? result.converters : undefined,
      usage: result.usage && { ...result.usage },
      ...runDetails(plan.planner.run, this.#started, result.software),
    };
    return { ref, target, outputs, made, force: plan.isForced(output) };
  }

  /** One for each item of a list, and none for an optional output that the task did not give. */
  async #prepareValues({ wire, target }: PlannedOutput, result: OpenRun): Promise<PreparedOutput[]> {
    const prepare = (value: Value, index?: number): Promise<PreparedOutput> => {
      const isScratch = value instanceof FileSet && value.paths.every(result.owns);
      return prepareOutput(this.#study, target, value, { index, isScratch, newFolder: this.#context.newFolder });
    };
    const given = result.outputs[wire.field];
    // An array field is an array too, but is one value.
    const isList = (value: typeof given): value is Value[] => wire.port.list && Array.isArray(value);
    if (isList(given)) return mapConcurrently([...given.entries()], 1, ([index, value]) => prepare(value, index));
    return given === undefined ? [] : [await prepare(given)];
  }
}
