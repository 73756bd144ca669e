import { execFile } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { configureThreads, Runner } from "@frametree/tasks";
import { describe, expect, test, vi } from "vitest";
import * as library from "../../src/index.ts";
import { folder, PROJECT, read } from "../support/files.ts";
import { failure, isRunning, runOnce } from "../support/tasks.ts";

// The runner is not public, so it comes from the source. Its threads run the built code.
const { defineFormat, Integer, loadTask, Text } = library;
configureThreads({
  entry: pathToFileURL(join(PROJECT, "dist/thread.js")),
  modules: async () => ({ "frametree-ts": library }),
});

const IMPORTS = `import { execSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { threadId } from "node:worker_threads";
import { defineTask } from "frametree-ts";
const task = (run, more) => defineTask({ inputs: { text: "str?" }, outputs: { n: "int" }, run, ...more });
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
`;
const taskOf = (body, more = "{}") =>
  loadTask("./tasks.ts:t", folder({ "tasks.ts": `${IMPORTS}export const t = task(${body}, ${more});` }));
const WANT = { inputs: {}, outputs: { n: Integer } };
const n = async ({ outputs }) => outputs.n;

describe("threads", () => {
  test("tasks run side by side in as many threads as there are jobs", async () => {
    const task = await taskOf("async () => (await sleep(30), { n: threadId })");
    const runner = new Runner({ jobs: 2 });
    const threads = new Set(await Promise.all(Array.from({ length: 8 }, () => runner.run(task, WANT, n))));
    await runner.close();
    expect([threads.size, threads.has(0)]).toEqual([2, false]);
  });

  test("a task that misbehaves spoils only its own run", async () => {
    const runner = new Runner({ jobs: 1 });
    const good = await taskOf("async () => (await sleep(80), { n: 1 })");
    for (const [body, message] of [
      ['() => { throw new RangeError("too big") }', "The task failed: too big."],
      ["() => process.exit(3)", "The task called process.exit(3); return its outputs, or throw."],
      ['() => (setTimeout(() => { throw new Error("late") }), sleep(9e3))', "The task left an error uncaught: late."],
      ['() => (Promise.reject(new Error("loose")), { n: 1 })', "The task left an error uncaught: loose."],
      ["() => new Promise(() => {})", "The task is waiting for a promise that nothing can settle."],
      ["() => ({ n() {} })", "The task returned something that is not data"],
    ]) {
      expect((await failure(runner.run(await taskOf(body), WANT, n))).message).toContain(message);
      expect(await runner.run(good, WANT, n)).toBe(1);
    }
    const leaky = await taskOf(
      '() => (setTimeout(() => process.exit(1), 30), setTimeout(() => { throw new Error("after") }, 40), { n: 2 })',
    );
    expect(await Promise.all([runner.run(leaky, WANT, n), runner.run(good, WANT, n)])).toEqual([2, 1]);
    await runner.close();
  });

  test("what a task prints goes to its log, with the stack", async () => {
    const task = await taskOf(
      '(_, { log }) => { console.log("a", 1); log("b"); console.error("c"); throw new Error("no") }',
    );
    const error = await failure(runOnce(Runner, task, WANT));
    expect(error.log).toMatch(/^--- stdout\na 1\nb\n--- stderr\nc\nError: no\n {4}at .*tasks\.ts:7/);
  });

  test("a time limit ends a runaway thread, and the processes that it waits for", async () => {
    const pid = join(folder(), "pid");
    const body = `({ text }) => { try { execSync("echo $$ > " + text + "; exec sleep 60") } catch {} for (;;); }`;
    const error = await failure(
      runOnce(Runner, await taskOf(body, '{ resources: { time: "3s" } }'), { inputs: { text: pid } }),
    );
    expect(error.message).toContain("time limit");
    expect(isRunning(Number(read(pid)))).toBe(false);
  });

  test("a task hears that it is cancelled", async () => {
    const note = join(folder(), "note");
    const body = `({ text }, { signal }) => new Promise((resolve) => {
      writeFileSync(text, "started");
      signal.onabort = () => resolve(writeFileSync(text, "tidied"));
      setTimeout(resolve, 6e4);
    })`;
    const stop = new AbortController();
    const running = failure(runOnce(Runner, await taskOf(body), { inputs: { text: note } }, { signal: stop.signal }));
    await vi.waitFor(() => expect(read(note)).toBe("started"), 20_000);
    stop.abort();
    expect([(await running).name, read(note)]).toEqual(["AbortError", "tidied"]);
  });

  test("a format's own check is run in the thread, though the saved task does not have it", async () => {
    const module = `import { defineFormat, defineTask } from "frametree-ts";
      const Own = defineFormat({ name: "my/picky", check: () => "it is never good enough" });
      export default defineTask({ inputs: { a: Own }, outputs: {}, run() {} });`;
    const root = folder({ "t.ts": module, a: "" });
    const a = defineFormat({ name: "my/picky" }).wrap({ "": join(root, "a") });
    await expect(runOnce(Runner, await loadTask("t.ts", root), { inputs: { a } })).rejects.toThrow("never good enough");
  });

  test("a file set arrives with its format's methods, and one of the module's own format too", async () => {
    const module = `import { defineFormat, defineTask, TextFile } from "frametree-ts";
      const Own = defineFormat({ name: "my/own", extensions: [".own"], methods: (set) => ({ shout: () => set.stem.toUpperCase() }) });
      export default defineTask({ inputs: { a: TextFile, b: Own }, outputs: { s: "str" }, run: async ({ a, b }) => ({ s: (await a.text()) + b.shout() }) });`;
    const root = folder({ "t.mjs": module, "a.txt": "text ", "b.own": "" });
    const inputs = { a: join(root, "a.txt"), b: join(root, "b.own") };
    expect(await runOnce(Runner, await loadTask("t.mjs", root), { inputs, outputs: { s: Text } })).toEqual({
      s: "text B",
    });
  });
});

describe("modules", () => {
  test.each([
    ["./tasks.ts:maen", 'exports no task "maen"; did you mean "mean"?'],
    ["./tasks.ts:other", "is not a task"],
    ["./tasks.ts", 'exports no task "default"; use mean.'],
    ["./gone.ts:mean", "gone.ts does not exist"],
    ["gone-package:mean", 'The package "gone-package" is not installed'],
    ["./broken.ts:mean", /could not be loaded \(.*broken\.ts:2/],
  ])("%s is refused", async (reference, message) => {
    const root = folder({
      "tasks.ts": `${IMPORTS}export const mean = task(() => {}), other = 1;`,
      "broken.ts": "\nexport const = 1;",
    });
    await expect(loadTask(reference, root)).rejects.toThrow(message);
  });

  /** Runs `main.mjs` in a project that has this package installed. */
  async function program(files, installed = true) {
    const root = folder(files);
    mkdirSync(join(root, "node_modules"), { recursive: true });
    if (installed) symlinkSync(PROJECT, join(root, "node_modules/frametree-ts"));
    return { root, ...(await promisify(execFile)(process.execPath, [join(root, "main.mjs")], { timeout: 60_000 })) };
  }
  const RUN = "const show = async (task) => console.log((await task.run({}, { force: true })).n);";

  test("a program's exported tasks run in threads, its own run in place, and it is never run twice", async () => {
    const { stdout } = await program({
      "tasks.mjs": `${IMPORTS}export const inThread = task(() => ({ n: threadId }));\nexport const hidden = () => task(() => ({ n: threadId }));`,
      "circular.mjs": `${IMPORTS}import "./main.mjs";\nexport const circular = task(() => ({ n: threadId }));`,
      "main.mjs": `${IMPORTS}
        import { hidden, inThread } from "./tasks.mjs";
        import { circular } from "./circular.mjs";
        export const own = task(() => ({ n: threadId }));
        console.log("main");
        ${RUN}
        for (const one of [inThread, hidden(), own, circular]) await show(one);`,
    });
    expect(stdout).toBe("main\n1\n0\n0\n0\n");
  });

  test("helpers and packages get this copy of the library, though another is installed beside them", async () => {
    const { stdout } = await program(
      {
        "node_modules/frametree-ts/package.json":
          '{ "name": "frametree-ts", "type": "module", "exports": "./index.js" }',
        "node_modules/frametree-ts/index.js": "export const defineTask = () => 'the wrong copy';",
        "node_modules/lab-tasks/package.json": '{ "name": "lab-tasks", "type": "module", "exports": "./index.js" }',
        "node_modules/lab-tasks/index.js": 'export * from "./seven.js";',
        "node_modules/lab-tasks/seven.js": `${IMPORTS}export const seven = task(() => ({ n: 7 }));`,
        "main.mjs": `import { loadTask } from ${JSON.stringify(join(PROJECT, "dist/index.js"))};
          ${RUN}
          await show(await loadTask("lab-tasks:seven", import.meta.dirname));`,
      },
      false,
    );
    expect(stdout).toBe("7\n");
  });

  const DEFERS = `process.on("SIGINT", function last() {
    if (process.listenerCount("SIGINT") === 1) process.off("SIGINT", last).kill(process.pid, "SIGINT");
  });`;

  test.each([
    ["no listener", ""],
    ["a listener that defers to others", DEFERS],
  ])("a program with %s that is interrupted takes its commands with it", async (_, listener) => {
    const pid = join(folder(), "pid");
    const error = await failure(
      program({
        "main.mjs": `import { shell } from "frametree-ts";
          ${listener}
          const task = shell(\`sh -c 'echo $$ > ${pid}; kill -INT \${process.pid}; exec sleep 60'\`);
          await task.run({});`,
      }),
    );
    expect(error.signal).toBe("SIGINT");
    await vi.waitFor(() => expect(isRunning(Number(read(pid)))).toBe(false), 5000);
  });
});
