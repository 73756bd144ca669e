import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, read, write } from "../../../../test/support/files.ts";
import { loadTask } from "../index.ts";

const printed = async (task, inputs = {}) => (await task.run(inputs)).stdout.trim();

test("a cached result is not used once a helper, a named file or a watched file has changed", async () => {
  const root = folder({
    "run.sh": 'cd "$(dirname "$0")"; . ./lib.sh; echo $K $(cat "$1" extra)',
    "lib.sh": "K=1",
    atlas: "a",
    extra: "x",
  });
  const task = await loadTask({ command: "sh ./run.sh <atlas:str>", watch: ["extra"] }, root);
  const seen = [];
  for (const edit of [{}, { "lib.sh": "K=2" }, { atlas: "b" }, { extra: "y" }]) {
    write(root, edit);
    seen.push(await printed(task, { atlas: join(root, "atlas") }));
  }
  expect(seen).toEqual(["1 ax", "2 ax", "2 bx", "2 by"]);
});

test("what a workflow watches is in the keys of its steps", async () => {
  const root = folder({ extra: "x" });
  const steps = { s: { task: `sh -c 'cat ${root}/extra'` } };
  const task = await loadTask({ steps, outputs: { stdout: "s.stdout" }, watch: ["extra"] }, root);
  expect(await printed(task)).toBe("x");
  write(root, { extra: "y" });
  expect(await printed(task)).toBe("y");
});

test("a task's own log does not keep it from being cached", async () => {
  const root = folder({ "run.sh": 'echo ran >> "$1"', runs: "earlier\n" });
  const task = await loadTask(`sh ./run.sh ${root}/runs`, root);
  await task.run({});
  await task.run({});
  expect(read(root, "runs")).toBe("earlier\nran\n");
});

test("a result is not cached if a helper changed while it was made", async () => {
  const script = 'cd "$(dirname "$0")"; if [ -e next ]; then mv next lib.sh; fi; . ./lib.sh; echo $K';
  const root = folder({ "run.sh": script, "lib.sh": "K=1", next: "K=2" });
  const task = await loadTask("sh ./run.sh", root);
  expect(await printed(task)).toBe("2");
  write(root, { "lib.sh": "K=1" });
  expect(await printed(task)).toBe("1");
});
