import { existsSync, statSync } from "node:fs";
import { basename } from "node:path";
import { addErrorContext, canonicalJson, checksumOfText, isFile, listed, UsageError } from "@frametree/base";
import { declarationsOf, type Format } from "@frametree/formats";
import type { Action, Job, Outcome } from "../action.ts";
import type { TaskDeclaration, WorkflowDeclaration } from "../declaration.ts";
import { parseMegabytes, type Resources, type TaskDetails } from "../details.ts";
import type { Environment } from "../environments/environment.ts";
import type { Graph } from "../graph.ts";
import { savedPath } from "../paths.ts";
import { type Lookup, mapValues, recipeOfPorts, type Signature, savePorts } from "../ports.ts";
import { executeWorkflow } from "./execute.ts";
import { digestFileParameter, withPaths } from "./parameters.ts";
import { type PlaceOf, type Plan, type PlannedStep, placeInCode, planOf, type Source } from "./plan.ts";
import type { StepDefinition, WorkflowParts } from "./spec.ts";

/** The most that any one step needs, for a cluster to grant. */
function mostOf(steps: readonly PlannedStep[]): Resources | undefined {
  const all = steps.map(({ action, resources }) => ({ ...action.details.resources, ...resources }));
  const highest = <T>(values: (T | undefined)[], size: (value: T) => number): T | undefined =>
    values.filter((value) => value !== undefined).sort((a, b) => size(b) - size(a))[0];
  const cores = highest(
    all.map((one) => one.cores),
    Number,
  );
  const memory = highest(
    all.map((one) => one.memory),
    parseMegabytes,
  );
  const gpus = highest(
    all.map((one) => one.gpus),
    Number,
  );
  return cores || memory || gpus
    ? { ...(cores && { cores }), ...(memory && { memory }), ...(gpus && { gpus }) }
    : undefined;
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

/** Tasks wired together. */
export class WorkflowAction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly steps: Readonly<Record<string, Action>>;
  readonly #definition: WorkflowParts;
  readonly #lookup: Lookup;
  readonly #plan: Plan;
  /** The saved digest of each file among the parameters, which stands where the file is not on this machine. */
  readonly #saved: ReadonlyMap<string, string>;

  constructor(
    definition: WorkflowParts,
    lookup: Lookup,
    options: { placeOf?: PlaceOf; saved?: ReadonlyMap<string, string> } = {},
  ) {
    this.#definition = definition;
    this.#lookup = lookup;
    this.#saved = options.saved ?? new Map();
    this.#plan = planOf(definition, lookup, options.placeOf ?? placeInCode);
    this.steps = mapValues(definition.steps, ({ action }) => action);
    this.signature = { inputs: definition.inputs, outputs: mapValues(this.#plan.outputs, ({ port }) => port) };
    const resources = mostOf(this.#plan.steps);
    this.details = { ...definition.credits, ...(resources && { resources }) };
  }

  describe(): string {
    return `a workflow of ${listed(Object.keys(this.steps), 6)}`;
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    const { credits, inputs, outputs } = this.#definition;
    const steps: WorkflowDeclaration["steps"] = {};
    for (const [name, { action, ...wiring }] of Object.entries(this.#definition.steps)) {
      steps[name] = { task: await action.declare(root), ...withPaths(wiring, action, (path) => savedPath(path, root)) };
    }
    const signatures = [this.signature, ...Object.values(this.steps).map(({ signature }) => signature)];
    const ports = signatures.flatMap((signature) => [
      ...Object.values(signature.inputs),
      ...Object.values(signature.outputs),
    ]);
    const formats = new Map(ports.flatMap(({ type }) => declarationsOf(type)).map((format) => [format.name, format]));
    const digests = [...(await this.#digests())].map(([path, digest]) => [savedPath(path, root), digest]);
    return {
      kind: "workflow",
      ...credits,
      inputs: savePorts(inputs, root),
      steps,
      outputs,
      ...(formats.size > 0 && { formats: [...formats.values()] }),
      ...(digests.length > 0 && { files: Object.fromEntries(digests) }),
    };
  }

  async fingerprint(): Promise<string> {
    const digests = await this.#digests();
    const steps: Record<string, unknown> = {};
    for (const [name, step] of Object.entries(this.#definition.steps)) {
      const { action, resources: _, ...wiring } = withFileDefaults(step);
      // The order of a sweep's keys is that of its results.
      steps[name] = [
        await action.fingerprint(),
        withPaths(wiring, action, (path) => `${basename(path)} ${digests.get(path)}`),
        Object.keys(wiring.sweep ?? {}),
      ];
    }
    const outputs = mapValues(this.#plan.outputs, ({ step, field, port }) => [step?.name, field, port.type.name]);
    const { inputs, credits } = this.#definition;
    return checksumOfText(canonicalJson({ inputs: recipeOfPorts(inputs), steps, outputs, version: credits.version }));
  }

  refresh(): Promise<Action> {
    return this.withSteps((action) => action.refresh());
  }

  /** This workflow with other tasks in its steps, or itself if they are the same. */
  async withSteps(change: (action: Action, name: string) => Promise<Action>): Promise<Action> {
    const steps: Record<string, StepDefinition> = {};
    for (const [name, step] of Object.entries(this.#definition.steps))
      steps[name] = { ...step, action: await change(step.action, name) };
    if (Object.entries(steps).every(([name, { action }]) => action === this.steps[name])) return this;
    return new WorkflowAction({ ...this.#definition, steps }, this.#lookup, { saved: this.#saved });
  }

  async check(over?: Environment): Promise<void> {
    for (const [name, action] of Object.entries(this.steps)) {
      await action
        .check(over)
        .catch((error: unknown) => Promise.reject(addErrorContext(placeInCode(["steps", name]), error)));
    }
    const absent = [...this.#files().keys()].find((path) => !existsSync(path));
    if (absent !== undefined)
      throw new UsageError(
        `The workflow's parameter ${absent} is not on this machine; put it there, or apply the task again.`,
      );
  }

  graph(): Graph {
    const { steps, outputs } = this.#plan;
    const idOf = ({ step, field }: Source): string => (step ? `step ${step.name}` : `input ${field}`);
    const labelOf = ({ name, own, isCombined }: PlannedStep): string =>
      [name, ...own.map(({ fields }) => `for each ${fields.join(", ")}`), ...(isCombined ? ["combined"] : [])].join(
        "\n",
      );
    return {
      nodes: [
        ...Object.keys(this.signature.inputs).map((name) => ({
          id: `input ${name}`,
          label: name,
          kind: "data" as const,
        })),
        ...steps.map((step) => ({ id: `step ${step.name}`, label: labelOf(step), kind: "task" as const })),
        ...Object.keys(outputs).map((name) => ({ id: `output ${name}`, label: name, kind: "data" as const })),
      ],
      edges: [
        ...steps.flatMap(({ name, sources }) =>
          Object.entries(sources).flatMap(([field, wires]) =>
            wires.map((source) => ({
              from: idOf(source),
              to: `step ${name}`,
              label: source.step ? `${source.field} → ${field}` : field,
            })),
          ),
        ),
        ...Object.entries(outputs).map(([name, source]) => ({
          from: idOf(source),
          to: `output ${name}`,
          label: source.field,
        })),
      ],
    };
  }

  execute(job: Job): Promise<Outcome> {
    return executeWorkflow(this.#plan, this.signature, job);
  }

  #files(): Map<string, Format> {
    const files = new Map<string, Format>();
    const note = (path: string, format: Format): string => {
      files.set(path, format);
      return path;
    };
    for (const step of Object.values(this.#definition.steps)) withPaths(withFileDefaults(step), step.action, note);
    return files;
  }

  async #digests(): Promise<Map<string, string>> {
    const digests = new Map<string, string>();
    for (const [path, format] of this.#files()) {
      // A pipe or a device has no content to compare.
      const hasContent = isFile(path) || (existsSync(path) && statSync(path).isDirectory());
      const digest = hasContent ? await digestFileParameter(path, format) : undefined;
      digests.set(path, digest ?? this.#saved.get(path) ?? "absent");
    }
    return digests;
  }
}
