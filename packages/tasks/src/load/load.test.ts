import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { failure } from "../../../../test/support/tasks.ts";
import { declareTask, loadTask, taskFingerprint } from "../index.ts";

const LAB = {
  "lab/tool.yaml": `command: sh ./tool.sh
version: 1.10
authors: [The lab]
licence: MIT
variables: { ID: 007 }
inputs:
  id: { type: str, position: 1, default: 001 }
  size: { type: int, flag: -s, default: 2 }
  old: { type: bool, flag: --old }`,
  "lab/tool.sh": 'echo "$ID" "$@"',
  "lab/flow.yaml": `inputs: { size: int }
steps:
  a: { task: tool.yaml, inputs: { size: size }, parameters: { id: 010 } }
  b: { task: "false" }
outputs: { text: a.stdout }`,
  "tool.sh": "echo the wrong script",
};

test("a task extends its base, whose own paths stay its own, and values stay as they were typed", async () => {
  const root = folder({
    ...LAB,
    "mine.yaml": "base: lab/tool.yaml\ninputs:\n  size: { default: 5 }\n  old: null\n  new: { type: bool, flag: -n }",
  });
  const task = await loadTask("mine.yaml", root);
  expect((await task.run({ new: true })).stdout).toBe("007 001 -s 5 -n");
  expect([Object.keys(task.signature.inputs), task.details]).toEqual([
    ["id", "size", "new"],
    { version: "1.10", authors: ["The lab"], licence: "MIT" },
  ]);
  expect(await declareTask(task, root)).toMatchObject({
    command: "sh ./tool.sh",
    files: { "./tool.sh": { path: "./lab/tool.sh" } },
  });
});

test("a workflow extends its base, and a spec may give either inline", async () => {
  const root = folder(LAB);
  const workflow = await loadTask(
    { base: "lab/flow.yaml", inputs: { size: { default: 9 } }, steps: { a: { parameters: { old: true } }, b: null } },
    root,
  );
  expect(await workflow.run({})).toEqual({ text: "007 010 -s 9 --old" });
  expect(
    await taskFingerprint(await loadTask({ command: "seq", inputs: { n: { type: "int", position: 1 } } }, root)),
  ).toBe(await taskFingerprint(await loadTask("seq <n:int>", root)));
});

test.each([
  [
    "command: x\ninputs:\n  a: { type: int, postion: 1 }",
    /t\.yaml, line 3, at inputs\.a\.postion: .*did you mean "position"/,
  ],
  ["comand: x", /t\.yaml, line 1, .*did you mean "command"/],
  ["steps:\n  a:\n    task: ls\n    splt: [x]", /t\.yaml, line 4, .*did you mean "split"/],
  [
    "steps:\n  a: { task: ls }\n  b: { task: ls, inputs: { x: a.stdout } }",
    /t\.yaml, line 3, in the step "b": there is no task input "x"/,
  ],
  ["steps:\n  a: { task: gone.yaml }", /line 2, in the step "a": the task file .*gone\.yaml does not exist/],
  ["steps:\n  a: { inputs: {} }", /at steps\.a\.task: this key is required/],
  [
    "command: x\ninputs:\n  a: { type: flot, flag: -a }",
    /t\.yaml: the field "a": there is no datatype "flot"; did you mean "float"/,
  ],
  ["command: x\nresources: { time: 90 }", /line 2, at resources\.time: give an amount with its unit/],
  ["help: nothing", /has neither "command" nor "steps"/],
  ["base: t.yaml", /cycle: t\.yaml, which uses t\.yaml/],
  ["steps: { a: { task: t.yaml } }", /cycle: t\.yaml, which uses t\.yaml/],
])("%j is refused", async (text, message) => {
  expect(await failure(loadTask("t.yaml", folder({ "t.yaml": text })))).toMatchObject({
    code: "usage",
    message: expect.stringMatching(message),
  });
});
