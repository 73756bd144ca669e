import { join } from "node:path";
import type { Semaphore } from "@frametree/base";
import { FrameTreeError, readTail, TaskError } from "@frametree/base";
import { type ConvertResult, convertLeniently, type Datatype } from "@frametree/formats";
import type { TaskJob, TaskResult } from "../model/action.ts";
import { parseSeconds } from "../model/details.ts";
import type { ResolvedRequest } from "../model/request.ts";
import type { Scratch } from "../model/scratch.ts";
import type { PortValue } from "../model/values.ts";
import type { ProcessPool } from "../processes/process-pool.ts";
import type { Conversions } from "../staging/conversions.ts";
import { stageInputs } from "../staging/inputs.ts";
import { deliverOutputs } from "../staging/outputs.ts";
import type { WorkArea } from "../staging/work-area.ts";
import type { ThreadPool } from "./threads.ts";

/** What the runs of one runner share. */
export interface Services {
  readonly area: WorkArea;
  readonly conversions: Conversions;
  readonly processes: ProcessPool;
  readonly threads: ThreadPool;
  readonly signal: AbortSignal;
  /** Shares out cores and memory. See `Runner`. */
  readonly semaphore: Semaphore;
}

/** The most of each printed stream that a failure's log holds. */
const LOG_BYTES = 128 * 1024;
/** A longer delay overflows Node's timers. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** What a task printed, as sections of a log. */
function readPrinted(scratch: Scratch): string[] {
  const sections: string[] = [];
  for (const stream of ["stdout", "stderr"] as const) {
    const text = readTail(scratch.pathOf(stream), LOG_BYTES).trimEnd();
    if (text !== "") sections.push(`--- ${stream}\n${text}`);
  }
  return sections;
}

/** One try at a request. It keeps its files until it is ended. */
export class Attempt {
  readonly scratch: Scratch;
  readonly #request: ResolvedRequest;
  readonly #services: Services;
  /** Each releases a converted input that is shared with other runs. */
  readonly #releases: (() => Promise<void>)[] = [];
  readonly #converters: ConvertResult["converters"] = [];

  constructor(request: ResolvedRequest, services: Services) {
    this.#request = request;
    this.#services = services;
    this.scratch = services.area.newScratch();
  }

  /** Stages the inputs, executes the task, and checks and converts its outputs. */
  async run(runStep: TaskJob["runStep"]): Promise<TaskResult> {
    const { action, wants, ids, inputIds, resources, environment } = this.#request;
    const { processes, threads, semaphore } = this.#services;
    const inputs = await this.#withCore(() => this.#stageInputs());
    const versions = await action.software?.(environment);
    const wanted: Record<string, Datatype> = {};
    for (const { field, via, type } of Object.values(wants)) wanted[field] ??= via ?? type;

    const raw = await this.#withTimeLimit((signal) =>
      action.execute({
        inputs,
        wanted,
        ids,
        inputIds,
        cores: Math.min(resources.cores ?? 1, semaphore.cores),
        gpus: resources.gpus ?? 0,
        environment,
        scratch: this.scratch,
        signal,
        processes,
        threads,
        runStep,
      }),
    );

    const outputs = await this.#withCore(() => this.#deliverOutputs(raw.outputs));
    const converters = [...this.#converters, ...(raw.converters ?? [])];
    const byName = new Map(converters.map((converter) => [converter.name, converter]));
    return { ...raw, outputs, software: raw.software ?? versions ?? {}, converters: [...byName.values()] };
  }

  /** Removes the files. With `keep`, the scratch stays under the job's name, and its folder is returned. */
  async end(keep: boolean): Promise<string | undefined> {
    for (const release of this.#releases.splice(0)) await release();
    if (keep) return this.#services.area.keep(this.scratch, this.#request.name);
    await this.scratch.remove();
    return undefined;
  }

  /** Ends the attempt after an error, and returns the error to throw. A task's own failure keeps its files and log. */
  async fail(error: unknown): Promise<unknown> {
    const { signal } = this.#services;
    const isTaskFailure = error instanceof FrameTreeError && error.code === "task";
    if (signal.aborted || !isTaskFailure) {
      await this.end(false);
      return signal.aborted ? signal.reason : error;
    }
    const { scratch } = this;
    const printed = readPrinted(scratch);
    const workDir = await this.end(true);
    const withKeptPaths = (text: string): string =>
      workDir ? text.replaceAll(`${scratch.base}.`, join(workDir, "/")) : text;
    const original = error instanceof TaskError ? error : undefined;
    const keptNote = workDir && `Its files are kept in ${workDir}`;
    const log = [...scratch.notes, ...printed, original?.log, keptNote].filter(Boolean).join("\n");
    return new TaskError(withKeptPaths(error.message), {
      log: withKeptPaths(log),
      workDir: original?.workDir ?? workDir,
      cause: error.cause,
    });
  }

  /** A workflow holds no core of its own, so it books one to read and convert files. */
  #withCore<T>(work: () => Promise<T>): Promise<T> {
    const { action, priority } = this.#request;
    const { semaphore, signal } = this.#services;
    return action.steps ? semaphore.run({ priority, signal }, work) : work();
  }

  /** Validates the input files, and converts them once for all the tasks that want the same. */
  #stageInputs(): Promise<Record<string, PortValue>> {
    return stageInputs(this.#request, {
      scratch: this.scratch,
      convert: async (set, to, options) => {
        const { fileset, converters, release } = await this.#services.conversions.get(set, to, options);
        this.#releases.push(release);
        this.#converters.push(...converters);
        return fileset;
      },
    });
  }

  #deliverOutputs(outputs: Readonly<Record<string, unknown>>): Promise<Record<string, PortValue>> {
    const { scratch } = this;
    const { signal } = this.#services;
    return deliverOutputs(this.#request, outputs, {
      scratch,
      convert: async (set, to, options) => {
        const outputDir = scratch.newPath();
        const { fileset, converters } = await convertLeniently(set, to, { outputDir, options, signal });
        this.#converters.push(...converters);
        return fileset;
      },
    });
  }

  /** A workflow has no time limit of its own. Each of its steps has. */
  async #withTimeLimit<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { time } = this.#request.resources;
    const outer = this.#services.signal;
    outer.throwIfAborted();
    if (time === undefined || this.#request.action.steps) return work(outer);
    const limit = new AbortController();
    const onAbort = (): void => limit.abort(outer.reason);
    const onTimeout = (): void => limit.abort(new TaskError(`The task was stopped at its time limit of ${time}.`));
    const timer = setTimeout(onTimeout, Math.min(parseSeconds(time) * 1000, LONGEST_TIMER));
    outer.addEventListener("abort", onAbort);
    try {
      return await work(limit.signal);
    } finally {
      clearTimeout(timer);
      outer.removeEventListener("abort", onAbort);
    }
  }
}
