import { execFileSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  CHAIN,
  cells,
  define,
  frametree,
  json,
  ok,
  refused,
  runs,
  states,
  study,
  table,
  values,
} from "../support/cli.ts";
import { folder, needsCommand, PROJECT, read, sharedCopy, write } from "../support/files.ts";

const BASE = { hierarchy: CHAIN.hierarchy, sources: CHAIN.sources };

test("the MRtrix workflow runs as a pipeline, and gives the numbers of the same commands typed by hand", (context) => {
  for (const command of ["dcm2niix", "mrstats"]) needsCommand(context, command);
  const root = sharedCopy(context, "imaging/study");
  ok("define", root, "subject", "visit");
  const sinks = ["-k", "mean", "mean", "-k", "voxels", "voxels"];
  ok(
    "apply",
    root,
    "stats",
    join(PROJECT, "examples/mrtrix-workflow/workflow.yaml"),
    "-s",
    "axial",
    "series",
    ...sinks,
    "-p",
    "percentile",
    "80",
  );
  ok("derive", root);
  const script = `dcm2niix -z y -f a -o . "$1" >&2 && mrconvert a.nii.gz b.mif -coord 3 0 -axes 0,1,2 &&
    mrthreshold b.mif m.nii.gz -percentile 80 && mrstats b.mif -mask m.nii.gz -output mean -output count`;
  const rows = table(root);
  expect(rows).toHaveLength(4);
  for (const { axial, mean, voxels } of rows) {
    const byHand = execFileSync("sh", ["-c", script, "sh", join(root, axial)], {
      cwd: folder(),
      encoding: "utf8",
      stdio: "pipe",
    });
    expect([mean, voxels]).toEqual(byHand.trim().split(/\s+/).map(Number));
  }
});

const flow = (last) => ({
  inputs: { text: "text/text-file" },
  steps: {
    first: {
      task: `sh -c 'echo first >> "$RUNS"; rev "$0" > "$1"' <a:file> <out|b:text/text-file>`,
      inputs: { a: "text" },
    },
    last: { task: `sh -c 'echo last >> "$RUNS"; ${last} "$0"' <a:file>`, inputs: { a: "first.b" } },
  },
  outputs: { said: "last.stdout" },
});

test("when a workflow's last step fails and is then mended, only that step runs again", () => {
  const root = folder({ "s1/v1/notes.txt": "abc\n" });
  const work = folder();
  const specWith = (last) => ({
    ...BASE,
    sinks: { said: { datatype: "field/text" } },
    pipelines: { p: { task: flow(last), inputs: { text: "notes" }, outputs: { said: "said" } } },
  });
  define(root, specWith("false"));
  expect(frametree("derive", root, "--work", work)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('"last"'),
  });
  expect(runs()).toEqual(["first", "last"]);
  define(root, specWith("cat"));
  ok("derive", root, "--work", work);
  expect(runs()).toEqual(["last"]);
  expect(values(root, "said")).toEqual(["cba"]);
  // Case 45: the row's scratch is gone, and it stays up to date.
  expect(readdirSync(work, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())).toEqual([]);
  expect(states(root, "said")).toEqual({ "s1/v1": "done" });
});

test("a comment or a reformat leaves cells done, and a helper's constant outdates them without the module being run", () => {
  const task = `import { appendFileSync, readFileSync } from "node:fs";
import { defineTask, Integer, TextFile } from "frametree-ts";
import { GAIN } from "./helper.ts";
appendFileSync(process.env.RUNS, "loaded\\n");
export const scale = defineTask({ inputs: { text: TextFile }, outputs: { n: Integer }, run: ({ text }) => ({ n: GAIN * Number(readFileSync(text.path, "utf8")) }) });`;
  const root = study({ "s1/v1/notes.txt": "3", "scale.ts": task, "helper.ts": "export const GAIN = 2;" }, BASE);
  ok("apply", root, "p", `${root}/scale.ts:scale`, "-i", "notes", "text", "-k", "n", "n");
  ok("derive", root);
  runs();

  write(root, {
    "scale.ts": `// Scales.\n${task.replaceAll('"', "'").replaceAll(", ", ",\n  ")}`,
    "helper.ts": "/** Gain. */ export const GAIN: number = 2",
  });
  expect(states(root, "n")).toEqual({ "s1/v1": "done" });
  write(root, { "helper.ts": "export const GAIN = 5;" });
  expect(cells(root, "n")).toMatchObject([{ state: "outdated", reason: "the task's code has changed" }]);
  expect(runs()).toEqual([]);
  expect(frametree("derive", root).status).toBe(1);
  expect(values(root, "n")).toEqual([6]);
  ok("derive", root, "--reprocess");
  expect(values(root, "n")).toEqual([15]);

  rmSync(join(root, "scale.ts"));
  expect(states(root, "n")).toEqual({ "s1/v1": "done" });
});

test("case 36: another work folder changes nothing, and another rule for the outputs is a change that the preview names", () => {
  const task = (glob) => ({
    command: "sh -c 'echo 1 > a.txt; echo 2 > b.txt'",
    outputs: { out: { type: "text/text-file", path: glob } },
  });
  const specWith = (glob) => ({
    ...BASE,
    sinks: { kept: { datatype: "text/text-file" } },
    pipelines: { p: { task: task(glob), outputs: { out: "kept" } } },
  });
  const root = study({ "s1/v1/notes.txt": "" }, specWith("a*"));
  ok("derive", root, "--work", folder());
  expect(ok("derive", root, "--work", folder(), "--dry-run").stdout).toBe("");
  define(root, specWith("b*"));
  expect(ok("derive", root, "--dry-run", "--reprocess").stdout).toMatch(
    /p on s1\/v1 +outdated +the task's code has changed/,
  );
});

test("a pipeline's time limit ends its task, and the record of a longer one has the time and memory used", () => {
  const pipeline = (resources) => ({ task: "sleep 1.3", outputs: { return_code: "code" }, resources });
  const specWith = (resources) => ({
    ...BASE,
    sinks: { code: { datatype: "field/integer" } },
    pipelines: { p: pipeline(resources) },
  });
  const root = study({ "s1/v1/notes.txt": "" }, specWith({ time: "0.1s" }));
  expect(frametree("derive", root).stderr).toContain("time limit of 0.1s");
  define(root, specWith({ time: "1m" }));
  ok("derive", root);
  const { usage } = JSON.parse(read(root, "s1/v1/__frametree__/_/__provenance__/code.json")).made;
  expect(usage.peakMegabytes).toBeGreaterThan(0);
  expect(usage.cpuSeconds).toBeLessThan(1);
});

test("a task is shown and run by itself, from the cache the second time, until that is pruned", () => {
  const cwd = folder({ "a b.txt": "abc\n", "flow.yaml": JSON.stringify(flow("cat")) });
  const shown = ok("task", "show", "head -n <lines:int=10> <text:file>", "-p", "text", "a b.txt", { cwd }).stdout;
  expect(shown).toMatch(/lines +field\/integer +default 10/);
  expect(shown).toContain(`head -n 10 '${cwd}/a b.txt'`);

  const run = () => json("task", "run", "flow.yaml", "-p", "text", "a b.txt", { cwd });
  expect([run(), run(), runs()]).toEqual([{ said: "cba" }, { said: "cba" }, ["first", "last"]]);
  ok("cache", "prune");
  expect([run(), runs()]).toEqual([{ said: "cba" }, ["first", "last"]]);
  expect(refused("task", "run", "flow.yaml", "-p", "txet", "a", { cwd })).toContain('did you mean "text"?');
  expect(frametree("task", "run", "sh -c 'echo oh no; exit 4'")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^oh no$[\s\S]*status 4/m),
  });
});

test("graph prints a frameset's pipelines and a workflow's steps", () => {
  const root = study({ "A1/v1/notes.txt": "", "flow.yaml": JSON.stringify(flow("cat")) });
  const mermaid = ok("graph", root).stdout;
  const node = (label) => new RegExp(`(n\\d+)\\W+"${label}`).exec(mermaid)[1];
  expect(mermaid).toContain(`${node("shout")} --> ${node("loud")}`);
  expect(mermaid).toContain(`${node("loud")} --> ${node("sum")}`);
  expect(ok("graph", join(root, "flow.yaml"), "--format", "dot").stdout).toMatch(/^digraph[\s\S]*label="first/);
});
