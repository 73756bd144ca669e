import type { ConverterOptions, ConvertResult, Datatype } from "@frametree/formats";
import type { ProcessPool } from "../processes/process-pool.ts";
import type { Usage } from "../processes/tree.ts";
import type { ExportLocation, TaskDeclaration } from "./declaration.ts";
import type { Resources, TaskDetails } from "./details.ts";
import type { Environment } from "./environment.ts";
import type { Graph } from "./graph.ts";
import type { IdsRead } from "./ids-read.ts";
import type { Signature } from "./ports.ts";
import type { Scratch } from "./scratch.ts";
import type { PortValue } from "./values.ts";

/** The IDs of a row by frequency, or the keys of an item. */
export type Ids = Readonly<Record<string, string | null>>;

/** One form in which the caller wants an output. */
export interface OutputRequest {
  readonly field: string;
  readonly type: Datatype;
  /** A datatype to convert to first. */
  readonly via?: Datatype | undefined;
  readonly options?: ConverterOptions | undefined;
  /** If printed text is too long, its end is kept. Otherwise it is refused. */
  readonly isTail?: boolean;
}

/** One run of a step that a workflow asks for. */
export interface StepRequest {
  readonly action: Action;
  /** Unique among the workflow's runs. */
  readonly name: string;
  readonly inputs: Readonly<Record<string, unknown>>;
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly wants: Readonly<Record<string, OutputRequest>>;
  readonly resources: Resources | undefined;
  /** Whether nothing else of the workflow can run at the same time. */
  readonly isAlone: boolean;
}

/** Runs exported function tasks in worker threads. */
export interface FunctionThreads {
  /** `entry` is the script of a thread, and `source` the module's `sourceChecksum`. */
  call(entry: URL, location: ExportLocation, source: string, job: TaskJob): Promise<RawResult>;
}

/** One attempt at a task. */
export interface TaskJob {
  /** Validated, converted, and with the defaults filled in. */
  readonly inputs: Readonly<Record<string, PortValue>>;
  /** The datatype in which each output is wanted, if it is. */
  readonly wanted: Readonly<Record<string, Datatype>>;
  /** Those outputs, except printed text of which only the end is wanted, as a log. */
  readonly wantedWhole: readonly string[];
  readonly ids: Ids;
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly cores: number;
  readonly gpus: number;
  /** Overrides the task's own environment. */
  readonly environment: Environment | undefined;
  readonly scratch: Scratch;
  readonly signal: AbortSignal;
  readonly processes: ProcessPool;
  readonly threads: FunctionThreads;
  /** Runs a step through the cache. Its files last until the whole request has ended. */
  runStep(step: StepRequest): Promise<TaskResult>;
}

/** What an attempt returned, before anything is checked. */
export interface RawResult {
  /** A file set or a printed stream is given by its path. */
  readonly outputs: Readonly<Record<string, unknown>>;
  readonly command?: string[];
  readonly usage?: Usage | undefined;
  readonly idsRead?: IdsRead | undefined;
  /** For a workflow: the keys of its lists' items, and what its steps used. */
  readonly keys?: Readonly<Record<string, readonly Ids[]>>;
  readonly software?: Record<string, string>;
  readonly converters?: ConvertResult["converters"];
}

/** The checked outputs of a run, and what its record needs. */
export interface TaskResult {
  /** Validated, and in the datatypes wanted. An optional output that was not made is undefined. */
  readonly outputs: Readonly<Record<string, PortValue>>;
  /** For each list that a workflow returns, the keys of the splits that its items came from. */
  readonly keys?: Readonly<Record<string, readonly Ids[]>> | undefined;
  readonly command?: string[] | undefined;
  /** The version of each tool that reports one. */
  readonly software: Record<string, string>;
  readonly converters: ConvertResult["converters"];
  readonly usage?: Usage | undefined;
  readonly idsRead?: IdsRead | undefined;
}

/** A file of the user's that a command names. A script's saved checksum is used if the script is not on this machine. */
export interface NamedFile {
  readonly path: string;
  readonly checksum?: string | undefined;
}

/** The parts of a task that can lead to files. */
export interface OwnFiles {
  /** The fixed words and variables of a command. */
  readonly words?: readonly string[];
  /** The files that it names with `./` or `../`. */
  readonly scripts?: readonly NamedFile[];
  /** The module of a function. */
  readonly module?: string;
  /** The steps of a workflow, each with its parameters and swept values. */
  readonly steps?: readonly { readonly action: Action; readonly values: Readonly<Record<string, unknown>> }[];
}

/** Takes the folder out of text that names a file. */
export type RemovePlace = (text: string) => string;

/** What a task does. Each kind of task implements this. An `override` overrides the task's own environment. */
export interface Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  /** For a workflow, the tasks of its steps. */
  readonly steps?: Readonly<Record<string, Action>> | undefined;
  /** The environment that it states, if it is a command. */
  readonly environment?: Environment | undefined;
  /** One line for people. */
  describe(): string;
  /** The task as plain data. Paths under `root` are made relative to it. */
  declare(root: string | undefined): Promise<TaskDeclaration>;
  /**
   * A checksum of all that can change its results. It runs no code of the user's. With `removePlace`, the files that it
   * names count by neither their place nor their content.
   */
  fingerprint(removePlace?: RemovePlace): Promise<string>;
  readonly ownFiles?: (() => OwnFiles) | undefined;
  /** This action, or a new one if the module that it came from has changed. */
  refresh(): Promise<Action>;
  /** Throws a `UsageError` if it cannot run on this machine. */
  check(override?: Environment): Promise<void>;
  /** Throws a `UsageError` if setting exactly these inputs breaks a rule between inputs. */
  readonly checkRules?: ((set: ReadonlySet<string>) => void) | undefined;
  /** The versions of the tools that it runs. */
  readonly software?: ((override?: Environment) => Promise<Record<string, string>>) | undefined;
  /** A checksum of its program's file and of what its modules set, to detect an upgrade that no version shows. */
  readonly installation?: ((override?: Environment) => Promise<string>) | undefined;
  /** The words that it would run in the folder `cwd`. */
  readonly preview?: ((inputs: TaskJob["inputs"], cwd: string) => string[]) | undefined;
  readonly graph?: (() => Graph) | undefined;
  /** Whether its results may depend on values that its fingerprint does not cover, so that they must not be cached. */
  hasHiddenState?(): Promise<boolean>;
  execute(job: TaskJob): Promise<RawResult>;
}
