import { mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { clause, hideSecrets, lowered, messageOf, readTail, TaskError } from "@frametree/base";
import { copyFileSet, File, FileSet } from "@frametree/formats";
import { join as quoted } from "shlex";
import type { HostCommand } from "../environments/containers.ts";
import type { Launcher } from "../environments/launcher.ts";
import { Mounts } from "../environments/mounts.ts";
import type { RawResult, TaskJob } from "../model/action.ts";
import type { CommandSpec } from "../model/command-spec.ts";
import type { Scratch } from "../model/scratch.ts";
import type { PortValue } from "../model/values.ts";
import type { OutputPlaces } from "../processes/leftovers.ts";
import type { AfterExit, Exit } from "../processes/process-pool.ts";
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

const acceptedCodes = (spec: CommandSpec): readonly number[] => spec.exitCodes ?? [0];

export function buildArgv(command: Command, values: Values): string[] {
  return command.arguments.flatMap((argument) => fillArgument(argument, values));
}

/** Replaces each input that the command modifies by a private copy. */
async function copyModifiedInputs(
  { signature, rules }: Command,
  { inputs, scratch, signal }: TaskJob,
): Promise<Values> {
  const values: Record<string, PortValue> = { ...inputs };
  const copy = async (item: unknown) =>
    item instanceof FileSet ? copyFileSet(item, scratch.newPath(), { signal }) : String(item);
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
  notes.push(`$ ${quoted(argv.map(hideSecrets))}`);
  const firstWords = command.arguments.map(({ words }) => literalText(words[0] ?? []) ?? "");
  const operator = firstWords.find((word) => SHELL_OPERATOR.test(word));
  if (operator) {
    notes.push(`No shell reads the command, so "${operator}" was passed as an argument; use a script or sh -c.`);
  }
}

/** Where the outputs that are wanted are so far. It reads none of them. */
async function findOutputPlaces({ rules, signature }: Command, job: TaskJob, run: CommandRun): Promise<OutputPlaces> {
  const paths: string[] = [];
  const streams: string[] = [];
  let isComplete = true;
  for (const name of job.wantedWhole) {
    const rule = rules[name];
    const port = signature.outputs[name];
    if (rule?.kind === "printed") streams.push(run[rule.from]);
    else if (!rule && (name === "stdout" || name === "stderr")) streams.push(run[name]);
    else if (rule && port) {
      const asFiles = port.type.kind === "field" ? { ...port, type: File } : port;
      const found = await findOutput(name, rule, asFiles, job.wanted[name], run).catch(() => null);
      const planned = run.values[name];
      if (found === null) isComplete = false;
      paths.push(...[found ?? []].flat().map(String), ...(planned instanceof FileSet ? planned.paths : []));
    }
  }
  return { paths, streams, isComplete };
}

/** Runs a command, and waits for those of its processes that may still write its outputs. */
async function runLaunch(
  { command, spec }: ReadyCommand,
  launch: Launch,
  run: CommandRun,
  job: TaskJob,
): Promise<Exit> {
  const { program, argv, env, stdin } = launch;
  const { cwd, stdout, stderr } = run;
  const { processes, scratch, signal } = job;
  const afterExit: AfterExit = ({ code }, leftovers) => {
    if (code === undefined || !acceptedCodes(spec).includes(code)) return leftovers.discard();
    return leftovers.settle(() => findOutputPlaces(command, job, run), signal);
  };
  try {
    const invocation = { argv, env, cwd, stdin, stdout, stderr, scratchPrefix: `${scratch.base}.` };
    return await processes.run(invocation, signal, afterExit);
  } catch (error) {
    if (signal.aborted) await launch.stop?.();
    if (signal.aborted || error instanceof TaskError) throw error;
    throw new TaskError(`${program} could not be started: ${clause(lowered(messageOf(error)))}`);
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
  const cause = lastLine ? `: ${clause(hideSecrets(lastLine))}` : ".";
  throw new TaskError(`${basename(program)} ${ending}${cause}`);
}

/** Runs a command in an empty folder, and finds its outputs. */
export async function executeCommand(ready: ReadyCommand, job: TaskJob): Promise<RawResult> {
  const { command, spec } = ready;
  const { wanted, scratch } = job;
  const cwd = scratch.use("work");
  mkdirSync(cwd);
  const inputs = await copyModifiedInputs(command, job);
  const outputPaths = placeOutputs(command, inputs, wanted, cwd);
  makeOutputFolders(command, outputPaths, cwd);
  const values: Values = { [CORES]: job.cores, ...inputs, ...outputPaths };

  const launch = await prepareLaunch(ready, values, job);
  const run = { cwd, values, stdout: scratch.use("stdout"), stderr: scratch.use("stderr") };
  noteCommandLine(command, launch.argv, scratch);
  const exit = await runLaunch(ready, launch, run, job);
  checkExit(exit, acceptedCodes(spec), launch.program, scratch);

  const outputs: Record<string, unknown> = { stdout: run.stdout, stderr: run.stderr, return_code: exit.code };
  for (const [name, port] of Object.entries(command.signature.outputs)) {
    const rule = command.rules[name];
    if (rule) outputs[name] = await readOutput(name, findOutput(name, rule, port, wanted[name], run));
  }
  return { outputs, command: launch.argv.map(hideSecrets), usage: exit.usage };
}
