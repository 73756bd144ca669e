import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { loadTask, shell } from "frametree-ts";
import { expect, test, vi } from "vitest";
import { define, ok, start, values } from "../support/cli.ts";
import { folder, needsCommand, PROJECT, read, shared, write } from "../support/files.ts";

test("the MRtrix example gives the numbers of the same commands typed by hand", async (context) => {
  for (const command of ["dcm2niix", "mrstats"]) needsCommand(context, command);
  const series = shared(context, "imaging/study/p01/v1/axial");
  const script = `dcm2niix -z y -f a -o . "$1" >&2 && mrconvert a.nii.gz b.mif -coord 3 0 -axes 0,1,2 &&
    mrthreshold b.mif m.nii.gz -percentile 80 && mrstats b.mif -mask m.nii.gz -output mean -output count`;
  const byHand = execFileSync("sh", ["-c", script, "sh", series], { cwd: folder(), encoding: "utf8", stdio: "pipe" });
  const [mean, voxels] = byHand.trim().split(/\s+/).map(Number);
  const workflow = await loadTask("workflow.yaml", join(PROJECT, "examples/mrtrix-workflow"));
  const outputDir = folder();
  expect(voxels).toBeGreaterThan(1000);
  expect(await workflow.run({ series, percentile: 80 }, { outputDir })).toMatchObject({ mean, voxels });
  expect(readdirSync(outputDir)).toEqual(["image_mask.nii.gz"]);
});

test("a path in another format is converted for the task", async (context) => {
  needsCommand(context, "mrinfo");
  const size = async (image) => (await shell("mrinfo <image:medimage/nifti-gz> -size").run({ image })).stdout;
  const reference = shared(context, "imaging/nifti/p01/v1");
  const image = readdirSync(reference).find((name) => name.includes(".nii"));
  const expected = execFileSync("mrinfo", [join(reference, image), "-size"], { encoding: "utf8" }).trim();
  expect(await size(shared(context, "imaging/study/p01/v1/axial"))).toBe(expected);
});

test("a module's workflow runs its own functions in threads, and mending one reruns only that", async () => {
  const module = (last) => `import { appendFileSync } from "node:fs";
    import { threadId } from "node:worker_threads";
    import { defineTask, defineWorkflow } from "frametree-ts";
    const note = (name) => appendFileSync(new URL("./runs", import.meta.url), threadId > 0 ? name : "in place");
    const adding = (k) => defineTask({ inputs: { x: "int" }, outputs: { y: "int" }, run: ({ x }) => ({ y: x + k }) });
    const first = defineTask({ inputs: { x: "int" }, outputs: { y: "int" }, run: ({ x }) => (note("a"), { y: x * 2 }) });
    const last = defineTask({ inputs: { x: "int" }, outputs: { y: "int" }, run: ({ x }) => (note("b"), { y: ${last} }) });
    const [one, ten] = [1, 10].map(adding);
    export const flow = defineWorkflow({
      inputs: { x: "int" },
      steps({ x }, step) {
        const { y } = step("last", last, { x: step("first", first, { x }).y });
        return { a: step("one", one, { x: y }).y, b: step("ten", ten, { x: y }).y };
      },
    });`;
  const root = folder({ "flow.ts": module("x.no.such") });
  const flow = await loadTask("./flow.ts:flow", root);
  await expect(flow.run({ x: 2 })).rejects.toThrow('The step "last" failed, so "one" and "ten" could not run');
  write(root, { "flow.ts": module("x * 100") });
  expect([await flow.run({ x: 2 }), read(root, "runs")]).toEqual([{ a: 401, b: 410 }, "abb"]);
});

const STEPS = `inputs: { notes: str, gate: str }
steps:
  make: { task: "sh -c 'echo >> \\"$1\\"; seq 50000 > \\"$2\\"' sh <notes:str> <out|big:file>", inputs: { notes: notes } }
  count:
    task: sh -c 'touch "$2.reached"; until test -e "$2"; do sleep 0.05; done; wc -l < "$1"' sh <big:file> <gate:str>
    inputs: { big: make.big, gate: gate }
outputs: { lines: { from: count.stdout, type: int } }
`;

/** A study of one row, whose pipeline is the workflow in `root`. */
function studyOf(root) {
  const study = folder({ "s1/a.txt": "" });
  const parameters = { notes: join(root, "notes"), gate: join(root, "gate") };
  define(study, {
    hierarchy: ["subject"],
    sinks: { lines: { datatype: "field/integer" } },
    pipelines: { flow: { task: join(root, "flow.yaml"), parameters, outputs: { lines: "lines" } } },
  });
  return study;
}

test("a workflow that is killed outright resumes at the step that was running, and leaves nothing behind", async () => {
  const root = folder({ "flow.yaml": STEPS });
  const study = studyOf(root);
  const derive = ["derive", study, "--work", join(root, "work")];
  const killed = start(...derive);
  await vi.waitFor(() => read(root, "gate.reached"), 30_000);
  killed.child.kill("SIGKILL");
  await killed;
  write(root, { gate: "" });
  ok(...derive);
  expect([values(study, "lines"), read(root, "notes")]).toEqual([[50_000], "\n"]);
  const left = readdirSync(join(root, "work"), { recursive: true, withFileTypes: true });
  expect(left.filter((entry) => entry.isFile())).toEqual([]);
});

test("several processes share one cache, though some remove their results as they finish", async () => {
  const root = folder({ "flow.yaml": STEPS, gate: "" });
  const studies = Array.from({ length: 5 }, () => studyOf(root));
  const flags = (index) => ["--work", join(root, "work"), ...(index % 2 ? ["--keep-work"] : [])];
  await Promise.all(studies.map((study, index) => start("derive", study, ...flags(index))));
  expect(studies.flatMap((study) => values(study, "lines"))).toEqual(Array(5).fill(50_000));
});

test("a run tells of its progress, and refuses limits that make no sense", async () => {
  const steps = { check: { task: "test <n:int> -lt 3", sweep: { n: [1, 2, 3] }, combine: true } };
  const flow = await loadTask({ steps, outputs: { codes: "check.return_code" } });
  const seen = [];
  await expect(flow.run({}, { jobs: 1, onProgress: (progress) => seen.push(progress) })).rejects.toThrow("n=3");
  expect(seen.at(-1)).toEqual({ finished: 3, total: 3, running: 0, failed: 1 });
  expect(Math.max(...seen.map(({ running }) => running))).toBe(1);
  await expect(flow.run({}, { jobs: 0 })).rejects.toThrow("jobs");
  await expect(flow.run({}, { memory: "8" })).rejects.toThrow("with its unit");
});
