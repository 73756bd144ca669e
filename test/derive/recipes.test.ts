import { rmSync } from "node:fs";
import { join } from "node:path";
import { loadTask } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { ok } from "../support/cli.ts";
import { folder, write } from "../support/files.ts";
import { DONE, HERE, OUTDATED, studyWith } from "../support/recipes.ts";

describe("a record that lists no files", () => {
  const files = { "run.sh": `${HERE}; . ./lib.sh`, "lib.sh": "echo 1" };

  test("stays done, until a watch is added", async () => {
    const study = await studyWith(files, { task: "sh CODE/run.sh" });
    study.ageRecords();
    expect(await study.states()).toEqual(DONE);
    await study.define({ task: "sh CODE/run.sh", watch: ["/etc/passwd"] });
    expect(await study.states()).toEqual(OUTDATED);
  });

  test("stays failed, where a newer failure lapses with its helper", async () => {
    const study = await studyWith({ ...files, "lib.sh": "exit 1" }, { task: "sh CODE/run.sh" });
    expect(await study.states()).toEqual(["failed", "failed"]);
    write(study.code, files);
    expect(await study.states()).toEqual(["pending", "pending"]);
    study.ageRecords();
    expect(await study.states()).toEqual(["failed", "failed"]);
  });
});

test("the conversion of each wire is compared, and in an older record that of the last", async () => {
  const wire = (delimiter) => ({ column: "t", options: { delimiter } });
  const converting = (a, b) => ({ task: "cat <a:text/tsv> <b:text/tsv>", inputs: { a: wire(a), b: wire(b) } });
  const study = await studyWith({}, converting(";", ","));
  await study.define(converting(",", ","));
  expect(await study.reason()).toMatch(/^the conversion of t for a has changed/);
  study.ageRecords();
  expect(await study.states()).toEqual(DONE);
  await study.define(converting(";", ";"));
  expect(await study.states()).toEqual(OUTDATED);
});

test("an edited spec, task file or base is reported until it is applied again", async () => {
  const study = await studyWith({ "t.yaml": "base: b.yaml", "b.yaml": "command: echo 1" }, { task: "./t.yaml" });
  write(study.code, { "b.yaml": "command: echo 2", "spec.json": "{}" });
  await study.states();
  expect(study.warnings.splice(0)).toEqual([
    expect.stringMatching(/^CODE\/spec.json has changed since it was applied; .* --spec CODE\/spec.json$/),
    expect.stringMatching(/^CODE\/b.yaml has changed since it was applied as "p"/),
  ]);
  await study.define({ task: "./t.yaml" });
  expect([await study.states(), study.warnings]).toEqual([OUTDATED, []]);

  const frameset = await study.open();
  frameset.apply("p", await loadTask("t.yaml", study.code), { outputs: { stdout: "out" } });
  await frameset.save();
  write(study.code, { "t.yaml": "command: echo 3" });
  const anotherUser = { env: { FRAMETREE_HOME: folder() } };
  expect(ok("status", study.root, anotherUser).stderr).toContain("t.yaml has changed since it was applied");
});

test("a watched file that goes leaves results done, for an open frameset and for a pipeline that is stated again", async () => {
  const study = await studyWith({ "atlases/a.txt": "1" }, { task: "echo 1" });
  const frameset = await study.open();
  const watch = [join(study.code, "atlases/**/*.txt")];
  frameset.apply("p", "echo 1", { outputs: { stdout: "out" }, watch });
  await frameset.derive([], { reprocess: true });
  rmSync(join(study.code, "atlases"), { recursive: true });
  expect((await frameset.status(["out"])).map(({ state }) => state)).toEqual(DONE);
  await study.define({ task: "echo 1", watch });
  expect([await study.states(), study.warnings]).toEqual([DONE, []]);
});

test("both files of an image count when a word names one, and a file that is deleted is reported", async () => {
  const study = await studyWith({ "atlas.hdr": "header", "atlas.img": "1" }, { task: "cat CODE/atlas.hdr" });
  write(study.code, { "atlas.img": "2" });
  expect(await study.reason()).toMatch(/atlas.img has changed$/);
  rmSync(join(study.code, "atlas.img"));
  expect(await study.states()).toEqual(DONE);
  expect(study.warnings).toEqual([expect.stringContaining("used CODE/atlas.img, which cannot be found")]);
});

test("a rerun that fails leaves the result done, and says so", async () => {
  const study = await studyWith({ "run.sh": `${HERE}; test ! -e broken && echo 1` }, { task: "sh CODE/run.sh" });
  write(study.code, { broken: "" });
  const frameset = await study.open();
  expect((await frameset.derive(["out"], { rerun: true })).ok).toBe(false);
  expect(await study.states()).toEqual(DONE);
  expect(await study.reason()).toMatch(/^it stands, but an attempt to make it again failed/);
  expect(await frameset.failures(["out"])).toHaveLength(2);
});
