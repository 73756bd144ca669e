import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, write } from "../../../../test/support/files.ts";
import { declareTask, loadTask, restoreTask } from "../index.ts";

const printed = async (task) => (await task.run({})).stdout;

/** Loads `mine/child.yaml`, which extends `lib/base.yaml`. Each folder has files of the same names. */
async function extended(base, child) {
  const root = folder({
    "lib/base.yaml": JSON.stringify(base),
    "mine/child.yaml": JSON.stringify({ base: "../lib/base.yaml", ...child }),
  });
  for (const owner of ["lib", "mine"])
    write(root, { [`${owner}/a.txt`]: `${owner}-a `, [`${owner}/big_a.txt`]: `${owner}-big ` });
  const task = await loadTask("mine/child.yaml", root);
  const restored = restoreTask(await declareTask(task, root), root);
  expect(restored.commandLine({})).toBe(task.commandLine({}));
  return restored;
}

const TWO_FILES = { command: "cat <x:file=a.txt>", inputs: { y: { type: "file", position: 1, default: "big_a.txt" } } };

test.each([
  [TWO_FILES, { inputs: { y: { default: "big_a.txt" } } }, "lib-a mine-big"],
  [TWO_FILES, { inputs: { y: { default: "a.txt" } } }, "lib-a mine-a"],
  [TWO_FILES, { help: "Reads a.txt and big_a.txt" }, "lib-a lib-big"],
  [{ command: "cat ./a.txt" }, { inputs: { y: { type: "file", position: 1, default: "./a.txt" } } }, "lib-a mine-a"],
  [{ command: "cat ./a.txt" }, { command: "cat ./a.txt ./big_a.txt" }, "mine-a mine-big"],
])("a relative path starts from the file that gives it (%#)", async (base, child, expected) => {
  expect(await printed(await extended(base, child))).toBe(expected);
});

test("so does a step's parameter, and a watched path", async () => {
  const step = { task: "cat <x:file> <y:file> <z:str>", parameters: { x: "a.txt", y: "a.txt", z: "./big_a.txt" } };
  const base = { steps: { s: step }, outputs: { stdout: "s.stdout" }, watch: ["a.txt"] };
  const task = await extended(base, { help: "a.txt", steps: { s: { parameters: { y: "a.txt" } } } });
  expect(await printed(task)).toBe("lib-a mine-a lib-big");
  expect(task.details.watch).toEqual([expect.stringContaining(join("lib", "a.txt"))]);
});
