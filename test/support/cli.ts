import { spawn, spawnSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { folder, read } from "./files.ts";
import { BIN, runInThread, runInThreadAsync } from "./in-thread/run.ts";

export { BIN };

/** Without the machine's extra certificates, which Node would parse at every start. */
const environment = (env) => ({ ...process.env, NODE_EXTRA_CA_CERTS: undefined, ...env });

/** Takes the options off the end of a command's words. */
const takeOptions = (args) => (typeof args.at(-1) === "object" ? args.pop() : {});

const needsProcess = ({ env, asProcess }) => env || asProcess || process.env.FRAMETREE_TEST_PROCESSES;

/**
 * Runs the built command, and gives its `status`, `stdout` and `stderr`. A last argument that is an object may give
 * `cwd`, `env` and `asProcess`. With either of the last two the command is a real process, and otherwise a thread.
 */
export function frametree(...args) {
  const options = takeOptions(args);
  const { cwd, env } = options;
  if (!needsProcess(options)) return runInThread(args, cwd);
  const settings = { cwd, env: environment(env), encoding: "utf8", maxBuffer: 1 << 28 };
  return spawnSync(process.execPath, [BIN, ...args], settings);
}

/** As `frametree`, but without blocking, for a test that has a server. With `cwd` too, the command is a real process. */
export function frametreeAsync(...args) {
  const options = takeOptions(args);
  return needsProcess(options) || options.cwd ? start(...args, options) : runInThreadAsync(args);
}

/** Starts the built command as a real process. The promise of its result has the process as `child`. */
export function start(...args) {
  const { cwd, env, detached } = takeOptions(args);
  const child = spawn(process.execPath, [BIN, ...args], { cwd, env: environment(env), detached });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"])
    child[stream].setEncoding("utf8").on("data", (text) => (output[stream] += text));
  const ended = new Promise((resolve) => child.on("close", (status, signal) => resolve({ ...output, status, signal })));
  return Object.assign(ended, { child });
}

/** Runs a command that must succeed. */
export function ok(...args) {
  const result = frametree(...args);
  expect(result.status, result.stderr).toBe(0);
  return result;
}

/** Runs a command that must be refused in one sentence, and gives the sentence. */
export function refused(...args) {
  const { status, stdout, stderr } = frametree(...args);
  expect({ status, stdout }, stderr).toEqual({ status: 2, stdout: "" });
  expect(stderr).toMatch(/^frametree: .+\n$/);
  return stderr;
}

export const json = (...args) => JSON.parse(ok(...args).stdout);
export const table = (address, ...columns) => json("table", address, ...columns, "--format", "json");
export const values = (address, column) => table(address, column).map((row) => row[column]);
export const cells = (address, ...columns) => json("status", address, ...columns, "--json");

/** A column's states by row. */
export const states = (address, column) =>
  Object.fromEntries(cells(address, column).map(({ row, state }) => [row, state]));

/** Writes a spec, given as data, beside some files, and defines a study with it. */
export function define(address, spec, files = {}) {
  return ok("define", address, "--spec", join(folder({ ...files, "spec.json": JSON.stringify(spec) }), "spec.json"));
}

/** Gives the runs that tasks have noted in the file $RUNS since the last call. */
export function runs() {
  const file = process.env.RUNS;
  const noted = existsSync(file) ? read(file).trim().split("\n").sort() : [];
  rmSync(file, { force: true });
  return noted;
}

/** A module of tasks that note each real run. */
export const TASKS = `
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Decimal, defineTask, Integer, listOf, Text, TextFile } from "frametree-ts";

const note = (task: string, ids: Record<string, string | null>) =>
  appendFileSync(process.env.RUNS, [task, ids.subject ?? ids.group, ids.visit].filter(Boolean).join(" ") + "\\n");

export const shout = defineTask({
  inputs: { text: TextFile, times: { type: Integer, default: 1 } },
  outputs: { loud: TextFile },
  run({ text, times }, { ids, workDir }) {
    note("shout", ids);
    const content = readFileSync(text.path, "utf8");
    if (content.includes("bad")) throw new Error("cannot shout " + content);
    writeFileSync(join(workDir, "loud.txt"), content.toUpperCase().repeat(times));
    return { loud: join(workDir, "loud.txt") };
  },
});

export const sum = defineTask({
  inputs: { text: TextFile },
  outputs: { total: Integer },
  run({ text }, { ids }) {
    note("sum", ids);
    return { total: (readFileSync(text.path, "utf8").match(/\\d+/g) ?? []).reduce((a, b) => a + Number(b), 0) };
  },
});

export const mean = defineTask({
  inputs: { values: listOf(Decimal) },
  outputs: { mean: Decimal, rows: Text },
  run({ values }, { ids, inputIds }) {
    note("mean", ids);
    const rows = inputIds.values.map((each) => [each.subject, each.visit].filter(Boolean).join("/")).join(" ");
    return { mean: values.reduce((a, b) => a + b, 0) / values.length, rows };
  },
});

export const minus = defineTask({
  inputs: { a: Decimal, b: Decimal },
  outputs: { difference: Decimal },
  run: ({ a, b }) => ({ difference: a - b }),
});

export const words = defineTask({
  inputs: { text: TextFile },
  outputs: { words: listOf(TextFile) },
  run: ({ text }, { workDir }) => ({
    words: readFileSync(text.path, "utf8").split(" ").filter(Boolean).map((word, index) => {
      writeFileSync(join(workDir, index + ".txt"), word);
      return join(workDir, index + ".txt");
    }),
  }),
});
`;

/** notes → loud → total → groupMean, over subjects such as A1 in group A. */
export const CHAIN = {
  hierarchy: ["subject", "visit"],
  idPatterns: { group: "subject::([A-Z]+)[0-9]+", member: "subject::[A-Z]+([0-9]+)" },
  sources: { notes: { datatype: "text/text-file" } },
  sinks: {
    loud: { datatype: "text/text-file" },
    total: { datatype: "field/integer" },
    groupMean: { datatype: "field/decimal", rowFrequency: "group" },
  },
  pipelines: {
    shout: { task: "./tasks.ts:shout", inputs: { text: "notes" }, outputs: { loud: "loud" } },
    sum: { task: "./tasks.ts:sum", inputs: { text: "loud" }, outputs: { total: "total" } },
    average: { task: "./tasks.ts:mean", inputs: { values: "total" }, outputs: { mean: "groupMean" } },
  },
};

/** A study of these files that holds its own tasks and spec, defined. */
export function study(files, spec = CHAIN) {
  const root = folder({ "tasks.ts": TASKS, "spec.json": JSON.stringify(spec), ...files });
  ok("define", root, "--spec", join(root, "spec.json"));
  runs();
  return root;
}
