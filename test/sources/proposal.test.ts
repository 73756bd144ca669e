import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ok, refused, states } from "../support/cli.ts";
import { folder, sharedCopy, snapshot } from "../support/files.ts";

/** Empty files at every combination of the alternatives in braces. */
function layout(...patterns) {
  const expand = (path) => {
    const [braces, options] = /\{(.*?)\}/s.exec(path) ?? [];
    return braces ? options.split(",").flatMap((option) => expand(path.replace(braces, option))) : [path];
  };
  return folder(Object.fromEntries(patterns.flatMap(expand).map((path) => [path, ""])));
}

/** Defines a folder by its own proposal, and gives the spec with the cells' states by column. */
async function tried(root) {
  const text = await FrameSet.propose(root);
  const warnings = [];
  const spec = join(folder({ "spec.yaml": text }), "spec.yaml");
  const frameset = await FrameSet.define(root, { spec, onWarning: (warning) => warnings.push(warning) });
  expect(warnings).toEqual([]);
  const found = {};
  for (const { column, state } of await frameset.status()) found[column] = [...(found[column] ?? []), state];
  return { text, ...parse(text), found };
}

test("define with no hierarchy prints a spec that works, and writes nothing", (context) => {
  const root = sharedCopy(context, "imaging/study");
  const before = snapshot(root);
  const { stdout, stderr } = ok("define", root);
  expect(snapshot(root)).toEqual(before);
  expect(stderr).toContain("Nothing was defined");
  const series = { datatype: "medimage/dicom-series" };
  expect(parse(stdout)).toEqual({ hierarchy: ["subject", "visit"], sources: { axial: series, fieldmap: series } });

  ok("define", root, "--spec", join(folder({ "study.yaml": stdout }), "study.yaml"));
  expect(Object.values(states(root, "axial"))).toEqual(Array(4).fill("present"));
  expect(ok("define", root)).toMatchObject({ stdout: "", stderr: expect.stringContaining("4 rows, 2 columns") });
  expect(parse(ok("define", `${root}@other`).stdout).hierarchy).toEqual(["subject", "visit"]);
});

test.each([
  [["{s1,s2}/t1.nii.gz"], ["subject"]],
  [["{s1,s2}/{anat/t1.nii,func/bold.nii}"], ["subject"]],
  [["{s1,s2}/{T1,FLAIR}/image.nii"], ["subject"]],
  [["{s1,s2}/{v1,v2}/t1.nii"], ["subject", "visit"]],
  [["{ann,bob}/{pre,post}/anat/t1.nii"], ["subject", "visit"]],
  [["{s1,s2}/{spring,autumn}/t1.nii"], ["subject", "visit"]],
  [
    ["K41/20190304/t1.nii", "K42/{20190506,20200102}/t1.nii"],
    ["subject", "session"],
  ],
  [["{baseline,month6}/{s1,s2,s3}/t1.nii"], ["visit", "subject"]],
  [
    ["controls/{c1,c2}/t1.nii", "patients/{p1,p2}/t1.nii"],
    ["group", "subject"],
  ],
  [
    ["controls/{c1,c2}/{v1,v2}/t1.nii", "patients/{p1,p2}/{v1,v2}/t1.nii"],
    ["group", "subject", "visit"],
  ],
  [["{memory,motor}/{visit1,visit2}/{17,18}/t1.nii"], ["group", "visit", "member"]],
])("%j is taken for %j", async (patterns, expected) => {
  const { hierarchy, found } = await tried(layout(...patterns));
  expect(hierarchy).toEqual(expected);
  expect(new Set(Object.values(found).flat())).toEqual(new Set(["present"]));
});

test("sources see through IDs and counters in names, and side-cars are not sources", async () => {
  const files = ["CTL01", "CTL02", "PAT01", "PAT02"].flatMap((id, index) => [
    `${id}/v1/${id}_v1_T1w.{nii.gz,json}`,
    `${id}/v1/0${index + 3}_rest_2.4mm.nii`,
    `${id}/v1/task_run-{1,2}.tsv`,
    `${id}/v1/{visit.txt,Visit.csv}`,
  ]);
  const root = layout(...files, "PAT02/v1/09_rest_2.4mm.nii", "code/old/run.py", "ages.csv");
  const { text, sources, idPatterns, exclude, found } = await tried(root);
  expect(idPatterns).toHaveProperty("group");
  expect(exclude).toEqual({ subject: ["code"] });
  expect(sources.task.many).toBe(true);
  const present = Array(4).fill("present");
  expect(found).toEqual({
    T1w: present,
    task: present,
    Visit_2: present,
    visit_3: present,
    rest_2_4mm: ["present", "present", "present", "ambiguous"],
  });
  expect(text).toContain("more than once in 1");
  expect(text).toContain("table: ages.csv");
});

test("odd names stay text in the spec", async () => {
  const { found } = await tried(layout("{001,a: b #c,x\ny: 1}/{true.txt,a@b.txt,(1) é+.dat,e\x1B[2J.txt,README}"));
  expect(Object.values(found)).toEqual(Array(5).fill(Array(3).fill("present")));
});

test("a BIDS dataset is pointed to its own address", () => {
  const root = layout("dataset_description.json", "sub-01/anat/sub-01_T1w.nii");
  expect(refused("define", root)).toContain(`bids//${root}`);
});
