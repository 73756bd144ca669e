import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { folder, needs, read, snapshot } from "../../../../test/support/files.ts";
import { checksumsOf, copyFileSet, Directory, defineFormat, digestOfFiles, File } from "../index.ts";

const Pair = defineFormat({ name: "test/pair", extends: File, extensions: [".BRIK"], header: ".HEAD" });
const Recording = defineFormat({
  name: "test/recording",
  extends: File,
  extensions: [".vhdr"],
  sidecars: [".eeg"],
  onRename: (set, stem) => ({ ".vhdr": read(set.path).replace(`${set.stem}.eeg`, `${stem}.eeg`) }),
});
const pair = () => Pair.open(join(folder({ "a.BRIK": "data", "a.HEAD": "head" }), "a.BRIK"));
const recording = () => Recording.open(join(folder({ "rec.vhdr": "DataFile=rec.eeg", "rec.eeg": "12" }), "rec.vhdr"));

/** A pair of relative links to read-only files in different folders, as git-annex keeps them. */
function annexed() {
  const root = folder({ "annex/1/KEY1": "data", "annex/2/KEY2": "head" });
  chmodSync(join(root, "annex/1/KEY1"), 0o444);
  symlinkSync("annex/1/KEY1", join(root, "a.BRIK"));
  symlinkSync("annex/2/KEY2", join(root, "a.HEAD"));
  return Pair.open(join(root, "a.BRIK"));
}

test.for(["copy", "link", "move"])(
  "case 26: %s puts annexed members side by side under their visible names",
  async (mode) => {
    const into = folder();
    const placed = await copyFileSet(await annexed(), into, { mode });
    expect(placed.paths).toEqual([join(into, "a.BRIK"), join(into, "a.HEAD")]);
    expect(placed.paths.map((path) => read(path))).toEqual(["data", "head"]);
    expect(lstatSync(placed.path).isSymbolicLink()).toBe(mode === "link");
  },
);

test("a copy of a read-only original is writable and private", async () => {
  const original = await annexed();
  const copy = await copyFileSet(original, folder());
  expect(statSync(copy.path).mode & 0o200).toBe(0o200);
  writeFileSync(copy.path, "edited");
  expect(read(original.path)).toBe("data");
});

test("a link is symbolic, and leaves the original's ctime alone", async () => {
  const original = await pair();
  const before = statSync(original.path);
  const linked = await copyFileSet(original, folder(), { mode: "link", stem: "b.1" });
  expect(readlinkSync(linked.path)).toBe(original.path);
  expect(statSync(original.path)).toMatchObject({ nlink: 1, ctimeMs: before.ctimeMs });
});

test("a renamed set keeps its digest", async () => {
  const original = await pair();
  const digest = digestOfFiles(await checksumsOf(original.members, false));
  const moved = await copyFileSet(original, join(folder(), "new/place"), { mode: "move", stem: "b" });
  expect(moved.paths.map((path) => basename(path))).toEqual(["b.BRIK", "b.HEAD"]);
  expect(original.paths.filter(existsSync)).toEqual([]);
  expect(digestOfFiles(await checksumsOf(moved.members, false))).toBe(digest);
});

test("a move crosses file systems", async (context) => {
  const original = await pair();
  needs(
    context,
    existsSync("/dev/shm") && statSync("/dev/shm").dev !== statSync(original.path).dev,
    "a second file system",
  );
  const other = mkdtempSync("/dev/shm/frametree-test-");
  context.onTestFinished(() => rmSync(other, { recursive: true }));
  await copyFileSet(original, other, { mode: "move" });
  expect(snapshot(other)).toEqual({ "a.BRIK": "data", "a.HEAD": "head" });
  expect(original.paths.filter(existsSync)).toEqual([]);
});

test.for(["copy", "link", "move"])("case 26: %s under a new stem fixes the inner references", async (mode) => {
  const original = await recording();
  const renamed = await copyFileSet(original, folder(), { mode, stem: "sub-01" });
  expect(renamed.paths.map((path) => read(path))).toEqual(["DataFile=sub-01.eeg", "12"]);
  if (mode === "move") expect(original.paths.filter(existsSync)).toEqual([]);
  else expect(read(original.path)).toBe("DataFile=rec.eeg");
});

test("case 26: a format that cannot fix its references refuses a new stem, but not a new folder", async () => {
  const Fixed = defineFormat({ name: "test/fixed", extends: Recording, onRename: "refuse" });
  const original = Fixed.wrap((await recording()).members);
  await expect(copyFileSet(original, folder(), { stem: "b" })).rejects.toThrow(
    /name each other inside; keep the name "rec"/,
  );
  expect((await copyFileSet(original, folder())).stem).toBe("rec");
});

test.for(["copy", "link", "move"])("%s overwrites nothing, not even a dangling link", async (mode) => {
  const into = folder();
  symlinkSync("nowhere", join(into, "a.HEAD"));
  const original = await pair();
  await expect(copyFileSet(original, into, { mode })).rejects.toThrow(/a\.HEAD exists already/);
  expect(readdirSync(into)).toEqual(["a.HEAD"]);
  expect(original.paths.every(existsSync)).toBe(true);
});

test.for(["copy", "link", "move"])("a %s that fails part way leaves both places as they were", async (mode) => {
  const original = await pair();
  rmSync(original.members[".HEAD"]);
  const into = folder();
  await expect(copyFileSet(original, into, { mode })).rejects.toMatchObject({ code: "store" });
  expect(readdirSync(into)).toEqual([]);
  expect(read(original.path)).toBe("data");
});

test.for(["copy", "move"])(
  "%s of a folder keeps empty folders and dot files, and survives a link loop",
  async (mode) => {
    const root = folder({ "scan/.zattrs": "{}", "scan/a/1": "one", "scan/.DS_Store": "", outside: "out" });
    mkdirSync(join(root, "scan/empty"));
    symlinkSync("..", join(root, "scan/a/loop"));
    symlinkSync("../outside", join(root, "scan/linked"));
    const placed = await copyFileSet(await Directory.open(join(root, "scan")), folder(), { mode });
    expect(snapshot(placed.path)).toEqual({ ".zattrs": "{}", "a/1": "one", linked: "out" });
    expect(readdirSync(join(placed.path, "empty"))).toEqual([]);
    expect(read(root, "outside")).toBe("out");
  },
);

test("a folder is not put inside itself, and a stem cannot leave the folder", async () => {
  const scan = await Directory.open(join(folder({ "scan/a": "1" }), "scan"));
  await expect(copyFileSet(scan, join(scan.path, "in"), { mode: "move" })).rejects.toThrow(/inside itself/);
  for (const stem of ["..", "../b", ""]) await expect(copyFileSet(scan, folder(), { stem })).rejects.toThrow(/stem/);
});
