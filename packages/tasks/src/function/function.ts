import { basename } from "node:path";
import { canonicalJson, checksumOfText, isFile, UsageError, untilAborted } from "@frametree/base";
import { fingerprintOfExport, fingerprintOfFrames, type InlineFingerprint } from "../fingerprint/dependencies.ts";
import type { Action, OwnFiles, RawResult, TaskJob } from "../model/action.ts";
import type { ExportLocation, ModuleSnapshot, TaskDeclaration } from "../model/declaration.ts";
import type { TaskDetails } from "../model/details.ts";
import { recipeOfPorts, type Signature, savePorts } from "../model/ports.ts";
import { saveWatched } from "../model/watch.ts";
import { Task } from "../run/task.ts";
import { callFunction, type TaskFunction } from "./call.ts";
import { describeLocation, loadExportedAction, savedLocation } from "./exports.ts";
import { withLeftovers } from "./leftovers.ts";
import { sourceChecksum, threadEntry } from "./modules.ts";
import { findExport, mainScript, type Origin } from "./origin.ts";

export interface TaskDescription {
  readonly signature: Signature;
  readonly details: TaskDetails;
}

function saveDescription({ signature, details }: TaskDescription, root: string | undefined) {
  return {
    ...saveWatched(details, root),
    inputs: savePorts(signature.inputs, root),
    outputs: savePorts(signature.outputs, root),
  };
}

async function runInThisThread({ run, signature }: DefinedFunction, job: TaskJob): Promise<RawResult> {
  return withLeftovers(job, () => untilAborted(callFunction(run, signature, job), job.signal));
}

/** The tasks that this program has declared and that no module exports, by fingerprint. Null if several share one. */
const declaredHere = new Map<string, DefinedFunction | null>();

/** A function task as `defineTask` made it. If its module turns out to export it, it acts as that export. */
export class DefinedFunction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly run: TaskFunction;
  readonly origin: Origin;
  #exported: Promise<ExportedFunction | undefined> | undefined;
  #found: ExportedFunction | undefined;
  /** Taken once, as editing the file does not change the code that is running. */
  #inline: Promise<InlineFingerprint> | undefined;

  constructor({ signature, details }: TaskDescription, run: TaskFunction, origin: Origin) {
    this.signature = signature;
    this.details = details;
    this.run = run;
    this.origin = origin;
  }

  describe(): string {
    const [frame] = this.origin.frames;
    if (this.#found) return this.#found.describe();
    return frame ? `${basename(frame.path)}, line ${frame.line}` : "a function";
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    const exported = await this.#export();
    if (exported) return exported.declare(root);
    const { fingerprint, varies } = await this.#ownFingerprint();
    const earlier = declaredHere.get(fingerprint);
    const isAmbiguous = varies && earlier !== undefined && earlier !== this;
    declaredHere.set(fingerprint, isAmbiguous ? null : this);
    const program = basename(mainScript() ?? this.origin.frames[0]?.path ?? "a program");
    return { kind: "inline", program, fingerprint, ...saveDescription(this, root) };
  }

  async fingerprint(): Promise<string> {
    const exported = await this.#export();
    if (exported) return exported.fingerprint();
    return (await this.#ownFingerprint()).fingerprint;
  }

  async refresh(): Promise<Action> {
    const exported = await this.#export();
    const fresh = await exported?.refresh();
    return fresh && fresh !== exported ? fresh : this;
  }

  /** A function that no module exports is already loaded, so an edit cannot reach it. */
  ownFiles(): OwnFiles {
    return this.#found?.ownFiles() ?? {};
  }

  async check(): Promise<void> {}

  async hasHiddenState(): Promise<boolean> {
    if (await this.#export()) return false;
    const { varies, isMutable } = await this.#ownFingerprint();
    return varies || isMutable;
  }

  async execute(job: TaskJob): Promise<RawResult> {
    const exported = threadEntry() && (await this.#export());
    return exported ? exported.execute(job) : runInThisThread(this, job);
  }

  #export(): Promise<ExportedFunction | undefined> {
    this.#exported ??= this.#findExport();
    return this.#exported;
  }

  async #findExport(): Promise<ExportedFunction | undefined> {
    const location = await findExport(this.origin, (value) => value instanceof Task && value.action === this);
    if (!location) return undefined;
    this.#found = await ExportedFunction.create(this, location, await sourceChecksum(location.module));
    return this.#found;
  }

  #ownFingerprint(): Promise<InlineFingerprint> {
    this.#inline ??= this.#computeOwnFingerprint();
    return this.#inline;
  }

  async #computeOwnFingerprint(): Promise<InlineFingerprint> {
    const { version } = this.details;
    const { frames } = this.origin;
    if (version !== undefined) {
      return { fingerprint: checksumOfText(canonicalJson([version])), varies: false, isMutable: false };
    }
    if (frames.length > 0) return fingerprintOfFrames(frames, "program");
    // Code typed at a prompt has no file, and its closure cannot be seen.
    const { inputs, outputs } = this.signature;
    const recipe = [String(this.run), recipeOfPorts(inputs), recipeOfPorts(outputs)];
    return { fingerprint: checksumOfText(canonicalJson([recipe])), varies: true, isMutable: false };
  }
}

/** Runs a module, and returns the function that it exports. */
export async function loadFunction(location: ExportLocation, source: string): Promise<DefinedFunction> {
  let action: Action | undefined = await loadExportedAction(location, source);
  for (const step of location.steps ?? []) action = action?.steps?.[step];
  if (action instanceof DefinedFunction) return action;
  throw new UsageError(`${describeLocation(location)} is no longer a function task; apply it again.`);
}

/** A function task that a module exports. The module is loaded only to run it. */
export class ExportedFunction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly #location: ExportLocation;
  readonly #saved: ModuleSnapshot;

  constructor({ signature, details }: TaskDescription, location: ExportLocation, saved: ModuleSnapshot) {
    this.signature = signature;
    this.details = details;
    this.#location = location;
    this.#saved = saved;
  }

  static async create(defined: TaskDescription, location: ExportLocation, source: string): Promise<ExportedFunction> {
    const fingerprint = await fingerprintOfExport(location.module, location.export);
    return new ExportedFunction(defined, location, { source, fingerprint });
  }

  describe(): string {
    return describeLocation(this.#location);
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return { kind: "function", ...savedLocation(this.#location, root), ...this.#saved, ...saveDescription(this, root) };
  }

  /** A step keeps its saved fingerprint until its workflow, which watches the module, is read again. */
  async fingerprint(): Promise<string> {
    const { module, export: name, steps } = this.#location;
    return isFile(module) && !steps ? fingerprintOfExport(module, name) : this.#saved.fingerprint;
  }

  ownFiles(): OwnFiles {
    return { module: this.#location.module };
  }

  /** Compares the text, as the fingerprint ignores help and resources, and all the code if a version is stated. */
  async refresh(): Promise<Action> {
    const { module, steps } = this.#location;
    if (!isFile(module) || steps) return this;
    const source = await sourceChecksum(module);
    if (source === this.#saved.source) return this;
    return ExportedFunction.create(await loadFunction(this.#location, source), this.#location, source);
  }

  async check(): Promise<void> {
    if (isFile(this.#location.module)) return;
    throw new UsageError(
      `The module ${this.#location.module} is not on this machine; put it there, or apply the task again.`,
    );
  }

  async execute(job: TaskJob): Promise<RawResult> {
    const entry = threadEntry();
    if (entry) return withLeftovers(job, () => job.threads.call(entry, this.#location, this.#saved.source, job));
    return runInThisThread(await loadFunction(this.#location, this.#saved.source), job);
  }
}

/** The saved form of a function task that no module exports. It runs only in a program that declares the same task. */
export class InlineFunction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly #program: string;
  readonly #fingerprint: string;

  constructor({ signature, details }: TaskDescription, program: string, fingerprint: string) {
    this.signature = signature;
    this.details = details;
    this.#program = program;
    this.#fingerprint = fingerprint;
  }

  describe(): string {
    return `a function in ${this.#program}`;
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return { kind: "inline", program: this.#program, fingerprint: this.#fingerprint, ...saveDescription(this, root) };
  }

  async fingerprint(): Promise<string> {
    return this.#fingerprint;
  }

  async refresh(): Promise<Action> {
    return this;
  }

  async check(): Promise<void> {
    this.#findDefinition();
  }

  async execute(job: TaskJob): Promise<RawResult> {
    return runInThisThread(this.#findDefinition(), job);
  }

  hasHiddenState(): Promise<boolean> {
    return this.#findDefinition().hasHiddenState();
  }

  #findDefinition(): DefinedFunction {
    const defined = declaredHere.get(this.#fingerprint);
    if (defined) return defined;
    throw new UsageError(
      `The task runs only where ${this.#program} applies it, as no module exports it; run that program, or export the task from a module of its own.`,
    );
  }
}
