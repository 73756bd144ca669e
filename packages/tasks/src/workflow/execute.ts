import { mapValues, TaskError, withErrorContext } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import type { Ids, OutputRequest, RawResult, TaskJob, TaskResult } from "../model/action.ts";
import { parsePort } from "../model/parse-inputs.ts";
import type { Signature } from "../model/ports.ts";
import { checkSize, indexCombinations, keyOfValue } from "../model/sweep.ts";
import { type PortValue, portNamed, toPaths } from "../model/values.ts";
import {
  askedAs,
  checkLists,
  describePartInCode,
  type PlannedStep,
  type SplitAxis,
  type WireSource,
  type WorkflowPlan,
} from "./plan.ts";
import {
  combine,
  type JoinedSamples,
  joinWith,
  type KeyedItem,
  keysAt,
  type Position,
  type Sample,
  type SampleResults,
} from "./samples.ts";
import { type StepFailure, summariseSteps, workflowError } from "./summary.ts";

/** What a step rejects with when it, or a step before it, has failed. The failure itself is noted where it happens. */
const BLOCKED = Symbol("blocked");

const outputKey = ({ field, type }: Pick<WireSource, "field" | "type">): string => `${field} as ${type.name}`;

function toKeyedItems(value: PortValue, isList: boolean, keys: readonly Ids[] = []): KeyedItem[] {
  if (value === undefined) return [];
  const items = isList ? [value].flat() : [value];
  return items.map((item, index) => ({ value: item, keys: keys[index] ?? {} }));
}

function itemsFrom({ isUnpacked }: WireSource, items: readonly KeyedItem[] = []): readonly KeyedItem[] {
  return isUnpacked ? toKeyedItems(items[0]?.value, true) : items;
}

/** Whether some other step comes neither before nor after this one. */
function hasStepsBeside({ steps }: WorkflowPlan, step: PlannedStep): boolean {
  const before = new Set([step]);
  for (const one of before) for (const other of one.upstream) before.add(other);
  const after = new Set([step]);
  for (const one of steps) if (one.upstream.some((other) => after.has(other))) after.add(one);
  return steps.some((one) => !before.has(one) && !after.has(one));
}

/** One run that a step's own splits and sweeps make. */
interface SplitRun {
  readonly parent: JoinedSamples;
  readonly position: Position;
  /** The value of each input that is split or swept. */
  readonly chosen: Record<string, PortValue>;
}

/** One run of a workflow. Each sample of each step is a promise that starts once its own inputs are there. */
class WorkflowRun {
  readonly #plan: WorkflowPlan;
  readonly #job: TaskJob;
  readonly #inputs: SampleResults;
  readonly #outputs: Readonly<Record<string, WireSource>>;
  readonly #samples = new Map<PlannedStep, Promise<Sample[]>>();
  /** The positions along each axis, which are known once its step has been expanded. */
  readonly #along = new Map<SplitAxis, Position[]>();
  readonly #started: Promise<unknown>[] = [];
  readonly #results: TaskResult[] = [];
  readonly #failures: StepFailure[] = [];
  readonly #blocked = new Set<PlannedStep>();

  constructor(plan: WorkflowPlan, signature: Signature, job: TaskJob) {
    this.#plan = plan;
    this.#job = job;
    this.#inputs = mapValues(signature.inputs, (port, name) =>
      toKeyedItems(job.inputs[name], port.list, job.inputIds[name]),
    );
    this.#outputs = mapValues(plan.outputs, (source, name) => {
      const wanted = job.wanted[name];
      return wanted?.kind === "fileset" && source.type.kind === "fileset" ? askedAs(source, wanted) : source;
    });
  }

  async run(): Promise<RawResult> {
    for (const step of this.#plan.steps) {
      withErrorContext(describePartInCode(["steps", step.name]), () => checkLists(step, this.#knownLists(step)));
    }
    for (const step of this.#plan.steps) this.#samples.set(step, this.#watch(this.#expand(step), step, new Map()));
    // The list grows as steps are expanded. All are awaited, so that what can finish does, and is cached.
    for (const promise of this.#started) await promise;
    // A time limit is a failure of the steps that it stopped, whose logs are wanted.
    const { signal } = this.#job;
    if (!(signal.reason instanceof TaskError)) signal.throwIfAborted();
    if (this.#failures.length > 0) throw workflowError(this.#plan, this.#failures, this.#blocked);
    const outputs: Record<string, unknown> = {};
    const keys: Record<string, Ids[]> = {};
    for (const [name, source] of Object.entries(this.#outputs)) {
      const samples = source.step && (await this.#samples.get(source.step));
      const items = await this.#read(source, samples?.[0]);
      outputs[name] = toPaths(source.isList ? items.map(({ value }) => value) : items[0]?.value);
      if (source.isList) keys[name] = items.map((item) => item.keys);
    }
    return { outputs, keys, ...summariseSteps(this.#results) };
  }

  /** Records the failure of some work, if it fails. The returned promise rejects only with `BLOCKED`. */
  #watch<T>(work: Promise<T>, step: PlannedStep, position: Position): Promise<T> {
    const watched = work.catch((error: unknown) => {
      if (error === BLOCKED) this.#blocked.add(step);
      else this.#failures.push({ step, keys: keysAt(position), error });
      throw BLOCKED;
    });
    this.#started.push(watched.catch(() => undefined));
    return watched;
  }

  async #read(source: WireSource, sample: Sample | undefined): Promise<readonly KeyedItem[]> {
    if (!source.step) return itemsFrom(source, this.#inputs[source.field]);
    const results = await sample?.results;
    return itemsFrom(source, results?.[outputKey(source)]);
  }

  async #gather(step: PlannedStep, field: string, { from }: JoinedSamples): Promise<KeyedItem[]> {
    const parts = (step.sources[field] ?? []).map((source) => this.#read(source, source.step && from.get(source.step)));
    return (await Promise.all(parts)).flat();
  }

  /** The lists of a step that do not wait for another step. */
  #knownLists(step: PlannedStep): Record<string, readonly unknown[] | undefined> {
    const wired = mapValues(step.sources, (sources) => {
      if (sources.some((source) => source.step)) return undefined;
      return sources.flatMap((source) => itemsFrom(source, this.#inputs[source.field]));
    });
    return { ...wired, ...step.swept };
  }

  /** Every form in which later steps want a step's outputs, and the rest as declared, so that rewiring reruns nothing. */
  #wantedOutputs(step: PlannedStep): Record<string, OutputRequest> {
    const wires = [
      ...this.#plan.steps.flatMap(({ sources }) => Object.values(sources).flat()),
      ...Object.values(this.#outputs),
    ];
    const declared = Object.entries(step.action.signature.outputs)
      .filter(([, port]) => !port.printed)
      .map(([field, port]) => ({ field, type: port.type }));
    const asked = wires.filter((source) => source.step === step).map(({ field, type }) => ({ field, type }));
    const unasked = declared.filter(({ field }) => !asked.some((want) => want.field === field));
    return Object.fromEntries([...asked, ...unasked].map((want) => [outputKey(want), want]));
  }

  /** Starts all the runs of a step, once it is known how many there are. */
  async #expand(step: PlannedStep): Promise<Sample[]> {
    let parents: JoinedSamples[] = [{ position: new Map(), from: new Map() }];
    for (const other of step.upstream) parents = joinWith(parents, other, (await this.#samples.get(other)) ?? []);
    const wants = this.#wantedOutputs(step);
    const splits = await Promise.all(parents.map((parent) => this.#split(step, parent)));
    const runs = splits.flat();
    checkSize(runs.length, "The split");
    const isAlone = runs.length === 1 && !hasStepsBeside(this.#plan, step);
    const samples = runs.map((run) => ({
      position: run.position,
      results: this.#watch(this.#runSample(step, wants, run, isAlone), step, run.position),
    }));
    if (!step.isCombined) return samples;
    const combined = combine(samples, step.axes, this.#along, wants);
    // The failures are recorded already, and a group that no step reads must not be an unhandled rejection.
    for (const { results } of combined) results.catch(() => undefined);
    return combined;
  }

  /** The runs that a step's own splits and sweeps make of one set of inputs. */
  async #split(step: PlannedStep, parent: JoinedSamples): Promise<SplitRun[]> {
    const groups = step.ownAxes.map(({ fields }) => fields);
    const lists: Record<string, readonly KeyedItem[]> = {};
    for (const field of groups.flat()) lists[field] = await this.#listToSplit(step, field, parent);
    const choices = indexCombinations(groups, lists);
    const coordinateAt = ({ fields }: SplitAxis, index: number) => ({
      index,
      keys: Object.fromEntries(fields.flatMap((field) => Object.entries(lists[field]?.[index]?.keys ?? {}))),
    });
    for (const axis of step.ownAxes) {
      const along = this.#along.get(axis) ?? [];
      this.#along.set(axis, along);
      const [firstField = ""] = axis.fields;
      for (const index of (lists[firstField] ?? []).keys()) {
        along.push(new Map(parent.position).set(axis, coordinateAt(axis, index)));
      }
    }
    return choices.map((choice) => {
      const position = new Map(parent.position);
      const chosen: Record<string, PortValue> = {};
      for (const [at, axis] of step.ownAxes.entries()) {
        const index = choice[at] ?? 0;
        for (const field of axis.fields) chosen[field] = lists[field]?.[index]?.value;
        position.set(axis, coordinateAt(axis, index));
      }
      return { parent, position, chosen };
    });
  }

  /** An item keeps the keys that it has. Otherwise its value is its key. */
  async #listToSplit(step: PlannedStep, field: string, parent: JoinedSamples): Promise<KeyedItem[]> {
    const port = portNamed(step.action.signature, "inputs", field);
    const swept = step.swept[field]?.flatMap((value) => toKeyedItems(parsePort(field, port, value), false));
    const name = this.#keyName(step, field);
    const items = swept ?? (await this.#gather(step, field, parent));
    return items.map(({ value, keys }) => {
      if (Object.keys(keys).length > 0) return { value, keys };
      return { value, keys: { [name]: value instanceof FileSet ? value.stem : keyOfValue(value, port) } };
    });
  }

  /** A key is named for its input, with the step in front where several steps vary an input of that name. */
  #keyName(step: PlannedStep, field: string): string {
    const varies = ({ fields }: SplitAxis): boolean => fields.includes(field);
    return this.#plan.steps.some((other) => other !== step && other.ownAxes.some(varies))
      ? `${step.name}_${field}`
      : field;
  }

  async #runSample(
    step: PlannedStep,
    wants: Record<string, OutputRequest>,
    run: SplitRun,
    isAlone: boolean,
  ): Promise<SampleResults> {
    const { parent, position, chosen } = run;
    const { action, resources } = step;
    const inputs: Record<string, unknown> = { ...step.parameters, ...chosen };
    const inputIds: Record<string, Ids[]> = {};
    for (const [field, sources] of Object.entries(step.sources)) {
      if (Object.hasOwn(chosen, field)) continue;
      const items = await this.#gather(step, field, parent);
      const isList = action.signature.inputs[field]?.list || sources.some((source) => source.isList);
      const isUnset = items.length === 0 && sources.every((source) => source.isOptional);
      inputs[field] = isList && !isUnset ? items.map(({ value }) => value) : items[0]?.value;
      if (isList) inputIds[field] = items.map(({ keys }) => keys);
    }
    const indices = Array.from(position.values(), ({ index }) => index);
    const name = [step.name, ...indices].join("/");
    const result = await this.#job.runStep({ action, name, inputs, inputIds, wants, resources, isAlone });
    this.#results.push(result);
    return mapValues(wants, ({ field }, key) =>
      toKeyedItems(result.outputs[key], action.signature.outputs[field]?.list ?? false, result.keys?.[field]),
    );
  }
}

export function executeWorkflow(plan: WorkflowPlan, signature: Signature, job: TaskJob): Promise<RawResult> {
  return new WorkflowRun(plan, signature, job).run();
}
