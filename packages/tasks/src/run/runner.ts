import { setMaxListeners } from "node:events";
import { availableParallelism, totalmem } from "node:os";
import { Semaphore } from "@frametree/base";
import type { ConverterOptions, Datatype } from "@frametree/formats";
import type { Action, Ids } from "../action.ts";
import { parseMegabytes, type Resources } from "../details.ts";
import { checkEnvironment, type Environment } from "../environments/environment.ts";
import { mapValues } from "../ports.ts";
import { portNamed } from "../values.ts";
import type { RunOptions } from "./alone.ts";
import type { Attempt, Order, Product } from "./attempt.ts";
import { Engine, type Holdings } from "./engine.ts";
import { parseInputs } from "./inputs.ts";
import type { Want } from "./outputs.ts";

export type RunnerOptions = Omit<RunOptions, "outputDir" | "force" | "environment">;

type ByField<T> = Readonly<Record<string, T>>;

export interface RunRequest {
  /** Field values, file sets, paths, or arrays of those. */
  readonly inputs: ByField<unknown>;
  /** The outputs wanted, and the datatype to deliver each in. The default is all, with just the end of printed text. */
  readonly outputs?: ByField<Datatype>;
  /** A datatype to pass through on the way. */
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
  /** Takes the place of what the task states, key by key. */
  readonly resources?: Resources | undefined;
  /** Goes over the environment of the task, or of each command of a workflow, key by key. */
  readonly environment?: Environment | undefined;
  readonly priority?: number | undefined;
  /** Leaves the result in the cache for good. Otherwise only a workflow's steps are cached, and only until it succeeds. */
  readonly cache?: boolean | undefined;
  /** Runs the task, and every step of it, whatever the cache holds. */
  readonly force?: boolean | undefined;
}

export interface RunResult extends Product {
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
}

/** The part of a task that the runner needs. */
interface Runnable {
  readonly action: Action;
}

function wantsOf(
  { action: { signature } }: Runnable,
  { outputs, outputVia, converterOptions }: RunRequest,
): ByField<Want> {
  if (!outputs) return mapValues(signature.outputs, ({ type }, field) => ({ field, type, isTail: true }));
  return mapValues(outputs, (type, field) => {
    portNamed(signature, "outputs", field);
    return { field, type, via: outputVia?.[field], options: converterOptions?.outputs?.[field] };
  });
}

function orderOf({ action }: Runnable, request: RunRequest): Order {
  const { inputVia, converterOptions, environment } = request;
  if (environment) checkEnvironment({ action }, environment);
  return {
    action,
    inputs: parseInputs(action, request.inputs, inputVia),
    route: { via: inputVia, options: converterOptions?.inputs },
    wants: wantsOf({ action }, request),
    ids: request.ids ?? {},
    inputIds: request.inputIds ?? {},
    resources: { ...action.details.resources, ...request.resources },
    environment,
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
  readonly #scheduler: Semaphore;
  readonly #stop = new AbortController();
  readonly #onAbort = (): void => this.#stop.abort(this.#options.signal?.reason);
  /** For each run that is under way or still open, a promise that resolves when it has been closed. */
  readonly #open = new Set<Promise<void>>();
  /** Made on first use, as it creates a folder. */
  #engine: Engine | undefined;

  constructor(options: RunnerOptions = {}) {
    const { jobs = availableParallelism(), memory, signal } = options;
    this.#options = options;
    this.#scheduler = new Semaphore({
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
    const order = orderOf(task, request);
    this.#engine ??= new Engine(this.#options, this.#scheduler, this.#stop.signal);
    const engine = this.#engine;
    const { keepWork = false } = this.#options;
    const holdings: Holdings = { held: [], isTemporary: !request.cache };
    const markClosed = this.#markOpen();
    let attempt: Attempt | undefined;

    const cleanUp = async (hasSucceeded: boolean): Promise<void> => {
      let removesSteps = false;
      try {
        await attempt?.end(keepWork);
        removesSteps = hasSucceeded && holdings.isTemporary && !keepWork;
      } finally {
        await engine.release(holdings, removesSteps).finally(markClosed);
      }
    };
    let closing: Promise<void> | undefined;
    const close = (error?: unknown): Promise<void> => {
      closing ??= cleanUp(error === undefined);
      return closing;
    };

    try {
      if (request.cache) return { ...(await engine.cached(order, holdings)), owns: () => false, close };
      const performed = await engine.perform(order, holdings);
      attempt = performed.attempt;
      const movable = engine.movable(attempt, performed.product);
      return { ...performed.product, owns: (path) => movable.has(path), close };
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
