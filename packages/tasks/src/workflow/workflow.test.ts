import { cpSync, readdirSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { Csv, Decimal, defineFormat, Integer, Text, TextFile } from "@frametree/formats";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { folder, read, snapshot, write } from "../../../../test/support/files.ts";
import { failure, runOnce } from "../../../../test/support/tasks.ts";
import {
  checkRunnable,
  declareTask,
  defineTask,
  defineWorkflow,
  each,
  keysOf,
  listOf,
  loadTask,
  Runner,
  refreshTask,
  restoreTask,
  shell,
  taskDeclarationSchema,
  taskFingerprint,
} from "../index.ts";

const add = defineTask({
  inputs: { a: Decimal, b: Decimal },
  outputs: { sum: Decimal },
  run: ({ a, b }) => ({ sum: a + b }),
});
const total = defineTask({
  inputs: { xs: listOf(Decimal) },
  outputs: { sum: Decimal },
  run: ({ xs }) => ({ sum: xs.reduce((a, b) => a + b, 0) }),
});
const upTo = defineTask({
  inputs: { n: Integer },
  outputs: { xs: listOf(Integer) },
  run: ({ n }) => ({ xs: [...Array(n).keys()] }),
});
const LISTS = { as: listOf(Integer), bs: listOf(Integer) };
const over = (steps) => defineWorkflow({ inputs: LISTS, steps });
const reread = async (task, from, to) =>
  restoreTask(taskDeclarationSchema.parse(JSON.parse(JSON.stringify(await declareTask(task, from)))), to);

describe("split and combine", () => {
  test("a product keeps each sample's keys, and pairs go together", async () => {
    const workflow = over(({ as, bs }, step) => ({
      all: step("all", add, { a: each(as), b: each([10, 20]) }, { combine: true }).sum,
      paired: step("paired", add, { a: each(as), b: each(bs) }, { pairs: ["a", "b"], combine: true }).sum,
    }));
    const { all, paired } = await workflow.run({ as: [1, 2], bs: [30, 40] });
    expect([all, paired]).toEqual([
      [11, 21, 12, 22],
      [31, 42],
    ]);
    expect(keysOf(paired)).toEqual([
      { paired_a: "1", paired_b: "30" },
      { paired_a: "2", paired_b: "40" },
    ]);
  });

  test("branches of one split pair up again, partial combining and nested splits give what loops give", async () => {
    const workflow = over(({ as, bs }, step) => {
      const { sum } = step("grid", add, { a: each(as), b: each(bs) });
      const both = step(
        "both",
        add,
        { a: step("left", add, { a: sum, b: 1 }).sum, b: sum },
        { combine: ["grid.b"] },
      ).sum;
      const { xs } = step("upTo", upTo, { n: each(as) });
      const inner = step("inner", add, { a: each(xs), b: 0.5 }, { combine: ["inner.a"] }).sum;
      return {
        rows: step("rows", total, { xs: both }, { combine: true }).sum,
        nested: step("nested", total, { xs: inner }, { combine: true }).sum,
      };
    });
    const small = fc.array(fc.integer({ min: 0, max: 4 }), { maxLength: 4 });
    const property = fc.asyncProperty(small, small, async (as, bs) => {
      const rows = as.map((a) => bs.reduce((sum, b) => sum + 2 * (a + b) + 1, 0));
      expect(await workflow.run({ as, bs }, { jobs: 1 })).toEqual({ rows, nested: as.map((n) => (n * n) / 2) });
    });
    await fc.assert(property, { seed: 3, numRuns: 15 });
    expect(await workflow.run({ as: [], bs: [1] })).toEqual({ rows: [], nested: [] });
    expect((await workflow.run({ as: [1, 2], bs: [] })).rows).toEqual([0, 0]);
  });

  test("a list's items bring their IDs, or the keys of their split, to the task that takes them", async () => {
    const seen = defineTask({
      inputs: { xs: listOf(Decimal) },
      outputs: { ids: Text },
      run: (_, { ids, inputIds }) => ({ ids: JSON.stringify([ids, inputIds.xs]) }),
    });
    const workflow = over(({ as }, step) => ({
      ids: step("seen", seen, { xs: step("add", add, { a: each(as), b: each([5]) }, { combine: true }).sum }).ids,
    }));
    const request = {
      inputs: { as: [1], bs: [] },
      outputs: { ids: Text },
      ids: { group: "A" },
      inputIds: { as: [{ subject: "s1" }] },
    };
    expect(JSON.parse((await runOnce(Runner, workflow, request)).ids)).toEqual([
      { group: "A" },
      [{ subject: "s1", b: "5" }],
    ]);
  });

  test("text stays whole in a list, several wires make one, and an array field stands for one", async () => {
    const count = defineTask({ inputs: { xs: "str+" }, outputs: { n: "int" }, run: ({ xs }) => ({ n: xs.length }) });
    const last = defineTask({
      inputs: { array: "float+array" },
      outputs: { x: "float" },
      run: ({ array }) => ({ x: array.at(-1) }),
    });
    const workflow = defineWorkflow({
      inputs: { text: "str", texts: "str+", array: "int+array" },
      steps: ({ text, texts, array }, step) => ({
        one: step("one", count, { xs: text }).n,
        more: step("more", count, { xs: [text, texts] }).n,
        last: step("last", last, { array: step("add", add, { a: each(array), b: 1 }, { combine: true }).sum }).x,
        array,
      }),
    });
    expect(await workflow.run({ text: "a b, c", texts: ["d", "e"], array: [1, 2] })).toEqual({
      one: 1,
      more: 3,
      last: 3,
      array: [1, 2],
    });
  });

  test("paired lists of unequal length are named before anything runs", async () => {
    const notes = folder();
    const workflow = over(({ as, bs }, step) => {
      step("first", shell(`touch ${notes}/ran`), {});
      step("add", add, { a: each(as), b: each(bs) }, { pairs: ["a", "b"] });
    });
    await expect(workflow.run({ as: [1], bs: [1, 2] })).rejects.toThrow(
      'The step "add": paired lists must be of one length, but "a" has 1 and "b" has 2',
    );
    expect(readdirSync(notes)).toEqual([]);
  });
});

describe("running", () => {
  test("independent steps run side by side", async () => {
    const meet = shell({
      command: `sh -c 'touch "$1"; until test -e "$2"; do sleep 0.01; done' sh <mine:str> <other:str>`,
      resources: { time: "20s" },
    });
    const [a, b] = [join(folder(), "a"), join(folder(), "b")];
    const steps = (_, step) => ({
      a: step("a", meet, { mine: a, other: b }).return_code,
      b: step("b", meet, { mine: b, other: a }).return_code,
    });
    expect(await defineWorkflow({ inputs: {}, steps }).run({}, { jobs: 2 })).toEqual({ a: 0, b: 0 });
  });

  test("many nested workflows share one core without deadlock", async () => {
    const nest = (inner) =>
      defineWorkflow({
        inputs: { a: Decimal, b: Decimal },
        steps: ({ a, b }, step) => step("two", inner, { a: step("one", inner, { a, b }).sum, b }),
      });
    const workflow = nest(nest(nest(add)));
    const runner = new Runner({ jobs: 1 });
    const sums = await Promise.all(
      [1, 2, 3, 4, 5].map((b) => runner.run(workflow, { inputs: { a: 0, b } }, async ({ outputs }) => outputs.sum)),
    );
    await runner.close();
    expect(sums).toEqual([8, 16, 24, 32, 40]);
  });

  test("files are named and converted between steps as they are for a lone task", async () => {
    const named = shell(`sh -c 'basename "$2" > "$2"' sh <in:file> <out|out:file$\{in}_x>`);
    const workflow = defineWorkflow({
      inputs: { table: Csv },
      steps({ table }, step) {
        const { out } = step("named", named, { in: table });
        const unzip = step("unzip", shell("zcat <packed:text/csv+gzip>"), {
          packed: step("again", shell("cp <in:text/csv> <out|out:text/csv>"), { in: out }).out,
        });
        return { text: unzip.stdout, file: unzip.stdout.as(TextFile), loose: step("loose", named, { in: table }).out };
      },
    });
    const request = {
      inputs: { table: join(folder({ "t.csv": "a" }), "t.csv") },
      outputs: { text: Text, file: TextFile, loose: TextFile },
    };
    const shown = async ({ outputs, converters }) => [
      outputs.text,
      read(outputs.file.path),
      basename(outputs.loose.path),
      converters.length,
    ];
    expect(await runOnce(Runner, workflow, request, {}, shown)).toEqual(["t_x.csv", "t_x.csv\n", "t_x.txt", 1]);
  });

  const CHAIN = {
    "flow.yaml": `inputs: { n: int }
steps:
  make: { task: "sh ./make.sh <n:int> <out|big:file>", inputs: { n: n } }
  side: { task: "sh ./note.sh side" }
  count: { task: "sh ./count.sh <big:file> <unit:str>", inputs: { big: make.big }, sweep: { unit: [-l, -c] }, combine: true }
  show: { task: "echo <counts:int+>", inputs: { counts: count.stdout } }
outputs: { counts: show.stdout }`,
    "note.sh": 'echo "$1" >> "$(dirname "$0")/runs"',
    "make.sh": 'echo make >> "$(dirname "$0")/runs"; seq "$1" > "$2"',
    "count.sh": 'echo "no $2" >&2; exit 1',
  };
  const MENDED = { "count.sh": 'echo count >> "$(dirname "$0")/runs"; wc "$2" < "$1"' };
  const runsIn = (root) => read(root, "runs").trim().split("\n").sort();

  test("a failure names the step and what it held up; once that is mended, only it runs again", async () => {
    const root = folder(CHAIN);
    const workflow = await loadTask("flow.yaml", root);
    const error = await failure(workflow.run({ n: 3 }));
    expect(error.message).toBe(
      'The step "count" for unit=-c failed (as did 1 other run), so "show" could not run: sh exited with status 1: no -c.',
    );
    expect([error.log.includes("count.sh"), read(error.workDir, "stderr"), runsIn(root)]).toEqual([
      true,
      "no -c\n",
      ["make", "side"],
    ]);
    write(root, MENDED);
    expect([await workflow.run({ n: 3 }), runsIn(root)]).toEqual([
      { counts: "3 6" },
      ["count", "count", "make", "side"],
    ]);
  });

  test("case 45: a row's intermediates stay until it succeeds and then go, unless they are to be kept", async () => {
    const [root, workDir] = [folder(CHAIN), folder()];
    const workflow = await loadTask("flow.yaml", root);
    const row = (options, request) =>
      runOnce(
        Runner,
        workflow,
        { inputs: { n: 3 }, ids: { subject: "1" }, name: "p/1", ...request },
        { workDir, ...options },
      );
    const hasIntermediate = () => Object.values(snapshot(workDir)).includes("1\n2\n3\n");
    await failure(row());
    expect(hasIntermediate()).toBe(true);
    write(root, MENDED);
    await row();
    expect([snapshot(workDir), runsIn(root).length]).toEqual([{}, 4]);
    await row({ keepWork: true });
    await row({ keepWork: true });
    expect([hasIntermediate(), runsIn(root).length]).toEqual([true, 8]);
    await row({}, { force: true });
    expect(runsIn(root).length).toBe(12);
  });

  test("runs that share a step make it once", async () => {
    const root = folder({ ...CHAIN, ...MENDED });
    const workflow = await loadTask("flow.yaml", root);
    const runner = new Runner({ jobs: 2, workDir: folder() });
    await Promise.all([3, 4].map((n) => runner.run(workflow, { inputs: { n } }, async () => {})));
    await runner.close();
    expect(runsIn(root).filter((name) => name === "side")).toEqual(["side"]);
  });

  test("a cancelled workflow stops its steps, and gives the reason", async () => {
    const workflow = over(({ as }, step) => void step("wait", shell("sleep <seconds:int>"), { seconds: each(as) }));
    const error = await failure(
      workflow.run({ as: [60, 61, 62, 63], bs: [] }, { jobs: 2, signal: AbortSignal.timeout(200) }),
    );
    expect(error.name).toBe("TimeoutError");
  });
});

describe("wiring is checked at once", () => {
  const task = "echo <a:int> <b:int=0>";
  test.each([
    [
      {
        x: { task, inputs: { a: "z.return_code" } },
        y: { task, inputs: { a: "x.return_code" } },
        z: { task, inputs: { a: "y.return_code" } },
      },
      'step "x": it needs "z", which needs "y", which needs "x"; break the cycle.',
    ],
    [{ x: { task, inputs: { a: "nn" } } }, 'no workflow input "nn"; did you mean "n"?'],
    [{ x: { task, inputs: { a: "y.stdout" } } }, 'no step "y"'],
    [{ x: { task, inputs: { a: "image" } } }, 'the input "a": generic/file cannot be converted to field/integer'],
    [{ x: { task, inputs: { a: "ns" } } }, '"ns" is a list; add it to "split"'],
    [{ x: { task, inputs: { a: "n" }, split: ["a"] } }, '"n" is not a list'],
    [{ x: { task, inputs: { b: "n" } } }, 'needs "a"'],
    [{ x: { task, inputs: { a: "n" }, parameters: { a: 1 } } }, "is given twice"],
    [{ x: { task, parameters: { a: "one" } } }, "'one' is not an integer"],
    [{ x: { task, inputs: { a: "n" }, combine: true } }, "nothing to combine"],
    [{ x: { task, sweep: { a: [1, 2] } } }, 'still varies with x.a; add "combine: true"'],
    [{ x: { task: { command: task, xor: [["a", "b"]] }, inputs: { a: "n" } } }, "exclude each other"],
  ])("%j", async (steps, message) => {
    const spec = { inputs: { n: "int", ns: "int+", image: "file" }, steps, outputs: { out: "x.stdout" } };
    expect(await failure(loadTask(spec, "."))).toMatchObject({
      code: "usage",
      message: expect.stringContaining(message),
    });
  });

  test("a step's missing executable is named", async () => {
    await expect(checkRunnable(await loadTask({ steps: { x: { task: "no-such-tool" } } }, "."))).rejects.toThrow(
      'The step "x": the command "no-such-tool" is not on the PATH',
    );
  });
});

describe("saving", () => {
  test("a workflow is saved whole, moves with its study, and counts its files by content", async () => {
    const root = folder({
      "flow.yaml":
        "steps: { join: { task: cat.yaml, sweep: { b: [b.txt] }, combine: true } }\noutputs: { text: join.stdout }",
      "cat.yaml": "command: cat <a:file=a.txt> <b:file>\nresources: { memory: 1G }",
      "a.txt": "a",
      "b.txt": "b",
    });
    const [workflow, moved] = [await loadTask("flow.yaml", root), folder()];
    const [restored, before] = [await reread(workflow, root, moved), await taskFingerprint(workflow)];
    expect(await taskFingerprint(restored)).toBe(before);
    await expect(checkRunnable(restored)).rejects.toThrow("is not on this machine");
    for (const name of ["a.txt", "b.txt"]) cpSync(join(root, name), join(moved, name));
    rmSync(root, { recursive: true });
    expect([await restored.run({}), await taskFingerprint(restored), restored.details.resources]).toEqual([
      { text: ["ab"] },
      before,
      { memory: "1G" },
    ]);
    const after = [before];
    for (const name of ["a.txt", "b.txt"]) after.push(await taskFingerprint(write(moved, { [name]: "c" }) && restored));
    expect(new Set(after).size).toBe(3);
    // If this fails, the change outdates every user's results. Undo it, rather than updating the value.
    expect(before).toMatchInlineSnapshot(`"md5:fba4ec471198c098168a02b26455dd05"`);
  });

  test("a format of the user's that passes only between steps is saved with them", async () => {
    const Own = defineFormat({ name: "lab/own", extensions: [".own"] });
    const make = shell({ command: "touch", outputs: { out: { type: Own, position: 1 } } });
    const name = shell({ command: "basename", inputs: { in: { type: Own, position: 1 } } });
    const workflow = defineWorkflow({
      inputs: {},
      steps: (_, step) => ({ name: step("name", name, { in: step("make", make, {}).out }).stdout }),
    });
    expect(await (await reread(workflow)).run({})).toEqual({ name: "out.own" });
  });

  test("an edit to a module's workflow shows without running it, and a comment does not", async () => {
    Object.assign(globalThis, { defineTask, defineWorkflow });
    const module = (
      k,
    ) => `const scale = defineTask({ inputs: { x: "int" }, outputs: { y: "int" }, run: ({ x }) => ({ y: x * ${k} }) });
      export const flow = defineWorkflow({ inputs: { x: "int" }, steps: ({ x }, step) => step("scale", scale, { x }) });`;
    const root = folder({ "flow.ts": module(2) });
    const task = await reread(await loadTask("./flow.ts:flow", root), root, root);
    const before = await taskFingerprint(task);
    write(root, { "flow.ts": `// Notes.\n\n${module(2)}` });
    expect([await taskFingerprint(task), await taskFingerprint(await refreshTask(task))]).toEqual([before, before]);
    write(root, { "flow.ts": module(3) });
    expect([await taskFingerprint(task), await taskFingerprint(await refreshTask(task))]).not.toContain(before);
    expect(await task.run({ x: 2 })).toEqual({ y: 6 });
  });
});
