// A field case is a situation met in real studies. Each has a number, which the titles of its tests give.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join, relative } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { FrameSet } from "../dist/index.js";
import { dataset, open } from "./support/bids.ts";
import { folder, PROJECT, read } from "./support/files.ts";

const CASES = Array.from({ length: 50 }, (_, index) => index + 1);

test("every field case is named in the title of a test", () => {
  const folders = ["test", ...fs.readdirSync(join(PROJECT, "packages")).map((name) => `packages/${name}/src`)];
  const texts = folders.flatMap((top) =>
    fs
      .readdirSync(join(PROJECT, top), { recursive: true })
      .filter((file) => file.endsWith(".test.ts"))
      .map((file) => read(PROJECT, top, file)),
  );
  const titles = texts.join("\n").matchAll(/(?:\btest|\))\(\s*"(?:[^"\n]*, )?cases? (\d+)(?: and (\d+))?:/g);
  const named = new Set([...titles].flatMap(([, ...numbers]) => numbers.map(Number)));
  expect(CASES.filter((number) => !named.has(number))).toEqual([]);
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
