import { join } from "node:path";
import {
  FormatError,
  FrameTreeError,
  hideSecretsInFiles,
  isSystemError,
  readTail,
  TaskError,
  warn,
} from "@frametree/base";
import { type ConvertResult, convertLeniently, type Datatype } from "@frametree/formats";
import type { StepRequest, TaskResult } from "../model/action.ts";
import type { ResolvedRequest } from "../model/request.ts";
import type { Scratch } from "../model/scratch.ts";
import type { PortValue } from "../model/values.ts";
import { fileSetsIn } from "../model/values.ts";
import type { ProcessPool } from "../processes/process-pool.ts";
import type { Conversions, ConvertLimits } from "../staging/conversions.ts";
import { stageInputs } from "../staging/inputs.ts";
import { deliverOutputs } from "../staging/outputs.ts";
import type { WorkArea } from "../staging/work-area.ts";
import type { Allowance } from "./allowance.ts";
import type { ThreadPool } from "./threads.ts";

/** What the runs of one runner share. */
export interface Services {
  readonly area: WorkArea;
  readonly conversions: Conversions;
  readonly processes: ProcessPool;
  readonly threads: ThreadPool;
  readonly signal: AbortSignal;
}

/** The most of each printed stream that a failure's log holds. */
const LOG_BYTES = 128 * 1024;

/** What a task printed, as sections of a log. */
function readPrinted(scratch: Scratch): string[] {
  const sections: string[] = [];
  for (const stream of ["stdout", "stderr"] as const) {
    const text = readTail(scratch.pathOf(stream), LOG_BYTES).trimEnd();
    if (text !== "") sections.push(`--- ${stream}\n${text}`);
  }
  return sections;
}

/** Runs a step of a workflow, within the allowance of that workflow. */
type RunStep = (step: StepRequest, allowance: Allowance) => Promise<TaskResult>;

/** One try at a request. It keeps its files until it is ended. */
export class Attempt {
  readonly scratch: Scratch;
  /** Whether it failed in a converter after the task had succeeded, which running the task again would not help. */
  hasFailedToConvert = false;
  readonly #request: ResolvedRequest;
  readonly #services: Services;
  /** Each releases a converted input that is shared with other runs. */
  readonly #releases: (() => Promise<void>)[] = [];
  readonly #converters: ConvertResult["converters"] = [];
  #outputs: TaskResult["outputs"] = {};
  #hasExecuted = false;

  constructor(request: ResolvedRequest, services: Services) {
    this.#request = request;
    this.#services = services;
    this.scratch = services.area.newScratch();
  }

  /** Runs the task within its own limits and those of `outer`. The caller has booked its cores, unless it is a workflow. */
  run(outer: Allowance, runStep: RunStep): Promise<TaskResult> {
    const { action, resources } = this.#request;
    const { cores, time } = resources;
    if (action.steps) return outer.narrow({ subject: "workflow", cores, time }, (own) => this.#execute(own, runStep));
    return outer.narrow({ subject: "task", time }, (own) => own.timed(() => this.#execute(own, runStep)));
  }

  /** Stages the inputs, executes the task, and checks and converts its outputs. */
  async #execute(allowance: Allowance, runStep: RunStep): Promise<TaskResult> {
    const { action, wants, ids, inputIds, resources, environment } = this.#request;
    const { processes, threads } = this.#services;
    const { signal } = allowance;
    const cores = Math.min(resources.cores ?? 1, allowance.cores);
    const converting = { signal, cores: action.steps ? 1 : cores };
    const inputs = await this.#withCore(allowance, () => this.#stageInputs(converting));
    const versions = await action.software?.(environment);
    const wanted: Record<string, Datatype> = {};
    const wantedWhole: string[] = [];
    for (const { field, via, type, isTail } of Object.values(wants)) {
      wanted[field] ??= via ?? type;
      if (!isTail || !action.signature.outputs[field]?.printed) wantedWhole.push(field);
    }

    signal.throwIfAborted();
    const raw = await action.execute({
      inputs,
      wanted,
      wantedWhole,
      ids,
      inputIds,
      cores,
      gpus: resources.gpus ?? 0,
      environment,
      scratch: this.scratch,
      signal,
      processes,
      threads,
      runStep: (step) => runStep(step, allowance),
    });
    this.#hasExecuted = true;

    const outputs = await this.#withCore(allowance, () => this.#deliverOutputs(raw.outputs, converting));
    this.#outputs = outputs;
    const converters = [...this.#converters, ...(raw.converters ?? [])];
    const byName = new Map(converters.map((converter) => [converter.name, converter]));
    return { ...raw, outputs, software: raw.software ?? versions ?? {}, converters: [...byName.values()] };
  }

  /** Removes the files. With `keep`, the scratch stays under the job's name, and its folder is returned. */
  async end(keep: boolean): Promise<string | undefined> {
    for (const release of this.#releases.splice(0)) await release();
    if (keep) this.#hideSecrets();
    if (keep) return this.#services.area.keep(this.scratch, this.#request.name);
    await this.scratch.remove();
    return undefined;
  }

  /** Ends the attempt and keeps its files. A disk too full for that must not hide the fault that led here. */
  async tryToKeep(): Promise<string | undefined> {
    try {
      return await this.end(true);
    } catch (error) {
      if (!isSystemError(error)) throw error;
      return undefined;
    }
  }

  /** Ends the attempt after an error, and returns the error to throw. A task's own failure keeps its files and log. */
  async fail(error: unknown): Promise<unknown> {
    const { signal } = this.#services;
    const isTaskFailure = error instanceof FrameTreeError && error.code === "task";
    if (signal.aborted || !isTaskFailure) {
      // A command may also have succeeded if the fault is in the search for its outputs.
      const mayHaveOutputs = this.#hasExecuted || (!signal.aborted && this.scratch.used.includes("work"));
      const folder = mayHaveOutputs ? await this.tryToKeep() : await this.end(false);
      if (folder) warn(`The outputs of a task could not be taken; its files are kept in ${folder}.`);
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

  /** Outputs are the user's data, and stay as they are. */
  #hideSecrets(): void {
    const outputs = new Set(fileSetsIn(this.#outputs).flatMap(({ paths }) => paths));
    for (const part of ["work", "stdout", "stderr"] as const) hideSecretsInFiles(this.scratch.pathOf(part), outputs);
  }

  /** A workflow holds no core of its own, so it books one to read and convert files. */
  #withCore<T>(allowance: Allowance, work: () => Promise<T>): Promise<T> {
    const { action, priority } = this.#request;
    return action.steps ? allowance.book({ priority }, work) : work();
  }

  /** Validates the input files, and converts them once for all the tasks that want the same. */
  #stageInputs(limits: ConvertLimits): Promise<Record<string, PortValue>> {
    return stageInputs(this.#request, {
      scratch: this.scratch,
      convert: async (set, to, options) => {
        const { fileset, converters, release } = await this.#services.conversions.get(set, to, options, limits);
        this.#releases.push(release);
        this.#converters.push(...converters);
        return fileset;
      },
    });
  }

  #deliverOutputs(
    outputs: Readonly<Record<string, unknown>>,
    limits: ConvertLimits,
  ): Promise<Record<string, PortValue>> {
    const { scratch } = this;
    return deliverOutputs(this.#request, outputs, {
      scratch,
      convert: async (set, to, options) => {
        const outputDir = scratch.newPath();
        const converting = convertLeniently(set, to, { outputDir, options, ...limits });
        const { fileset, converters } = await converting.catch((error: unknown) => {
          // Content that is not valid is the task's own fault.
          this.hasFailedToConvert = !(error instanceof FormatError);
          throw error;
        });
        this.#converters.push(...converters);
        return fileset;
      },
    });
  }
}
