import { mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { clause, lowered, messageOf, readTail, TaskError } from "@frametree/base";
import { copyFileSet, FileSet } from "@frametree/formats";
import { join as quoted } from "shlex";
import type { HostCommand } from "../environments/containers.ts";
import type { Launcher } from "../environments/launcher.ts";
import { Mounts } from "../environments/mounts.ts";
import type { RawResult, TaskJob } from "../model/action.ts";
import type { CommandSpec } from "../model/command-spec.ts";
import type { Scratch } from "../model/scratch.ts";
import type { PortValue } from "../model/values.ts";
import type { Exit } from "../processes/process-pool.ts";
import { KILL_NOTICE } from "../processes/shell-server.ts";
import { mapItems } from "../staging/inputs.ts";
import { readOutput } from "../staging/outputs.ts";
import { CORES, type Command } from "./compile.ts";
import type { CommandRun } from "./outputs.ts";
import { findOutput, placeOutputs } from "./outputs.ts";
import { fillArgument, fillWord, isFilled, literalText, type Values } from "./words.ts";

const SHELL_OPERATOR = /^(\|\|?|&&|;|[12]?>>?|<)$/;

/** A command with its environment open. */
export interface ReadyCommand {
  readonly command: Command;
  readonly spec: CommandSpec;
  readonly launcher: Launcher;
  /** The paths of the user's scripts among the command's words. */
  readonly scripts: readonly string[];
}

interface Launch extends HostCommand {
  /** The command's own program, and not the container engine. */
  readonly program: string;
  readonly stdin: string | undefined;
}

export function buildArgv(command: Command, values: Values): string[] {
  return command.arguments.flatMap((argument) => fillArgument(argument, values));
}

/** Replaces each input that the command modifies by a private copy. */
async function copyModifiedInputs({ signature, rules }: Command, inputs: Values, scratch: Scratch): Promise<Values> {
  const values: Record<string, PortValue> = { ...inputs };
  const copy = async (item: unknown) => (item instanceof FileSet ? copyFileSet(item, scratch.newPath()) : String(item));
  for (const [name, port] of Object.entries(signature.inputs)) {
    if (rules[name]?.kind === "modified") values[name] = await mapItems(port, inputs[name], copy);
  }
  return values;
}

/** Makes the folders of the outputs whose paths the command is given. */
function makeOutputFolders({ rules, signature }: Command, outputs: Record<string, FileSet>, cwd: string): void {
  for (const [name, { path }] of Object.entries(outputs)) {
    const rule = rules[name];
    const folder = signature.outputs[name]?.list ? path : dirname(path);
    if (folder !== cwd && rule?.kind === "path" && rule.isPassed) mkdirSync(folder, { recursive: true });
  }
}

/** The file for standard input. A list gives a line for each item, with its paths as the command sees them. */
function prepareStdin(onHost: PortValue, inside: PortValue, scratch: Scratch): string | undefined {
  if (onHost === undefined) return undefined;
  if (onHost instanceof FileSet) return onHost.path;
  const path = join(scratch.newPath(), "stdin");
  const text = Array.isArray(inside) ? inside.map((item) => `${item}\n`).join("") : String(inside);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  return path;
}

/** Mounts the files among a command's values, and returns the values as the container sees them. */
async function mountValues({ rules }: Command, values: Values, mounts: Mounts, scratch: Scratch): Promise<Values> {
  const inside: Record<string, PortValue> = {};
  for (const [name, value] of Object.entries(values)) {
    const isWritable = rules[name]?.kind === "modified";
    inside[name] = await mounts.mountValue(value, isWritable, () => scratch.newPath());
  }
  return inside;
}

/** Works out what to start, so that the command runs in its environment. */
async function prepareLaunch(ready: ReadyCommand, values: Values, { scratch, gpus }: TaskJob): Promise<Launch> {
  const { command, spec, launcher, scripts } = ready;
  const mounts = launcher.isContained ? new Mounts(scratch.pathOf("work")) : undefined;
  const inside = mounts ? await mountValues(command, values, mounts, scratch) : values;
  const words = buildArgv(command, inside);
  const setVariables = Object.entries(command.variables).filter(([, word]) => isFilled([word], inside));
  const stdin = spec.stdin === undefined ? undefined : prepareStdin(values[spec.stdin], inside[spec.stdin], scratch);
  const wrapped = launcher.wrap({
    argv: mounts?.mountScripts(words, scripts) ?? words,
    variables: Object.fromEntries(setVariables.map(([name, word]) => [name, fillWord(word, inside)])),
    mounts: mounts?.list,
    hasStdin: stdin !== undefined,
    hasGpus: gpus > 0,
    makeTmp() {
      const folder = scratch.newPath();
      mkdirSync(folder, { recursive: true });
      return folder;
    },
  });
  return { ...wrapped, program: words[0] ?? "", stdin };
}

/** Notes the command line for the log of a failure, with a hint if it seems to expect a shell. */
function noteCommandLine(command: Command, argv: readonly string[], { notes }: Scratch): void {
  notes.push(`$ ${quoted(argv)}`);
  const firstWords = command.arguments.map(({ words }) => literalText(words[0] ?? []) ?? "");
  const operator = firstWords.find((word) => SHELL_OPERATOR.test(word));
  if (operator) {
    notes.push(`No shell reads the command, so "${operator}" was passed as an argument; use a script or sh -c.`);
  }
}

async function runLaunch(
  launch: Launch,
  { cwd, stdout, stderr }: CommandRun,
  { processes, signal }: TaskJob,
): Promise<Exit> {
  const { program, argv, env, stdin } = launch;
  try {
    return await processes.run({ argv, env, cwd, stdin, stdout, stderr }, signal);
  } catch (error) {
    if (!signal.aborted) throw new TaskError(`${program} could not be started: ${clause(lowered(messageOf(error)))}`);
    await launch.stop?.();
    throw error;
  }
}

/** Throws if a command failed. One that a signal killed has failed, even if the status for that signal is accepted. */
function checkExit({ code, signal }: Exit, accepted: readonly number[], program: string, scratch: Scratch): void {
  const isAccepted = code !== undefined && accepted.includes(code);
  const stderr = isAccepted && !signal ? "" : readTail(scratch.pathOf("stderr"), 4096);
  const lines = stderr.trim().split(/[\r\n]/);
  const hasKillNotice = signal !== undefined && KILL_NOTICE.test(lines.at(-1) ?? "");
  const wasKilled = hasKillNotice || code === undefined;
  const ending = wasKilled ? `was killed by ${signal}` : `exited with status ${code}`;
  scratch.notes.push(`It ${ending}.`);
  if (isAccepted && !wasKilled) return;
  const lastLine = lines.at(hasKillNotice ? -2 : -1);
  const cause = lastLine ? `: ${clause(lastLine)}` : ".";
  throw new TaskError(`${basename(program)} ${ending}${cause}`);
}

/** Runs a command in an empty folder, and finds its outputs. */
export async function executeCommand(ready: ReadyCommand, job: TaskJob): Promise<RawResult> {
  const { command, spec } = ready;
  const { wanted, scratch } = job;
  const cwd = scratch.use("work");
  mkdirSync(cwd);
  const inputs = await copyModifiedInputs(command, job.inputs, scratch);
  const outputPaths = placeOutputs(command, inputs, wanted, cwd);
  makeOutputFolders(command, outputPaths, cwd);
  const values: Values = { [CORES]: job.cores, ...inputs, ...outputPaths };

  const launch = await prepareLaunch(ready, values, job);
  const run = { cwd, values, stdout: scratch.use("stdout"), stderr: scratch.use("stderr") };
  noteCommandLine(command, launch.argv, scratch);
  const exit = await runLaunch(launch, run, job);
  checkExit(exit, spec.exitCodes ?? [0], launch.program, scratch);

  const outputs: Record<string, unknown> = { stdout: run.stdout, stderr: run.stderr, return_code: exit.code };
  for (const [name, port] of Object.entries(command.signature.outputs)) {
    const rule = command.rules[name];
    if (rule) outputs[name] = await readOutput(name, findOutput(name, rule, port, wanted[name], run));
  }
  return { outputs, command: [...launch.argv], usage: exit.usage };
}
