import { isRecord, mapValues, UsageError, withErrorContext } from "@frametree/base";
import {
  type Datatype,
  datatypeNamed,
  type FieldType,
  type FileSet,
  type Format,
  parseWith,
  type ValueOf,
} from "@frametree/formats";
import * as z from "zod";
import { captureOrigin } from "../function/origin.ts";
import type { DatatypeOf, Omissible, Shaped } from "../model/port-types.ts";
import type { DatatypeLookup } from "../model/ports.ts";
import { type ListOf, type Ports, parsePorts } from "../model/ports.ts";
import type { Range } from "../model/sweep.ts";
import { toPaths } from "../model/values.ts";
import { resolveWatched } from "../model/watch.ts";
import { type Credits, creditsShape, type Wiring, wiringSchema } from "../model/workflow-spec.ts";
import { Task } from "../run/task.ts";
import { canonicalWiring } from "./parameters.ts";
import type { StepDefinition } from "./parts.ts";
import { describePartInCode } from "./plan.ts";
import { WorkflowAction } from "./workflow.ts";

/** A value that a workflow will have when it runs: one of its inputs, or an output of a step. */
export class Wire<D extends Datatype = Datatype, IsList extends boolean = boolean> {
  /** Carries the types. It has no value. */
  declare readonly carries?: { readonly type: D; readonly isList: IsList };
  /** @internal */
  readonly source: string;
  /** @internal */
  readonly type: Datatype | undefined;

  /** @internal */
  constructor(source: string, type?: Datatype) {
    this.source = source;
    this.type = type;
  }

  /** The same value in another datatype: parsed, if it is printed text, or else converted. */
  as<T extends Datatype>(type: T): Wire<T, IsList> {
    return new Wire(this.source, type);
  }
}

/** An input that takes one value at a time. */
export class Each<Over = unknown> {
  readonly over: Over;

  constructor(over: Over) {
    this.over = over;
  }
}

/** Runs a step once for each item of a wire, of an array of values, or of a range. */
export function each<const Over extends Wire | readonly unknown[] | Range>(over: Over): Each<Over> {
  return new Each(over);
}

type IsList<P> = Shaped<P, 0> extends 0 ? false : true;
type Wires<P extends Ports, Combined extends boolean = false> = string extends keyof P
  ? Readonly<Record<string, Wire<never, never>>>
  : { readonly [K in keyof P]: Wire<DatatypeOf<P[K]>, Combined extends true ? true : IsList<P[K]>> };

/** Any file may be wired to a file input, as whether it converts is known only when the workflow is defined. */
type Like<D> = D extends Format ? Format : D extends Datatype ? D : never;
type Constant<D> = D extends Format ? FileSet | string : ValueOf<D>;
type ListWire<D> =
  | Wire<Like<D>, true>
  | (D extends FieldType<infer V extends string | number | boolean> ? Wire<FieldType<V[]>, false> : never);
type OneItem<D> =
  | Wire<Like<D>, false>
  | Constant<D>
  | (D extends FieldType<(infer V extends string | number | boolean)[]> ? Wire<FieldType<V>, true> : never);
type Several<D> = ListWire<D> | readonly Wire<Like<D>>[] | readonly Constant<D>[];
type StepInput<P, D = DatatypeOf<P>> =
  IsList<P> extends true
    ? Several<D> | Wire<Like<D>, false>
    : OneItem<D> | Each<Several<D> | (number extends Constant<D> ? Range : never)>;

/** `undefined` is allowed only so that the outputs of an untyped task can be used. It is refused when it is given. */
type StepInputs<I extends Ports> = string extends keyof I
  ? Readonly<Record<string, unknown>>
  : { readonly [K in Exclude<keyof I, Omissible<I>>]: StepInput<I[K]> | undefined } & {
      readonly [K in Omissible<I>]?: StepInput<I[K]>;
    };

/** How a step pairs and combines its splits, and what it needs to run. */
export type StepOptions = Pick<Wiring, "pairs" | "combine" | "resources">;

/** Adds a step to a workflow, and returns its outputs. With `combine` they are lists. */
export type AddStep = <I extends Ports, O extends Ports, const Options extends StepOptions = Record<never, never>>(
  name: string,
  task: Task<I, O>,
  inputs: StepInputs<NoInfer<I>>,
  options?: Options,
) => Wires<O, Options extends { readonly combine: true | readonly string[] } ? true : false>;

type PortOfWire<W> =
  NonNullable<W> extends Wire<infer D, infer L>
    ? [D] extends [never]
      ? string
      : [L] extends [never]
        ? D | ListOf<D>
        : L extends true
          ? ListOf<D>
          : D
    : never;

/** What `defineWorkflow` takes. */
export interface WorkflowDefinition<I extends Ports, O> extends Credits {
  readonly inputs: I;
  /** Adds the steps, and returns the workflow's outputs. It is called once, and sees wires rather than values. */
  steps(inputs: Wires<NoInfer<I>>, step: AddStep): O;
}

const optionsSchema = z.lazy(() =>
  z.strictObject({
    inputs: z.custom(isRecord, "give a mapping of names to datatypes"),
    steps: z.custom((steps) => typeof steps === "function", "give a function"),
    ...creditsShape(),
  }),
);

/** Sorts what a step is given into the keys that a YAML step has. */
function buildWiring(given: Readonly<Record<string, unknown>>, options: StepOptions): Wiring {
  const inputs: Record<string, unknown> = {};
  const parameters: Record<string, unknown> = {};
  const sweep: Record<string, unknown> = {};
  const split: string[] = [];
  for (const [field, argument] of Object.entries(given)) {
    if (argument === undefined) {
      throw new UsageError(`The input "${field}" is undefined; check the name of the output that it is wired to.`);
    }
    const isEach = argument instanceof Each;
    const value = isEach ? argument.over : argument;
    const items = [value].flat();
    const sources = items.filter((item) => item instanceof Wire).map(({ source }) => source);
    if (sources.length === 0) {
      if (isEach) sweep[field] = toPaths(value);
      else parameters[field] = toPaths(value);
      continue;
    }
    if (sources.length < items.length) {
      throw new UsageError(`The input "${field}" mixes wires and values; give only one kind.`);
    }
    inputs[field] = Array.isArray(value) ? sources : sources[0];
    if (isEach) split.push(field);
  }
  const parts = Object.entries({ inputs, parameters, split, sweep }).filter(([, part]) => Object.keys(part).length > 0);
  return parseWith(wiringSchema, { ...Object.fromEntries(parts), ...options }, "Its options");
}

/**
 * A task made of other tasks. Its wiring is checked at once.
 *
 * @example
 * defineWorkflow({
 *   inputs: { image: NiftiGz },
 *   steps({ image }, step) {
 *     const { brain } = step("strip", bet, { image, frac: each([0.3, 0.5]) });
 *     return { volumes: step("measure", volume, { image: brain }, { combine: true }).volume };
 *   },
 * });
 */
export function defineWorkflow<const I extends Ports, O extends Readonly<Record<string, Wire | undefined>>>(
  options: WorkflowDefinition<I, O>,
): Task<I, { readonly [K in keyof O]: PortOfWire<O[K]> }> {
  const { inputs: _inputs, steps: _steps, ...credits } = parseWith(optionsSchema, options, "The workflow");
  const { folder } = captureOrigin(defineWorkflow);
  const inputs = parsePorts(options.inputs, folder);
  const steps: Record<string, StepDefinition> = {};
  const step = (
    name: string,
    task: unknown,
    given: Readonly<Record<string, unknown>>,
    stepOptions: StepOptions = {},
  ): object =>
    withErrorContext(describePartInCode(["steps", name]), () => {
      if (Object.hasOwn(steps, name)) throw new UsageError("There are two of that name; rename one.");
      if (!(task instanceof Task)) {
        throw new UsageError("It has no task; give one made by defineTask, shell or defineWorkflow.");
      }
      const wiring = canonicalWiring(buildWiring(given, stepOptions), task.action, () => folder);
      steps[name] = { ...wiring, action: task.action };
      return mapValues(task.signature.outputs, (_, field) => new Wire(`${name}.${field}`));
    });
  // The wires are made from the same ports as their types.
  const untyped: { steps(inputs: object, step: unknown): Readonly<Record<string, unknown>> | undefined } = options;
  const inputWires = mapValues(inputs, (_, name) => new Wire(name));
  const outputWires = untyped.steps(inputWires, step) ?? {};
  const known = new Map<string, Datatype>();
  const outputs = mapValues(outputWires, (wire, name) => {
    if (!(wire instanceof Wire)) {
      throw new UsageError(`${describePartInCode(["outputs", name])} is not a wire; return an output of a step.`);
    }
    if (!wire.type) return { from: wire.source };
    known.set(wire.type.name, wire.type);
    return { from: wire.source, type: wire.type.name };
  });
  const lookup: DatatypeLookup = (name) => known.get(name) ?? datatypeNamed(name);
  return new Task(new WorkflowAction({ credits: resolveWatched(credits, folder), inputs, steps, outputs }, lookup));
}
