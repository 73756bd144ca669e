import type { ConvertResult, Datatype } from "@frametree/formats";
import type { TaskDeclaration } from "./declaration.ts";
import type { Resources, TaskDetails } from "./details.ts";
import type { Environment } from "./environments/environment.ts";
import type { Threads } from "./function/threads.ts";
import type { Graph } from "./graph.ts";
import type { Signature } from "./ports.ts";
import type { Processes } from "./processes/processes.ts";
import type { Product } from "./run/attempt.ts";
import type { Want } from "./run/outputs.ts";
import type { Scratch } from "./run/scratch.ts";
import type { PortValue } from "./values.ts";

/** The IDs of a row by frequency, or the keys of an item. */
export type Ids = Readonly<Record<string, string | null>>;

/** What a run used. It is measured only for runs that last longer than a moment. */
export interface Usage {
  readonly cpuSeconds: number;
  readonly peakMegabytes: number;
}

/** A run that a workflow asks for. */
export interface Step {
  readonly action: Action;
  /** Tells it from the workflow's other runs. */
  readonly name: string;
  readonly inputs: Readonly<Record<string, unknown>>;
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly wants: Readonly<Record<string, Want>>;
  readonly resources: Resources | undefined;
}

/** One attempt at a task. */
export interface Job {
  /** Validated, converted, and with the defaults filled in. */
  readonly inputs: Readonly<Record<string, PortValue>>;
  /** The datatype in which each output is wanted, if it is. */
  readonly wanted: Readonly<Record<string, Datatype>>;
  readonly ids: Ids;
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly cores: number;
  readonly gpus: number;
  /** Goes over the one that the task states. */
  readonly environment: Environment | undefined;
  readonly scratch: Scratch;
  readonly signal: AbortSignal;
  readonly processes: Processes;
  readonly threads: Threads;
  /** Runs a step through the cache. Its files last until the whole request has ended. */
  step(step: Step): Promise<Product>;
}

/** What an attempt gave, before anything is checked. */
export interface Outcome {
  /** A file set is given by its path. So is a printed stream. */
  readonly outputs: Readonly<Record<string, unknown>>;
  readonly command?: string[];
  readonly usage?: Usage | undefined;
  /** For a workflow: the keys of its lists' items, and what its steps used. */
  readonly keys?: Readonly<Record<string, readonly Ids[]>>;
  readonly software?: Record<string, string>;
  readonly converters?: ConvertResult["converters"];
}

/** What a task does. Each kind of task has one class of these. */
export interface Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  /** For a workflow, the tasks of its steps. */
  readonly steps?: Readonly<Record<string, Action>> | undefined;
  /** The environment that it states, if it is a command. */
  readonly environment?: Environment | undefined;
  /** One line for people. */
  describe(): string;
  declare(root: string | undefined): Promise<TaskDeclaration>;
  /** Runs no code of the user's. */
  fingerprint(): Promise<string>;
  /** This action, or a new one if the module that it came from has changed. */
  refresh(): Promise<Action>;
  /** Throws a `UsageError` if it cannot run on this machine. */
  check(over?: Environment): Promise<void>;
  /** Throws a `UsageError` if a rule between inputs is broken when just these are set. */
  readonly checkRules?: ((set: ReadonlySet<string>) => void) | undefined;
  /** The versions of the tools that it runs. */
  readonly software?: ((over?: Environment) => Promise<Record<string, string>>) | undefined;
  /** A checksum of its program's file and of what its modules set, which shows an upgrade that no version tells. */
  readonly installation?: ((over?: Environment) => Promise<string>) | undefined;
  /** The words that it would run in the folder `cwd`. */
  readonly preview?: ((inputs: Job["inputs"], cwd: string) => string[]) | undefined;
  readonly graph?: (() => Graph) | undefined;
  /** Whether its results may depend on values that its fingerprint does not cover, so that they must not be cached. */
  hasHiddenState?(): Promise<boolean>;
  execute(job: Job): Promise<Outcome>;
}
