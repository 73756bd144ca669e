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
import type { Order, Product } from "./attempt.ts";
import { Engine, type Holdings } from "./engine.ts";
import { parseInputs } from "./inputs.ts";
import { fileSetsIn, type Want } from "./outputs.ts";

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

type Use<T> = (result: RunResult) => Promise<T>;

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

/** Runs tasks on this machine, without booking more cores or memory than it has. */
export class Runner {
  readonly #options: RunnerOptions;
  readonly #scheduler: Semaphore;
  /** Bounds the runs that have scratch on disk, however slowly their outputs are stored. */
  readonly #admissions: Semaphore;
  readonly #stop = new AbortController();
  readonly #onAbort = (): void => this.#stop.abort(this.#options.signal?.reason);
  readonly #running = new Set<Promise<unknown>>();
  #started: Engine | undefined;

  constructor(options: RunnerOptions = {}) {
    const { jobs = availableParallelism(), memory, signal } = options;
    this.#options = options;
    this.#scheduler = new Semaphore({
      cores: jobs,
      memory: memory === undefined ? availableMegabytes() : parseMegabytes(memory),
    });
    this.#admissions = new Semaphore({ cores: 2 * jobs });
    setMaxListeners(0, this.#stop.signal);
    if (signal?.aborted) this.#onAbort();
    else signal?.addEventListener("abort", this.#onAbort, { once: true });
  }

  /**
   * Runs a task, and hands its outputs to `use`, after which its scratch is removed. The task's own failure is a
   * `TaskError`, an input file that is not valid a `FormatError`, and a wrong request a `UsageError`.
   */
  async run<T>(task: Runnable, request: RunRequest, use: (result: RunResult) => Promise<T>): Promise<T> {
    const leave = await this.#admissions.acquire({ priority: request.priority, signal: this.#stop.signal });
    const running = this.#admitted(task, request, use, leave);
    this.#running.add(running);
    try {
      return await running;
    } finally {
      this.#running.delete(running);
      leave();
    }
  }

  /** Ends whatever still runs, and removes the scratch. */
  async close(): Promise<void> {
    this.#options.signal?.removeEventListener("abort", this.#onAbort);
    this.#stop.abort();
    await Promise.allSettled(this.#running);
    await this.#started?.close();
  }

  async #admitted<T>(task: Runnable, request: RunRequest, use: Use<T>, leave: () => void): Promise<T> {
    this.#stop.signal.throwIfAborted();
    const order = orderOf(task, request);
    this.#started ??= new Engine(this.#options, this.#scheduler, this.#stop.signal);
    const engine = this.#started;
    const holdings: Holdings = { held: [], isTemporary: !request.cache };
    let isDone = false;
    try {
      const cached = request.cache ? await engine.cached(order, holdings) : undefined;
      const value = await (cached
        ? use({ ...cached, owns: () => false })
        : this.#uncached(engine, order, holdings, use, leave));
      isDone = true;
      return value;
    } finally {
      await engine.release(holdings, isDone && holdings.isTemporary && !this.#options.keepWork);
    }
  }

  async #uncached<T>(engine: Engine, order: Order, holdings: Holdings, use: Use<T>, leave: () => void): Promise<T> {
    const { keepWork = false } = this.#options;
    const { attempt, product } = await engine.perform(order, holdings);
    try {
      if (!keepWork && holdings.held.length === 0 && fileSetsIn(product.outputs).length === 0) {
        // Nothing is left on disk, so the next run need not wait for this one to be stored.
        await attempt.end(false);
        leave();
      }
      const movable = engine.movable(attempt, product);
      return await use({ ...product, owns: (path) => movable.has(path) });
    } finally {
      await attempt.end(keepWork);
    }
  }
}
