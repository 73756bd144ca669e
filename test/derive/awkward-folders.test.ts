import { execFileSync } from "node:child_process";
import { readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { LIMITS } from "@frametree/base";
import { convert, copyFileSet, Directory, Tar, unpackArchive, Zip } from "frametree-ts";
import { expect, test } from "vitest";
import { folder, snapshot } from "../support/files.ts";
import { folderSpec } from "../support/folder-spec.ts";
import { startXnat } from "../support/xnat.ts";
import { filesIn, open } from "../support/xnat-study.ts";

const LINKS = { dead: "/no/such/place", lost: "nothing", self: "self", "a/back": "..", here: ".", up: ".." };
const MAKE_LINKS = Object.entries(LINKS).map(([name, target]) => `ln -s ${target} "$1/${name}"`);

function addLinks(root) {
  for (const [name, target] of Object.entries(LINKS)) symlinkSync(target, join(root, name));
}

const STORES = {
  folders: () => folder({ "s1/v1/x.txt": "" }),
  BIDS() {
    const description = JSON.stringify({ Name: "x", BIDSVersion: "1.9.0" });
    return `bids//${folder({ "dataset_description.json": description, "sub-1/ses-1/anat/sub-1_ses-1_T1w.nii": "" })}`;
  },
  async XNAT() {
    const { server, address } = await startXnat();
    server.seed("DEMO/s1/s1_v1", {});
    return address;
  },
};

test.each(Object.keys(STORES))("a folder output is stored in %s without its dead and looping links", async (store) => {
  const spec = folderSpec([
    'mkdir -p "$1/a"',
    'echo one > "$1/a/1"',
    'ln -s a/1 "$1/alias"',
    "echo > other",
    ...MAKE_LINKS,
  ]);
  const study = await open(await STORES[store](), spec);
  expect(await study.derive()).toMatchObject({ ok: true, ran: 1 });
  const [row] = await study.rows();
  expect(await filesIn(row, "result")).toEqual({ "a/1": "one\n", alias: "one\n" });
  expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
});

test("a source with dead and looping links is read, stays done, and is exported", async () => {
  const root = folder({ "s1/v1/scan/a/1": "one" });
  addLinks(join(root, "s1/v1/scan"));
  const study = await open(root, folderSpec(['mkdir -p "$1"', 'cp "$2/a/1" "$1"'], { source: true }));
  expect(await study.derive()).toMatchObject({ ok: true, ran: 1 });
  expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });

  const target = join(folder(), "copy");
  expect(await study.export(target)).toMatchObject({ ok: true });
  expect(snapshot(join(target, "s1/v1/scan"))).toEqual({ "a/1": "one" });
});

test("a link to an outer folder that holds no records is part of a source's content", async () => {
  const root = folder({ "s1/v1/data/scan/1": "one", "s1/v1/data/beside": "two" });
  symlinkSync("..", join(root, "s1/v1/data/scan/up"));
  const spec = folderSpec(['mkdir -p "$1"'], { source: true });
  spec.sources.scan.path = "data/scan";
  await (await open(root, spec)).derive();
  const record = JSON.parse(snapshot(root)["s1/v1/__frametree__/_/__provenance__/result.json"]);
  expect(Object.keys(record.made.inputs[0].files).sort()).toEqual(["/1", "/up/beside"]);
});

test.each([Zip, Tar])("%s packs a folder without its dead and looping links", async (format) => {
  const scan = join(folder({ "scan/a/1": "one" }), "scan");
  addLinks(scan);
  const { fileset } = await convert(await Directory.open(scan), format, { outputDir: folder() });
  const into = join(folder(), "unpacked");
  await unpackArchive(fileset, into);
  expect(snapshot(into)).toEqual({ "scan/a/1": "one" });
});

test("an archive's dead links are not unpacked", async () => {
  const root = folder({ "scan/1": "one" });
  for (const name of ["lost", "self"]) symlinkSync(LINKS[name], join(root, "scan", name));
  execFileSync("tar", ["-cf", "scan.tar", "scan"], { cwd: root });
  await unpackArchive(await Tar.open(join(root, "scan.tar")), join(root, "unpacked"));
  expect(readdirSync(join(root, "unpacked/scan"))).toEqual(["1"]);
});

test("a folder whose annexed content is not here is not copied as if it were whole", async () => {
  const scan = join(folder({ "scan/1": "one" }), "scan");
  symlinkSync("../.git/annex/objects/aa/bb/SHA256E-s3--00", join(scan, "2"));
  await expect(copyFileSet(await Directory.open(scan), folder())).rejects.toThrow(/scan\/2/);
});

test("a folder one level past the limit is refused, and one at the limit is copied", async () => {
  const nested = (levels) => Directory.open(folder({ [`${"d/".repeat(levels)}x`]: "" }));
  await copyFileSet(await nested(LIMITS.folderDepth), folder());
  await expect(copyFileSet(await nested(LIMITS.folderDepth + 1), folder())).rejects.toThrow(
    "past the limit of 256 levels",
  );
});
