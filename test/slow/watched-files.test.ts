import { cpSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ok, states } from "../support/cli.ts";
import { folder, needsCommand, read, write } from "../support/files.ts";
import { DONE, HERE, OUTDATED, studyWith } from "../support/recipes.ts";

const READER = `import { readFileSync } from "node:fs";
import { defineTask } from "frametree-ts";
export const named = defineTask({ inputs: { path: "str" }, outputs: { stdout: "str" },
  run: ({ path }) => ({ stdout: readFileSync(path, "utf8") }) });`;
const workflowOf = (step) => ({ steps: { s: step }, outputs: { stdout: "s.stdout" } });

describe("a file that reaches a task", () => {
  test.each([
    ["an absolute word", { task: "cat CODE/k" }],
    ["the value of a flag", { task: "grep -o --file=CODE/k CODE/all" }],
    ["a text parameter", { task: "cat <x:str>", parameters: { x: "CODE/k" } }],
    ["a relative text parameter", { task: "cat <x:str>", parameters: { x: "./k" } }],
    ["a text default", { task: "cat <x:str=CODE/k>" }],
    ["a variable", { task: `sh -c 'cat "$K"'`, environment: { variables: { K: "CODE/k" } } }],
    ["a step's word", { task: workflowOf({ task: "cat CODE/k" }) }],
    ["a step's parameter", { task: workflowOf({ task: "cat <x:str>", parameters: { x: "./k" } }) }],
    ["a function's parameter", { task: "./tasks.ts:named", parameters: { path: "./k" } }],
    ["a pipeline's watch", { task: "sh -c 'cat CODE/k'", watch: ["k"] }],
    ["a task's watch", { task: { command: "sh -c 'cat CODE/k'", watch: ["[!a-jl-z]"] } }],
  ])("as %s is compared", async (_, pipeline) => {
    const study = await studyWith({ k: "1", all: "12", "tasks.ts": READER }, pipeline);
    expect([await study.values(), await study.states()]).toEqual([["1", "1"], DONE]);
    write(study.code, { k: "2" });
    expect([await study.states(), await study.reason()]).toEqual([OUTDATED, "the file CODE/k has changed"]);
    await study.derive({ reprocess: true });
    expect([await study.values(), await study.states()]).toEqual([["2", "2"], DONE]);
  });

  test("of a BIDS App is found", async () => {
    const app = {
      kind: "bids-app",
      command: "sh ./app.sh",
      watch: ["k"],
      inputs: { t: { type: "medimage/nifti", path: "anat/T1w" } },
    };
    const root = folder({
      "s1/t.nii": "",
      "app.sh": ". ./lib.sh",
      "lib.sh": "",
      k: "",
      "app.yaml": JSON.stringify(app),
    });
    ok("define", root, "subject");
    ok("apply", root, "p", "./app.yaml", "--source", "t", "t", "--sink", "out", "stdout", { cwd: root });
    const { watched } = JSON.parse(read(root, "__frametree__/_/frameset.json")).pipelines.p;
    expect(watched.map(({ path }) => path)).toEqual(["lib.sh", "k"]);
  });

  test("through Python's imports is compared, and ignore-diff accepts its change", async (context) => {
    needsCommand(context, "python3");
    const files = { "m.py": "import lab.a", "lab/a.py": "from . import b", "lab/b.py": "print(1)" };
    const study = await studyWith(files, { task: "python3 CODE/m.py" });
    expect(await study.states()).toEqual(DONE);
    write(study.code, { "lab/b.py": "print( 1 )" });
    expect(await study.reason()).toBe("the task's code has changed in CODE/lab/b.py");
    await (await study.open()).ignoreDiff();
    expect(await study.states()).toEqual(DONE);
  });

  test("as the helper of a script that is a file parameter is compared", async () => {
    const files = { "run.sh": `${HERE}; . ./lib.sh`, "lib.sh": "echo 1" };
    const study = await studyWith(files, { task: "sh <script:file>", parameters: { script: "run.sh" } });
    write(study.code, { "lib.sh": "echo 2" });
    expect(await study.states()).toEqual(OUTDATED);
  });

  test("is not compared if it is compiled, or taken out", async () => {
    const study = await studyWith({ k: "1", j: "1" }, { task: "echo CODE/tool CODE/k ./j", watch: ["!k", "!j"] });
    cpSync("/bin/sh", join(study.code, "tool"));
    write(study.code, { k: "2", j: "2" });
    expect(await study.states()).toEqual(DONE);
  });

  test("may move, but two may not change places", async () => {
    const files = { "a/k": "1", "b/k": "2", "c/k": "1", "d/k": "2" };
    const reading = (first, second) => ({ task: `cat CODE/${first}/k <x:str>`, parameters: { x: `CODE/${second}/k` } });
    const study = await studyWith(files, reading("a", "b"));
    await study.define(reading("c", "d"));
    expect(await study.states()).toEqual(DONE);
    await study.define(reading("b", "a"));
    expect(await study.states()).toEqual(OUTDATED);
  });

  test("has its saved digest where it is absent", async () => {
    const files = { "bin/run.sh": `${HERE}; . ./lib.sh`, "bin/lib.sh": "echo 1", "bin/k.txt": "1" };
    const study = await studyWith(files, { task: "sh CODE/bin/run.sh", watch: ["bin/*.txt"] });
    write(study.code, { "bin/lib.sh": "echo 2" });
    await study.derive({ reprocess: true, include: { subject: ["s2"] } });
    rmSync(join(study.code, "bin"), { recursive: true });
    await study.derive();
    expect([await study.states(), study.warnings]).toEqual([["outdated", "done"], []]);
  });

  test("by a glob may be added or lost, and a glob with no match is reported", async () => {
    const study = await studyWith(
      { "d [1]/a": "1", "d [1]/b": "2" },
      { task: "echo 1", watch: ["d [1]", "!d [1]/*.tmp", "no*"] },
    );
    expect([...new Set(study.warnings)]).toEqual([
      'The pipeline "p" watches CODE/no*, which matches no file; check the path.',
    ]);
    write(study.code, { "d [1]/x.tmp": "" });
    expect(await study.states()).toEqual(DONE);
    renameSync(join(study.code, "d [1]/b"), join(study.code, "d [1]/c"));
    expect(await study.reason()).toBe(
      "the file CODE/d [1]/c is new to the recipe; the file CODE/d [1]/b is no longer among those watched",
    );
  });

  test("moves with the study, when apply --watch names it there", () => {
    const root = folder({ "s1/t.txt": "", "k.txt": "1" });
    ok("define", root, "subject");
    ok("apply", root, "p", "echo 1", "--sink", "out", "stdout", "--watch", "*.txt", { cwd: root });
    ok("derive", root);
    const moved = join(folder(), "moved");
    renameSync(root, moved);
    write(moved, { "k.txt": "2" });
    expect(states(moved, "out")).toEqual({ s1: "outdated" });
  });
});

describe("a file that the task writes", () => {
  test.each([
    ["new", {}, "echo $$ >"],
    ["added to", { notes: "earlier\n" }, "echo $$ >>"],
  ])("is left out with a warning, if it is %s", async (_, files, redirect) => {
    const study = await studyWith(files, { task: `sh -c '${redirect} "$1"; echo 1' sh CODE/notes` });
    expect(study.warnings).toEqual([expect.stringMatching(/^CODE\/notes is left out of the recipe/)]);
    expect([await study.states(), (await study.derive({ reprocess: true })).ran]).toEqual([DONE, 0]);
  });

  test("over its old content is left out once that has happened twice", async () => {
    const study = await studyWith({ notes: "earlier" }, { task: `sh -c 'echo $$ > "$1"; echo 1' sh CODE/notes` });
    expect(await study.reason()).toMatch(/^CODE\/notes changed while the task ran/);
    await study.derive({ reprocess: true });
    expect(await study.states()).toEqual(DONE);
  });
});

describe("a change during a run", () => {
  // The first job puts `next` in the place of a file, as an editor would, before it reads that file.
  const swap = (file) => `${HERE}; if [ -e next ]; then mv next ${file}; fi`;

  test.each([
    ["helper", `${swap("k")}; . ./k`, { task: "sh ./run.sh" }],
    ["file parameter", `${swap("k")}; sh "$1"`, { task: "sh ./run.sh <k:file>", parameters: { k: "k" } }],
    [
      "step's file parameter",
      `${swap("k")}; sh "$1"`,
      { task: workflowOf({ task: "sh ./run.sh <k:file>", parameters: { k: "k" } }) },
    ],
    ["named file", `${swap("k")}; sh "$1"`, { task: "sh ./run.sh CODE/k" }],
  ])("of a %s outdates the running job, and later jobs record the new file", async (_, script, pipeline) => {
    const study = await studyWith({ "run.sh": script, k: "echo 1", next: "echo 2" }, pipeline);
    expect([await study.values(), await study.states()]).toEqual([
      ["2", "2"],
      ["outdated", "done"],
    ]);
    expect(study.warnings[0]).toMatch(/^CODE\/k changed while the pipeline "p" ran/);
    write(study.code, { k: "echo 1" });
    expect(await study.states()).toEqual(OUTDATED);
  });

  const editing = (edit) => `import { readFileSync, writeFileSync } from "node:fs";
    import { defineTask } from "frametree-ts";
    export const K = 1;
    export const f = defineTask({ inputs: { home: "str" }, outputs: { stdout: "str" }, run({ home }) {
      writeFileSync(home + "/tasks.ts", readFileSync(home + "/tasks.ts", "utf8")${edit});
      return { stdout: String(K) };
    } });`;
  const FUNCTION = { task: "./tasks.ts:f", parameters: { home: "CODE" } };

  test("of a function's code stops its pipeline until the next derive", async () => {
    const study = await studyWith({ "tasks.ts": editing('.replace("K = 1", "K = 2")') }, FUNCTION);
    expect(await study.states()).toEqual(["outdated", "pending"]);
  });

  test("of a comment in its module does no harm", async () => {
    const study = await studyWith({ "tasks.ts": editing(' + "// more"') }, FUNCTION);
    expect([await study.states(), study.warnings]).toEqual([DONE, []]);
  });
});
