import { withErrorContext } from "@frametree/base";
import { FileSet } from "@frametree/formats";
import type { Ids, Job, Outcome } from "../action.ts";
import { plain } from "../function/call.ts";
import { mapValues, type Signature } from "../ports.ts";
import type { Product } from "../run/attempt.ts";
import { parsePort } from "../run/inputs.ts";
import type { Want } from "../run/outputs.ts";
import { checkSize, choicesOf, keyOfValue } from "../sweep.ts";
import { type PortValue, portNamed } from "../values.ts";
import { type Axis, askedAs, checkLists, type Plan, type PlannedStep, placeInCode, type Source } from "./plan.ts";
import {
  combine,
  type Item,
  type Joined,
  joinWith,
  keysAt,
  type Position,
  type Results,
  type Sample,
} from "./samples.ts";
import { type Failure, failureOf, summaryOf } from "./summary.ts";

/** What a step rejects with when it, or a step before it, has failed. The failure itself is noted where it happens. */
const BLOCKED = Symbol("blocked");

const wantKey = ({ field, type }: Pick<Source, "field" | "type">): string => `${field} as ${type.name}`;

function itemsOf(value: PortValue, isList: boolean, keys: readonly Ids[] = []): Item[] {
  const items = value === undefined ? [] : isList ? [value].flat() : [value];
  return items.map((item, index) => ({ value: item, keys: keys[index] ?? {} }));
}

function itemsFrom({ isOpenedOut }: Source, items: readonly Item[] = []): readonly Item[] {
  return isOpenedOut ? itemsOf(items[0]?.value, true) : items;
}

/** One run of a workflow. Each sample of each step is a promise that starts once its own inputs are there. */
class Execution {
  readonly #plan: Plan;
  readonly #job: Job;
  readonly #inputs: Results;
  readonly #outputs: Readonly<Record<string, Source>>;
  readonly #samples = new Map<PlannedStep, Promise<Sample[]>>();
  /** The positions along each axis, which are known once its step has been expanded. */
  readonly #along = new Map<Axis, Position[]>();
  readonly #started: Promise<unknown>[] = [];
  readonly #products: Product[] = [];
  readonly #failures: Failure[] = [];
  readonly #blocked = new Set<PlannedStep>();

  constructor(plan: Plan, signature: Signature, job: Job) {
    this.#plan = plan;
    this.#job = job;
    this.#inputs = mapValues(signature.inputs, (port, name) =>
      itemsOf(job.inputs[name], port.list, job.inputIds[name]),
    );
    this.#outputs = mapValues(plan.outputs, (source, name) => {
      const wanted = job.wanted[name];
      return wanted?.kind === "fileset" && source.type.kind === "fileset" ? askedAs(source, wanted) : source;
    });
  }

  async run(): Promise<Outcome> {
    for (const step of this.#plan.steps)
      withErrorContext(placeInCode(["steps", step.name]), () => checkLists(step, this.#knownLists(step)));
    for (const step of this.#plan.steps) this.#samples.set(step, this.#watch(this.#expand(step), step, new Map()));
    // The list grows as steps are expanded. All are awaited, so that what can finish does, and is cached.
    for (const promise of this.#started) await promise;
    this.#job.signal.throwIfAborted();
    if (this.#failures.length > 0) throw failureOf(this.#plan, this.#failures, this.#blocked);
    const outputs: Record<string, unknown> = {};
    const keys: Record<string, Ids[]> = {};
    for (const [name, source] of Object.entries(this.#outputs)) {
      const [sample] = (source.step && (await this.#samples.get(source.step))) ?? [];
      const items = await this.#read(source, sample);
      outputs[name] = plain(source.isList ? items.map(({ value }) => value) : items[0]?.value);
      if (source.isList) keys[name] = items.map((item) => item.keys);
    }
    return { outputs, keys, ...summaryOf(this.#products) };
  }

  /** Notes how a piece of work fails, and gives it back rejecting with nothing but `BLOCKED`. */
  #watch<T>(work: Promise<T>, step: PlannedStep, position: Position): Promise<T> {
    const watched = work.catch((error: unknown) => {
      if (error === BLOCKED) this.#blocked.add(step);
      else this.#failures.push({ step, keys: keysAt(position), error });
      throw BLOCKED;
    });
    this.#started.push(watched.catch(() => undefined));
    return watched;
  }

  async #read(source: Source, sample: Sample | undefined): Promise<readonly Item[]> {
    return itemsFrom(source, source.step ? (await sample?.results)?.[wantKey(source)] : this.#inputs[source.field]);
  }

  async #gather(step: PlannedStep, field: string, { from }: Joined): Promise<Item[]> {
    const parts = (step.sources[field] ?? []).map((source) => this.#read(source, source.step && from.get(source.step)));
    return (await Promise.all(parts)).flat();
  }

  /** The lists of a step that do not wait for another step. */
  #knownLists(step: PlannedStep): Record<string, readonly unknown[] | undefined> {
    const wired = mapValues(step.sources, (sources) =>
      sources.some((source) => source.step)
        ? undefined
        : sources.flatMap((source) => itemsFrom(source, this.#inputs[source.field])),
    );
    return { ...wired, ...step.swept };
  }

  /** Every form in which later steps want a step's outputs, and the rest as declared, so that rewiring reruns nothing. */
  #wantsOf(step: PlannedStep): Record<string, Want> {
    const wires = [
      ...this.#plan.steps.flatMap(({ sources }) => Object.values(sources).flat()),
      ...Object.values(this.#outputs),
    ];
    const declared = Object.entries(step.action.signature.outputs).flatMap(([field, port]) =>
      port.printed ? [] : [{ field, type: port.type }],
    );
    const asked = wires.filter((source) => source.step === step).map(({ field, type }) => ({ field, type }));
    const unasked = declared.filter(({ field }) => !asked.some((want) => want.field === field));
    return Object.fromEntries([...asked, ...unasked].map((want) => [wantKey(want), want]));
  }

  async #expand(step: PlannedStep): Promise<Sample[]> {
    let parents: Joined[] = [{ position: new Map(), from: new Map() }];
    for (const other of step.upstream) parents = joinWith(parents, other, (await this.#samples.get(other)) ?? []);
    const wants = this.#wantsOf(step);
    const splits = await Promise.all(parents.map((parent) => this.#split(step, parent)));
    checkSize(
      splits.reduce((size, { length }) => size + length, 0),
      "The split",
    );
    const samples = splits.flat().map(({ parent, position, chosen }) => ({
      position,
      results: this.#watch(this.#runSample(step, wants, parent, position, chosen), step, position),
    }));
    if (!step.isCombined) return samples;
    const combined = combine(samples, step.axes, this.#along, wants);
    for (const { results } of combined) results.catch(() => undefined);
    return combined;
  }

  /** The runs that a step's own splits and sweeps make of one set of inputs. */
  async #split(
    step: PlannedStep,
    parent: Joined,
  ): Promise<{ parent: Joined; position: Position; chosen: Record<string, PortValue> }[]> {
    const lists: Record<string, readonly Item[]> = {};
    for (const field of step.own.flatMap(({ fields }) => fields))
      lists[field] = await this.#listToSplit(step, field, parent);
    const choices = choicesOf(
      step.own.map(({ fields }) => fields),
      lists,
    );
    const placeAt = ({ fields }: Axis, index: number) => ({
      index,
      keys: Object.fromEntries(fields.flatMap((field) => Object.entries(lists[field]?.[index]?.keys ?? {}))),
    });
    for (const axis of step.own) {
      const along = this.#along.get(axis) ?? [];
      this.#along.set(axis, along);
      for (const index of lists[axis.fields[0] ?? ""]?.keys() ?? [])
        along.push(new Map(parent.position).set(axis, placeAt(axis, index)));
    }
    return choices.map((choice) => {
      const position = new Map(parent.position);
      const chosen: Record<string, PortValue> = {};
      for (const [at, axis] of step.own.entries()) {
        const index = choice[at] ?? 0;
        for (const field of axis.fields) chosen[field] = lists[field]?.[index]?.value;
        position.set(axis, placeAt(axis, index));
      }
      return { parent, position, chosen };
    });
  }

  /** An item keeps the keys that it has. Otherwise its value is its key. */
  async #listToSplit(step: PlannedStep, field: string, parent: Joined): Promise<Item[]> {
    const port = portNamed(step.action.signature, "inputs", field);
    const swept = step.swept[field]?.flatMap((value) => itemsOf(parsePort(field, port, value), false));
    const name = this.#keyName(step, field);
    return (swept ?? (await this.#gather(step, field, parent))).map(({ value, keys }) => {
      if (Object.keys(keys).length > 0) return { value, keys };
      return { value, keys: { [name]: value instanceof FileSet ? value.stem : keyOfValue(value, port) } };
    });
  }

  /** A key is named for its input, with the step in front where several steps vary an input of that name. */
  #keyName(step: PlannedStep, field: string): string {
    const varies = ({ fields }: Axis): boolean => fields.includes(field);
    return this.#plan.steps.some((other) => other !== step && other.own.some(varies)) ? `${step.name}_${field}` : field;
  }

  async #runSample(
    step: PlannedStep,
    wants: Record<string, Want>,
    parent: Joined,
    position: Position,
    chosen: Record<string, unknown>,
  ): Promise<Results> {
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
    const name = [step.name, ...[...position.values()].map(({ index }) => index)].join("/");
    const product = await this.#job.step({ action, name, inputs, inputIds, wants, resources });
    this.#products.push(product);
    return mapValues(wants, ({ field }, key) =>
      itemsOf(product.outputs[key], action.signature.outputs[field]?.list ?? false, product.keys?.[field]),
    );
  }
}

export function executeWorkflow(plan: Plan, signature: Signature, job: Job): Promise<Outcome> {
  return new Execution(plan, signature, job).run();
}
