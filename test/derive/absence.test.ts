// Data that are gone, data that are rejected and data that are elsewhere have three different effects.
import fs, { renameSync, rmSync, symlinkSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { defineTask, FrameSet, listOf, Text, TextFile } from "frametree-ts";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { folder, read, write } from "../support/files.ts";

const tag = defineTask({
  inputs: { scan: TextFile, mark: Text },
  outputs: { tagged: TextFile },
  run: ({ scan, mark }, { workDir }) => ({
    tagged: join(write(workDir, { "t.txt": read(scan.path) + mark }), "t.txt"),
  }),
});
const text = defineTask({
  inputs: { file: TextFile },
  outputs: { text: Text },
  run: ({ file }) => ({ text: read(file.path) }),
});
const gather = defineTask({
  inputs: { texts: listOf(Text) },
  outputs: { all: Text },
  run: ({ texts }) => ({ all: texts.join() }),
});
const concatenate = defineTask({
  inputs: { files: listOf(TextFile) },
  outputs: { all: Text },
  run: ({ files }) => ({ all: files.map(({ path }) => read(path)).join() }),
});

/** scan → tagged → text → all, and scan → raw. The last two gather whichever subjects they can. */
async function open(root, { scan = {}, mark = "!", onWarning = () => {} } = {}) {
  const study = await FrameSet.define(root, { hierarchy: ["subject"], onWarning });
  study.addSource("scan", TextFile, { regex: "scan.*", ...scan });
  study.addSink("tagged", TextFile);
  study.addSink("text", Text);
  for (const name of ["all", "raw"]) study.addSink(name, Text, { rowFrequency: "constant" });
  study.apply("tag", tag, { inputs: { scan: "scan" }, outputs: { tagged: "tagged" }, parameters: { mark } });
  study.apply("text", text, { inputs: { file: "tagged" }, outputs: { text: "text" } });
  study.apply("gather", gather, { inputs: { texts: "text" }, outputs: { all: "all" }, allowMissing: true });
  study.apply("raw", concatenate, { inputs: { files: "scan" }, outputs: { all: "raw" }, allowMissing: true });
  return study;
}

async function derived(options) {
  const root = folder({ "a/scan_1.txt": "A", "b/scan.txt": "B" });
  await (await open(root, options)).derive();
  return root;
}

/** Derives, and gives the states of subject b's sinks, the two results of the whole study, and how many tasks ran. */
async function afterDerive(root, options) {
  const study = await open(root, options);
  const { ran } = await study.derive([], { reprocess: true });
  const states = (await study.status(["tagged", "text"])).filter(({ row }) => row === "b").map(({ state }) => state);
  const [{ all, raw }] = await study.table(["all", "raw"]);
  return { b: states.join(" "), all, raw, ran };
}

const WITHDRAWN = { b: "skipped skipped", all: "A!", raw: "A", ran: 2 };
const UNTOUCHED = { b: "done done", all: "A!,B!", raw: "A,B", ran: 0 };

describe("a source that is still there, but no longer matches, withdraws all that was made from it", () => {
  test("even if it is then deleted, unless it has matched again in between", async () => {
    const scan = { regex: "scan_1" };
    const [root, restored] = [await derived(), await derived()];
    await afterDerive(root, { scan });
    rmSync(join(root, "b/scan.txt"));
    expect(await afterDerive(root, { scan })).toEqual({ ...WITHDRAWN, ran: 0 });

    await afterDerive(restored, { scan });
    expect(await afterDerive(restored)).toEqual({ ...UNTOUCHED, ran: 2 });
    rmSync(join(restored, "b/scan.txt"));
    expect(await afterDerive(restored)).toEqual(UNTOUCHED);
  });

  test("after a change of its pattern", async () => {
    const scan = { regex: "scan_1" };
    const root = await derived();
    expect(await afterDerive(root, { scan })).toEqual(WITHDRAWN);
    const [, b] = await (await open(root, { scan })).status(["tagged"]);
    expect(b.reason).toContain("b/scan.txt was its input, and is still there");
    expect(await afterDerive(root)).toEqual({ ...UNTOUCHED, ran: 2 });
  });

  test.each(["b/bad_scan.txt", "b/unusable/t1.txt"])("after it is renamed to %s", async (path) => {
    const root = await derived();
    fs.mkdirSync(join(root, "b/unusable"));
    renameSync(join(root, "b/scan.txt"), join(root, path));
    expect(await afterDerive(root)).toEqual(WITHDRAWN);
  });

  test.each([
    ["c/scan.txt", "A!"],
    ["c/other/scan.txt", "A!,B!"],
  ])("also in a row that has been moved, where a new %s leaves the result %s", async (path, all) => {
    const root = await derived();
    renameSync(join(root, "b"), join(root, "c"));
    rmSync(join(root, "c/scan.txt"));
    write(root, { [path]: "C" });
    expect(await afterDerive(root, { scan: { regex: "scan_1" } })).toMatchObject({ all });
  });

  test("after the scan before it in the order has gone, but not after it has gone itself", async () => {
    const scan = { order: 2 };
    const files = { "a/scan_0.txt": "-", "a/scan_1.txt": "A", "b/scan_0.txt": "-", "b/scan_1.txt": "B" };
    for (const [gone, expected] of [
      ["b/scan_0.txt", WITHDRAWN],
      ["b/scan_1.txt", UNTOUCHED],
    ]) {
      const root = folder(files);
      await afterDerive(root, { scan });
      rmSync(join(root, gone));
      expect(await afterDerive(root, { scan })).toEqual(expected);
    }
  });

  test("as does a value that is cleared in participants.tsv", async () => {
    const people = (age) => ({ "participants.tsv": `participant_id\tage\nsub-a\t1\nsub-b\t${age}\n` });
    const root = folder({ "sub-a/anat/sub-a_T1w.nii": "", "sub-b/anat/sub-b_T1w.nii": "", ...people(2) });
    const study = await FrameSet.load(`bids//${root}`, { onWarning() {} });
    study.addSource("age", Text);
    study.addSink("all", Text, { rowFrequency: "constant" });
    study.apply("gather", gather, { inputs: { texts: "age" }, outputs: { all: "all" }, allowMissing: true });
    await study.derive();
    write(root, people("n/a"));
    await study.derive();
    expect(await study.table(["all"])).toMatchObject([{ all: "1" }]);
  });
});

describe("a source that has gone", () => {
  test("leaves everything done, also once the steps in between are cleared away", async () => {
    const root = await derived();
    rmSync(join(root, "b/scan.txt"));
    expect(await afterDerive(root)).toEqual(UNTOUCHED);
    rmSync(join(root, "b/__frametree__/_/tagged.txt"));
    expect(await afterDerive(root)).toEqual({ ...UNTOUCHED, b: "skipped done" });
  });

  test.each([true, false])(
    "leaves nothing done after an earlier step's recipe has changed (its output kept: %s)",
    async (isKept) => {
      const root = await derived();
      rmSync(join(root, "b/scan.txt"));
      if (!isKept) rmSync(join(root, "b/__frametree__/_/tagged.txt"));
      expect(await afterDerive(root, { mark: "?" })).toMatchObject({ b: "skipped skipped", all: "A?" });
      expect(await afterDerive(root)).toMatchObject({
        all: expect.stringMatching(/^A!/),
        b: `${isKept ? "done" : "skipped"} done`,
      });
    },
  );
});

describe("nothing is remade or replaced because of data that are elsewhere", () => {
  /** Root may read anything, so the refusal is staged. */
  function deny(call, ending) {
    const real = fs[call];
    const spy = vi.spyOn(fs, call).mockImplementation((path, ...rest) => {
      if (!String(path).replace(/\/$/, "").endsWith(ending)) return real(path, ...rest);
      throw Object.assign(new Error(`EACCES: permission denied, open '${path}'`), {
        code: "EACCES",
        syscall: "open",
        path,
      });
    });
    syncBuiltinESMExports();
    onTestFinished(() => {
      spy.mockRestore();
      syncBuiltinESMExports();
    });
  }

  test("such as annexed content", async () => {
    const root = await derived();
    rmSync(join(root, "b/scan.txt"));
    symlinkSync("../.git/annex/objects/SHA256E-s1--0.txt", join(root, "b/scan.txt"));
    expect(await afterDerive(root)).toEqual(UNTOUCHED);
    // Subject a is made again, but the whole study's result waits for b.
    expect(await afterDerive(root, { mark: "?" })).toEqual({ ...UNTOUCHED, b: "blocked blocked", ran: 2 });
  });

  test.each([
    ["a source", "openSync", "b/scan.txt", "done done"],
    ["a row's folder", "readdirSync", "/b", "done done"],
    ["an output", "openSync", "b/__frametree__/_/tagged.txt", "unfetched done"],
    ["a file of values", "openSync", "b/__frametree__/_/__fields__.json", "done unfetched"],
    ["a record", "openSync", "b/__frametree__/_/__provenance__/tagged.json", "unfetched blocked"],
  ])("such as %s that may not be read", async (_, call, path, b) => {
    const root = await derived();
    // The checksums that were cached while it could be read must not hide the refusal.
    rmSync(join(process.env.FRAMETREE_HOME, "cache"), { recursive: true, force: true });
    deny(call, path);
    expect(await afterDerive(root)).toEqual({ ...UNTOUCHED, b });
    const study = await open(root);
    expect((await study.derive(["tagged", "text"], { force: true })).ran).toBe(0);
    const reasons = (await study.status()).map(({ reason }) => reason).join();
    expect(reasons).toMatch(/permission (is )?denied/);
  });
});

describe("a result that waits for a decision is never left out of a gathered one in silence", () => {
  const reasons = async (study, column) => (await study.status([column])).map(({ reason }) => reason);

  test("a hand edit two steps above blocks it", async () => {
    const root = await derived();
    write(root, { "b/__frametree__/_/tagged.txt": "by hand" });
    expect(await afterDerive(root)).toEqual({ b: "edited blocked", all: "A!,B!", raw: "A,B", ran: 0 });
    expect(await (await open(root)).status(["all"])).toMatchObject([{ state: "blocked" }]);

    rmSync(join(root, "b/scan.txt"));
    expect((await reasons(await open(root), "tagged"))[1]).toContain("it cannot be made again, as scan is missing");
  });

  test("a view of it alone warns that a step above is outdated", async () => {
    const root = await derived();
    const warnings = [];
    const study = await open(root, { mark: "?", onWarning: (text) => warnings.push(text) });
    await study.derive([], { reprocess: true, include: { subject: ["a"] } });
    expect(await study.table(["all"])).toMatchObject([{ all: "A?,B!" }]);
    expect(warnings).toContainEqual(expect.stringContaining('"all" is made from "tagged", which has outdated results'));
  });

  test("with its source gone, its reason names the change of recipe, which can be accepted and then undone", async () => {
    const root = await derived();
    rmSync(join(root, "b/scan.txt"));
    const study = await open(root, { mark: "?" });
    expect((await reasons(study, "tagged"))[1]).toMatch(/the parameter mark has changed .* after ignore-diff$/);
    await study.ignoreDiff(["tagged"]);
    expect(await afterDerive(root, { mark: "?" })).toEqual(UNTOUCHED);
    expect(await afterDerive(root, { mark: "!" })).toEqual(UNTOUCHED);
  });
});
