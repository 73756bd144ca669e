import { mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { clause, lowered, messageOf, readTail, TaskError } from "@frametree/base";
import { copyFileSet, FileSet } from "@frametree/formats";
import { join as quoted } from "shlex";
import type { Job, Outcome } from "../action.ts";
import type { Launcher } from "../environments/launcher.ts";
import { Mounts } from "../environments/mounts.ts";
import type { Exit } from "../processes/processes.ts";
import { KILL_NOTICE } from "../processes/starter.ts";
import { mapItems } from "../run/inputs.ts";
import { blamed } from "../run/outputs.ts";
import type { Scratch } from "../run/scratch.ts";
import type { PortValue } from "../values.ts";
import { CORES, type Command } from "./compile.ts";
import { findOutput, placeOutputs } from "./places.ts";
import type { CommandSpec } from "./spec.ts";
import { fillArgument, fillWord, isFilled, literalOf, type Values } from "./words.ts";

const SHELL_OPERATOR = /^(\|\|?|&&|;|[12]?>>?|<)$/;

export function argvOf(command: Command, values: Values): string[] {
  return command.arguments.flatMap((argument) => fillArgument(argument, values));
}

async function withPrivateCopies({ signature, rules }: Command, inputs: Values, scratch: Scratch): Promise<Values> {
  const values: Record<string, PortValue> = { ...inputs };
  const copy = async (item: unknown) => (item instanceof FileSet ? copyFileSet(item, scratch.place()) : String(item));
  for (const [name, port] of Object.entries(signature.inputs)) {
    if (rules[name]?.kind === "modified") values[name] = await mapItems(port, inputs[name], copy);
  }
  return values;
}

/** The file for standard input. A list gives a line for each item, as the command has `seen` it. */
function stdinFile(field: string | undefined, values: Values, seen: Values, scratch: Scratch): string | undefined {
  const given = field === undefined ? undefined : values[field];
  if (given === undefined || given instanceof FileSet) return given?.path;
  const value = seen[field ?? ""];
  const path = join(scratch.place(), "stdin");
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, Array.isArray(value) ? value.map((item) => `${item}\n`).join("") : String(value));
  return path;
}

/** A command that a signal has ended has failed, even if the status that stands for that signal is accepted. */
function judge({ code, signal }: Exit, accepted: readonly number[], name: string, scratch: Scratch): void {
  const isAccepted = code !== undefined && accepted.includes(code);
  const printed = isAccepted && !signal ? "" : readTail(scratch.pathOf("stderr"), 4096);
  const lines = printed.trim().split(/[\r\n]/);
  const hasNotice = signal !== undefined && KILL_NOTICE.test(lines.at(-1) ?? "");
  const ending = hasNotice || code === undefined ? `was killed by ${signal}` : `exited with status ${code}`;
  scratch.notes.push(`It ${ending}.`);
  if (isAccepted && !hasNotice) return;
  const lastLine = lines.at(hasNotice ? -2 : -1);
  throw new TaskError(`${basename(name)} ${ending}${lastLine ? `: ${clause(lastLine)}` : "."}`);
}

interface Setting {
  readonly launcher: Launcher;
  /** The paths of the user's scripts among the command's words. */
  readonly scripts: readonly string[];
}

/** What to start, so that the command runs in its environment. In a container, it sees its files at other paths. */
async function launchOf(command: Command, spec: CommandSpec, values: Values, job: Job, { launcher, scripts }: Setting) {
  const { scratch } = job;
  const mounts = launcher.isContained ? new Mounts(scratch.pathOf("work")) : undefined;
  const seen: Record<string, PortValue> = { ...values };
  for (const [name, value] of mounts ? Object.entries(values) : [])
    seen[name] = await mounts?.value(value, command.rules[name]?.kind === "modified", () => scratch.place());
  const words = argvOf(command, seen);
  const filled = Object.entries(command.variables).filter(([, word]) => isFilled([word], seen));
  const stdin = stdinFile(spec.stdin, values, seen, scratch);
  const outer = launcher.wrap({
    argv: mounts?.words(words, scripts) ?? words,
    variables: Object.fromEntries(filled.map(([name, word]) => [name, fillWord(word, seen)])),
    mounts: mounts?.list,
    hasStdin: stdin !== undefined,
    hasGpus: job.gpus > 0,
    temporary() {
      const folder = scratch.place();
      mkdirSync(folder, { recursive: true });
      return folder;
    },
  });
  return { ...outer, program: words[0] ?? "", stdin };
}

/** Runs a command in an empty folder, and finds its outputs. */
export async function executeCommand(
  command: Command,
  spec: CommandSpec,
  job: Job,
  setting: Setting,
): Promise<Outcome> {
  const { wanted, scratch, signal } = job;
  const { rules, signature } = command;
  const cwd = scratch.use("work");
  mkdirSync(cwd);
  const inputs = await withPrivateCopies(command, job.inputs, scratch);
  const places = placeOutputs(command, inputs, wanted, cwd);
  for (const [name, { path }] of Object.entries(places)) {
    const rule = rules[name];
    const folder = signature.outputs[name]?.list ? path : dirname(path);
    if (folder !== cwd && rule?.kind === "path" && rule.isPassed) mkdirSync(folder, { recursive: true });
  }
  const values: Values = { [CORES]: job.cores, ...inputs, ...places };
  const { program, stdin, argv, env, stop } = await launchOf(command, spec, values, job, setting);
  const site = { cwd, values, stdout: scratch.use("stdout"), stderr: scratch.use("stderr") };
  scratch.notes.push(`$ ${quoted(argv)}`);
  const operator = command.arguments
    .map(({ words }) => literalOf(words[0] ?? []))
    .find((word) => SHELL_OPERATOR.test(word ?? ""));
  if (operator)
    scratch.notes.push(
      `No shell reads the command, so "${operator}" was passed as an argument; use a script or sh -c.`,
    );
  const invocation = { ...site, argv, env, stdin };
  const exit = await job.processes.run(invocation, signal).catch(async (error: unknown) => {
    if (signal.aborted) await stop?.();
    throw signal.aborted
      ? error
      : new TaskError(`${program} could not be started: ${clause(lowered(messageOf(error)))}`);
  });
  judge(exit, spec.exitCodes ?? [0], program, scratch);
  const outputs: Record<string, unknown> = { stdout: site.stdout, stderr: site.stderr, return_code: exit.code };
  for (const [name, port] of Object.entries(signature.outputs)) {
    const rule = rules[name];
    if (rule) outputs[name] = await blamed(name, findOutput(name, rule, port, wanted[name], site));
  }
  return { outputs, command: [...argv], usage: exit.usage };
}
