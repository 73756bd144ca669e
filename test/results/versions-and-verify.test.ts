import { chmodSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { dataset } from "../support/bids.ts";
import { folder, write } from "../support/files.ts";

test("status and table name the versions that a column mixes, within the rows asked for", async () => {
  const root = folder({ "s1/t.txt": "", "s2/t.txt": "", "s3/t.txt": "", "s4/t.txt": "" });
  const tools = folder({ segment: '#!/bin/sh\ncat "$(dirname "$0")/version"\n', version: "5.3" });
  chmodSync(join(tools, "segment"), 0o755);
  const task = { command: `${tools}/segment <t:file>`, versionCommand: `${tools}/segment` };
  await FrameSet.define(root, {
    hierarchy: ["subject"],
    sources: { t: { datatype: "text/text-file" } },
    sinks: { code: { datatype: "field/integer" } },
    pipelines: { segment: { task, inputs: { t: "t" }, outputs: { return_code: "code" } } },
  });
  const warningsOf = async (method, include) => {
    const warnings = [];
    const study = await FrameSet.load(root, { onWarning: (message) => warnings.push(message) });
    await study[method](["code"], { include });
    return warnings;
  };
  await warningsOf("derive", { subject: ["s1", "s2", "s3"] });
  write(tools, { version: "7.4" });
  await warningsOf("derive");

  expect(await warningsOf("status")).toEqual([
    `"code" mixes versions of segment: "5.3" in 3 rows and "7.4" in 1 row; to make them all with one, run: frametree derive ${root} code --rerun`,
  ]);
  const [narrow] = await warningsOf("table", { subject: ["s3", "s4"] });
  expect(narrow).toMatch(/"5.3" in 1 row .* --rerun --include subject s3,s4$/);
  expect(await warningsOf("status", { subject: "s[12]" })).toEqual([]);
});

test("verify compares each row of a shared table with its own value", async () => {
  const ages = (second) => ({ "participants.tsv": `participant_id\tage\nsub-a\t20\nsub-b\t${second}\nsub-c\t40\n` });
  const scans = ["a", "b", "c"].map((id) => [`sub-${id}/anat/sub-${id}_T1w.nii`, id]);
  const root = dataset({ ...Object.fromEntries(scans), ...ages(30) });
  const study = await FrameSet.define(`bids//${root}`, {
    sources: { age: { datatype: "field/integer" } },
    sinks: { said: { datatype: "field/text" } },
    pipelines: { say: { task: "echo <age:int>", inputs: { age: "age" }, outputs: { stdout: "said" } } },
  });
  await study.derive();
  expect(await study.verify()).toMatchObject({ ok: true, records: 3 });
  write(root, ages(31));
  const { differences } = await study.verify();
  expect(differences).toMatchObject([{ row: expect.stringMatching(/b$/), reason: expect.stringMatching(/30 to 31/) }]);
});
