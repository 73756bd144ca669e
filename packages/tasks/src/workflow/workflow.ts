import { existsSync, statSync } from "node:fs";
import { basename } from "node:path";
import { isFile, listed, mapValues, orNothing, UsageError, withErrorContext } from "@frametree/base";
import { declarationsOf, type Format } from "@frametree/formats";
import { checksumOfData } from "../fingerprint/checksum.ts";
import type { Action, OwnFiles, RawResult, RemovePlace, TaskJob } from "../model/action.ts";
import type { TaskDeclaration, WorkflowDeclaration } from "../model/declaration.ts";
import { parseMegabytes, type Resources, type TaskDetails } from "../model/details.ts";
import type { Environment } from "../model/environment.ts";
import type { Graph } from "../model/graph.ts";
import { withNamedFiles } from "../model/named-files.ts";
import { digestFileParameter } from "../model/parameter-files.ts";
import { type DatatypeLookup, recipeOfPorts, type Signature, savePorts } from "../model/ports.ts";
import { savedPath } from "../model/saved-paths.ts";
import { saveWatched } from "../model/watch.ts";
import { executeWorkflow } from "./execute.ts";
import { workflowGraph } from "./graph.ts";
import { mapParameterPaths } from "./parameters.ts";
import type { StepDefinition, WorkflowParts } from "./parts.ts";
import { type DescribePart, describePartInCode, type PlannedStep, planWorkflow, type WorkflowPlan } from "./plan.ts";

/** The most that any one step needs, which is what a cluster is asked for. */
function peakResources(steps: readonly PlannedStep[]): Resources | undefined {
  const all = steps.map(({ action, resources }) => ({ ...action.details.resources, ...resources }));
  const cores = Math.max(0, ...all.map((one) => one.cores ?? 0));
  const gpus = Math.max(0, ...all.map((one) => one.gpus ?? 0));
  const memories = all.map((one) => one.memory).filter((memory) => memory !== undefined);
  const [memory] = memories.sort((a, b) => parseMegabytes(b) - parseMegabytes(a));
  return orNothing({ ...(cores > 0 && { cores }), ...(memory && { memory }), ...(gpus > 0 && { gpus }) });
}

/** A step with its task's file defaults among its parameters, so that they count by content too. */
function withFileDefaults(step: StepDefinition): StepDefinition {
  const unset = Object.entries(step.action.signature.inputs).filter(
    ([field, port]) =>
      port.type.kind === "fileset" && port.default !== undefined && !step.inputs?.[field] && !step.sweep?.[field],
  );
  const defaults = unset.map(([field, port]) => [field, [port.default].flat().map(String)]);
  return { ...step, parameters: { ...Object.fromEntries(defaults), ...step.parameters } };
}

function withLocatedParameters(step: StepDefinition): StepDefinition {
  return { ...step, parameters: withNamedFiles(step.parameters ?? {}, step) };
}

/** Tasks wired together. */
export class WorkflowAction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly steps: Readonly<Record<string, Action>>;
  readonly #definition: WorkflowParts;
  readonly #lookup: DatatypeLookup;
  readonly #plan: WorkflowPlan;
  /** The saved digest of each file among the parameters, which is used if the file is not on this machine. */
  readonly #savedDigests: ReadonlyMap<string, string>;

  constructor(
    definition: WorkflowParts,
    lookup: DatatypeLookup,
    options: { describePart?: DescribePart; saved?: ReadonlyMap<string, string> } = {},
  ) {
    this.#definition = definition;
    this.#lookup = lookup;
    this.#savedDigests = options.saved ?? new Map();
    this.#plan = planWorkflow(
      { ...definition, steps: mapValues(definition.steps, withLocatedParameters) },
      lookup,
      options.describePart ?? describePartInCode,
    );
    this.steps = mapValues(definition.steps, ({ action }) => action);
    this.signature = { inputs: definition.inputs, outputs: mapValues(this.#plan.outputs, ({ port }) => port) };
    const resources = peakResources(this.#plan.steps);
    this.details = { ...definition.credits, ...(resources && { resources }) };
  }

  describe(): string {
    return `a workflow of ${listed(Object.keys(this.steps), 6)}`;
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    const { credits, inputs, outputs } = this.#definition;
    const steps: WorkflowDeclaration["steps"] = {};
    for (const [name, { action, namedFiles, ...wiring }] of Object.entries(this.#definition.steps)) {
      steps[name] = {
        task: await action.declare(root),
        ...mapParameterPaths(wiring, action, (path) => savedPath(path, root)),
        ...(namedFiles && { namedFiles: mapValues(namedFiles, (path) => savedPath(path, root)) }),
      };
    }
    const signatures = [this.signature, ...Object.values(this.steps).map(({ signature }) => signature)];
    const ports = signatures.flatMap((signature) => [
      ...Object.values(signature.inputs),
      ...Object.values(signature.outputs),
    ]);
    const formats = new Map(ports.flatMap(({ type }) => declarationsOf(type)).map((format) => [format.name, format]));
    const digests = [...(await this.#readDigests())].map(([path, digest]) => [savedPath(path, root), digest]);
    return {
      kind: "workflow",
      ...saveWatched(credits, root),
      inputs: savePorts(inputs, root),
      steps,
      outputs,
      ...(formats.size > 0 && { formats: [...formats.values()] }),
      ...(digests.length > 0 && { files: Object.fromEntries(digests) }),
    };
  }

  async fingerprint(removePlace?: RemovePlace): Promise<string> {
    const digests = await this.#readDigests();
    const steps: Record<string, unknown> = {};
    for (const [name, step] of Object.entries(this.#definition.steps)) {
      const { action, resources: _resources, namedFiles: _namedFiles, ...wiring } = withFileDefaults(step);
      // The order of a sweep's keys is that of its results.
      steps[name] = [
        await action.fingerprint(removePlace),
        mapParameterPaths(wiring, action, (path) => `${basename(path)} ${digests.get(path)}`),
        Object.keys(wiring.sweep ?? {}),
      ];
    }
    const outputs = mapValues(this.#plan.outputs, ({ step, field, port }) => [step?.name, field, port.type.name]);
    const { inputs, credits } = this.#definition;
    return checksumOfData({ inputs: recipeOfPorts(inputs), steps, outputs, version: credits.version }, removePlace);
  }

  ownFiles(): OwnFiles {
    const steps = this.#plan.steps.map(({ action, sources, parameters, swept }) => {
      // A wired input has no value yet, but its default is not used.
      const wired = mapValues(sources, () => []);
      return { action, values: { ...wired, ...parameters, ...swept } };
    });
    return { steps };
  }

  refresh(): Promise<Action> {
    return this.withSteps((action) => action.refresh());
  }

  /** This workflow with other tasks in its steps, or itself if they are the same. */
  async withSteps(change: (action: Action, name: string) => Promise<Action>): Promise<Action> {
    const steps: Record<string, StepDefinition> = {};
    for (const [name, step] of Object.entries(this.#definition.steps)) {
      steps[name] = { ...step, action: await change(step.action, name) };
    }
    if (Object.entries(steps).every(([name, { action }]) => action === this.steps[name])) return this;
    return new WorkflowAction({ ...this.#definition, steps }, this.#lookup, { saved: this.#savedDigests });
  }

  async check(override?: Environment): Promise<void> {
    for (const [name, action] of Object.entries(this.steps)) {
      await withErrorContext(describePartInCode(["steps", name]), () => action.check(override));
    }
    const absent = [...this.#parameterFiles().keys()].find((path) => !existsSync(path));
    if (absent !== undefined) {
      throw new UsageError(
        `The workflow's parameter ${absent} is not on this machine; put it there, or apply the task again.`,
      );
    }
  }

  graph(): Graph {
    return workflowGraph(this.#plan, Object.keys(this.signature.inputs));
  }

  execute(job: TaskJob): Promise<RawResult> {
    return executeWorkflow(this.#plan, this.signature, job);
  }

  #parameterFiles(): Map<string, Format> {
    const files = new Map<string, Format>();
    const collect = (path: string, format: Format): string => {
      files.set(path, format);
      return path;
    };
    for (const step of Object.values(this.#definition.steps))
      mapParameterPaths(withFileDefaults(step), step.action, collect);
    return files;
  }

  async #readDigests(): Promise<Map<string, string>> {
    const digests = new Map<string, string>();
    for (const [path, format] of this.#parameterFiles()) {
      // A pipe or a device has no content to compare.
      const hasContent = isFile(path) || (existsSync(path) && statSync(path).isDirectory());
      const digest = hasContent ? await digestFileParameter(path, format) : undefined;
      digests.set(path, digest ?? this.#savedDigests.get(path) ?? "absent");
    }
    return digests;
  }
}
