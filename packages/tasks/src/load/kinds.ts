import { canonicalJson, checksumOfText, type JsonValue, Registry, UsageError, without } from "@frametree/base";
import { createCommand } from "../command/shell.ts";
import { captureOrigin } from "../function/origin.ts";
import type { Action, RawResult, RemovePlace, TaskJob } from "../model/action.ts";
import type { CommandSpec } from "../model/command-spec.ts";
import type { TaskDeclaration, Wrapper } from "../model/declaration.ts";
import type { TaskDetails } from "../model/details.ts";
import type { Environment } from "../model/environment.ts";
import { IdWatcher } from "../model/ids-read.ts";
import { recipeOfPorts, restorePorts, type Signature } from "../model/ports.ts";
import type { PortValue } from "../model/values.ts";
import { Task } from "../run/task.ts";

/** A task of some kind, as a command and what the kind puts around it. */
export interface WrappedSpec {
  readonly command: CommandSpec;
  readonly wrapper: Wrapper;
}

/** One run of a task of some kind. */
export interface WrappedRun extends Pick<TaskJob, "inputs" | "ids" | "inputIds"> {
  readonly signature: Signature;
  readonly settings: JsonValue;
  /** A new path for scratch files. It is not created. */
  place(): string;
  /** Runs the command with values for its hidden inputs, and returns its outputs. */
  command(hidden: Readonly<Record<string, PortValue>>): Promise<RawResult["outputs"]>;
}

/** A kind of task that prepares for a command and collects its results, such as a BIDS App. */
export interface TaskKind {
  /** Reads a task as it is written. A fault is a `UsageError` that starts with `place`. */
  read(spec: unknown, place: string): WrappedSpec;
  /** Returns the values of the wrapper's outputs. A file is given by its path. */
  run(run: WrappedRun): Promise<Pick<RawResult, "outputs" | "keys">>;
}

/** The kinds are in packages above this one, and are large, so each is registered as a function that loads it. */
const kinds = new Registry<() => Promise<TaskKind>>("kind of task");

/** Makes `kind: NAME` known in YAML tasks. `load` is called only when such a task is read or run. */
export function registerTaskKind(name: string, load: () => Promise<TaskKind>): void {
  kinds.set(name, load);
}

export const loadTaskKind = (name: string): Promise<TaskKind> => kinds.named(name)();

/** The ports of a kind, and then those of its command that are not hidden. */
function mergePorts(
  kindPorts: Signature["inputs"],
  commandPorts: Signature["inputs"],
  hidden: readonly string[],
): Signature["inputs"] {
  const twice = Object.keys(kindPorts).find((name) => Object.hasOwn(commandPorts, name));
  if (twice) throw new UsageError(`The command already has a field "${twice}"; choose another name.`);
  return { ...kindPorts, ...without(commandPorts, ...hidden) };
}

/** A command in the wrapper of its kind. */
export class WrappedAction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly ownFiles: Action["ownFiles"];
  readonly software: Action["software"];
  readonly installation: Action["installation"];
  readonly environment: Action["environment"];
  readonly #command: Action;
  readonly #wrapper: Wrapper;
  readonly #kindPorts: Signature;

  constructor(command: Action, wrapper: Wrapper) {
    const { inputs, outputs, hidden } = wrapper;
    const kindPorts = { inputs: restorePorts(inputs, undefined), outputs: restorePorts(outputs, undefined) };
    this.signature = {
      inputs: mergePorts(kindPorts.inputs, command.signature.inputs, hidden),
      outputs: mergePorts(kindPorts.outputs, command.signature.outputs, hidden),
    };
    this.details = command.details;
    this.ownFiles = command.ownFiles?.bind(command);
    this.software = command.software?.bind(command);
    this.installation = command.installation?.bind(command);
    this.environment = command.environment;
    this.#command = command;
    this.#wrapper = wrapper;
    this.#kindPorts = kindPorts;
  }

  describe(): string {
    return this.#wrapper.title;
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    return { kind: "harnessed", ...this.#wrapper, task: await this.#command.declare(root) };
  }

  async fingerprint(removePlace?: RemovePlace): Promise<string> {
    const { name, settings } = this.#wrapper;
    const ports = [this.#kindPorts.inputs, this.#kindPorts.outputs].map(recipeOfPorts);
    return checksumOfText(canonicalJson([name, settings, ports, await this.#command.fingerprint(removePlace)]));
  }

  async refresh(): Promise<Action> {
    return this;
  }

  async check(override?: Environment): Promise<void> {
    await loadTaskKind(this.#wrapper.name);
    await this.#command.check(override);
  }

  checkRules(set: ReadonlySet<string>): void {
    this.#command.checkRules?.(new Set([...set, ...this.#wrapper.hidden]));
  }

  async execute(job: TaskJob): Promise<RawResult> {
    const { name, settings } = this.#wrapper;
    const { inputs, scratch } = job;
    const watcher = new IdWatcher(job.ids, job.inputIds);
    let commandResult: RawResult = { outputs: {} };
    const command = async (hidden: TaskJob["inputs"]): Promise<RawResult["outputs"]> => {
      commandResult = await this.#command.execute({ ...job, inputs: { ...inputs, ...hidden } });
      return commandResult.outputs;
    };
    const kind = await loadTaskKind(name);
    const place = (): string => scratch.newPath();
    const { outputs, keys } = await kind.run({
      inputs,
      ids: watcher.ids,
      inputIds: watcher.inputIds,
      settings,
      signature: this.#kindPorts,
      place,
      command,
    });
    const shown = without(commandResult.outputs, ...this.#wrapper.hidden);
    return { ...commandResult, outputs: { ...shown, ...outputs }, keys, idsRead: watcher.read };
  }
}

/** A task of some kind, for a function that users call. Scripts are found from the module that called `maker`. */
export function taskOfKind({ command, wrapper }: WrappedSpec, maker: (...args: never[]) => unknown): Task {
  const { folder } = captureOrigin(maker);
  const action = createCommand(command, () => folder);
  return new Task(new WrappedAction(action, wrapper));
}
