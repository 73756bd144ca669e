import { join } from "node:path";
import * as ft from "frametree-ts";
import { expect, test } from "vitest";
import { folder, read } from "../support/files.ts";
import { failure } from "../support/tasks.ts";

const { defineWorkflow, each, FrameSet, shell, Text } = ft;

/** Derives one text with a task, and returns the result and the texts. */
async function derive(task, resources, options = {}) {
  const root = folder({ "s1/a.txt": "a" });
  const study = await FrameSet.define(root, { hierarchy: ["subject"] });
  const said = study.addSink("said", Text);
  study.apply("p", task, { outputs: { said }, resources });
  const result = await study.derive([], { workDir: folder({}), ...options });
  return { result, texts: (await study.table([said])).map((row) => row.said) };
}

/** A workflow of two commands, of which the second starts when the first has ended. */
const chain = (first, second) =>
  defineWorkflow({
    inputs: {},
    steps(_, step) {
      const one = step("one", shell(first), {});
      return { said: step("two", shell(`${second} <before:str>`), { before: one.stdout }).stdout };
    },
  });

test.concurrent("a pipeline's time is for all the steps of its workflow, and the log of the last is kept", async () => {
  const task = chain(`sh -c 'sleep 1; echo x'`, `sh -c 'echo halfway; sleep 2.5'`);
  const [{ message, log }] = (await derive(task, { time: "3s" })).result.failures;
  expect(message).toBe('The step "two" failed: the workflow was stopped at its time limit of 3s');
  expect(read(log)).toContain("halfway");
});

test.concurrent("a workflow uses no time while it waits for a core", async () => {
  const slow = defineWorkflow({
    inputs: {},
    steps: (_, step) => ({ said: step("a", shell("sh -c 'sleep 0.6; echo x'"), {}).stdout }),
  });
  const steps = (_, step) =>
    Object.fromEntries(
      ["a", "b", "c", "d", "e"].map((name) => [name, step(name, slow, {}, { resources: { time: "2.5s" } }).said]),
    );
  const outputs = await defineWorkflow({ inputs: {}, steps }).run({}, { jobs: 1, force: true, workDir: folder({}) });
  expect(Object.values(outputs).join("").replace(/\s/g, "")).toBe("xxxxx");
});

test.concurrent("a step that runs alone gets the cores of its workflow", async () => {
  const cores = shell({ command: "printenv N", variables: { N: "{cores}" } });
  const task = defineWorkflow({ inputs: {}, steps: (_, step) => ({ said: step("a", cores, {}).stdout }) });
  expect((await derive(task, { cores: 3 }, { jobs: 4 })).texts).toEqual(["3"]);
});

test.concurrent("the steps of a workflow share its cores", async () => {
  const log = join(folder({}), "log");
  const note = shell(`sh -c 'echo in >> ${log}; sleep 0.3; echo out >> ${log}; echo x' <n:int>`);
  const steps = (_, step) => {
    const notes = step("note", note, { n: each([1, 2, 3, 4]) }, { combine: true }).stdout;
    return { said: step("all", shell("echo <notes:str+>"), { notes }).stdout };
  };
  expect((await derive(defineWorkflow({ inputs: {}, steps }), { cores: 2 }, { jobs: 4 })).result.ok).toBe(true);
  let running = 0;
  const counts = read(log)
    .trim()
    .split("\n")
    .map((line) => (running += line === "in" ? 1 : -1));
  expect(Math.max(...counts)).toBe(2);
});

test.concurrent("a converter gets its task's cores, and is held to its time even if it ignores the signal", async () => {
  const Stuck = ft.defineFormat({ name: "limits/stuck", extends: ft.File, extensions: [".stuck"] });
  let given = {};
  ft.registerFormats(Stuck);
  async function convert(_, context) {
    given = context;
    await new Promise(() => {});
  }
  ft.registerConverters(ft.defineConverter({ name: "stick", from: ft.TextFile, to: Stuck, convert }));
  const input = await ft.TextFile.open(join(folder({ "a.txt": "a" }), "a.txt"));
  const options = { jobs: 4, resources: { cores: 3, time: "0.5s" }, workDir: folder({}) };
  const error = await failure(shell("cat <input:limits/stuck>").run({ input }, options));
  expect(error.message).toContain("time limit of 0.5s");
  expect([given.cores, given.signal.aborted]).toEqual([3, true]);
});

test.concurrent("the copy of a whole row is made in the work folder", async () => {
  const workDir = folder({});
  const study = await FrameSet.define(folder({ "s1/a.txt": "a" }), { hierarchy: ["subject"] });
  const said = study.addSink("said", Text);
  study.apply("p", shell("echo <row:directory>"), { inputs: { row: "session" }, outputs: { stdout: said } });
  await study.derive([], { workDir });
  expect((await study.table([said]))[0].said).toContain(`${workDir}/`);
});
