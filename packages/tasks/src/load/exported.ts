import { checksumOfText, isFile } from "@frametree/base";
import { fingerprintOfExport, fingerprintOfFrames } from "../fingerprint/dependencies.ts";
import { describeLocation, loadExportedAction, savedLocation } from "../function/exports.ts";
import { DefinedFunction, ExportedFunction } from "../function/function.ts";
import { sourceChecksum } from "../function/modules.ts";
import type { Action, RawResult, RemovePlace, TaskJob } from "../model/action.ts";
import type { ExportLocation, ModuleSnapshot, TaskDeclaration } from "../model/declaration.ts";
import type { TaskDetails } from "../model/details.ts";
import type { Environment } from "../model/environment.ts";
import type { Signature } from "../model/ports.ts";
import { WorkflowAction } from "../workflow/workflow.ts";

/** Replaces each function in an exported workflow by one that can be loaded again, by the names of its steps. */
async function locateFunctions(action: Action, location: ExportLocation, snapshot: ModuleSnapshot): Promise<Action> {
  const steps = location.steps ?? [];
  if (action instanceof WorkflowAction) {
    return action.withSteps((inner, name) =>
      locateFunctions(inner, { ...location, steps: [...steps, name] }, snapshot),
    );
  }
  if (!(action instanceof DefinedFunction)) return action;
  // A step's own code is enough, so that fixing one step leaves the others cached. A closure needs the whole export's.
  const { frames } = action.origin;
  const ownCode = await fingerprintOfFrames(frames, "module");
  const isOwnCodeEnough = !ownCode.varies && frames.length > 0;
  const fingerprint = isOwnCodeEnough ? ownCode.fingerprint : checksumOfText([snapshot.fingerprint, ...steps].join());
  return new ExportedFunction(action, location, { source: snapshot.source, fingerprint });
}

/** Runs a module, and returns the task that it exports, in a form that can be saved. */
export async function loadExport(location: ExportLocation): Promise<Action> {
  const source = await sourceChecksum(location.module);
  const action = await loadExportedAction(location, source);
  const snapshot = { source, fingerprint: await fingerprintOfExport(location.module, location.export) };
  if (action instanceof DefinedFunction) return new ExportedFunction(action, location, snapshot);
  return new ExportedTask(await locateFunctions(action, location, snapshot), location, snapshot);
}

/** A shell task or workflow that a module exports. It is saved whole, and read again when the module changes. */
export class ExportedTask implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly steps: Action["steps"];
  readonly environment: Action["environment"];
  readonly checkRules: Action["checkRules"];
  readonly ownFiles: Action["ownFiles"];
  readonly software: Action["software"];
  readonly installation: Action["installation"];
  readonly preview: Action["preview"];
  readonly graph: Action["graph"];
  readonly #inner: Action;
  readonly #location: ExportLocation;
  readonly #saved: ModuleSnapshot;

  constructor(inner: Action, location: ExportLocation, saved: ModuleSnapshot) {
    this.signature = inner.signature;
    this.details = inner.details;
    this.steps = inner.steps;
    this.environment = inner.environment;
    this.checkRules = inner.checkRules?.bind(inner);
    this.ownFiles = inner.ownFiles?.bind(inner);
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

  /** If the code has changed, only running it would show the new task. Until then, the code's fingerprint is used. */
  async fingerprint(removePlace?: RemovePlace): Promise<string> {
    const { module, export: name } = this.#location;
    const code = isFile(module) ? await fingerprintOfExport(module, name) : this.#saved.fingerprint;
    return code === this.#saved.fingerprint ? this.#inner.fingerprint(removePlace) : code;
  }

  async refresh(): Promise<Action> {
    const { module } = this.#location;
    if (isFile(module) && (await sourceChecksum(module)) !== this.#saved.source) return loadExport(this.#location);
    const inner = await this.#inner.refresh();
    return inner === this.#inner ? this : new ExportedTask(inner, this.#location, this.#saved);
  }

  check(override?: Environment): Promise<void> {
    return this.#inner.check(override);
  }

  execute(job: TaskJob): Promise<RawResult> {
    return this.#inner.execute(job);
  }
}
