import { cpSync, existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Decimal } from "@frametree/formats";
import { expect, test } from "vitest";
import { folder, read, write } from "../../../../test/support/files.ts";
import { runOnce } from "../../../../test/support/tasks.ts";
import {
  checkRunnable,
  declareTask,
  defineTask,
  loadTask,
  Runner,
  refreshTask,
  restoreTask,
  taskDeclarationSchema,
  taskFingerprint,
} from "../index.ts";

// The modules below are outside the project, and the sources are not a package that they could import.
globalThis.defineTask = defineTask;
const MODULE = `import { writeFileSync } from "node:fs";
import { FACTOR } from "./helper.ts";
writeFileSync(new URL("./loaded", import.meta.url), "");
export const scale = defineTask({
  inputs: { x: { type: "float", default: 2, help: "A size" } },
  outputs: { y: "float" },
  resources: { memory: "1G" },
  run: ({ x }) => ({ y: x * FACTOR }),
});`;
const reread = (declaration, root) =>
  restoreTask(taskDeclarationSchema.parse(JSON.parse(JSON.stringify(declaration))), root);
const y = async (task) => (await runOnce(Runner, task, { outputs: { y: Decimal } })).y;

/** A task that was applied to a study, which was then copied elsewhere. */
async function moved() {
  const first = folder({ "code/tasks.ts": MODULE, "code/helper.ts": "export const FACTOR = 3;" });
  const declaration = await declareTask(await loadTask("./code/tasks.ts:scale", first), first);
  const root = folder();
  rmSync(join(first, "code/loaded"));
  cpSync(first, root, { recursive: true });
  return { root, declaration, task: reread(declaration, root), wasLoaded: () => existsSync(join(root, "code/loaded")) };
}

test("a function task is saved as readable data, and its module is loaded only to run it", async () => {
  const { declaration, task, wasLoaded } = await moved();
  expect(declaration).toMatchObject({
    kind: "function",
    module: "./code/tasks.ts",
    export: "scale",
    inputs: { x: { type: "field/decimal", default: 2, help: "A size" } },
    outputs: { y: "field/decimal" },
  });
  await checkRunnable(task);
  expect([String(task), await taskFingerprint(task), await refreshTask(task), wasLoaded()]).toEqual([
    "tasks.ts:scale",
    declaration.fingerprint,
    task,
    false,
  ]);
  expect([await y(task), wasLoaded()]).toEqual([6, true]);
});

test("an edit shows in the fingerprint without running the module, and refreshing takes the new signature", async () => {
  const { root, declaration, task, wasLoaded } = await moved();
  write(root, {
    "code/helper.ts": "export const FACTOR = 4;",
    "code/tasks.ts": MODULE.replace("default: 2", "default: 5"),
  });
  const now = await taskFingerprint(task);
  expect([now === declaration.fingerprint, wasLoaded()]).toEqual([false, false]);
  expect(await declareTask(task, root)).toEqual(declaration);
  const fresh = await refreshTask(task);
  expect([await y(fresh), (await declareTask(fresh, root)).fingerprint]).toEqual([20, now]);
});

test("new resources are taken up, though they leave the fingerprint alone", async () => {
  const { root, declaration, task } = await moved();
  write(root, { "code/tasks.ts": read(root, "code/tasks.ts").replace("1G", "2G") });
  expect(await declareTask(await refreshTask(task), root)).toMatchObject({
    fingerprint: declaration.fingerprint,
    resources: { memory: "2G" },
  });
});

test("where the module is absent the saved fingerprint stands, and the task cannot run", async () => {
  const { root, declaration, task } = await moved();
  rmSync(join(root, "code"), { recursive: true });
  expect(await taskFingerprint(await refreshTask(task))).toBe(declaration.fingerprint);
  await expect(checkRunnable(task)).rejects.toThrow("tasks.ts is not on this machine");
});

test("a task that no module exports runs only in the program that declared it", async () => {
  const one = defineTask({ inputs: {}, outputs: { y: Decimal }, run: () => ({ y: 1 }) });
  const two = defineTask({ inputs: {}, outputs: { y: Decimal }, run: () => ({ y: 2 }) });
  const declarations = [await declareTask(one), await declareTask(two)];
  expect([await y(reread(declarations[0])), await y(reread(declarations[1]))]).toEqual([1, 2]);
  const anothers = reread({ ...declarations[0], program: "analysis.ts", fingerprint: "md5:0" });
  await expect(checkRunnable(anothers)).rejects.toThrow("runs only where analysis.ts applies it");
});

test("tasks that differ only in their closures are never taken for each other", async () => {
  const tasks = [1, 2].map((k) => defineTask({ inputs: {}, outputs: { y: Decimal }, run: () => ({ y: k }) }));
  const declarations = [await declareTask(tasks[0]), await declareTask(tasks[1])];
  expect([await y(tasks[0]), await y(tasks[1])]).toEqual([1, 2]);
  await expect(y(reread(declarations[0]))).rejects.toThrow("runs only where");
});
