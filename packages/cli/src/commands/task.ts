import { existsSync, statSync } from "node:fs";
import { InvalidArgumentError, Option } from "@commander-js/extra-typings";
import { counted, TaskError } from "@frametree/base";
import { FileSet, fieldToJson, type Value } from "@frametree/formats";
import { loadTask, type Port, parseMegabytes, printGraph, pruneCache, type Task } from "@frametree/tasks";
import { examples, jobsOption, TASK_HELP, wholeNumber, workOption } from "../arguments/options.ts";
import { parametersFrom } from "../arguments/task-values.ts";
import { tupleOption } from "../arguments/tuples.ts";
import { aligned, linesOf, print, printDocument, say, section } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

const LAST_LINES = 30;

const valueOption = () =>
  tupleOption("-p, --parameter", "<name> <value>", "give an input its value; repeat it for a list");

function describeDefault({ default: value, optional }: Port): string {
  if (value !== undefined) return `default ${JSON.stringify(value)}`;
  return optional ? "optional" : "";
}

function portLines(title: string, ports: Readonly<Record<string, Port>>): string[] {
  const rows = Object.entries(ports).map(([name, port]) => {
    const { type, list, allowed, help } = port;
    const remarks = [help, allowed && `(one of ${allowed.join(", ")})`].filter(Boolean);
    return [name, list ? `list of ${type}` : type.name, describeDefault(port), remarks.join(" ")];
  });
  return section(title, rows);
}

function describeTask(task: Task): string[] {
  const { help, version, authors, licence, citation, resources } = task.details;
  const needs = resources && Object.entries(resources).map((entry) => entry.join(" "));
  const facts = Object.entries({
    version,
    authors: authors?.join(", "),
    licence,
    citation,
    resources: needs?.join(", "),
  });
  const stated = facts.filter(([, fact]) => fact !== undefined);
  return [
    String(task),
    ...(help ? linesOf(help) : []),
    ...aligned(stated.map(([name, fact]) => [`${name}:`, String(fact)])),
    ...portLines("Inputs", task.signature.inputs),
    ...portLines("Outputs", task.signature.outputs),
  ];
}

function outputAsJson(value: Value | readonly Value[] | undefined): unknown {
  if (Array.isArray(value)) return value.map(outputAsJson);
  if (value instanceof FileSet) return value.path;
  return typeof value === "number" ? fieldToJson(value) : (value ?? null);
}

export const task: DeclareCommand = (command) => {
  command.addHelpText(
    "after",
    examples("task show bet.yaml", "task run bet.yaml -p in_file t1.nii.gz --output results/"),
  );
  command
    .command("show")
    .description("Describe a task. With values for its inputs, also give the command line that it would run.")
    .argument("<task>", TASK_HELP)
    .addOption(valueOption())
    .addHelpText("after", examples("task show bet.yaml -p in_file t1.nii.gz"))
    .action(async (reference, { parameter }) => {
      const loaded = await loadTask(reference, process.cwd());
      const line = parameter && loaded.commandLine(parametersFrom(loaded, parameter));
      print(describeTask(loaded), line === undefined ? [] : ["", "Command line", `  ${line}`]);
    });
  command
    .command("run")
    .description("Run a task by itself, unless the cache has its result, and print its outputs as JSON.")
    .argument("<task>", TASK_HELP)
    .addOption(valueOption())
    .option("-o, --output <dir>", "copy the files that it makes here (default: leave them in the cache)")
    .addOption(jobsOption())
    .addOption(workOption())
    .option("--keep-work", "keep scratch files after success too")
    .option("--cache <dir>", "the cache to use")
    .option("--force", "run it even if the cache has its result")
    .addHelpText("after", examples("task run bet.yaml -p in_file t1.nii.gz --output results/"))
    .action(async (reference, { parameter = [], output, work, cache, ...flags }) => {
      const loaded = await loadTask(reference, process.cwd());
      const options = { ...flags, outputDir: output, workDir: work, cacheDir: cache };
      try {
        const outputs = await interruptibly((monitor) =>
          loaded.run(parametersFrom(loaded, parameter), { ...options, ...monitor }),
        );
        const values = Object.entries(outputs).map(([name, value]) => [name, outputAsJson(value)]);
        printDocument(Object.fromEntries(values));
      } catch (error) {
        if (error instanceof TaskError) {
          const lines = linesOf(error.log);
          say(lines.length > LAST_LINES ? [...lines.slice(0, 2), "…", ...lines.slice(-LAST_LINES)] : lines);
        }
        throw error;
      }
    });
};

export const graph: DeclareCommand = (command) =>
  command
    .argument("<subject>", "a frameset's address, or a workflow as a .yaml file or MODULE:EXPORT")
    .addOption(
      new Option("--format <format>", "the language to print").choices(["mermaid", "dot"] as const).default("mermaid"),
    )
    .addHelpText("after", examples("graph /data/study", "graph workflow.yaml --format dot | dot -Tsvg > workflow.svg"))
    .action(async (subject, { format }) => {
      const file = subject.replace(/:\w+$/, "");
      const isTask = existsSync(file) ? statSync(file).isFile() : file !== subject || /\.ya?ml$/.test(file);
      if (isTask) return print(linesOf(printGraph((await loadTask(subject)).graph(), format)));
      await withFrameSet(subject, async (frameset) => print(linesOf(printGraph(frameset.graph(), format))));
    });

function megabytes(text: string): number {
  const amount = parseMegabytes(text);
  if (amount >= 0) return amount;
  throw new InvalidArgumentError("Give an amount with its unit, such as 500M or 20G.");
}

export const cache: DeclareCommand = (command) =>
  command
    .addHelpText("after", examples("cache prune --days 30"))
    .command("prune")
    .description("Remove cached results of tasks and workflow steps: all of them, or those beyond a limit.")
    .option("--days <n>", "remove those that have not been used for this long", wholeNumber)
    .option("--size <amount>", "remove those used longest ago until the rest fit, such as 20G", megabytes)
    .option("--cache <dir>", "the cache, if the runs were given one")
    .option("-w, --work <dir>", "the work folder, if the runs were given one")
    .addHelpText("after", examples("cache prune --days 30", "cache prune --size 20G"))
    .action(async ({ days, size, cache: cacheDir, work }) => {
      const { folder, removed, kept } = await interruptibly(({ signal }) =>
        pruneCache({ days, megabytes: size, cacheDir, workDir: work, signal }),
      );
      const amount = ({ results, bytes }: typeof kept): string =>
        `${counted(results, "result")} (${(bytes / 1024 ** 2).toFixed(1)} MB)`;
      say(`Removed ${amount(removed)} from ${folder}, and kept ${amount(kept)}.`);
    });
