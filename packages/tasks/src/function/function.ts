import { basename } from "node:path";
import { canonicalJson, checksumOfText, isFile, UsageError } from "@frametree/base";
import type { Action, Job, Outcome } from "../action.ts";
import type { TaskDeclaration } from "../declaration.ts";
import type { TaskDetails } from "../details.ts";
import { fingerprintOfExport, fingerprintOfFrames, type InlinePrint } from "../fingerprint/reach.ts";
import { recipeOfPorts, type Signature, savePorts } from "../ports.ts";
import { Task } from "../task.ts";
import { callFunction, type TaskFunction } from "./call.ts";
import { describeLocation, exportedAction, type Location, type Snapshot, savedLocation } from "./exports.ts";
import { sourceChecksum, threadEntry } from "./modules.ts";
import { findExport, mainScript, type Origin } from "./origin.ts";

interface Described {
  readonly signature: Signature;
  readonly details: TaskDetails;
}

function declarationOf({ signature, details }: Described, root: string | undefined) {
  return { ...details, inputs: savePorts(signature.inputs, root), outputs: savePorts(signature.outputs, root) };
}

/** Settles as `work` does, unless the signal fires first. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(signal.reason);
    if (signal.aborted) onAbort();
    signal.addEventListener("abort", onAbort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", onAbort));
  });
}

async function runHere({ run, signature }: DefinedFunction, job: Job): Promise<Outcome> {
  return { outputs: await untilAborted(callFunction(run, signature, job), job.signal) };
}

/** The tasks that this program has declared and that no module exports, by fingerprint. Null where several share one. */
const declaredHere = new Map<string, DefinedFunction | null>();

/** A function task as `defineTask` made it. It stands for its module's export, if it turns out to be one. */
export class DefinedFunction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly run: TaskFunction;
  readonly origin: Origin;
  #exported: Promise<ExportedFunction | undefined> | undefined;
  #found: ExportedFunction | undefined;
  /** Taken once, as editing the file does not change the code that is running. */
  #own: Promise<InlinePrint> | undefined;

  constructor({ signature, details }: Described, run: TaskFunction, origin: Origin) {
    this.signature = signature;
    this.details = details;
    this.run = run;
    this.origin = origin;
  }

  describe(): string {
    const [frame] = this.origin.frames;
    return this.#found?.describe() ?? (frame ? `${basename(frame.path)}, line ${frame.line}` : "a function");
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    const exported = await this.#export();
    if (exported) return exported.declare(root);
    const { fingerprint, varies } = await this.#ownFingerprint();
    const earlier = declaredHere.get(fingerprint);
    declaredHere.set(fingerprint, varies && earlier !== undefined && earlier !== this ? null : this);
    const program = basename(mainScript() ?? this.origin.frames[0]?.path ?? "a program");
    return { kind: "inline", program, fingerprint, ...declarationOf(this, root) };
  }

  async fingerprint(): Promise<string> {
    return (await this.#export())?.fingerprint() ?? (await this.#ownFingerprint()).fingerprint;
  }

  async refresh(): Promise<Action> {
    const exported = await this.#export();
    const fresh = await exported?.refresh();
    return fresh && fresh !== exported ? fresh : this;
  }

  async check(): Promise<void> {}

  async hasHiddenState(): Promise<boolean> {
    if (await this.#export()) return false;
    const { varies, isMutable } = await this.#ownFingerprint();
    return varies || isMutable;
  }

  async execute(job: Job): Promise<Outcome> {
    const exported = threadEntry() && (await this.#export());
    return exported ? exported.execute(job) : runHere(this, job);
  }

  #export(): Promise<ExportedFunction | undefined> {
    this.#exported ??= findExport(this.origin, (value) => value instanceof Task && value.action === this).then(
      async (location) => {
        this.#found = location && (await ExportedFunction.of(this, location, await sourceChecksum(location.module)));
        return this.#found;
      },
    );
    return this.#exported;
  }

  #ownFingerprint(): Promise<InlinePrint> {
    const { version } = this.details;
    const { inputs, outputs } = this.signature;
    // Code typed at a prompt has no file, and its closure cannot be seen.
    const text = canonicalJson([version ?? [String(this.run), recipeOfPorts(inputs), recipeOfPorts(outputs)]]);
    const isSeen = this.origin.frames.length > 0 && version === undefined;
    this.#own ??= isSeen
      ? fingerprintOfFrames(this.origin.frames, "program")
      : Promise.resolve({ fingerprint: checksumOfText(text), varies: version === undefined, isMutable: false });
    return this.#own;
  }
}

/** Runs a module, and gives the function that it exports. */
export async function functionAt(location: Location, source: string): Promise<DefinedFunction> {
  let action: Action | undefined = await exportedAction(location, source);
  for (const step of location.steps ?? []) action = action?.steps?.[step];
  if (action instanceof DefinedFunction) return action;
  throw new UsageError(`${describeLocation(location)} is no longer a function task; apply it again.`);
}

/** A function task that a module exports. The module is loaded only to run it. */
export class ExportedFunction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly #location: Location;
  readonly #saved: Snapshot;

  constructor({ signature, details }: Described, location: Location, saved: Snapshot) {
    this.signature = signature;
    this.details = details;
    this.#location = location;
    this.#saved = saved;
  }

  static async of(defined: Described, location: Location, source: string): Promise<ExportedFunction> {
    return new ExportedFunction(defined, location, {
      source,
      fingerprint: await fingerprintOfExport(location.module, location.export),
    });
  }

  describe(): string {
    return describeLocation(this.#location);
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return { kind: "function", ...savedLocation(this.#location, root), ...this.#saved, ...declarationOf(this, root) };
  }

  /** That of a step stands until its workflow, which watches the module, is read again. */
  async fingerprint(): Promise<string> {
    const { module, export: name, steps } = this.#location;
    return isFile(module) && !steps ? fingerprintOfExport(module, name) : this.#saved.fingerprint;
  }

  /** Goes by the text rather than the fingerprint, which leaves out help, resources and all but a stated version. */
  async refresh(): Promise<Action> {
    const source = isFile(this.#location.module) ? await sourceChecksum(this.#location.module) : this.#saved.source;
    if (source === this.#saved.source || this.#location.steps) return this;
    return ExportedFunction.of(await functionAt(this.#location, source), this.#location, source);
  }

  async check(): Promise<void> {
    if (isFile(this.#location.module)) return;
    throw new UsageError(
      `The module ${this.#location.module} is not on this machine; put it there, or apply the task again.`,
    );
  }

  async execute(job: Job): Promise<Outcome> {
    const entry = threadEntry();
    if (entry) return job.threads.call(entry, this.#location, this.#saved.source, job);
    return runHere(await functionAt(this.#location, this.#saved.source), job);
  }
}

/** The saved form of a function task that no module exports. It runs only in a program that declares the same task. */
export class InlineFunction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly #program: string;
  readonly #fingerprint: string;

  constructor({ signature, details }: Described, program: string, fingerprint: string) {
    this.signature = signature;
    this.details = details;
    this.#program = program;
    this.#fingerprint = fingerprint;
  }

  describe(): string {
    return `a function in ${this.#program}`;
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return { kind: "inline", program: this.#program, fingerprint: this.#fingerprint, ...declarationOf(this, root) };
  }

  async fingerprint(): Promise<string> {
    return this.#fingerprint;
  }

  async refresh(): Promise<Action> {
    return this;
  }

  async check(): Promise<void> {
    this.#defined();
  }

  async execute(job: Job): Promise<Outcome> {
    return runHere(this.#defined(), job);
  }

  hasHiddenState(): Promise<boolean> {
    return this.#defined().hasHiddenState();
  }

  #defined(): DefinedFunction {
    const defined = declaredHere.get(this.#fingerprint);
    if (defined) return defined;
    throw new UsageError(
      `The task runs only where ${this.#program} applies it, as no module exports it; run that program, or export the task from a module of its own.`,
    );
  }
}
