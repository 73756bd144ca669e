import { type JsonValue, listed, UsageError, unknownName, withErrorContext } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import type { Action } from "../action.ts";
import type { Resources } from "../details.ts";
import { type Lookup, mapValues, type Port, portOf } from "../ports.ts";
import { checkGiven } from "../run/inputs.ts";
import { checkSize, groupsOf, lengthOf, sweptValues } from "../sweep.ts";
import { portNamed } from "../values.ts";
import { connectInput, connectOutput, narrowing } from "../wiring.ts";
import type { OutputWiring, StepDefinition, WorkflowParts } from "./spec.ts";

/** Inputs of one step that vary together. Every later step that depends on it varies with them, until they are combined. */
export interface Axis {
  readonly step: string;
  readonly fields: readonly string[];
}

/** Where a value comes from: a step's output, or without a step, an input of the workflow. */
export interface Source {
  readonly step: PlannedStep | undefined;
  readonly field: string;
  /** The datatype in which the step is asked for it. */
  readonly type: Datatype;
  readonly isList: boolean;
  readonly isOptional: boolean;
  /** It is one array field, whose values are taken as the items of a list. */
  readonly isOpenedOut?: boolean;
}

export interface PlannedStep {
  readonly name: string;
  readonly action: Action;
  readonly sources: Readonly<Record<string, readonly Source[]>>;
  readonly parameters: Readonly<Record<string, JsonValue>>;
  readonly swept: Readonly<Record<string, readonly JsonValue[]>>;
  readonly upstream: readonly PlannedStep[];
  /** Its own splits and sweeps. */
  readonly own: readonly Axis[];
  /** The axes along which its results still vary after combining. */
  readonly axes: readonly Axis[];
  readonly isCombined: boolean;
  readonly resources: Resources | undefined;
}

export interface Plan {
  /** Each after those that it needs. */
  readonly steps: readonly PlannedStep[];
  readonly outputs: Readonly<Record<string, Source & { readonly port: Port }>>;
}

/** Names the part of a workflow at a path such as `["steps", "mask"]`, for an error. */
export type PlaceOf = (path: readonly [part: "steps" | "outputs", name: string]) => string;

export const placeInCode: PlaceOf = ([part, name]) => `The ${part.slice(0, -1)} "${name}"`;

const namesOf = (axes: readonly Axis[]): string[] =>
  axes.flatMap(({ step, fields }) => fields.map((field) => `${step}.${field}`));

/** The source as a step should deliver it to someone who wants `to`. Other conversions are left to the receiver. */
export function askedAs(source: Source, to: Datatype): Source {
  const port = source.step?.action.signature.outputs[source.field];
  const isNarrower =
    source.type.kind === "fileset" && to.kind === "fileset" && narrowing(source.type, to) !== undefined;
  return port?.printed || (port && isNarrower) ? { ...source, type: to } : source;
}

function checkTypes({ step, field, type }: Source, to: Datatype): void {
  if (step) connectOutput(step.action, field, to);
  else connectInput(type, to);
}

const elementOf = (type: Datatype): Datatype | undefined => (type.kind === "field" ? type.element : undefined);

/** Checks a wire, where a list and an array field may stand for each other. */
function connected(source: Source, port: Port, isSplit: boolean, wire: string): Source {
  const takesItems = port.list || isSplit;
  const fromItem = takesItems && !source.isList && !elementOf(port.type) ? elementOf(source.type) : undefined;
  if (fromItem) {
    connectInput(fromItem, port.type);
    return { ...source, isList: true, isOpenedOut: true };
  }
  const to = source.isList && !takesItems ? elementOf(port.type) : port.type;
  if (!to) throw new UsageError(`It takes one item, but "${wire}" is a list; add it to "split".`);
  if (isSplit && !source.isList)
    throw new UsageError(`It cannot be split, as "${wire}" is not a list; wire it to one.`);
  checkTypes(source, to);
  return askedAs(source, to);
}

/** Throws a `UsageError` if the lists of a step that are known so far are wrongly paired, or too long. */
export function checkLists(
  step: Pick<PlannedStep, "own">,
  lists: Readonly<Record<string, readonly unknown[] | undefined>>,
): void {
  checkSize(
    step.own.reduce((size, { fields }) => size * (lengthOf(fields, lists) ?? 1), 1),
    "The sweep",
  );
}

function remaining(axes: readonly Axis[], combine: StepDefinition["combine"]): readonly Axis[] {
  if (!combine) return axes;
  if (axes.length === 0) throw new UsageError('Nothing is split, so there is nothing to combine; remove "combine".');
  if (combine === true) return [];
  const combined = combine.map((name) => {
    const [axis, another] = axes.filter((one) => one.fields.includes(name) || namesOf([one]).includes(name));
    if (!axis) throw unknownName("split", name, namesOf(axes));
    if (another)
      throw new UsageError(`Several steps split "${name}"; write ${axis.step}.${name} or ${another.step}.${name}.`);
    return axis;
  });
  return axes.filter((axis) => !combined.includes(axis));
}

const wiresOf = (step: StepDefinition): string[] => Object.values(step.inputs ?? {}).flat();

/** The names of the steps, each after those that it needs. */
function inOrder(steps: WorkflowParts["steps"], placeOf: PlaceOf): Set<string> {
  const order = new Set<string>();
  const visit = (name: string, waiting: readonly string[]): void => {
    const step = Object.hasOwn(steps, name) ? steps[name] : undefined;
    if (!step || order.has(name)) return;
    if (waiting.includes(name)) {
      const circle = [...waiting.slice(waiting.indexOf(name) + 1), name]
        .map((one) => `"${one}"`)
        .join(", which needs ");
      throw new UsageError(`${placeOf(["steps", name])}: it needs ${circle}; break the cycle.`);
    }
    for (const wire of wiresOf(step))
      if (wire.includes(".")) visit(wire.slice(0, wire.indexOf(".")), [...waiting, name]);
    order.add(name);
  };
  for (const name of Object.keys(steps)) visit(name, []);
  return order;
}

class Planner {
  readonly steps = new Map<string, PlannedStep>();
  readonly #definition: WorkflowParts;

  constructor(definition: WorkflowParts) {
    this.#definition = definition;
  }

  addStep(name: string, step: StepDefinition): void {
    const { action, inputs = {}, parameters = {}, split = [], combine, resources } = step;
    if (!/^[A-Za-z][\w-]*$/.test(name))
      throw new UsageError("Its name must be a letter and then letters, digits, - or _; rename it.");
    const swept = mapValues(step.sweep ?? {}, (values, field) =>
      Array.isArray(values) ? values : (sweptValues(action, { [field]: values }, "")[field] ?? []),
    );
    const given = [inputs, parameters, swept].flatMap(Object.keys);
    const twice = given.find((field, index) => given.indexOf(field) !== index);
    if (twice !== undefined)
      throw new UsageError(`The input "${twice}" is given twice; keep it in one of inputs, parameters and sweep.`);
    const unwired = split.find((field) => !Object.hasOwn(inputs, field));
    if (unwired !== undefined) throw unknownName("wired input to split", unwired, Object.keys(inputs));
    const sources = mapValues(inputs, (wires, field) => {
      const port = portNamed(action.signature, "inputs", field);
      return withErrorContext(`The input "${field}"`, () => this.#wire([wires].flat(), port, split.includes(field)));
    });
    checkGiven(
      action,
      { ...mapValues(swept, () => true), ...mapValues(inputs, () => true), ...parameters },
      this.#unsure(sources, action),
    );
    const upstream = [
      ...new Set(
        Object.values(sources)
          .flat()
          .flatMap((source) => source.step ?? []),
      ),
    ];
    const own = groupsOf([...new Set(split), ...Object.keys(swept)], step.pairs).map((fields) => ({
      step: name,
      fields,
    }));
    checkLists({ own }, swept);
    const axes = remaining([...new Set(upstream.flatMap((other) => other.axes)), ...own], combine);
    this.steps.set(name, {
      name,
      action,
      sources,
      parameters,
      swept,
      upstream,
      own,
      axes,
      isCombined: Boolean(combine),
      resources,
    });
  }

  output(name: string, { from, type, help }: OutputWiring, lookup: Lookup): Plan["outputs"][string] {
    const source = this.#source(from);
    const axes = source.step?.axes ?? [];
    if (axes.length > 0)
      throw new UsageError(`"${from}" still varies with ${listed(namesOf(axes))}; add "combine: true" to its step.`);
    const stated = portOf(name, { type: type ?? source.type, help }, "", lookup);
    checkTypes(source, stated.type);
    return {
      ...source,
      type: source.step ? stated.type : source.type,
      port: { ...stated, list: source.isList, optional: source.isOptional },
    };
  }

  /** Rules cannot be checked yet where a wire may turn out to be unset. */
  #unsure(sources: PlannedStep["sources"], { signature }: Action): boolean {
    const mayBeUnset = ({ isOptional, isList }: Source, field: string): boolean =>
      isOptional || isList || signature.inputs[field]?.type.name === "field/boolean";
    return Object.entries(sources).some(([field, wires]) => wires.some((source) => mayBeUnset(source, field)));
  }

  #wire(wires: readonly string[], port: Port, isSplit: boolean): Source[] {
    if (wires.length > 1 && !port.list && !isSplit)
      throw new UsageError('It takes one item; wire it to one source, or add it to "split".');
    if (isSplit && port.list) throw new UsageError('It takes a whole list; remove it from "split".');
    const asList = wires.length > 1 ? { ...port, list: true } : port;
    return wires.map((wire) => connected(this.#source(wire), asList, isSplit && wires.length === 1, wire));
  }

  #source(wire: string): Source {
    const { inputs, steps } = this.#definition;
    const [name = "", field] = wire.split(/\.(.*)/);
    const input = field === undefined && Object.hasOwn(inputs, name) ? inputs[name] : undefined;
    if (input)
      return {
        step: undefined,
        field: name,
        type: input.type,
        isList: input.list,
        isOptional: input.optional && input.default === undefined,
      };
    if (field === undefined && Object.hasOwn(steps, name))
      throw new UsageError(`"${name}" is a step; write ${name}.OUTPUT.`);
    if (field === undefined) throw unknownName("workflow input", name, Object.keys(inputs));
    const step = this.steps.get(name);
    if (!step) throw unknownName("step", name, Object.keys(steps));
    const port = portNamed(step.action.signature, "outputs", field);
    return {
      step,
      field,
      type: port.type,
      isList: port.list || step.isCombined,
      isOptional: port.optional && !step.isCombined,
    };
  }
}

/** Checks all the wiring of a workflow, and works out its order and its splits. */
export function planOf(definition: WorkflowParts, lookup: Lookup, placeOf: PlaceOf): Plan {
  const planner = new Planner(definition);
  for (const name of inOrder(definition.steps, placeOf)) {
    const step = definition.steps[name];
    if (step) withErrorContext(placeOf(["steps", name]), () => planner.addStep(name, step));
  }
  const outputs = mapValues(definition.outputs, (output, name) =>
    withErrorContext(placeOf(["outputs", name]), () => planner.output(name, output, lookup)),
  );
  return { steps: [...planner.steps.values()], outputs };
}
