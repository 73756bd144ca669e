import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { cells, define, frametree, json, ok, refused, runs, states, table, values } from "../support/cli.ts";
import { folder, needsCommand, python, read, shared, sharedCopy, write } from "../support/files.ts";
import { BRAINVISION } from "../support/imaging.ts";

const ROWS = ["p01/v1", "p01/v2", "p02/v1", "p02/v2"];
const NIFTI = "medimage/nifti-gz";
const hierarchy = ["subject", "visit"];
const record = (root, row, column) => JSON.parse(read(root, row, `__frametree__/_/__provenance__/${column}.json`)).made;
const copying = (from, to, type = NIFTI) => ({
  task: `cp <a:${type}> <out|b:${type}>`,
  inputs: { a: from },
  outputs: { b: to },
});

/** A PATH that holds only `cp`, and these scripts. */
function pathWith(scripts = {}) {
  const bin = folder();
  symlinkSync("/bin/cp", join(bin, "cp"));
  for (const [name, text] of Object.entries(scripts)) writeFileSync(join(bin, name), text, { mode: 0o755 });
  return bin;
}

describe("a task that asks for NIfTI gets the reference's voxels from DICOM", () => {
  const spec = {
    hierarchy,
    sources: { axial: { datatype: "medimage/dicom-series" } },
    sinks: { one: { datatype: NIFTI }, two: { datatype: NIFTI } },
    pipelines: { first: copying("axial", "one"), second: copying("axial", "two") },
  };

  function expectReferenceVoxels(context, root) {
    const script = `
import sys, json, nibabel, numpy
same = lambda a, b: bool(numpy.array_equal(nibabel.load(a).get_fdata(), nibabel.load(b).get_fdata()))
print(json.dumps([same(*pair) for pair in zip(sys.argv[1::2], sys.argv[2::2])]))`;
    const made = values(root, "one").flatMap((path, index) => [
      join(root, path),
      shared(context, `imaging/nifti/${ROWS[index]}/bold.nii.gz`),
    ]);
    expect(python(context, "nibabel", script, ...made)).toEqual([true, true, true, true]);
  }

  test("with Debian's dcm2niix, converting once for two pipelines", (context) => {
    needsCommand(context, "dcm2niix");
    const root = sharedCopy(context, "imaging/study");
    const counting = `#!/bin/sh\n[ "$1" = --version ] || echo converted >> "$RUNS"\nexec /usr/bin/dcm2niix "$@"`;
    define(root, spec);
    ok("derive", root, { env: { PATH: pathWith({ dcm2niix: counting }) } });
    expectReferenceVoxels(context, root);
    expect(runs()).toHaveLength(4);
    expect(record(root, ROWS[0], "two").converters).toEqual([
      { name: "dcm2niix", version: expect.stringMatching(/^v1\.0\.\d{8}$/) },
    ]);
    expect(read(root, "__frametree__/_/frameset.json")).not.toContain('"formats"');
  });

  test("with nothing installed, after which the other build outdates nothing", (context) => {
    const root = sharedCopy(context, "imaging/study");
    define(root, spec);
    ok("derive", root, "one", { env: { PATH: pathWith() } });
    expectReferenceVoxels(context, root);
    expect(record(root, ROWS[0], "one").converters[0].version).toContain("WebAssembly");
    expect(Object.values(states(root, "one"))).toEqual(["done", "done", "done", "done"]);
  });
});

test("--header matches DICOM keywords and sidecar keys, numbers as numbers", (context) => {
  const dicom = sharedCopy(context, "imaging/study");
  ok("define", dicom, ...hierarchy);
  ok("add-source", dicom, "six", "medimage/dicom-series", "--path", ".*", "--header", "SeriesNumber", "06.0");
  ok(
    "add-source",
    dicom,
    "mosaic",
    "medimage/dicom-series",
    "--path",
    ".*",
    "--header",
    "ImageType",
    "ORIGINAL\\PRIMARY\\M\\ND\\MOSAIC",
  );
  expect(table(dicom).map(({ six, mosaic }) => [six, mosaic])).toEqual(
    ROWS.map((row, index) => [index === 0 ? `${row}/axial` : null, `${row}/axial`]),
  );

  const nifti = sharedCopy(context, "imaging/nifti");
  ok("define", nifti, ...hierarchy);
  ok(
    "add-source",
    nifti,
    "bold",
    NIFTI,
    "--header",
    "EchoTime",
    "3e-2",
    "--header",
    "SeriesDescription",
    "ax_desc_35sl",
  );
  expect(values(nifti, "bold")).toEqual([null, "p01/v2/bold.nii.gz", null, null]);
});

test("case 21: a false extension or a cut-off file is named before the task starts, and fails only its own cell", (context) => {
  const root = sharedCopy(context, "imaging/nifti");
  const bytes = readFileSync(join(root, "p01/v1/bold.nii.gz"));
  write(root, {
    "p01/v2/bold.nii.gz": gunzipSync(bytes),
    "p02/v1/bold.nii.gz": bytes.subarray(0, 9000),
    "p02/v2/bold.nii": gunzipSync(bytes),
  });
  define(root, {
    hierarchy,
    sources: { bold: { datatype: `medimage/nifti|${NIFTI}` } },
    sinks: { plain: { datatype: "medimage/nifti" } },
    pipelines: { copy: copying("bold", "plain") },
  });
  expect(frametree("derive", root).status).toBe(1);
  expect(cells(root, "plain")).toMatchObject([
    { state: "done" },
    { state: "failed", reason: expect.stringMatching(/p01\/v2\/bold.nii.gz is not .*not gzipped/) },
    { state: "failed", reason: expect.stringMatching(/p02\/v1\/bold.nii.gz is not .*cut off/) },
    { state: "blocked", reason: expect.stringContaining("bold.nii and bold.nii.gz") },
  ]);
  expect(readFileSync(join(root, values(root, "plain")[0])).equals(gunzipSync(bytes))).toBe(true);
});

test("a converter's options come from the pipeline, and changing them outdates its cells", (context) => {
  const root = folder();
  cpSync(shared(context, "imaging/study/p01/v1"), join(root, "p01/v1"), { recursive: true });
  const tasks = `import { defineTask, NiftiGzX, Text } from "frametree-ts";
    export const name = defineTask({ inputs: { image: NiftiGzX }, outputs: { name: Text }, run: async ({ image }) => ({ name: (await image.metadata()).TaskName }) });`;
  const specWith = (options) => ({
    hierarchy,
    sources: { axial: { datatype: "medimage/dicom-series" } },
    sinks: { name: { datatype: "field/text" } },
    pipelines: {
      p: { task: "./t.js:name", inputs: { image: { column: "axial", options } }, outputs: { name: "name" } },
    },
  });
  define(root, specWith({ side_car_jq: '.TaskName = "rest"' }), { "t.js": tasks });
  ok("derive", root);
  expect(values(root, "name")).toEqual(["rest"]);
  define(root, specWith({ side_car_jq: '.TaskName = "go"' }), { "t.js": tasks });
  expect(cells(root, "name")).toMatchObject([
    { state: "outdated", reason: expect.stringContaining("the conversion of axial") },
  ]);
  const cwd = folder({ "t.js": tasks });
  const flags = [
    "-i",
    "axial",
    "image",
    "-o",
    "name",
    "name",
    "--convert",
    "image",
    "side_car_jq",
    '.TaskName = "rest"',
  ];
  ok("apply", root, "p", "./t.js:name", ...flags, "--overwrite", { cwd });
  expect(states(root, "name")).toEqual({ "p01/v1": "done" });
  const wrong = folder({ "t.js": tasks, "spec.json": JSON.stringify(specWith({ sidecar_jq: "." })) });
  expect(refused("define", root, "--spec", join(wrong, "spec.json"))).toContain('did you mean "side_car_jq"?');
});

test("case 26: a set whose files name each other is stored under its new name with the references fixed", () => {
  const root = folder({ "s1/x": "" });
  define(root, {
    hierarchy: ["subject"],
    sinks: { eeg: { datatype: "medimage/brain-vision", path: "{subject}_clean" } },
  });
  const given = folder(BRAINVISION);
  ok("put", root, "eeg", "s1", join(given, "rec.vhdr"));
  expect(read(root, values(root, "eeg")[0])).toContain("DataFile=s1_clean.eeg\r\nMarkerFile=s1_clean.vmrk");
  expect(states(root, "eeg")).toEqual({ s1: "done" });
  expect(readdirSync(given).sort()).toEqual(Object.keys(BRAINVISION).sort());
});

test("the user's own format is saved in the definition, and known without the spec or module that declared it", () => {
  const root = folder({ "s1/map.shp": "", "s1/map.shx": "", "s2/map.shp": "" });
  const formats = [{ name: "gis/shapefile", extensions: [".shp"], sidecars: [".shx"] }];
  define(root, { hierarchy: ["subject"], formats, sources: { map: { datatype: "gis/shapefile" } } });
  expect(states(root, "map")).toEqual({ s1: "present", s2: "invalid" });

  const plugin = `import { defineFormat, registerFormats } from "frametree-ts";
    registerFormats(defineFormat({ name: "gis/index", extensions: [".shx"] }));`;
  const cwd = folder({ "formats.ts": plugin });
  expect(refused("add-source", root, "index", "gis/index")).toContain("no datatype");
  ok("add-source", root, "index", "gis/index", "--path", "map", "--plugin", "./formats.ts", { cwd });
  expect(states(root, "index")).toEqual({ s1: "present", s2: "missing" });
  const env = {
    FRAMETREE_HOME: folder({ "config.yaml": `plugins: [${cwd}/formats.ts]\ndefaults: { identify: { json: true } }` }),
  };
  expect(json("identify", join(root, "s1/map.shx"), { env })[0].formats[0]).toBe("gis/index");
});

test("identify lists formats most specific first, and convert writes the one asked for", (context) => {
  const [image, series] = ["nifti/p01/v1/bold.nii.gz", "study/p01/v1/axial"].map((path) =>
    shared(context, `imaging/${path}`),
  );
  expect(json("identify", image, series, "--json").map(({ formats }) => formats[0])).toEqual([
    "medimage/nifti-gz-x",
    "medimage/dicom-series",
  ]);

  const cwd = folder({ "a.csv": "id,n\n001,2\n", "false.nii.gz": "text" });
  ok("convert", series, "medimage/nifti-gz-x", "t1.nii.gz", "--option", "extract_volume", "1", { cwd });
  expect(
    python(
      context,
      "nibabel",
      "import sys, nibabel; print(list(nibabel.load(sys.argv[1]).shape))",
      join(cwd, "t1.nii.gz"),
    ),
  ).toEqual([64, 64, 35]);
  ok("convert", "a.csv", "text/tsv", "out/", { cwd });
  expect(read(cwd, "out/a.tsv")).toBe("id\tn\n001\t2\n");
  expect(refused("convert", "a.csv", "text/tsv", "out/", { cwd })).toContain("exists already");
  expect(refused("convert", "a.csv", NIFTI, { cwd })).toContain("no converter");
  expect(refused("convert", "false.nii.gz", "medimage/nifti", { cwd })).toContain("false.nii.gz is not");
  expect(refused("convert", "a.csv", "text/tsv", "--option", "levle", "1", { cwd })).toContain("levle");
  expect(readdirSync(cwd).sort()).toEqual(["a.csv", "false.nii.gz", "out", "t1.json", "t1.nii.gz"]);
});

test("a side-car that only the task asks for is an input all the same", (context) => {
  const root = sharedCopy(context, "imaging/nifti");
  rmSync(join(root, "p02/v2/bold.json"));
  define(root, {
    hierarchy,
    sources: { bold: { datatype: NIFTI } },
    sinks: { bare: { datatype: NIFTI } },
    pipelines: { copy: { ...copying("bold", "bare"), task: `cp <a:${NIFTI}-x> <out|b:${NIFTI}>` } },
  });
  expect(frametree("derive", root).stderr).toContain("has no .json file");
  ok("verify", root);
  expect(ok("why", root, "bare", "p01/v1").stdout).not.toContain("changed");
  write(root, { "p01/v2/bold.json": "{}" });
  expect(Object.values(states(root, "bare"))).toEqual(["done", "stale", "done", "blocked"]);
  expect(refused("apply", root, "p", `ls <a:${NIFTI}-x>`, "-i", "bare", "a", "-k", "x", "stdout")).toContain(
    "needs a .json file",
  );
});
