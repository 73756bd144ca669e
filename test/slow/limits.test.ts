import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, rmSync, symlinkSync, truncateSync } from "node:fs";
import { dirname, join } from "node:path";
import { FrameSet, Integer } from "frametree-ts";
import { expect, test } from "vitest";
import { BIN } from "../support/cli.ts";
import { folder, write } from "../support/files.ts";

const DEFINITION = "__frametree__/_/frameset.json";
const RECORD = "s1/__frametree__/_/__provenance__/n.json";
const FIELDS = "s1/__fields__.json";
const text = "text/text-file";

const definition = (parts) => ({
  [DEFINITION]: JSON.stringify({
    version: 1,
    hierarchy: ["subject"],
    sinks: { n: { datatype: "field/integer" } },
    ...parts,
  }),
});
const source = (spec) => definition({ sources: { x: spec } });
const FIELD = source({ datatype: "field/integer" });
const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);

/** Each of these stands for a file that is made in a special way. */
const pipe = (path) => execFileSync("mkfifo", [path]);
const huge = (path) =>
  truncateSync(join(write(dirname(path), { [path.split("/").at(-1)]: "" }), path.split("/").at(-1)), 2 ** 33);
const link = (target) => (path) => symlinkSync(target, path);

/** Runs a command on a study with a heap of 256 MB, 10 s of CPU and a minute to wait in. */
function capped(files, command = "status", prefix = "") {
  const root = folder({ "s1/notes.txt": "", ...definition({}) });
  for (const [path, content] of Object.entries(files)) {
    rmSync(join(root, path), { force: true });
    mkdirSync(dirname(join(root, path)), { recursive: true });
    if (typeof content === "string") write(root, { [path]: content });
    else content(join(root, path));
  }
  const node = [process.execPath, "--max-old-space-size=256", BIN, command, prefix + root, "--json"];
  const { status, stdout, stderr } = spawnSync("sh", ["-c", 'ulimit -t 10; exec "$@"', "sh", ...node], {
    encoding: "utf8",
    timeout: 60_000,
  });
  return { status, said: (stderr + stdout).slice(0, 5000) };
}

const SLOW = `${"a".repeat(60)}!`;
const ladder = Object.fromEntries(
  Array.from({ length: 30 }, (_, at) => ["a", "b"].map((name) => [`s1/d${at}/${name}`, link(`../d${at + 1}`)])).flat(),
);
const aliases = Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} [*a${at}, *a${at}]\n`).join("");
const columns = (count) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`c${at}`, { datatype: text }]));

test.each([
  ["a huge definition", { [DEFINITION]: huge }, "larger than the limit of 4 MB"],
  ["a deep definition", { [DEFINITION]: nested(1e6) }, "100"],
  [
    "aliases that multiply",
    { [DEFINITION]: () => {}, "__frametree__/_/definition.yaml": `a0: &a0 x\n${aliases}` },
    "alias",
  ],
  ["too many columns", definition({ sinks: columns(50_000) }), "50000 columns, and the limit is 10000"],
  ["a definition that is all faults", definition({ choices: Array(400_000).fill(0) }), "frameset.json"],
  ["a pipe for a definition", { [DEFINITION]: pipe }, "should be a plain file"],
  ["a huge record", { [RECORD]: huge }, "larger than the limit of 64 MB"],
  ["a device for a record", { [RECORD]: link("/dev/zero") }, "should be a plain file"],
  [
    "a regex without end",
    { ...source({ datatype: text, regex: "(a+)+b" }), [`s1/${SLOW}.txt`]: "" },
    "takes more than 2 s",
  ],
  [
    "a glob without end",
    { ...source({ datatype: text, glob: `${"*a".repeat(25)}b` }), [`s1/${SLOW}.txt`]: "" },
    "takes more than 2 s",
  ],
  [
    "an ID pattern without end",
    { ...definition({ idPatterns: { group: `subject::(${"a*".repeat(20)})` } }), [`${SLOW}/x`]: "" },
    "takes more than 2 s",
  ],
])("refuses %s", (_, files, words) => {
  expect(capped(files)).toEqual({ status: 2, said: expect.stringMatching(new RegExp(`^frametree: .*${words}.*\n$`)) });
});

test.each([
  ["a deep record", { [RECORD]: nested(1e7) }, "is damaged"],
  ["a record of many values", { [RECORD]: `[${"[],".repeat(1e7)}0]` }, "is damaged"],
  [
    "a record that is all faults",
    { [RECORD]: `{"version":1,"made":{"inputs":[${"{},".repeat(900_000)}0]}}` },
    "is damaged",
  ],
  ["a pipe for a fields file", { ...FIELD, [FIELDS]: pipe }, "should be a plain file"],
  [
    "a fields file whose text never ends",
    { ...FIELD, [FIELDS]: `${"1".repeat(20)}"${'\\"'.repeat(1e6)}` },
    "__fields__.json",
  ],
  ["a pipe for a source", { ...source({ datatype: text }), "s1/x.txt": pipe }, '"missing"'],
  [
    "a pipe for a table",
    { ...source({ datatype: "field/integer", table: "t.csv" }), "t.csv": pipe },
    "not a plain file",
  ],
  ["a huge table", { ...source({ datatype: "field/integer", table: "t.csv" }), "t.csv": huge }, "limit of 64 MB"],
  ["a link to itself", { ...source({ datatype: text }), "s1/x.txt": link("x.txt") }, '"unfetched"'],
  ["a link to its own folder", { ...source({ datatype: text, regex: ".*notes" }), "s1/a/up": link("..") }, '"present"'],
  ["links that multiply", { ...source({ datatype: text, regex: ".*notes" }), ...ladder }, "more than 1000 ways"],
])("reports %s", (_, files, words) => {
  const { status, said } = capped(files);
  expect(said).toContain(words);
  expect([0, 2]).toContain(status);
});

test.each([
  ["participants.tsv", pipe],
  ["dataset_description.json", pipe],
  ["derivatives/frametree/frameset.json", pipe],
])("BIDS is listed or refused at once with a pipe for %s", (path, content) => {
  expect([0, 2]).toContain(capped({ "sub-1/anat/sub-1_T1w.nii": "", [path]: content }, "ls", "bids//").status);
});

test("a definition that could not be read back is not saved", async () => {
  const root = folder({ "s1/notes.txt": "" });
  const frameset = await FrameSet.define(root, { hierarchy: ["subject"] });
  frameset.addSink("n", Integer, { help: "x".repeat(5e6) });
  await expect(frameset.save()).rejects.toThrow("larger than the limit of 4 MB");
  expect((await FrameSet.load(root)).columns).toEqual([]);
});
