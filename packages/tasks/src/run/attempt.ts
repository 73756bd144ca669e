import { join } from "node:path";
import type { Semaphore } from "@frametree/base";
import { FrameTreeError, readTail, TaskError } from "@frametree/base";
import { type ConvertResult, convertLeniently, type Datatype } from "@frametree/formats";
import type { Action, Ids, Step, Usage } from "../action.ts";
import { parseSeconds, type Resources } from "../details.ts";
import type { Environment } from "../environments/environment.ts";
import type { Threads } from "../function/threads.ts";
import type { Processes } from "../processes/processes.ts";
import type { PortValue } from "../values.ts";
import type { Conversions } from "./conversions.ts";
import { stageInputs } from "./inputs.ts";
import { deliverOutputs, type Want } from "./outputs.ts";
import type { Scratch, WorkArea } from "./scratch.ts";

/** What the runs of one runner share. */
export interface Services {
  readonly area: WorkArea;
  readonly conversions: Conversions;
  readonly processes: Processes;
  readonly threads: Threads;
  readonly signal: AbortSignal;
  readonly scheduler: Semaphore;
}

/** A request that has been checked. */
export interface Order {
  readonly action: Action;
  readonly inputs: Readonly<Record<string, PortValue>>;
  readonly route: Parameters<typeof stageInputs>[2];
  readonly wants: Readonly<Record<string, Want>>;
  readonly ids: Ids;
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly resources: Resources;
  /** Goes over the one that the task, or each of its steps, states. */
  readonly environment: Environment | undefined;
  readonly name: string | undefined;
  readonly priority: number;
  readonly force: boolean;
}

/** The outputs of a run, and what its record needs. */
export interface Product {
  /** Validated, and in the datatypes wanted. An optional output that was not made is undefined. */
  readonly outputs: Readonly<Record<string, PortValue>>;
  /** For each list that a workflow gives, the keys of the splits that its items came from. */
  readonly keys?: Readonly<Record<string, readonly Ids[]>> | undefined;
  readonly command?: string[] | undefined;
  /** The version of each tool that tells it. */
  readonly software: Record<string, string>;
  readonly converters: ConvertResult["converters"];
  readonly usage?: Usage | undefined;
}

/** The most of each printed stream that a failure's log holds. */
const LOG_BYTES = 128 * 1024;
/** A longer delay overflows Node's timers. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** One try at an order, with the files that it holds until it is ended. */
export class Attempt {
  readonly scratch: Scratch;
  readonly #order: Order;
  readonly #services: Services;
  readonly #releases: (() => Promise<void>)[] = [];
  readonly #converters: ConvertResult["converters"] = [];

  constructor(order: Order, services: Services) {
    this.#order = order;
    this.#services = services;
    this.scratch = services.area.scratch();
  }

  async run(step: (step: Step) => Promise<Product>): Promise<Product> {
    const { action, wants, ids, inputIds, resources, environment } = this.#order;
    const { processes, threads, scheduler } = this.#services;
    const { scratch } = this;
    const inputs = await this.#withCore(() => this.#stageInputs());
    const versions = await action.software?.(environment);
    const wanted: Record<string, Datatype> = {};
    for (const { field, via, type } of Object.values(wants)) wanted[field] ??= via ?? type;
    const cores = Math.min(resources.cores ?? 1, scheduler.cores);
    const {
      outputs,
      software = versions ?? {},
      converters = [],
      ...rest
    } = await this.#inTime((signal) =>
      action.execute({
        inputs,
        wanted,
        ids,
        inputIds,
        cores,
        gpus: resources.gpus ?? 0,
        environment,
        scratch,
        signal,
        processes,
        threads,
        step,
      }),
    );
    const delivered = await this.#withCore(() => this.#deliver(outputs));
    const byName = new Map([...this.#converters, ...converters].map((converter) => [converter.name, converter]));
    return { ...rest, outputs: delivered, software, converters: [...byName.values()] };
  }

  /** Gives up the files. With `keep`, the scratch stays under the job's name, and its folder is returned. */
  async end(keep: boolean): Promise<string | undefined> {
    for (const release of this.#releases.splice(0)) await release();
    if (keep) return this.#services.area.keep(this.scratch, this.#order.name);
    await this.scratch.remove();
    return undefined;
  }

  /** Ends the attempt after an error, and gives the error to throw: for the task's own failure, one with its log. */
  async fail(error: unknown): Promise<unknown> {
    const { signal } = this.#services;
    if (signal.aborted || !(error instanceof FrameTreeError && error.code === "task")) {
      await this.end(false);
      return signal.aborted ? signal.reason : error;
    }
    const { scratch } = this;
    const printed = (["stdout", "stderr"] as const).flatMap((stream) => {
      const text = readTail(scratch.pathOf(stream), LOG_BYTES).trimEnd();
      return text === "" ? [] : [`--- ${stream}\n${text}`];
    });
    const workDir = await this.end(true);
    const moved = (text: string): string => (workDir ? text.replaceAll(`${scratch.base}.`, join(workDir, "/")) : text);
    const own = error instanceof TaskError ? error : undefined;
    const log = [...scratch.notes, ...printed, own?.log, workDir && `Its files are kept in ${workDir}`].filter(Boolean);
    return new TaskError(moved(error.message), {
      log: moved(log.join("\n")),
      workDir: own?.workDir ?? workDir,
      cause: error.cause,
    });
  }

  /** A workflow has no core of its own, and so books one to read and convert files. */
  #withCore<T>(work: () => Promise<T>): Promise<T> {
    const { scheduler, signal } = this.#services;
    return this.#order.action.steps ? scheduler.run({ priority: this.#order.priority, signal }, work) : work();
  }

  /** Validates the input files, and converts them once for all the tasks that want the same. */
  #stageInputs(): Promise<Record<string, PortValue>> {
    const { action, inputs, route } = this.#order;
    return stageInputs(action, inputs, route, {
      scratch: this.scratch,
      convert: async (set, to, options) => {
        const shared = await this.#services.conversions.get(set, to, options);
        this.#releases.push(shared.release);
        return this.#note(shared);
      },
    });
  }

  #deliver(outputs: Readonly<Record<string, unknown>>): Promise<Record<string, PortValue>> {
    const { scratch } = this;
    const { signal } = this.#services;
    return deliverOutputs(this.#order.action.signature, outputs, this.#order.wants, {
      scratch,
      convert: async (set, to, options) =>
        this.#note(await convertLeniently(set, to, { outputDir: scratch.place(), options, signal })),
    });
  }

  #note({ fileset, converters }: ConvertResult): ConvertResult["fileset"] {
    this.#converters.push(...converters);
    return fileset;
  }

  async #inTime<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { time } = this.#order.resources;
    const outer = this.#services.signal;
    outer.throwIfAborted();
    if (time === undefined || this.#order.action.steps) return work(outer);
    const limit = new AbortController();
    const onAbort = (): void => limit.abort(outer.reason);
    const onTime = (): void => limit.abort(new TaskError(`The task was stopped at its time limit of ${time}.`));
    const timer = setTimeout(onTime, Math.min(parseSeconds(time) * 1000, LONGEST_TIMER));
    outer.addEventListener("abort", onAbort);
    try {
      return await work(limit.signal);
    } finally {
      clearTimeout(timer);
      outer.removeEventListener("abort", onAbort);
    }
  }
}
