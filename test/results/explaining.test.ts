import { createHash } from "node:crypto";
import { readdirSync, rmSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { chainLines } from "../../packages/cli/src/display/chain-text.ts";
import { frametree, json, ok, refused } from "../support/cli.ts";
import { folder, python, read, snapshot, write } from "../support/files.ts";
import { startXnat } from "../support/xnat.ts";

const COPY = "sh ./copy.sh <text:text/text-file> <out|copy:text/text-file> <tag:str=a>";
const MASK = "s1/v1/__frametree__/_/mask.txt";

/** notes → mask → size, and a study-wide list of sizes, all derived. */
async function derived(files = { "s1/v1/notes.txt": "1", "s2/v1/notes.txt": "22" }) {
  const spec = {
    hierarchy: ["subject", "visit"],
    sources: { notes: { datatype: "text/text-file" } },
    sinks: {
      mask: { datatype: "text/text-file" },
      size: { datatype: "field/integer" },
      all: { datatype: "field/text", rowFrequency: "constant" },
    },
    pipelines: {
      copy: { task: COPY, inputs: { text: "notes" }, outputs: { copy: "mask" } },
      read: { task: "cat <text:text/text-file>", inputs: { text: "mask" }, outputs: { stdout: "size" } },
      list: { task: "echo <sizes:int+>", inputs: { sizes: "size" }, outputs: { stdout: "all" } },
    },
  };
  const root = folder({ ...files, "copy.sh": 'cp "$1" "$2"\n', "spec.json": JSON.stringify(spec) });
  const study = await FrameSet.define(root, { spec: join(root, "spec.json") });
  expect((await study.derive()).ok).toBe(true);
  const states = async (column) => (await study.status([column])).map(({ state }) => state);
  const redefine = (change) => {
    change(spec);
    return FrameSet.define(root, { spec: join(write(root, { "spec.json": JSON.stringify(spec) }), "spec.json") });
  };
  return { root, study, states, redefine };
}

test("why follows the records back to the raw data, as they were", async () => {
  const { root, study } = await derived();
  write(root, { "s1/v1/notes.txt": "333" });
  const before = snapshot(root);
  const { stdout } = ok("why", root, "size", "s1/v1");
  expect(stdout).toMatch(/^size of s1\/v1 is stale: mask is about to change\n/);
  expect(stdout).toMatch(
    /= 1\n {2}made by read .*command: cat .*text ← mask of s1\/v1.*tag="a".*node \d+.*text ← notes/s,
  );
  const { chain, differences } = json("why", root, "mask", "s1/v1", "--json");
  // The MD5 of "1".
  expect(chain[1].files).toEqual({ ".txt": "md5:c4ca4238a0b923820dcc509a6f75849b" });
  expect(differences).toEqual(["notes has changed"]);
  expect(refused("why", root, "size", "s1/v9")).toMatch(/no session "s1\/v9"; did you mean/);
  await expect(study.why("size", "s1/v1", { key: { run: "1" } })).rejects.toThrow(/it takes none/);
  expect(snapshot(root)).toEqual(before);

  await study.derive(["mask"]);
  expect((await study.why("size", "s1/v1")).chain.map(({ column, gap }) => [column, gap])).toEqual([
    ["size", undefined],
    ["mask", expect.stringMatching(/replaced since/)],
  ]);
});

test("why sums up a step over many rows, and shows the row that was made differently", async () => {
  const { root, study } = await derived(
    Object.fromEntries([1, 2, 3, 4, 5, 6].map((n) => [`s${n}/v1/notes.txt`, `${n}`])),
  );
  write(root, { [MASK.replace("s1", "s4")]: "40" });
  await study.adopt();
  await study.derive();
  const explanation = await study.why("all");
  const text = chainLines(explanation, false).join("\n");
  expect(text).toMatch(
    /and 5 more.*\n +size: made by read.*\(5 items\)\n +mask: made by copy.*\(4 items\)\n +mask: adopted by .*\(s4\/v1\)/,
  );
  expect(chainLines(explanation, true).filter((line) => line.includes("← notes"))).toHaveLength(6);
});

test("why prints PROV-JSON that an independent reader accepts", async (context) => {
  const { root, study } = await derived();
  write(root, { [MASK]: "7" });
  await study.adopt(["mask"]);
  await study.derive();
  const file = join(folder({ "prov.json": ok("why", root, "all", "--prov").stdout }), "prov.json");
  const script = `
import json, sys
from prov.model import *
document = ProvDocument.deserialize(sys.argv[1], format="json")
document.get_provn()
label = lambda name: str(document.get_record(name)[0].label)
pairs = lambda kind: sorted([label(name) for name in one.args[:2]] for one in document.get_records(kind))
print(json.dumps([pairs(ProvGeneration), pairs(ProvDerivation), pairs(ProvAttribution)]))`;
  const [generated, derivations, attributed] = python(context, "prov", script, file);
  expect(generated.map((pair) => pair.join(" by "))).toEqual([
    "all by list",
    "mask s1/v1 by adopt",
    "mask s2/v1 by copy",
    "size s1/v1 by read",
    "size s2/v1 by read",
  ]);
  expect(derivations).toHaveLength(6);
  expect(derivations).toContainEqual(["mask s2/v1", "notes s2/v1"]);
  expect(attributed).toEqual([["mask s1/v1", userInfo().username]]);
});

test("verify reports changed, removed and damaged things, and tells them from what it cannot check", async () => {
  const { root, study } = await derived();
  expect(ok("verify", root).stderr).toBe("Checked 5 records: 0 differences.\n");
  rmSync(join(root, "s2/v1/notes.txt"));
  expect(await study.verify()).toMatchObject({ ok: true, unchecked: [{ row: "s2/v1", column: "mask" }] });
  write(root, { "s1/v1/notes.txt": "9", "s1/v1/__frametree__/_/__provenance__/size.json": "{" });
  rmSync(join(root, MASK.replace("s1", "s2")));
  const before = snapshot(root);
  const { status, stdout } = frametree("verify", root);
  expect(status).toBe(1);
  expect(stdout.trim().split("\n")).toEqual([
    "mask of s1/v1: its input notes, s1/v1/notes.txt, has changed",
    "mask of s2/v1: its output was removed",
    expect.stringMatching(/^size of s1\/v1: its record, .* is damaged/),
  ]);
  expect((await study.verify(["notes"])).differences).toHaveLength(1);
  expect(snapshot(root)).toEqual(before);
});

test("verify finds a change that the checksum cache hides", async () => {
  const { root } = await derived();
  const home = folder();
  const env = { FRAMETREE_HOME: home };
  const md5 = (text) => createHash("md5").update(text).digest("hex");
  write(root, { [MASK]: "7" });
  ok("status", root, { env });
  // As after rot on the disk: the cache has the old checksum with the file's present size and times.
  for (const [path, text] of Object.entries(snapshot(home))) write(home, { [path]: text.replace(md5("7"), md5("1")) });
  expect(json("status", root, "mask", "--json", { env })[0].state).toBe("done");
  expect(frametree("verify", root, "mask", { env })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(MASK),
  });
});

test("case 36: a harmless change is explained and accepted without a rerun, and a real one is not hidden", async () => {
  const { root, redefine } = await derived();
  write(root, { "copy.sh": '# a comment\ncp "$1" "$2"\n' });
  expect(ok("why", root, "mask", "s1/v1").stdout).toMatch(
    /outdated: the task's code has changed in copy.sh\n.*--reprocess.*\n.*ignore-diff/,
  );
  const before = snapshot(root);
  expect(ok("ignore-diff", root, "--dry-run").stderr).toBe("2 items would be accepted.\n");
  expect(snapshot(root)).toEqual(before);
  expect(ok("ignore-diff", root, "mask", "--note", "a comment").stdout).toMatch(/^mask of s1\/v1: the task's code/);
  const accepted = snapshot(join(root, "s1"));
  ok("derive", root);
  expect(snapshot(join(root, "s1"))).toEqual(accepted);

  const study = await redefine((spec) => {
    spec.pipelines.copy.parameters = { tag: "b" };
    spec.pipelines.read.outputs = { return_code: "size" };
  });
  write(root, { "s2/v1/notes.txt": "5" });
  await study.ignoreDiff(["mask"]);
  expect((await study.status(["mask"])).map(({ state }) => state)).toEqual(["done", "stale"]);
  const { state, differences, chain } = await study.why("size", "s1/v1");
  expect([state, differences]).toEqual(["outdated", [expect.stringMatching(/output has changed from "stdout/)]]);
  expect(chain[1].step).toMatchObject({
    recipe: { parameters: { tag: "a" } },
    decisions: [
      { action: "ignore-diff", by: userInfo().username, note: "a comment" },
      { what: expect.stringMatching(/"a" to "b"/) },
    ],
  });
});

test("case 40: a corrected mask is kept, adopted and used, and its record says so", async () => {
  const { root, study, states } = await derived();
  write(root, { [MASK]: "7", [MASK.replace("s1", "s2")]: "8" });
  const attempt = frametree("derive", root);
  expect([attempt.status, read(root, MASK)]).toEqual([1, "7"]);
  expect(attempt.stderr).toContain(`frametree adopt ${root} mask`);
  expect(ok("why", root, "mask", "s1/v1").stdout).toContain("--force --include session s1/v1\n");
  ok("adopt", root, "mask", "s1/v1", "--note", "removed the dura");
  expect([await states("mask"), await states("size")]).toEqual([
    ["done", "edited"],
    ["stale", "blocked"],
  ]);
  expect((await study.adopt([], { row: "s2" })).accepted).toMatchObject([{ row: "s2/v1", column: "mask" }]);
  await study.derive();
  expect(await study.table(["all"])).toEqual([{ all: "7 8" }]);
  expect(ok("why", root, "size", "s1/v1").stdout).toMatch(/adopted by \S+ at .*not as recorded \(removed the dura\)/);
  write(root, { "s1/v1/notes.txt": "3" });
  await study.derive([], { reprocess: true });
  expect([await states("mask"), read(root, MASK)]).toEqual([["edited", "done"], "7"]);
});

test("adopts in any order, reaches no coarser row, and refuses what is not of its type", async () => {
  const { root, study, states } = await derived();
  const fields = (row, size) => ({ [`${row}/__frametree__/_/__fields__.json`]: JSON.stringify({ size }) });
  write(root, { [MASK]: "7", ...fields("s1/v1", 70), ...fields("s2/v1", "big") });
  write(root, { "__frametree__/constant/_/__fields__.json": '{"all": "mine"}' });
  expect(await study.adopt(["size"])).toMatchObject({ accepted: [{ row: "s1/v1" }], refused: [{ row: "s2/v1" }] });
  await study.adopt([], { row: "s1/v1" });
  expect([await states("size"), await states("all")]).toEqual([["done", "edited"], ["edited"]]);
  expect(frametree("adopt", root, "size").status).toBe(1);
  expect(refused("adopt", root, "masc")).toMatch(/did you mean "mask"/);
  expect(readdirSync(join(root, "s1/v1/__frametree__/_/__provenance__"))).toEqual(["mask.json", "size.json"]);
});

test("explains and adopts the items of a many cell one by one", async () => {
  const root = folder({ "s/v/t_a.txt": "1", "s/v/t_b.txt": "2" });
  const study = await FrameSet.define(root, {
    hierarchy: ["subject", "visit"],
    sources: { t: { datatype: "text/text-file", regex: "t_(?<run>.)", many: true } },
    sinks: { out: { datatype: "text/text-file" } },
    pipelines: { copy: { task: "cp <a:file> <out|b:text/text-file>", inputs: { a: "t" }, outputs: { b: "out" } } },
  });
  await study.derive();
  write(root, { "s/v/__frametree__/_/out_run-a.txt": "8", "s/v/__frametree__/_/out_run-b.txt": "9" });
  const { stdout } = ok("why", root, "out", "s/v", "--key", "run", "b");
  expect(stdout).toContain(`adopt ${root} out s/v --key run b\n`);
  expect(stdout.match(/t_.\.txt/g)).toEqual(["t_b.txt", "t_b.txt"]);
  await study.adopt([], { key: { run: "b" } });
  expect((await study.why("out", "s/v")).items.map(({ state }) => state)).toEqual(["edited", "done"]);
});

test("on XNAT, a Python definition opens, and choices, tables, why, verify and adopt work", async () => {
  const { server, address } = await startXnat();
  const scan = (text) => ({ values: { type: "notes" }, resources: { TEXT: { files: { "n.txt": text } } } });
  const notes = {
    class: "<m:SourceColumn>",
    datatype: "text/text-file",
    path: "notes",
    row_frequency: "<m:MedImage>[session]",
  };
  const definition = {
    "store-version": "1.0.0",
    axes: "<m:MedImage>",
    hierarchy: ["subject", "session"],
    columns: { notes },
  };
  server.seed("DEMO/s1/MR1", { scans: { 1: scan("1"), 2: scan("2") } });
  server.seed("DEMO", { resources: { __frametree__: { files: { "_.json": JSON.stringify(definition) } } } });
  const study = await FrameSet.load(address);
  await study.choose([{ row: "MR1", column: "notes", use: "2" }]);
  study.addSource("age", "field/integer", { table: join(folder({ "t.csv": "Patient,age\ns1,30\n" }), "t.csv") });
  study.addSink("n", "field/integer");
  study.apply("add", 'sh -c "expr $(cat $0) + $1" <a:file> <b:int>', {
    inputs: { a: "notes", b: "age" },
    outputs: { stdout: "n" },
  });
  await study.derive();
  const { chain } = await study.why("n", "MR1");
  expect(chain).toMatchObject([
    { value: 32 },
    { column: "notes" },
    { value: 30, uri: expect.stringMatching(/t.csv::age$/) },
  ]);
  expect((await study.verify()).ok).toBe(true);
  server.seed("DEMO/s1/MR1", { fields: { n: "33" } });
  expect((await study.verify()).differences).toMatchObject([{ reason: "it is 33, but was recorded as 32" }]);
  await study.adopt();
  expect((await study.verify()).ok).toBe(true);
  await study.close();
});
