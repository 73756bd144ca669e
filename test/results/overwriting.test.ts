import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { FrameSet, initApp, testApp, writeBidsTable } from "frametree-ts";
import { beforeAll, expect, test } from "vitest";
import { dataset } from "../support/bids.ts";
import { ok, refused } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";

let top = "";
let study = null;
beforeAll(async () => {
  top = folder({
    "study/s1/scan.csv": "a\n1\n",
    "study/s1/unused.csv": "b\n",
    "study/s2/other.txt": "",
    "study/protocol.csv": "c\n",
    "archive/s2.csv": "a\n2\n",
    "ages.tsv": "subject\tage\ns1\t30\ns2\t40\n",
    "atlas.csv": "d\n",
    "templates/one.csv": "e\n",
    "count.sh": "echo 1",
    "settings.json": "{}",
  });
  symlinkSync(join(top, "archive/s2.csv"), join(top, "study/s2/scan.csv"));
  symlinkSync(top, join(top, "archive/top"));
  study = await FrameSet.define(join(top, "study"), {
    hierarchy: ["subject"],
    sources: {
      scan: { datatype: "text/csv" },
      protocol: { datatype: "text/csv", rowFrequency: "constant" },
      age: { datatype: "field/integer", table: join(top, "ages.tsv") },
    },
    sinks: { n: { datatype: "field/integer" } },
    pipelines: {
      count: {
        task: `sh ${top}/count.sh <scan:file> <atlas:file> <templates:directory>`,
        inputs: { scan: "scan" },
        outputs: { stdout: "n" },
        watch: [join(top, "settings.json")],
        parameters: { atlas: join(top, "atlas.csv"), templates: join(top, "templates") },
      },
    },
  });
});

test.each([
  ["ages.tsv", 'the table that "age" is read from'],
  ["archive/top/ages.tsv", 'the table that "age" is read from'],
  ["atlas.csv", 'read by the pipeline "count"'],
  ["templates/one.csv", 'read by the pipeline "count"'],
  ["settings.json", 'read by the pipeline "count"'],
  ["count.sh", 'read by the pipeline "count"'],
  ["study/__frametree__/_/frameset.json", "the study's definition"],
  ["study/s1/unused.csv", "among the data of a row"],
  ["study/protocol.csv", 'data of "protocol"'],
  ["archive/s2.csv", 'data of "scan" in s2'],
])("%s is not written over", async (file, role) => {
  await expect(study.checkOutputPaths([join(top, file)])).rejects.toThrow(role);
});

test("every way of writing a file is checked, and leaves it as it was", async () => {
  const before = read(top, "archive/s2.csv");
  expect(refused("table", study.address, "--output", join(top, "archive/s2.csv"))).toContain('data of "scan"');
  await expect(writeBidsTable(study, join(top, "ages.tsv"))).rejects.toThrow("is read from");
  const loose = study.exportFiles("age", join(top, "archive/{subject}.csv"), { force: true });
  await expect(loose).rejects.toThrow('data of "scan"');
  expect(read(top, "archive/s2.csv")).toBe(before);

  write(top, { "ids.csv": "subject\ns1\n" });
  const ids = join(top, "ids.csv");
  expect(refused("table", study.address, "--include", "subject", ids, "--output", ids)).toContain("this command reads");
});

test("an earlier table in the study's own folder is replaced", () => {
  write(top, { "study/results.csv": "old" });
  ok("table", study.address, "age", "--output", join(top, "study/results.csv"));
  expect(read(top, "study/results.csv")).toContain("s2,40");
});

test("the files of a dataset that is only read are protected too", async () => {
  const root = dataset({ "sub-01/anat/sub-01_T1w.nii": "", "participants.tsv": "participant_id\nsub-01\n" });
  const before = snapshot(root);
  const results = await FrameSet.define(folder(), { from: `bids//${root}` });
  expect(refused("table", results.address, "--output", join(root, "participants.tsv"))).toContain("dataset's own");
  expect(snapshot(root)).toEqual(before);
});

test("a forced export does not replace the primary data that results are read from", async () => {
  const root = folder({ "s1/scan.csv": "a\n1\n" });
  const results = await FrameSet.define(folder(), {
    from: root,
    hierarchy: ["subject"],
    sources: { scan: { datatype: "text/csv" } },
  });
  await expect(results.export(root, { force: true })).rejects.toThrow("among the data of a row");
});

test("the report of an app's tests does not replace a part of the app", async () => {
  const app = join(folder(), "volume");
  await initApp(app);
  const testing = testApp(join(app, "app.yaml"), join(app, "tests"), { output: [join(app, "package.json")] });
  await expect(testing).rejects.toThrow("is a part of the app");
});
