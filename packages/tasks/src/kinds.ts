import { canonicalJson, checksumOfText, type JsonValue, suggestion, UsageError } from "@frametree/base";
import type { Action, Job, Outcome } from "./action.ts";
import { commandOf } from "./command/shell.ts";
import type { CommandSpec } from "./command/spec.ts";
import type { TaskDeclaration } from "./declaration.ts";
import type { TaskDetails } from "./details.ts";
import type { Environment } from "./environments/environment.ts";
import { originOf } from "./function/origin.ts";
import { recipeOfPorts, restorePorts, type SavedPorts, type Signature } from "./ports.ts";
import { Task } from "./task.ts";
import type { PortValue } from "./values.ts";

/** What a kind of task puts around its command. It is plain data, so planning needs none of the kind's code. */
export interface Harness {
  /** The name that the kind is registered under. */
  name: string;
  /** How the task is described, in place of its command. */
  title: string;
  /** Ports that the kind looks after, beside the command's own. */
  inputs: SavedPorts;
  outputs: SavedPorts;
  /** The command's fields that only the kind sees. */
  hidden: string[];
  /** All else that the kind needs in order to run. It is part of the fingerprint. */
  settings: JsonValue;
}

/** A task of some kind, taken apart. */
export interface WrappedSpec {
  readonly command: CommandSpec;
  readonly harness: Harness;
}

/** One run of a task of some kind. */
export interface WrappedRun extends Pick<Job, "inputs" | "ids" | "inputIds"> {
  readonly signature: Signature;
  readonly settings: JsonValue;
  /** A new path for scratch files. It is not made. */
  place(): string;
  /** Runs the command with values for its hidden inputs, and gives its outputs. */
  command(hidden: Readonly<Record<string, PortValue>>): Promise<Outcome["outputs"]>;
}

/** A kind of task that prepares for a command and gathers what it leaves, such as a BIDS App. */
export interface TaskKind {
  /** Reads a task as it is written. A fault is a `UsageError` that starts with `place`. */
  read(spec: unknown, place: string): WrappedSpec;
  /** Gives the values, or for files the paths, of the harness's outputs. */
  run(run: WrappedRun): Promise<Pick<Outcome, "outputs" | "keys">>;
}

const kinds = new Map<string, () => TaskKind | Promise<TaskKind>>();

/** Makes `kind: NAME` known in YAML tasks. `load` is called only when such a task is read or run. */
export function registerTaskKind(name: string, load: () => TaskKind | Promise<TaskKind>): void {
  kinds.set(name, load);
}

export async function kindNamed(name: string): Promise<TaskKind> {
  const load = kinds.get(name);
  if (load) return load();
  throw new UsageError(`There is no kind of task "${name}"; ${suggestion(name, kinds.keys())}`);
}

/** A command in the harness of its kind. */
export class HarnessedAction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly software: Action["software"];
  readonly installation: Action["installation"];
  readonly environment: Action["environment"];
  readonly #command: Action;
  readonly #harness: Harness;
  readonly #own: Signature;

  constructor(command: Action, harness: Harness) {
    const { inputs, outputs, hidden } = harness;
    const own = { inputs: restorePorts(inputs, undefined), outputs: restorePorts(outputs, undefined) };
    const joined = (side: keyof Signature): Signature["inputs"] => {
      const twice = Object.keys(own[side]).find((name) => Object.hasOwn(command.signature[side], name));
      if (twice) throw new UsageError(`The command already has a field "${twice}"; choose another name.`);
      const shown = Object.entries(command.signature[side]).filter(([name]) => !hidden.includes(name));
      return { ...own[side], ...Object.fromEntries(shown) };
    };
    this.signature = { inputs: joined("inputs"), outputs: joined("outputs") };
    this.details = command.details;
    this.software = command.software?.bind(command);
    this.installation = command.installation?.bind(command);
    this.environment = command.environment;
    this.#command = command;
    this.#harness = harness;
    this.#own = own;
  }

  describe(): string {
    return this.#harness.title;
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return { kind: "harnessed", ...this.#harness, task: await this.#command.declare(root) };
  }

  async fingerprint(): Promise<string> {
    const { name, settings } = this.#harness;
    const ports = [this.#own.inputs, this.#own.outputs].map(recipeOfPorts);
    return checksumOfText(canonicalJson([name, settings, ports, await this.#command.fingerprint()]));
  }

  async refresh(): Promise<Action> {
    return this;
  }

  async check(over?: Environment): Promise<void> {
    await kindNamed(this.#harness.name);
    await this.#command.check(over);
  }

  checkRules(set: ReadonlySet<string>): void {
    this.#command.checkRules?.(new Set([...set, ...this.#harness.hidden]));
  }

  async execute(job: Job): Promise<Outcome> {
    const { name, settings } = this.#harness;
    const { inputs, ids, inputIds, scratch } = job;
    let ran: Outcome = { outputs: {} };
    const command = async (hidden: Job["inputs"]): Promise<Outcome["outputs"]> => {
      ran = await this.#command.execute({ ...job, inputs: { ...inputs, ...hidden } });
      return ran.outputs;
    };
    const run = { inputs, ids, inputIds, settings, signature: this.#own, place: () => scratch.place(), command };
    const { outputs, keys } = await (await kindNamed(name)).run(run);
    const shown = Object.entries(ran.outputs).filter(([field]) => !this.#harness.hidden.includes(field));
    return { ...ran, outputs: { ...Object.fromEntries(shown), ...outputs }, keys };
  }
}

/** A task of some kind, for a function that users call. Scripts are found from the module that called `maker`. */
export function taskOfKind({ command, harness }: WrappedSpec, maker: (...args: never[]) => unknown): Task {
  const { folder } = originOf(maker);
  return new Task(
    new HarnessedAction(
      commandOf(command, () => folder),
      harness,
    ),
  );
}
