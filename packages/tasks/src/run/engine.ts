import type { Semaphore } from "@frametree/base";
import { findSecrets, TaskError } from "@frametree/base";
import type { FileSet } from "@frametree/formats";
import type { CacheHold, TransferMode } from "../cache/cache.ts";
import { Cache } from "../cache/cache.ts";
import { cacheFolder } from "../cache/folders.ts";
import type { StepRequest, TaskResult } from "../model/action.ts";
import { parseMegabytes } from "../model/details.ts";
import { parseInputs } from "../model/parse-inputs.ts";
import type { ResolvedRequest } from "../model/request.ts";
import { ProcessPool } from "../processes/process-pool.ts";
import { Conversions } from "../staging/conversions.ts";
import { movablePaths } from "../staging/movable.ts";
import { WorkArea } from "../staging/work-area.ts";
import { Allowance, statedResources } from "./allowance.ts";
import { Attempt, type Services } from "./attempt.ts";
import type { RunnerOptions } from "./options.ts";
import { ThreadPool } from "./threads.ts";

/** What one request holds in the cache, through all its steps. */
export interface CacheUse {
  readonly holds: CacheHold[];
  /** The results are wanted only until the request has succeeded. */
  readonly isTemporary: boolean;
}

/** An attempt that succeeded. The files of its result last until it is ended. */
interface Success {
  readonly attempt: Attempt;
  readonly result: TaskResult;
}

/** Carries out requests: with retries, through the cache, and step by step. */
export class Engine {
  readonly #services: Services;
  readonly #options: RunnerOptions;
  readonly #machine: Allowance;
  /** The keys whose results are being found or made, so that equal requests run once. */
  readonly #inProgress = new Map<string, Promise<unknown>>();
  readonly #progress = { finished: 0, total: 0, running: 0, failed: 0 };
  #cache: Cache | undefined;

  constructor(options: RunnerOptions, semaphore: Semaphore, signal: AbortSignal) {
    const area = new WorkArea(options.workDir);
    const conversions = new Conversions(area);
    findSecrets();
    this.#options = options;
    this.#services = { area, conversions, processes: new ProcessPool(), threads: new ThreadPool(), signal };
    this.#machine = new Allowance(signal, semaphore);
  }

  /** Runs a request once its cores and memory are free. Only the steps of a workflow go through the cache. */
  runUncached(given: ResolvedRequest, cacheUse: CacheUse, allowance = this.#machine): Promise<Success> {
    const resources = { ...given.resources, ...this.#options.resources };
    const request = { ...given, resources };
    if (given.action.steps) {
      // The runner's `cores` are for each step. They set no limit on a workflow that has none.
      if (given.resources.cores === undefined) resources.cores = undefined;
      // A workflow holds no cores while it waits for its steps, or they could never start.
      return this.#runWithRetries(request, cacheUse, allowance);
    }
    const memory = resources.memory === undefined ? 0 : parseMegabytes(resources.memory);
    const cores = Math.min(resources.cores ?? 1, allowance.cores);
    return allowance.book({ cores, memory, priority: request.priority }, () => {
      this.#count("running", 1);
      return this.#runWithRetries(request, cacheUse, allowance).finally(() => this.#count("running", -1));
    });
  }

  /** The result of a request, from the cache if it is there. Either way, its files are then in the cache. */
  async runCached(request: ResolvedRequest, cacheUse: CacheUse, allowance = this.#machine): Promise<TaskResult> {
    if (request.action.steps) return this.#runAndStore(undefined, request, cacheUse, allowance);
    this.#count("total", 1);
    try {
      return await this.#findOrRun(request, cacheUse, allowance);
    } catch (error) {
      this.#progress.failed++;
      throw error;
    } finally {
      this.#count("finished", 1);
    }
  }

  /** Releases what a request holds in the cache. With `remove`, those results are removed too. */
  async release({ holds }: CacheUse, remove: boolean): Promise<void> {
    await this.#cache?.release(holds, remove);
  }

  /** The paths among an attempt's outputs that may be moved rather than copied. */
  findMovable({ attempt, result }: Success): Set<string> {
    return movablePaths(result.outputs, (path) => !this.#options.keepWork && attempt.scratch.contains(path));
  }

  async close(): Promise<void> {
    const { processes, threads, area } = this.#services;
    processes.close();
    await Promise.all([threads.close(), area.close()]);
  }

  #openCache(): Cache {
    const { area, signal } = this.#services;
    const { readOnlyCaches = [] } = this.#options;
    this.#cache ??= new Cache(cacheFolder(this.#options), readOnlyCaches, (path) => area.contains(path), signal);
    return this.#cache;
  }

  #count(what: "finished" | "total" | "running", change: number): void {
    this.#progress[what] += change;
    this.#options.onProgress?.({ ...this.#progress });
  }

  async #runWithRetries(request: ResolvedRequest, cacheUse: CacheUse, allowance: Allowance): Promise<Success> {
    const runStep = (step: StepRequest, own: Allowance): Promise<TaskResult> =>
      this.#runStep(request, step, cacheUse, own);
    let retriesLeft = request.action.details.retries ?? 0;
    while (true) {
      const attempt = new Attempt(request, this.#services);
      try {
        const result = await attempt.run(allowance, runStep);
        await this.#services.area.forget(request.name);
        return { attempt, result };
      } catch (error) {
        const isTaskFault = error instanceof TaskError && !attempt.hasFailedToConvert;
        const mayRetry = retriesLeft > 0 && isTaskFault && !allowance.signal.aborted;
        if (!mayRetry) throw await attempt.fail(error);
        await attempt.end(false);
        retriesLeft--;
      }
    }
  }

  async #findOrRun(request: ResolvedRequest, cacheUse: CacheUse, allowance: Allowance): Promise<TaskResult> {
    const cache = this.#openCache();
    const key = await cache.keys.compute(request, cacheUse.isTemporary);
    if (key === undefined) return this.#runAndStore(undefined, request, cacheUse, allowance);
    while (this.#inProgress.has(key)) await this.#inProgress.get(key);
    const findOrRun = async (): Promise<TaskResult> => {
      allowance.signal.throwIfAborted();
      const found = request.force ? undefined : await cache.find(key, request.wants, cacheUse.holds);
      return found ?? this.#runAndStore(key, request, cacheUse, allowance);
    };
    const result = findOrRun();
    const onSettled = (): boolean => this.#inProgress.delete(key);
    this.#inProgress.set(key, result.then(onSettled, onSettled));
    return result;
  }

  async #runAndStore(
    key: string | undefined,
    request: ResolvedRequest,
    cacheUse: CacheUse,
    allowance: Allowance,
  ): Promise<TaskResult> {
    const success = await this.runUncached(request, cacheUse, allowance);
    let stored: TaskResult;
    try {
      const movable = this.findMovable(success);
      const chooseMode = ({ paths }: FileSet): TransferMode => {
        if (paths.every((path) => movable.has(path))) return "move";
        // A workflow passes on what its steps have stored. The record of any other task needs files of its own.
        if (!request.action.steps) return "copy";
        return paths.some((path) => this.#services.area.contains(path)) ? "copy" : undefined;
      };
      const cache = this.#openCache();
      const confirmedKey = key && (await cache.keys.confirm(request));
      stored = await cache.store(confirmedKey, success.result, chooseMode, cacheUse.holds);
    } catch (error) {
      throw await success.attempt.fail(error);
    }
    await success.attempt.end(this.#options.keepWork ?? false);
    return stored;
  }

  async #runStep(
    parent: ResolvedRequest,
    step: StepRequest,
    cacheUse: CacheUse,
    allowance: Allowance,
  ): Promise<TaskResult> {
    const { action, wants, inputIds, isAlone } = step;
    const inherited = { cores: isAlone ? parent.resources.cores : undefined, gpus: parent.resources.gpus };
    const request: ResolvedRequest = {
      ...parent,
      action,
      inputs: parseInputs(action, step.inputs),
      conversions: {},
      watch: [...(parent.watch ?? []), ...(parent.action.details.watch ?? [])],
      wants,
      inputIds,
      resources: { ...inherited, ...statedResources(action), ...step.resources },
      name: parent.name && `${parent.name}/${step.name}`,
    };
    return this.runCached(request, cacheUse, allowance);
  }
}
