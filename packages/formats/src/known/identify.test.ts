import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { Directory, defineFormat, File, identify, Json, registerFormats, sortIntoFileSets } from "../index.ts";

const Image = defineFormat({ name: "test/image", extends: File, extensions: [".nii"], magic: { text: "n+1" } });
const ImageGz = defineFormat({ name: "test/image-gz", extends: File, extensions: [".nii.gz"], magic: { hex: "1f8b" } });
const ImageGzX = defineFormat({ name: "test/image-gz-x", extends: ImageGz, sidecars: [".json"] });
const Zarr = defineFormat({
  name: "test/zarr",
  extends: Directory,
  extensions: [".ome.zarr", ".ds"],
  optionalSidecars: [".json"],
});
registerFormats(Image, ImageGz, ImageGzX, Zarr);
const GZ = gzipSync("n+1");

async function identified(name, files) {
  const { formats, nearMisses } = await identify(join(folder(files), name));
  return [formats.map(String), nearMisses.map(({ format, problem }) => `${format}: ${problem}`)];
}

async function sorted(files, candidates) {
  const root = folder(files);
  const { filesets, leftOver } = await sortIntoFileSets(
    readdirSync(root).map((name) => join(root, name)),
    { candidates },
  );
  return [
    filesets.map(({ format, paths }) => `${format} ${paths.map((path) => basename(path)).join(" ")}`),
    leftOver.map(({ path, problem }) => `${basename(path)}: ${problem}`),
  ];
}

test("formats are listed most specific first", async () => {
  expect(await identified("a.nii.gz", { "a.nii.gz": GZ, "a.json": "{}" })).toEqual([
    ["test/image-gz-x", "test/image-gz", "application/gzip", "generic/file"],
    [],
  ]);
  expect(await identified("a.nii.gz", { "a.nii.gz": GZ })).toEqual([
    ["test/image-gz", "application/gzip", "generic/file"],
    [],
  ]);
  expect(await identified("a.mat", { "a.mat": "1 0\n0 1" })).toEqual([
    ["datascience/text-matrix", "text/plain", "generic/file"],
    [],
  ]);
  expect(await identified("a.pdf", { "a.pdf": "%PDF-1.4\0\0\0\0" })).toEqual([["application/pdf", "generic/file"], []]);
  expect(await identified("a", { "a/b": "" })).toEqual([["generic/directory"], []]);
  await expect(identify(join(folder(), "none"))).rejects.toThrow(/none does not exist/);
});

test("case 21: a false extension is told, with what the content is", async () => {
  expect(await identified("a.nii.gz", { "a.nii.gz": "n+1\0\0\0\0" })).toEqual([
    ["generic/file"],
    [
      "test/image-gz: it lacks the magic number 1f8b",
      "application/gzip: it lacks the magic number 1f8b08",
      "test/image: its content fits, but its name does not end in .nii",
    ],
  ]);
});

test("loose paths are sorted into sets, and side-cars and dot files are no items", async () => {
  const files = {
    "run10.nii.gz": GZ,
    "run2.4mm.nii.gz": GZ,
    "run2.4mm.json": "{}",
    "._run10.json": "",
    "other.json": "{}",
    blob: Buffer.alloc(9),
  };
  expect(await sorted(files)).toEqual([
    ["application/json other.json", "test/image-gz-x run2.4mm.nii.gz run2.4mm.json", "test/image-gz run10.nii.gz"],
    ["blob: it is of no known format"],
  ]);
  expect((await sorted(files, [ImageGz, Json]))[0]).toContain("application/json run2.4mm.json");
  expect((await sorted(files, [ImageGzX]))[1]).toContain(
    "run10.nii.gz: it is not test/image-gz-x: run10.json is not beside it",
  );
});

test("case 21: a plain and a compressed twin are a conflict, and a false extension is reported by name", async () => {
  expect(await sorted({ "sub-01_T1w.nii": "n+1", "sub-01_T1w.nii.gz": GZ, "sub-02_T1w.nii.gz": "n+1" })).toEqual([
    [],
    [
      "sub-01_T1w.nii: sub-01_T1w.nii.gz lies beside it, and may be the same data; remove one",
      "sub-01_T1w.nii.gz: sub-01_T1w.nii lies beside it, and may be the same data; remove one",
      "sub-02_T1w.nii.gz: it is not test/image-gz: it lacks the magic number 1f8b",
    ],
  ]);
});

test("case 22: a folder with an extension is one item with its side-car", async () => {
  const files = { "s_SPIM.ome.zarr/0/a.json": "{}", "s_SPIM.json": "{}", "s_meg.ds/a.nii": "n+1", "s_meg.json": "{}" };
  expect(await sorted(files)).toEqual([["test/zarr s_SPIM.ome.zarr s_SPIM.json", "test/zarr s_meg.ds s_meg.json"], []]);
});
