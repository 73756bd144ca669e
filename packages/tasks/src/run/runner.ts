import { setMaxListeners } from "node:events";
import { availableParallelism, totalmem } from "node:os";
import { mapValues, Semaphore } from "@frametree/base";
import type { ConverterOptions, Datatype } from "@frametree/formats";
import { checkEnvironment } from "../environments/recipe.ts";
import type { Action, Ids, OutputRequest, TaskResult } from "../model/action.ts";
import { parseMegabytes, type Resources } from "../model/details.ts";
import type { Environment } from "../model/environment.ts";
import { parseInputs } from "../model/parse-inputs.ts";
import type { ResolvedRequest } from "../model/request.ts";
import { portNamed } from "../model/values.ts";
import { statedResources } from "./allowance.ts";
import type { Attempt } from "./attempt.ts";
import { type CacheUse, Engine } from "./engine.ts";
import type { RunnerOptions } from "./options.ts";

type ByField<T> = Readonly<Record<string, T>>;

export interface RunRequest {
  /** Field values, file sets, paths, or arrays of those. */
  readonly inputs: ByField<unknown>;
  /** The outputs wanted, and the datatype to deliver each in. The default is all, with just the end of printed text. */
  readonly outputs?: ByField<Datatype>;
  /** By field, a datatype to convert to first. */
  readonly inputVia?: ByField<Datatype> | undefined;
  readonly outputVia?: ByField<Datatype> | undefined;
  readonly converterOptions?: {
    readonly inputs?: ByField<ConverterOptions>;
    readonly outputs?: ByField<ConverterOptions>;
  };
  readonly ids?: Ids | undefined;
  /** For each list input, the IDs and keys of its items. */
  readonly inputIds?: ByField<readonly Ids[]> | undefined;
  /** A stable name, such as `bet/s1/v1`, for the folder that is kept after a failure until the job succeeds. */
  readonly name?: string | undefined;
  /** Overrides what the task states, key by key. */
  readonly resources?: Resources | undefined;
  /** Overrides the environment of the task, or of each command of a workflow, key by key. */
  readonly environment?: Environment | undefined;
  /** Absolute paths and globs, in addition to the `watch` of the task. */
  readonly watch?: readonly string[] | undefined;
  readonly priority?: number | undefined;
  /** Leaves the result in the cache permanently. Otherwise only a workflow's steps are cached, and only until it succeeds. */
  readonly cache?: boolean | undefined;
  /** Runs the task, and every step of it, whatever the cache holds. */
  readonly force?: boolean | undefined;
}

export interface RunResult extends TaskResult {
  /** Whether a member of an output is this run's scratch, which may be moved rather than copied. */
  owns(path: string): boolean;
}

/** The result of a run whose files are still on disk. The caller must close it. */
export interface OpenRun extends RunResult {
  /**
   * Removes the run's scratch. Pass the error if the outputs could not be stored: the results of a workflow's steps then
   * stay in the cache for the next try. Later calls do nothing more.
   */
  close(error?: unknown): Promise<void>;
  /** Keeps the run's scratch as that of a failure is kept. Returns its folder, unless there is nothing to keep. */
  keepFiles(): Promise<string | undefined>;
}

/** The part of a task that the runner needs. */
interface Runnable {
  readonly action: Action;
}

function requestedOutputs({ signature }: Action, request: RunRequest): ByField<OutputRequest> {
  const { outputs, outputVia, converterOptions } = request;
  if (!outputs) return mapValues(signature.outputs, ({ type }, field) => ({ field, type, isTail: true }));
  return mapValues(outputs, (type, field) => {
    portNamed(signature, "outputs", field);
    return { field, type, via: outputVia?.[field], options: converterOptions?.outputs?.[field] };
  });
}

function resolveRequest({ action }: Runnable, request: RunRequest): ResolvedRequest {
  const { inputVia, converterOptions, environment } = request;
  if (environment) checkEnvironment({ action }, environment);
  return {
    action,
    inputs: parseInputs(action, request.inputs, inputVia),
    conversions: { via: inputVia, options: converterOptions?.inputs },
    wants: requestedOutputs(action, request),
    ids: request.ids ?? {},
    inputIds: request.inputIds ?? {},
    resources: { ...statedResources(action), ...request.resources },
    environment,
    watch: request.watch,
    name: request.name,
    priority: request.priority ?? 0,
    force: request.force ?? false,
  };
}

/** The memory of the machine, or of the container or cluster job that this process is confined to. */
export function availableMegabytes(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY) / 1024 ** 2;
}

/**
 * Runs tasks on this machine, without booking more cores or memory than it has.
 *
 * One semaphore shares these out. A command or function holds its share while it runs. A workflow holds none while it
 * waits for its steps. The runner does not limit how many runs are open, so a caller with many must do that, or their
 * scratch would fill the disk.
 */
export class Runner {
  readonly #options: RunnerOptions;
  readonly #semaphore: Semaphore;
  readonly #stop = new AbortController();
  readonly #onAbort = (): void => this.#stop.abort(this.#options.signal?.reason);
  /** For each run that is under way or still open, a promise that resolves when it has been closed. */
  readonly #open = new Set<Promise<void>>();
  /** Made on first use, as it creates a folder. */
  #engine: Engine | undefined;

  constructor(options: RunnerOptions = {}) {
    const { jobs = availableParallelism(), memory, signal } = options;
    this.#options = options;
    this.#semaphore = new Semaphore({
      cores: jobs,
      memory: memory === undefined ? availableMegabytes() : parseMegabytes(memory),
    });
    setMaxListeners(0, this.#stop.signal);
    if (signal?.aborted) this.#onAbort();
    else signal?.addEventListener("abort", this.#onAbort, { once: true });
  }

  /**
   * Runs a task to its end. The outputs stay on disk until the result is closed. The task's own failure is a
   * `TaskError`, an input file that is not valid a `FormatError`, and a wrong request a `UsageError`.
   */
  async start(task: Runnable, request: RunRequest): Promise<OpenRun> {
    this.#stop.signal.throwIfAborted();
    const resolved = resolveRequest(task, request);
    this.#engine ??= new Engine(this.#options, this.#semaphore, this.#stop.signal);
    const engine = this.#engine;
    const { keepWork = false } = this.#options;
    const cacheUse: CacheUse = { holds: [], isTemporary: !request.cache };
    const markClosed = this.#markOpen();
    let attempt: Attempt | undefined;

    const cleanUp = async (hasSucceeded: boolean): Promise<void> => {
      let removesSteps = false;
      try {
        await attempt?.end(keepWork);
        removesSteps = hasSucceeded && cacheUse.isTemporary && !keepWork;
      } finally {
        await engine.release(cacheUse, removesSteps).finally(markClosed);
      }
    };
    let closing: Promise<void> | undefined;
    const close = (error?: unknown): Promise<void> => {
      closing ??= cleanUp(error === undefined);
      return closing;
    };
    const keepFiles = async (): Promise<string | undefined> => {
      const folder = await attempt?.tryToKeep();
      attempt = undefined;
      return folder;
    };

    try {
      if (request.cache)
        return { ...(await engine.runCached(resolved, cacheUse)), owns: () => false, close, keepFiles };
      const success = await engine.runUncached(resolved, cacheUse);
      attempt = success.attempt;
      const movable = engine.findMovable(success);
      return { ...success.result, owns: (path) => movable.has(path), close, keepFiles };
    } catch (error) {
      await cleanUp(false);
      throw error;
    }
  }

  /** Runs a task, passes its result to `use`, and then closes it. */
  async run<T>(task: Runnable, request: RunRequest, use: (result: RunResult) => Promise<T>): Promise<T> {
    const { close, ...result } = await this.start(task, request);
    try {
      return await use(result);
    } catch (error) {
      await close(error);
      throw error;
    } finally {
      await close();
    }
  }

  /** Stops the tasks that still run, waits until every result has been closed, and removes the scratch. */
  async close(): Promise<void> {
    this.#options.signal?.removeEventListener("abort", this.#onAbort);
    this.#stop.abort();
    await Promise.all(this.#open);
    await this.#engine?.close();
  }

  /** Counts a run as open until the returned function is called. */
  #markOpen(): () => void {
    let resolveClosed = (): void => {};
    const closed = new Promise<void>((resolve) => {
      resolveClosed = resolve;
    });
    this.#open.add(closed);
    return () => {
      this.#open.delete(closed);
      resolveClosed();
    };
  }
}
