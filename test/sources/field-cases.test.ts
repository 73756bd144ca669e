// A field case is a situation met in real studies. Each has a number, which the titles of its tests give.
// .ci/run checks that every case has tests, and that they ran and passed.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join, relative } from "node:path";
import { setTimeout } from "node:timers/promises";
import { FrameSet, LocalStore } from "frametree-ts";
import { expect, onTestFinished, test, vi } from "vitest";
import { dataset, open } from "../support/bids.ts";
import { folder, PROJECT, read } from "../support/files.ts";

test("the check of the field cases names each that no test has shown to hold", () => {
  const result = (title, status = "passed") => ({ title, status });
  const quick = Array.from({ length: 45 }, (_, index) => result(`case ${index + 1}: it holds`));
  const check = (...slow) => {
    const reports = [quick, slow].map((assertionResults) => JSON.stringify({ testResults: [{ assertionResults }] }));
    const cwd = folder({ "quick.json": reports[0], "slow.json": reports[1] });
    const script = join(PROJECT, "test/support/check-field-cases.js");
    return spawnSync(process.execPath, [script, "quick.json", "slow.json"], { cwd, encoding: "utf8" });
  };
  const others = [result("trap 9, case 46: a"), result("cases 47 and 48: b")];

  expect(check(...others, result("case 49: c"), result("case 50: d"))).toMatchObject({ status: 0, stderr: "" });
  expect(check(...others, result("case 49: c", "skipped"), result("case 1: e", "failed"))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("field cases 1, 49, 50;"),
  });
});

/** Watches a function of `node:fs` until the test ends. */
function watch(name, holder = fs) {
  const spy = vi.spyOn(holder, name);
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  return spy;
}

/** The folders of a dataset that `work` lists. */
async function listedBy(root, work) {
  const spies = [watch("readdirSync"), watch("readdir", fs.promises)];
  await work();
  const paths = spies.flatMap((spy) => spy.mock.calls).map(([path]) => relative(root, path));
  return [...new Set(paths)]
    .filter((path) => !/^(\.\.|derivatives(\/|$))/.test(path) && fs.existsSync(join(root, path)))
    .sort();
}

test("case 12: other top folders are not walked", async () => {
  const image = "sub-1/anat/sub-1_T1w.nii";
  const root = dataset(
    Object.fromEntries(["", "derivatives_old/", "backup/", "sourcedata/"].map((top) => [top + image, ""])),
  );
  const look = async () => (await open(root, { T1w: "medimage/nifti" })).status();
  expect(await listedBy(root, look)).toEqual(["", "sub-1", "sub-1/anat"]);
});

test("case 13: asking for one subject lists the root and that subject alone", async () => {
  const root = dataset({ "sub-1/anat/sub-1_T1w.nii": "", "sub-2/anat/sub-2_T1w.nii": "" });
  const look = async () => (await open(root, { T1w: "medimage/nifti" })).status([], { include: { subject: ["2"] } });
  expect(await listedBy(root, look)).toEqual(["", "sub-2", "sub-2/anat"]);
});

test("case 22: listing does not enter a folder that is one item", async () => {
  const root = dataset({ "sub-1/micr/sub-1_sample-A_SPIM.ome.zarr/0/0": "", "sub-1/meg/sub-1_task-go_meg.ds/a": "" });
  const look = async () => (await open(root)).list({ metadata: true });
  expect(await listedBy(root, look)).toEqual(["", "sub-1", "sub-1/meg", "sub-1/micr"]);
});

test("case 45: where files can be neither linked nor moved out of scratch they are copied, and the row stays done", async () => {
  const [root, workDir] = [folder({ "s1/notes.txt": "abc" }), folder()];
  const refuse = () => {
    throw Object.assign(new Error("EXDEV: cross-device link not permitted"), { code: "EXDEV" });
  };
  const { renameSync } = fs;
  watch("linkSync").mockImplementation(refuse);
  const moves = watch("renameSync").mockImplementation((from, to) =>
    from.startsWith(workDir) === to.startsWith(workDir) ? renameSync(from, to) : refuse(),
  );
  const study = await FrameSet.define(root, {
    hierarchy: ["subject"],
    sources: { notes: { datatype: "text/text-file" } },
    sinks: { longer: { datatype: "text/text-file" } },
    pipelines: {
      add: {
        task: `sh -c 'printf def >> "$0"' <modify|a:text/text-file>`,
        inputs: { a: "notes" },
        outputs: { a: "longer" },
      },
    },
  });
  expect(await study.derive([], { workDir })).toMatchObject({ ok: true, cells: [{ state: "done" }] });
  expect(moves.mock.calls.filter(([from, to]) => from.startsWith(workDir) && to.startsWith(root))).toHaveLength(1);
  expect([read(root, "s1/__frametree__/_/longer.txt"), fs.readdirSync(workDir)]).toEqual(["abcdef", []]);
});

test("case 45: few runs have scratch at once, however slowly their outputs are stored", async () => {
  const [root, workDir] = [folder({ "s1/notes.txt": "" }), folder()];
  const { putFileset } = LocalStore.prototype;
  let most = 0;
  onTestFinished(() => vi.restoreAllMocks());
  vi.spyOn(LocalStore.prototype, "putFileset").mockImplementation(async function (...args) {
    await setTimeout(30);
    const withScratch = fs.readdirSync(workDir, { recursive: true }).filter((path) => path.endsWith("intermediate"));
    most = Math.max(most, withScratch.length);
    return putFileset.apply(this, args);
  });
  const study = await FrameSet.define(root, {
    hierarchy: ["subject"],
    sinks: { out: { datatype: "generic/file" } },
    pipelines: {
      touch: {
        task: "touch intermediate <n:int> <out|o:file>",
        sweep: { n: [...Array(12).keys()] },
        outputs: { o: "out" },
      },
    },
  });
  expect(await study.derive([], { workDir, jobs: 1 })).toMatchObject({ ok: true, ran: 12 });
  expect([most, fs.readdirSync(workDir)]).toEqual([2, []]);
});
