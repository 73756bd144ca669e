import type { Semaphore } from "@frametree/base";
import { TaskError } from "@frametree/base";
import type { FileSet } from "@frametree/formats";
import type { Step } from "../action.ts";
import { Cache, type Held } from "../cache/cache.ts";
import { cacheFolder } from "../cache/folders.ts";
import { parseMegabytes } from "../details.ts";
import { Threads } from "../function/threads.ts";
import { Processes } from "../processes/processes.ts";
import { Attempt, type Order, type Product, type Services } from "./attempt.ts";
import { Conversions } from "./conversions.ts";
import { parseInputs } from "./inputs.ts";
import { movablePaths } from "./outputs.ts";
import type { RunnerOptions } from "./runner.ts";
import { WorkArea } from "./scratch.ts";

/** What one request has in the cache, through all its steps. */
export interface Holdings {
  readonly held: Held[];
  /** The results are wanted only until the request has succeeded. */
  readonly isTemporary: boolean;
}

/** Carries out orders: with retries, through the cache, and step by step. */
export class Engine {
  readonly services: Services;
  readonly #options: RunnerOptions;
  /** The results being made, by key, so that equal orders run once. */
  readonly #making = new Map<string, Promise<unknown>>();
  readonly #progress = { finished: 0, total: 0, running: 0, failed: 0 };
  #cache: Cache | undefined;

  constructor(options: RunnerOptions, scheduler: Semaphore, signal: AbortSignal) {
    const area = new WorkArea(options.workDir);
    const conversions = new Conversions(area, signal);
    this.#options = options;
    this.services = { area, conversions, processes: new Processes(), threads: new Threads(), scheduler, signal };
  }

  /** Tries an order as often as its task allows. The attempt that succeeded holds its outputs until it is ended. */
  perform(given: Order, holdings: Holdings): Promise<{ attempt: Attempt; product: Product }> {
    const order = { ...given, resources: { ...given.resources, ...this.#options.resources } };
    const { action, resources, priority } = order;
    const { scheduler, signal, area } = this.services;
    const step = (request: Step): Promise<Product> => this.#step(order, request, holdings);
    const tryOften = async (): Promise<{ attempt: Attempt; product: Product }> => {
      for (let retries = action.details.retries ?? 0; ; retries--) {
        const attempt = new Attempt(order, this.services);
        try {
          const product = await attempt.run(step);
          await area.forget(order.name);
          return { attempt, product };
        } catch (error) {
          if (retries === 0 || !(error instanceof TaskError)) throw await attempt.fail(error);
          await attempt.end(false);
        }
      }
    };
    // A workflow holds no cores while it waits for its steps, or they could never start.
    if (action.steps) return tryOften();
    const memory = resources.memory === undefined ? 0 : parseMegabytes(resources.memory);
    return scheduler.run({ cores: resources.cores, memory, priority, signal }, () => {
      this.#count("running", 1);
      return tryOften().finally(() => this.#count("running", -1));
    });
  }

  /** The result of an order, from the cache if it is there. Its files lie in the cache either way. */
  async cached(order: Order, holdings: Holdings): Promise<Product> {
    if (order.action.steps) return this.#make(undefined, order, holdings);
    this.#count("total", 1);
    try {
      return await this.#findOrMake(order, holdings);
    } catch (error) {
      this.#progress.failed++;
      throw error;
    } finally {
      this.#count("finished", 1);
    }
  }

  async release({ held }: Holdings, drop: boolean): Promise<void> {
    await this.#cache?.release(held, drop);
  }

  /** The paths among an attempt's outputs that may be moved rather than copied. */
  movable(attempt: Attempt, product: Product): Set<string> {
    return movablePaths(product.outputs, (path) => !this.#options.keepWork && attempt.scratch.holds(path));
  }

  async close(): Promise<void> {
    const { processes, threads, area } = this.services;
    processes.close();
    await Promise.all([threads.close(), area.close()]);
  }

  get #theCache(): Cache {
    const { area, signal } = this.services;
    this.#cache ??= new Cache(
      cacheFolder(this.#options),
      this.#options.readOnlyCaches ?? [],
      (path) => area.holds(path),
      signal,
    );
    return this.#cache;
  }

  #count(what: "finished" | "total" | "running", change: number): void {
    this.#progress[what] += change;
    this.#options.onProgress?.({ ...this.#progress });
  }

  async #findOrMake(order: Order, holdings: Holdings): Promise<Product> {
    const key = await this.#theCache.keys.keyOf(order, holdings.isTemporary);
    if (key === undefined) return this.#make(undefined, order, holdings);
    while (this.#making.has(key)) await this.#making.get(key);
    const findOrMake = async (): Promise<Product> => {
      this.services.signal.throwIfAborted();
      const found = order.force ? undefined : await this.#theCache.find(key, order.wants, holdings.held);
      return found ?? this.#make(key, order, holdings);
    };
    const making = findOrMake();
    const done = (): boolean => this.#making.delete(key);
    this.#making.set(key, making.then(done, done));
    return making;
  }

  async #make(key: string | undefined, order: Order, holdings: Holdings): Promise<Product> {
    const { attempt, product } = await this.perform(order, holdings);
    try {
      const movable = this.movable(attempt, product);
      const modeOf = ({ paths }: FileSet): "move" | "copy" | undefined => {
        if (paths.every((path) => movable.has(path))) return "move";
        // A workflow passes on what its steps have stored. A task's record needs files of its own.
        return order.action.steps && !paths.some((path) => this.services.area.holds(path)) ? undefined : "copy";
      };
      return await this.#theCache.store(key, product, modeOf, holdings.held);
    } finally {
      await attempt.end(this.#options.keepWork ?? false);
    }
  }

  async #step(
    parent: Order,
    { action, name, inputs, wants, inputIds, resources }: Step,
    holdings: Holdings,
  ): Promise<Product> {
    const order: Order = {
      ...parent,
      action,
      inputs: parseInputs(action, inputs),
      route: {},
      wants,
      inputIds,
      resources: { ...action.details.resources, ...resources },
      name: parent.name && `${parent.name}/${name}`,
    };
    return this.cached(order, holdings);
  }
}
