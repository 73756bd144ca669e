import { basename } from "node:path";
import { isFile, listed, mapValues, remembered, UsageError } from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import { type Launcher, openEnvironment } from "../environments/launcher.ts";
import { Mounts } from "../environments/mounts.ts";
import { checksumOfData } from "../fingerprint/checksum.ts";
import type { Action, NamedFile, OwnFiles, RawResult, RemovePlace, TaskJob } from "../model/action.ts";
import type { CommandSpec } from "../model/command-spec.ts";
import type { TaskDeclaration } from "../model/declaration.ts";
import { detailsSchema, type TaskDetails } from "../model/details.ts";
import { type Environment, mergeEnvironments, withImagePath } from "../model/environment.ts";
import { type DatatypeLookup, recipeOfPorts, type Signature } from "../model/ports.ts";
import { savedPath } from "../model/saved-paths.ts";
import { saveWatched } from "../model/watch.ts";
import { readVersion } from "../processes/executables.ts";
import { CORES, type Command, compile } from "./compile.ts";
import { buildArgv, executeCommand } from "./execute.ts";
import { isExpected, placeOutputs } from "./outputs.ts";
import { type Argument, literalText, splitWords, type Values, type Word } from "./words.ts";

/** Where a command's own files are. */
export interface CommandFiles {
  /** The script that a word starting with `./` or `../` names, if it names one. */
  script(word: string): NamedFile | undefined;
  /** The absolute path that a word would name. `key` says where it is written, such as `inputs.atlas.default`. */
  pathOf(word: string, key?: string): string;
}

const RELATIVE = /^\.\.?\//;

function quotedNames(names: readonly string[], conjunction?: string): string {
  const quoted = names.map((name) => `"${name}"`);
  return listed(quoted, 10, conjunction);
}

function mapLiterals(args: readonly Argument[], change: (word: string) => string): Argument[] {
  const changed = (word: Word): Word => {
    const literal = literalText(word);
    return literal === undefined ? word : [change(literal)];
  };
  return args.map((argument) => ({ ...argument, words: argument.words.map(changed) }));
}

/** The signature that callers see. There an output is optional if it is not made when some input is left out. */
function outerSignature({ signature: { inputs, outputs }, rules }: Command): Signature {
  const fewestInputs = mapValues(inputs, (port) => (port.optional && port.default === undefined ? undefined : true));
  const isCertain = (name: string): boolean => {
    const rule = rules[name];
    return !rule || (rule.when === undefined && isExpected(rule, fewestInputs));
  };
  return {
    inputs,
    outputs: mapValues(outputs, (port, name) => (isCertain(name) ? port : { ...port, optional: true })),
  };
}

/** A shell task. */
export class CommandAction implements Action {
  readonly signature: Signature;
  readonly details: TaskDetails;
  readonly environment: Environment;
  readonly #spec: CommandSpec;
  /** With the scripts as they were written. */
  readonly #written: readonly Argument[];
  /** With the scripts' real paths. */
  readonly #command: Command;
  readonly #scripts = new Map<string, NamedFile>();
  /** The files that are defaults, and any image. */
  readonly #otherFiles: { readonly word: string; readonly key: string; readonly path: string }[] = [];
  readonly #versionArgv: readonly string[] | undefined;
  readonly #launchers = new Map<string, Promise<Launcher>>();
  readonly #versions = new Map<Launcher, Promise<string>>();

  constructor(spec: CommandSpec, files: CommandFiles, lookup: DatatypeLookup) {
    const locate = (word: string): string => {
      const script = RELATIVE.test(word) ? files.script(word) : undefined;
      if (script) this.#scripts.set(word, script);
      return script?.path ?? word;
    };
    const pathOf = (word: string, key: string): string => {
      const path = files.pathOf(word, key);
      this.#otherFiles.push({ word, key, path });
      return path;
    };
    const command = compile(spec, lookup, pathOf);
    this.environment = withImagePath(spec.environment ?? {}, (image) => pathOf(image, "environment.image"));
    this.#spec = spec;
    this.#written = command.arguments;
    this.#command = { ...command, arguments: mapLiterals(command.arguments, locate) };
    this.#versionArgv = spec.versionCommand === undefined ? undefined : splitWords(spec.versionCommand).map(locate);
    this.details = detailsSchema.parse(spec);
    this.signature = outerSignature(command);
    const program = this.#program ?? "";
    if (RELATIVE.test(program)) {
      throw new UsageError(`The script ${files.pathOf(program)} does not exist; correct its path.`);
    }
  }

  describe(): string {
    return this.#spec.command.trim().replace(/\s*\\?\n\s*/g, " ");
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    const files: Record<string, NamedFile> = {};
    for (const { word, key, path } of this.#otherFiles) {
      // A task file and its base may each mean a file of their own by one word.
      const usual = this.#scripts.get(word) ?? this.#otherFiles.find((other) => other.word === word);
      files[usual?.path === path ? word : `${key} ${word}`] = { path: savedPath(path, root) };
    }
    for (const [word, { path }] of this.#scripts) {
      files[word] = { path: savedPath(path, root), checksum: await this.#checksum(word) };
    }
    return { kind: "shell", ...saveWatched(this.#spec, root), ...(Object.keys(files).length > 0 && { files }) };
  }

  async fingerprint(removePlace?: RemovePlace): Promise<string> {
    const standIns = new Map<string, string | undefined>();
    for (const [word, { path }] of this.#scripts) standIns.set(word, removePlace ? path : await this.#checksum(word));
    const { signature, rules, variables: env } = this.#command;
    const { stdin, exitCodes, version } = this.#spec;
    const words = mapLiterals(this.#written, (word) => standIns.get(word) ?? word);
    const ports = { inputs: recipeOfPorts(signature.inputs), outputs: recipeOfPorts(signature.outputs) };
    return checksumOfData({ words, ...ports, rules, env, stdin, exitCodes, version }, removePlace);
  }

  ownFiles(): OwnFiles {
    const { arguments: args, variables } = this.#command;
    const all = [...args.flatMap(({ words }) => words), ...Object.values(variables)];
    const words = all.map((word) => literalText(word) ?? "");
    return { words, scripts: [...this.#scripts.values()] };
  }

  async refresh(): Promise<Action> {
    return this;
  }

  async check(override?: Environment): Promise<void> {
    const absent = [...this.#scripts.values()].find(({ path }) => !isFile(path));
    if (absent) {
      throw new UsageError(`The script ${absent.path} is not on this machine; put it there, or apply the task again.`);
    }
    const launcher = await this.#openLauncher(override);
    const ownPath = this.#command.variables.PATH;
    const searchPath = ownPath && literalText(ownPath);
    // A PATH that holds an input is not known until the task runs.
    const isPathKnown = !ownPath || searchPath !== undefined;
    if (this.#program !== undefined && isPathKnown) launcher.check(this.#program, searchPath);
    if (this.#versionArgv) launcher.check(this.#versionArgv[0] ?? "");
  }

  checkRules(set: ReadonlySet<string>): void {
    for (const [name, needed] of Object.entries(this.#command.requires)) {
      if (!set.has(name)) continue;
      const missing = needed.filter((other) => !set.has(other));
      if (missing.length > 0) {
        throw new UsageError(
          `The input "${name}" requires ${quotedNames(missing)}; set that too, or leave "${name}" out.`,
        );
      }
    }
    for (const group of this.#spec.xor ?? []) {
      const both = group.filter((name) => set.has(name));
      if (both.length > 1) throw new UsageError(`The inputs ${quotedNames(both)} exclude each other; set only one.`);
    }
    const unmet = this.#spec.anyOf?.find((group) => !group.some((name) => set.has(name)));
    if (unmet) throw new UsageError(`The task ${this.describe()} needs ${quotedNames(unmet, "or")}; set one.`);
    const empty = Object.entries(this.signature.inputs).find(
      ([name, port]) => port.list && !port.optional && !set.has(name),
    );
    if (empty) {
      throw new UsageError(`The list "${empty[0]}" is empty; give it an item, or mark it with * if it may have none.`);
    }
  }

  async software(override?: Environment): Promise<Record<string, string>> {
    const launcher = await this.#openLauncher(override);
    if (!this.#versionArgv) return { ...launcher.software };
    const version = this.#versions.get(launcher) ?? this.#readVersion(launcher, this.#versionArgv);
    this.#versions.set(launcher, version);
    const tool = basename(this.#program ?? this.#versionArgv[0] ?? "");
    return { ...launcher.software, [tool]: await version };
  }

  async installation(override?: Environment): Promise<string> {
    const ownPath = this.#command.variables.PATH;
    const launcher = await this.#openLauncher(override);
    return launcher.installation(this.#program ?? "", ownPath && literalText(ownPath));
  }

  preview(inputs: Values, cwd: string): string[] {
    const places = placeOutputs(this.#command, inputs, {}, cwd);
    return buildArgv(this.#command, { [CORES]: this.details.resources?.cores ?? 1, ...inputs, ...places });
  }

  async execute(job: TaskJob): Promise<RawResult> {
    const launcher = await this.#openLauncher(job.environment);
    return executeCommand({ command: this.#command, spec: this.#spec, launcher, scripts: this.#scriptPaths }, job);
  }

  /** An environment is opened once for all the runs in it. */
  #openLauncher(override: Environment | undefined): Promise<Launcher> {
    const key = JSON.stringify(override ?? {});
    return remembered(this.#launchers, key, () => openEnvironment(mergeEnvironments(this.environment, override)));
  }

  #readVersion(launcher: Launcher, words: readonly string[]): Promise<string> {
    const mounts = new Mounts();
    const argv = launcher.isContained ? mounts.mountScripts(words, this.#scriptPaths) : words;
    const wrapped = launcher.wrap({ argv, variables: {}, mounts: mounts.list });
    return readVersion(wrapped.argv, wrapped.env);
  }

  get #scriptPaths(): string[] {
    return Array.from(this.#scripts.values(), ({ path }) => path);
  }

  /** Undefined if an input names the program. */
  get #program(): string | undefined {
    return literalText(this.#command.arguments[0]?.words[0] ?? []);
  }

  async #checksum(word: string): Promise<string | undefined> {
    const script = this.#scripts.get(word);
    return script && isFile(script.path) ? checksumOfFile(script.path) : script?.checksum;
  }
}
