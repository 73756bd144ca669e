import { type JsonValue, listed, mapValues, own, UsageError, unknownName, withErrorContext } from "@frametree/base";
import type { Datatype } from "@frametree/formats";
import type { Action } from "../model/action.ts";
import { connectInput, connectOutput, narrowing } from "../model/connections.ts";
import type { Resources } from "../model/details.ts";
import { checkGiven } from "../model/parse-inputs.ts";
import { type DatatypeLookup, type Port, portOf } from "../model/ports.ts";
import { checkSize, pairedGroups, sharedLength, sweptValues } from "../model/sweep.ts";
import { portNamed } from "../model/values.ts";
import type { OutputWiring } from "../model/workflow-spec.ts";
import type { StepDefinition, WorkflowParts } from "./parts.ts";

/** Inputs of one step that vary together. Every later step that depends on that step varies with them, until they are combined. */
export interface SplitAxis {
  readonly step: string;
  readonly fields: readonly string[];
}

/** Where a value comes from: a step's output, or without a step, an input of the workflow. */
export interface WireSource {
  readonly step: PlannedStep | undefined;
  readonly field: string;
  /** The datatype in which the step is asked for it. */
  readonly type: Datatype;
  readonly isList: boolean;
  readonly isOptional: boolean;
  /** It is one array field, whose values are taken as the items of a list. */
  readonly isUnpacked?: boolean;
}

export interface PlannedStep {
  readonly name: string;
  readonly action: Action;
  readonly sources: Readonly<Record<string, readonly WireSource[]>>;
  readonly parameters: Readonly<Record<string, JsonValue>>;
  readonly swept: Readonly<Record<string, readonly JsonValue[]>>;
  readonly upstream: readonly PlannedStep[];
  /** Its own splits and sweeps. */
  readonly ownAxes: readonly SplitAxis[];
  /** The axes along which its results still vary after combining. */
  readonly axes: readonly SplitAxis[];
  readonly isCombined: boolean;
  readonly resources: Resources | undefined;
}

export interface WorkflowPlan {
  /** Each after those that it needs. */
  readonly steps: readonly PlannedStep[];
  readonly outputs: Readonly<Record<string, WireSource & { readonly port: Port }>>;
}

/** Names the part of a workflow at a path such as `["steps", "mask"]`, for an error. */
export type DescribePart = (path: readonly [part: "steps" | "outputs", name: string]) => string;

export const describePartInCode: DescribePart = ([part, name]) => `The ${part.slice(0, -1)} "${name}"`;

const axisNames = (axes: readonly SplitAxis[]): string[] =>
  axes.flatMap(({ step, fields }) => fields.map((field) => `${step}.${field}`));

/** The source as its step should deliver it when `to` is wanted. Other conversions are left to the receiver. */
export function askedAs(source: WireSource, to: Datatype): WireSource {
  const port = source.step?.action.signature.outputs[source.field];
  const isNarrower =
    source.type.kind === "fileset" && to.kind === "fileset" && narrowing(source.type, to) !== undefined;
  if (!port) return source;
  return port.printed || isNarrower ? { ...source, type: to } : source;
}

function checkTypes({ step, field, type }: WireSource, to: Datatype): void {
  if (step) connectOutput(step.action, field, to);
  else connectInput(type, to);
}

const elementType = (type: Datatype): Datatype | undefined => (type.kind === "field" ? type.element : undefined);

/** Checks a wire. A list may be wired to an array field, and an array field to a list. */
function connectWire(source: WireSource, port: Port, isSplit: boolean, wire: string): WireSource {
  const takesItems = port.list || isSplit;
  const fromItem = takesItems && !source.isList && !elementType(port.type) ? elementType(source.type) : undefined;
  if (fromItem) {
    connectInput(fromItem, port.type);
    return { ...source, isList: true, isUnpacked: true };
  }
  const to = source.isList && !takesItems ? elementType(port.type) : port.type;
  if (!to) throw new UsageError(`It takes one item, but "${wire}" is a list; add it to "split".`);
  if (isSplit && !source.isList) {
    throw new UsageError(`It cannot be split, as "${wire}" is not a list; wire it to one.`);
  }
  checkTypes(source, to);
  return askedAs(source, to);
}

/** Throws a `UsageError` if the lists of a step that are known so far are wrongly paired, or too long. */
export function checkLists(
  step: Pick<PlannedStep, "ownAxes">,
  lists: Readonly<Record<string, readonly unknown[] | undefined>>,
): void {
  const size = step.ownAxes.reduce((total, { fields }) => total * (sharedLength(fields, lists) ?? 1), 1);
  checkSize(size, "The sweep");
}

/** The axes that are left after `combine`. */
function remainingAxes(axes: readonly SplitAxis[], combine: StepDefinition["combine"]): readonly SplitAxis[] {
  if (!combine) return axes;
  if (axes.length === 0) throw new UsageError('Nothing is split, so there is nothing to combine; remove "combine".');
  if (combine === true) return [];
  const combined = combine.map((name) => {
    const [axis, another] = axes.filter((one) => one.fields.includes(name) || axisNames([one]).includes(name));
    if (!axis) throw unknownName("split", name, axisNames(axes));
    if (another) {
      throw new UsageError(`Several steps split "${name}"; write ${axis.step}.${name} or ${another.step}.${name}.`);
    }
    return axis;
  });
  return axes.filter((axis) => !combined.includes(axis));
}

/** The names of the steps, each after those that it needs. */
function sortSteps(steps: WorkflowParts["steps"], describePart: DescribePart): Set<string> {
  const order = new Set<string>();
  const visit = (name: string, waiting: readonly string[]): void => {
    const step = own(steps, name);
    if (!step || order.has(name)) return;
    if (waiting.includes(name)) {
      const cycle = [...waiting.slice(waiting.indexOf(name) + 1), name].map((one) => `"${one}"`).join(", which needs ");
      throw new UsageError(`${describePart(["steps", name])}: it needs ${cycle}; break the cycle.`);
    }
    for (const wire of Object.values(step.inputs ?? {}).flat()) {
      const dot = wire.indexOf(".");
      if (dot !== -1) visit(wire.slice(0, dot), [...waiting, name]);
    }
    order.add(name);
  };
  for (const name of Object.keys(steps)) visit(name, []);
  return order;
}

class WorkflowPlanner {
  readonly steps = new Map<string, PlannedStep>();
  readonly #definition: WorkflowParts;

  constructor(definition: WorkflowParts) {
    this.#definition = definition;
  }

  addStep(name: string, step: StepDefinition): void {
    const { action, inputs = {}, parameters = {}, split = [], combine, resources } = step;
    if (!/^[A-Za-z][\w-]*$/.test(name)) {
      throw new UsageError("Its name must be a letter and then letters, digits, - or _; rename it.");
    }
    const swept = mapValues(step.sweep ?? {}, (values, field) =>
      Array.isArray(values) ? values : (sweptValues(action, { [field]: values }, "")[field] ?? []),
    );
    const given = [inputs, parameters, swept].flatMap(Object.keys);
    const twice = given.find((field, index) => given.indexOf(field) !== index);
    if (twice !== undefined) {
      throw new UsageError(`The input "${twice}" is given twice; keep it in one of inputs, parameters and sweep.`);
    }
    const unwired = split.find((field) => !Object.hasOwn(inputs, field));
    if (unwired !== undefined) throw unknownName("wired input to split", unwired, Object.keys(inputs));
    const sources = mapValues(inputs, (wires, field) => {
      const port = portNamed(action.signature, "inputs", field);
      return withErrorContext(`The input "${field}"`, () => this.#wire([wires].flat(), port, split.includes(field)));
    });
    const givenInputs = { ...mapValues(swept, () => true), ...mapValues(inputs, () => true), ...parameters };
    checkGiven(action, givenInputs, this.#hasUncertainInput(sources, action));

    const sourceSteps = Object.values(sources)
      .flat()
      .map((source) => source.step);
    const upstream = [...new Set(sourceSteps)].filter((other) => other !== undefined);
    const varied = [...new Set(split), ...Object.keys(swept)];
    const ownAxes = pairedGroups(varied, step.pairs).map((fields) => ({ step: name, fields }));
    checkLists({ ownAxes }, swept);
    const inheritedAxes = new Set(upstream.flatMap((other) => other.axes));
    const axes = remainingAxes([...inheritedAxes, ...ownAxes], combine);
    this.steps.set(name, {
      name,
      action,
      sources,
      parameters,
      swept,
      upstream,
      ownAxes,
      axes,
      isCombined: Boolean(combine),
      resources,
    });
  }

  planOutput(
    name: string,
    { from, type, help }: OutputWiring,
    lookup: DatatypeLookup,
  ): WorkflowPlan["outputs"][string] {
    const source = this.#source(from);
    const axes = source.step?.axes ?? [];
    if (axes.length > 0) {
      throw new UsageError(`"${from}" still varies with ${listed(axisNames(axes))}; add "combine: true" to its step.`);
    }
    const stated = portOf(name, { type: type ?? source.type, help }, "", lookup);
    checkTypes(source, stated.type);
    return {
      ...source,
      type: source.step ? stated.type : source.type,
      port: { ...stated, list: source.isList, optional: source.isOptional },
    };
  }

  /** Whether a wire may turn out to be unset, so that the rules between inputs cannot be checked yet. */
  #hasUncertainInput(sources: PlannedStep["sources"], { signature }: Action): boolean {
    const mayBeUnset = ({ isOptional, isList }: WireSource, field: string): boolean =>
      isOptional || isList || signature.inputs[field]?.type.name === "field/boolean";
    return Object.entries(sources).some(([field, wires]) => wires.some((source) => mayBeUnset(source, field)));
  }

  #wire(wires: readonly string[], port: Port, isSplit: boolean): WireSource[] {
    if (wires.length > 1 && !port.list && !isSplit) {
      throw new UsageError('It takes one item; wire it to one source, or add it to "split".');
    }
    if (isSplit && port.list) throw new UsageError('It takes a whole list; remove it from "split".');
    const asList = wires.length > 1 ? { ...port, list: true } : port;
    return wires.map((wire) => connectWire(this.#source(wire), asList, isSplit && wires.length === 1, wire));
  }

  #inputSource(name: string): WireSource {
    const { inputs, steps } = this.#definition;
    const input = own(inputs, name);
    if (!input) {
      if (Object.hasOwn(steps, name)) throw new UsageError(`"${name}" is a step; write ${name}.OUTPUT.`);
      throw unknownName("workflow input", name, Object.keys(inputs));
    }
    const isOptional = input.optional && input.default === undefined;
    return { step: undefined, field: name, type: input.type, isList: input.list, isOptional };
  }

  /** Reads a wire: the name of an input of the workflow, or `STEP.OUTPUT`. */
  #source(wire: string): WireSource {
    const [name = "", field] = wire.split(/\.(.*)/);
    if (field === undefined) return this.#inputSource(name);
    const step = this.steps.get(name);
    if (!step) throw unknownName("step", name, Object.keys(this.#definition.steps));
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
export function planWorkflow(
  definition: WorkflowParts,
  lookup: DatatypeLookup,
  describePart: DescribePart,
): WorkflowPlan {
  const planner = new WorkflowPlanner(definition);
  for (const name of sortSteps(definition.steps, describePart)) {
    const step = definition.steps[name];
    if (step) withErrorContext(describePart(["steps", name]), () => planner.addStep(name, step));
  }
  const outputs = mapValues(definition.outputs, (output, name) =>
    withErrorContext(describePart(["outputs", name]), () => planner.planOutput(name, output, lookup)),
  );
  return { steps: [...planner.steps.values()], outputs };
}
