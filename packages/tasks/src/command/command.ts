import { basename } from "node:path";
import { canonicalJson, checksumOfText, isFile, listed, UsageError } from "@frametree/base";
import { checksumOfFile } from "@frametree/formats";
import type { Action, Job, Outcome } from "../action.ts";
import type { TaskDeclaration } from "../declaration.ts";
import { detailsSchema, type TaskDetails } from "../details.ts";
import { combined, type Environment, withImagePath } from "../environments/environment.ts";
import { type Launcher, openEnvironment } from "../environments/launcher.ts";
import { Mounts } from "../environments/mounts.ts";
import { savedPath } from "../paths.ts";
import { type Lookup, mapValues, recipeOfPorts, type Signature } from "../ports.ts";
import { printedVersion } from "../processes/executables.ts";
import { CORES, type Command, compile } from "./compile.ts";
import { argvOf, executeCommand } from "./execute.ts";
import { isExpected, placeOutputs } from "./places.ts";
import type { CommandSpec } from "./spec.ts";
import { type Argument, literalOf, splitWords, type Values, type Word } from "./words.ts";

/** A file of the user's that a command names. A script's checksum stands where the script is not on this machine. */
export interface NamedFile {
  readonly path: string;
  readonly checksum?: string | undefined;
}

/** Where a command's own files are. */
export interface Files {
  /** The script that a word starting with `./` or `../` names, if it names one. */
  script(word: string): NamedFile | undefined;
  /** The absolute path that a word would stand for. */
  pathOf(word: string): string;
}

const RELATIVE = /^\.\.?\//;

function quotedNames(names: readonly string[], conjunction?: string): string {
  return listed(
    names.map((name) => `"${name}"`),
    10,
    conjunction,
  );
}

function withLiterals(args: readonly Argument[], change: (word: string) => string): Argument[] {
  const changed = (word: Word): Word => {
    const literal = literalOf(word);
    return literal === undefined ? word : [change(literal)];
  };
  return args.map((argument) => ({ ...argument, words: argument.words.map(changed) }));
}

/** To others, an output is optional if leaving some input out does away with it. */
function outerSignature({ signature: { inputs, outputs }, rules }: Command): Signature {
  const least = mapValues(inputs, (port) => (port.optional && port.default === undefined ? undefined : true));
  const isCertain = (name: string): boolean =>
    !rules[name] || (rules[name].when === undefined && isExpected(rules[name], least));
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
  readonly #defaults = new Map<string, string>();
  readonly #versionArgv: readonly string[] | undefined;
  readonly #launchers = new Map<string, Promise<Launcher>>();
  readonly #versions = new Map<Launcher, Promise<string>>();

  constructor(spec: CommandSpec, files: Files, lookup: Lookup) {
    const locate = (word: string): string => {
      const script = RELATIVE.test(word) ? files.script(word) : undefined;
      if (script) this.#scripts.set(word, script);
      return script?.path ?? word;
    };
    const pathOf = (written: string): string => {
      this.#defaults.set(written, files.pathOf(written));
      return files.pathOf(written);
    };
    const command = compile(spec, lookup, pathOf);
    this.environment = withImagePath(spec.environment ?? {}, pathOf);
    this.#spec = spec;
    this.#written = command.arguments;
    this.#command = { ...command, arguments: withLiterals(command.arguments, locate) };
    this.#versionArgv = spec.versionCommand === undefined ? undefined : splitWords(spec.versionCommand).map(locate);
    this.details = detailsSchema.parse(spec);
    this.signature = outerSignature(command);
    const program = this.#program ?? "";
    if (RELATIVE.test(program))
      throw new UsageError(`The script ${files.pathOf(program)} does not exist; correct its path.`);
  }

  describe(): string {
    return this.#spec.command.trim().replace(/\s*\\?\n\s*/g, " ");
  }

  async declare(root: string | undefined): Promise<TaskDeclaration> {
    const files: Record<string, NamedFile> = {};
    for (const [word, path] of this.#defaults) files[word] = { path: savedPath(path, root) };
    for (const [word, { path }] of this.#scripts)
      files[word] = { path: savedPath(path, root), checksum: await this.#checksum(word) };
    return { kind: "shell", ...this.#spec, ...(Object.keys(files).length > 0 && { files }) };
  }

  async fingerprint(): Promise<string> {
    const checksums = new Map<string, string | undefined>();
    for (const word of this.#scripts.keys()) checksums.set(word, await this.#checksum(word));
    const { signature, rules, variables: env } = this.#command;
    const { stdin, exitCodes, version } = this.#spec;
    const words = withLiterals(this.#written, (word) => checksums.get(word) ?? word);
    const ports = { inputs: recipeOfPorts(signature.inputs), outputs: recipeOfPorts(signature.outputs) };
    return checksumOfText(canonicalJson({ words, ...ports, rules, env, stdin, exitCodes, version }));
  }

  async refresh(): Promise<Action> {
    return this;
  }

  async check(over?: Environment): Promise<void> {
    const absent = [...this.#scripts.values()].find(({ path }) => !isFile(path));
    if (absent)
      throw new UsageError(`The script ${absent.path} is not on this machine; put it there, or apply the task again.`);
    const launcher = await this.#launcher(over);
    const ownPath = this.#command.variables.PATH;
    const searchPath = ownPath && literalOf(ownPath);
    if (this.#program !== undefined && (!ownPath || searchPath !== undefined))
      launcher.check(this.#program, searchPath);
    if (this.#versionArgv) launcher.check(this.#versionArgv[0] ?? "");
  }

  checkRules(set: ReadonlySet<string>): void {
    for (const [name, needed] of Object.entries(this.#command.requires)) {
      const lacking = set.has(name) ? needed.filter((other) => !set.has(other)) : [];
      if (lacking.length > 0)
        throw new UsageError(
          `The input "${name}" requires ${quotedNames(lacking)}; set that too, or leave "${name}" out.`,
        );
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
    if (empty)
      throw new UsageError(`The list "${empty[0]}" is empty; give it an item, or mark it with * if it may have none.`);
  }

  async software(over?: Environment): Promise<Record<string, string>> {
    const launcher = await this.#launcher(over);
    if (!this.#versionArgv) return { ...launcher.software };
    const version = this.#versions.get(launcher) ?? this.#askVersion(launcher, this.#versionArgv);
    this.#versions.set(launcher, version);
    return { ...launcher.software, [basename(this.#program ?? this.#versionArgv[0] ?? "")]: await version };
  }

  async installation(over?: Environment): Promise<string> {
    const ownPath = this.#command.variables.PATH;
    return (await this.#launcher(over)).installation(this.#program ?? "", ownPath && literalOf(ownPath));
  }

  preview(inputs: Values, cwd: string): string[] {
    const places = placeOutputs(this.#command, inputs, {}, cwd);
    return argvOf(this.#command, { [CORES]: this.details.resources?.cores ?? 1, ...inputs, ...places });
  }

  async execute(job: Job): Promise<Outcome> {
    const setting = { launcher: await this.#launcher(job.environment), scripts: this.#scriptPaths };
    return executeCommand(this.#command, this.#spec, job, setting);
  }

  /** An environment is opened once for all the runs in it. */
  #launcher(over: Environment | undefined): Promise<Launcher> {
    const key = JSON.stringify(over ?? {});
    const opening =
      this.#launchers.get(key) ??
      openEnvironment(combined(this.environment, over)).catch((error: unknown) => {
        this.#launchers.delete(key);
        throw error;
      });
    this.#launchers.set(key, opening);
    return opening;
  }

  #askVersion(launcher: Launcher, words: readonly string[]): Promise<string> {
    const mounts = new Mounts();
    const argv = launcher.isContained ? mounts.words(words, this.#scriptPaths) : words;
    return printedVersion(launcher.wrap({ argv, variables: {}, mounts: mounts.list }));
  }

  get #scriptPaths(): string[] {
    return Array.from(this.#scripts.values(), ({ path }) => path);
  }

  /** Undefined where an input names it. */
  get #program(): string | undefined {
    return literalOf(this.#command.arguments[0]?.words[0] ?? []);
  }

  async #checksum(word: string): Promise<string | undefined> {
    const script = this.#scripts.get(word);
    return script && isFile(script.path) ? checksumOfFile(script.path) : script?.checksum;
  }
}
