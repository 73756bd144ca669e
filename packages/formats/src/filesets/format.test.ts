import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { FormatError } from "@frametree/base";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { folder, PROJECT, python, read, write } from "../../../../test/support/files.ts";
import * as formats from "../index.ts";

const {
  Csv,
  checksumsOf,
  datatypeNamed,
  defineFormat,
  Directory,
  directoryOf,
  File,
  Gzip,
  Hdf5,
  Json,
  MatFile,
  PlainText,
  RData,
  TarGzip,
  TextFile,
  TextMatrix,
  Tsv,
  unionOf,
  Yaml,
} = formats;

const file = (name, content, others = {}) => join(folder({ [name]: content, ...others }), name);

describe("the shapefile of the manual", async () => {
  const manual = read(PROJECT, "docs/file-formats.md");
  const source = /```ts\n(\/\/ shapefile\.ts\n.*?)```/s
    .exec(manual)[1]
    .replace('"frametree-ts"', JSON.stringify(join(import.meta.dirname, "../index.ts")));
  const { Shapefile } = await import(file("shapefile.ts", source));

  /** The header of a shapefile with no shapes, as ESRI's technical description lays it out. */
  function header(words = 50) {
    const bytes = Buffer.alloc(100);
    bytes.writeInt32BE(9994, 0);
    bytes.writeInt32BE(words, 24);
    bytes.writeInt32LE(1000, 28);
    bytes.writeInt32LE(5, 32);
    for (const [at, value] of [4.5, 51, 6, 53.5].entries()) bytes.writeDoubleLE(value, 36 + 8 * at);
    return bytes;
  }
  const beside = { "v1.2.shx": header(), "v1.2.dbf": "x" };

  test("opens with its side-cars, metadata and methods, and is known by name", async () => {
    const shapes = await Shapefile.open(file("v1.2.shp", header(), { ...beside, "v1.2.prj": "WGS84", "v1.cpg": "" }));
    expect(shapes.paths.map((path) => basename(path))).toEqual(["v1.2.shp", "v1.2.shx", "v1.2.dbf", "v1.2.prj"]);
    expect(await shapes.metadata()).toEqual({ shapeType: 5 });
    expect(shapes.bounds()).toEqual([4.5, 51, 6, 53.5]);
    expect(datatypeNamed("gis/shapefile+zip").content).toBe(Shapefile);
  });

  test.for([
    ["v1.2.shp", "", beside, "it is empty"],
    ["v1.2.shp", "text", beside, "it lacks the magic number 0000270a"],
    ["v1.2.shp", header(80), beside, "it is cut off"],
    ["v1.2.shp", header(), {}, "v1.2.shx and v1.2.dbf are not beside it"],
    ["v1.2.txt", header(), beside, "its name does not end in .shp"],
  ])("a wrong one is refused with path, format and check (%#)", async ([name, content, others, problem]) => {
    const path = file(name, content, others);
    await expect(Shapefile.open(path)).rejects.toMatchObject({
      code: "format",
      message: `${path} is not gis/shapefile: ${problem}.`,
    });
  });

  test("its declaration as data is the one in the manual", async () => {
    const yaml = /```yaml\n(name: gis.*?)```/s.exec(manual)[1];
    const { value } = await formats.parseUserYaml(yaml, "manual", formats.formatDeclarationSchema);
    expect(formats.declarationsOf(Shapefile)).toEqual([value]);
  });
});

test("a separate header holds the magic number", async () => {
  const Pair = defineFormat({
    name: "test/pair",
    extensions: [".img"],
    header: ".hdr",
    magic: { text: "ni1", offset: 2 },
  });
  expect((await Pair.open(file("a.img", "", { "a.hdr": "..ni1" }))).paths).toHaveLength(2);
  await expect(Pair.open(file("a.img", "..ni1", { "a.hdr": "other" }))).rejects.toThrow(
    'a.hdr lacks the magic number "ni1" at byte 2',
  );
  expect(Pair.is(File)).toBe(true);
});

test("a folder must hold its contents", async () => {
  const Results = defineFormat({ name: "test/results", extends: Directory, contents: ["mri/orig.mgz", Json] });
  const open = (files) => Results.open(folder(files));
  await open({ "mri/orig.mgz": "", "a.json": "{", "b.json": "{}" });
  await expect(open({ "b.json": "{}" })).rejects.toThrow("it holds no mri/orig.mgz");
  await expect(open({ "mri/orig.mgz": "", "a.json": "", "._b.json": "{}" })).rejects.toThrow(
    "it holds no application/json (as for a.json, it is empty)",
  );
  await expect(directoryOf(Csv).open(file("a.csv", "x"))).rejects.toThrow("text/csv+directory-of: it is not a folder");
});

test("metadata is empty by default, a JSON side-car's keys, or each declared reader's in turn", async () => {
  const WithJson = defineFormat({ name: "test/with-json", extends: TextFile, optionalSidecars: [".json"] });
  const Wide = defineFormat({ name: "test/wide", metadata: () => ({ a: 1, b: 1 }) });
  const Narrow = defineFormat({ name: "test/narrow", extends: Wide, metadata: async (_, keys) => ({ b: keys }) });
  const path = file("a.txt", "", { "a.json": '{"EchoTime": 0.03}' });
  expect(await (await TextFile.open(path)).metadata()).toEqual({});
  expect(await (await WithJson.open(path)).metadata()).toEqual({ EchoTime: 0.03 });
  expect(await (await Narrow.open(path)).metadata(["b"])).toEqual({ a: 1, b: ["b"] });
});

test("a format may pass as several", () => {
  const Both = defineFormat({ name: "test/both", extends: Csv, passesAs: [TextFile] });
  expect([Both.is(Csv), Both.is(TextFile), Both.is(Json), TextFile.is(Both)]).toEqual([true, true, false, false]);
});

test.for([
  [{ name: "shapefile" }, /a name like gis\/shapefile/],
  [{ name: "a/b", extensions: ["shp"] }, /start it with a dot/],
  [{ name: "a/b", sidecars: ["./../../x"] }, /not an extension/],
  [{ name: "a/b", magic: { hex: "0x27" } }, /not in hexadecimal/],
  [{ name: "a/b", contents: ["../x"] }, /not inside the folder/],
])("the declaration %j is refused", ([declaration, message]) => {
  expect(() => defineFormat(declaration)).toThrow(message);
});

test.for([
  ["a.csv", "text/csv"],
  ["rest_2.4mm.json", "application/json"],
  ["a.csv.gz", "application/gzip"],
  ["a.csv.gz", "text/csv+gzip"],
  ["a.tar.gz", "application/tar-gzip"],
  ["a.tar.gz", "application/gzip"],
  ["a.b.RData", "datascience/r-data"],
  ["a.h5", "datascience/hdf5"],
  ["a.7z", "application/x-7z-compressed"],
])("%s has the same role as a generic file and as %s", ([name, type]) => {
  const [typed, generic] = [datatypeNamed(type), File].map((format) => format.matchName(name, false, () => false));
  expect([typed.stem, typed.roles]).toEqual([generic.stem, generic.roles]);
});

test("a union gives the member that fits, by name and by content", async () => {
  const Rich = defineFormat({ name: "test/rich", extends: Csv, sidecars: [".json"] });
  const union = unionOf(Rich, Csv, Directory);
  expect(union.matchName("a.csv", false, () => true).format).toBe(Rich);
  expect(union.matchName("a.csv", false, () => false).format).toBe(Csv);
  expect(union.matchName("a.csv", true, () => false).format).toBe(Directory);
  expect(union.matchName("a.txt", false, () => true)).toBeUndefined();
  expect([union.wrap({ ".csv": "/a.csv" }).format, union.wrap({ "": "/a" }).format]).toEqual([Csv, Directory]);
  expect([Rich.is(union), union.is(File), unionOf(Csv, Tsv).is(PlainText), unionOf(Csv, Rich).is(union)]).toEqual([
    true,
    false,
    true,
    true,
  ]);
  expect(unionOf(Csv, Tsv).at("/a.tsv").format).toBe(Tsv);

  const mat = unionOf(MatFile, TextMatrix);
  const matrix = await mat.open(file("a.mat", "1 0\n0 1\n"));
  expect([matrix.format, await matrix.text()]).toEqual([TextMatrix, "1 0\n0 1\n"]);
  await mat.validate(mat.wrap(matrix.members));
  await expect(mat.open(file("a.mat", "words"))).rejects.toThrow(
    /as datascience\/mat-file, it lacks .*; as datascience\/text-matrix, it holds more than numbers/,
  );
});

test("data formats save and load", async () => {
  const data = { on: "no", id: "001", values: [1.5, null] };
  for (const format of [Json, Yaml]) {
    const saved = format.at(join(folder(), "a"));
    await saved.save(data);
    expect(await (await format.open(saved.path)).load()).toEqual(data);
  }
  const table = Tsv.at(join(folder(), "a.tsv"));
  await table.save(["id", "age"], [["001", null]]);
  expect((await table.load()).rows).toEqual([{ line: 2, cells: ["001", "n/a"] }]);
});

test.for([
  [Json, "a.json", '{"a": [1,', /on line 1, expected a value .* cut short/],
  [Json, "a.json", "", /it is empty/],
  [Yaml, "a.yml", "a: [1\nb: 2", /on line 2/],
  [Csv, "a.csv", Buffer.from([1, 0, 0, 0, 2]), /it holds binary data/],
  [Gzip, "a.gz", "plain", /lacks the magic number 1f8b08/],
  [TarGzip, "a.tgz", "", /it is empty/],
  [RData, "a.RData", gzipSync("X\n"), /lacks R's signature/],
  [datatypeNamed("image/png"), "a.png", "GIF89a", /lacks the magic number 89504e47/],
])("a wrong %s is refused", async ([format, name, content, problem]) => {
  await expect(format.open(file(name, content))).rejects.toThrow(problem);
});

test("YAML that only another program can load is still YAML, and UTF-16 is still text", async () => {
  expect((await Yaml.open(file("a.yaml", "a: !custom 1\n---\nb: 2"))).stem).toBe("a");
  expect(await (await TextFile.open(file("a.txt", Buffer.from("héllo", "utf16le")))).text()).toBe("héllo");
});

test("R's data is known plain and gzipped", async () => {
  for (const content of ["RDX3\nX\n", gzipSync(`RDX2\nX\n${"1234567".repeat(9999)}`)]) {
    expect((await RData.open(file("a.rda", content))).format).toBe(RData);
  }
});

test("MATLAB's and HDF5's own files are recognised, and cut or altered ones give our own error", async (context) => {
  const script =
    "import json, os, scipy.io.matlab as m, nibabel as n; print(json.dumps([os.path.dirname(x.__file__) + '/tests/data' for x in (m, n)]))";
  const [mats, mincs] = python(context, "nibabel", script);
  const samples = [
    ...readdirSync(mats)
      .filter((name) => /^test.*_(6\.1|6\.5\.1|7\.\d)_.*\.mat$/.test(name))
      .map((name) => [MatFile, readFileSync(join(mats, name))]),
    ...["small.mnc", "minc2_4d.mnc"].map((name) => [Hdf5, readFileSync(join(mincs, name))]),
  ];
  expect(samples.length).toBeGreaterThan(60);
  const root = folder();
  const open = (format, bytes) =>
    format.open(join(write(root, { [`a${format.extension}`]: bytes }), `a${format.extension}`));
  for (const [format, bytes] of samples) {
    await open(format, bytes);
    await expect(open(format, bytes.subarray(0, bytes.length - 600 > 600 ? -600 : -3))).rejects.toThrow(/cut off/);
  }
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...samples, ...samples.slice(-2), [RData, gzipSync("RDX2\nX\n")]),
      fc.nat(700),
      fc.nat(255),
      fc.nat(700),
      async ([format, bytes], at, byte, end) => {
        const altered = Buffer.from(bytes.subarray(0, end));
        altered[at % end] = byte;
        await open(format, altered).catch((error) => expect(error).toBeInstanceOf(FormatError));
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test("a link to absent content is told from a missing file", async () => {
  const root = folder();
  symlinkSync("nowhere", join(root, "a.csv"));
  await expect(Csv.open(join(root, "a.csv"))).rejects.toThrow("it is a link to content that is not here");
  await expect(Csv.validate(Csv.wrap({ ".csv": join(root, "b.csv") }))).rejects.toThrow("it does not exist");
});

test("links that multiply the ways through a folder are refused rather than followed for ever", async () => {
  const root = folder();
  for (let level = 0; level <= 30; level++) mkdirSync(join(root, `${level}`));
  for (let level = 0; level < 30; level++)
    for (const name of "ab") symlinkSync(`../${level + 1}`, join(root, `${level}`, name));
  await expect(checksumsOf({ "": root }, true)).rejects.toThrow(/in more than 1000 ways/);
});
