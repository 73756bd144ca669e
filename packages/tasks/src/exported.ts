import { checksumOfText, isFile } from "@frametree/base";
import type { Action, Job, Outcome } from "./action.ts";
import type { TaskDeclaration } from "./declaration.ts";
import type { TaskDetails } from "./details.ts";
import type { Environment } from "./environments/environment.ts";
import { fingerprintOfExport, fingerprintOfFrames } from "./fingerprint/reach.ts";
import { describeLocation, exportedAction, type Location, type Snapshot, savedLocation } from "./function/exports.ts";
import { DefinedFunction, ExportedFunction } from "./function/function.ts";
import { sourceChecksum } from "./function/modules.ts";
import type { Signature } from "./ports.ts";
import { WorkflowAction } from "./workflow/workflow.ts";

/** Gives the functions in an exported workflow the means to be found again, by their steps' names. */
async function located(action: Action, location: Location, { source, fingerprint }: Snapshot): Promise<Action> {
  const steps = location.steps ?? [];
  if (action instanceof WorkflowAction)
    return action.withSteps((inner, name) =>
      located(inner, { ...location, steps: [...steps, name] }, { source, fingerprint }),
    );
  if (!(action instanceof DefinedFunction)) return action;
  // A step's own code is enough, so that mending one step leaves the others cached. A closure needs the whole export's.
  const own = await fingerprintOfFrames(action.origin.frames, "module");
  const isSettled = !own.varies && action.origin.frames.length > 0;
  return new ExportedFunction(action, location, {
    source,
    fingerprint: isSettled ? own.fingerprint : checksumOfText([fingerprint, ...steps].join()),
  });
}

/** Runs a module, and gives the task that it exports, in a form that can be saved. */
export async function loadExport(location: Location): Promise<Action> {
  const source = await sourceChecksum(location.module);
  const action = await exportedAction(location, source);
  const snapshot = { source, fingerprint: await fingerprintOfExport(location.module, location.export) };
  if (action instanceof DefinedFunction) return new ExportedFunction(action, location, snapshot);
  return new ExportedTask(await located(action, location, snapshot), location, snapshot);
}

/** A shell task or workflow that a module exports. It is saved whole, and read again when the module changes. */
export class ExportedTask implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly steps: Action["steps"];
  readonly environment: Action["environment"];
  readonly checkRules: Action["checkRules"];
  readonly software: Action["software"];
  readonly installation: Action["installation"];
  readonly preview: Action["preview"];
  readonly graph: Action["graph"];
  readonly #inner: Action;
  readonly #location: Location;
  readonly #saved: Snapshot;

  constructor(inner: Action, location: Location, saved: Snapshot) {
    this.signature = inner.signature;
    this.details = inner.details;
    this.steps = inner.steps;
    this.environment = inner.environment;
    this.checkRules = inner.checkRules?.bind(inner);
    this.software = inner.software?.bind(inner);
    this.installation = inner.installation?.bind(inner);
    this.preview = inner.preview?.bind(inner);
    this.graph = inner.graph?.bind(inner);
    this.#inner = inner;
    this.#location = location;
    this.#saved = saved;
  }

  describe(): string {
    return describeLocation(this.#location);
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return {
      kind: "export",
      ...savedLocation(this.#location, root),
      ...this.#saved,
      task: await this.#inner.declare(root),
    };
  }

  /** Once the code has changed, only running it would tell what the task now is, so until then it differs. */
  async fingerprint(): Promise<string> {
    const { module, export: name } = this.#location;
    const code = isFile(module) ? await fingerprintOfExport(module, name) : this.#saved.fingerprint;
    return code === this.#saved.fingerprint ? this.#inner.fingerprint() : code;
  }

  async refresh(): Promise<Action> {
    const { module } = this.#location;
    if (isFile(module) && (await sourceChecksum(module)) !== this.#saved.source) return loadExport(this.#location);
    const inner = await this.#inner.refresh();
    return inner === this.#inner ? this : new ExportedTask(inner, this.#location, this.#saved);
  }

  check(over?: Environment): Promise<void> {
    return this.#inner.check(over);
  }

  execute(job: Job): Promise<Outcome> {
    return this.#inner.execute(job);
  }
}
