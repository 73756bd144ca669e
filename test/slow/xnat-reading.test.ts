import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { installLicence, storeCaches, writeNifti } from "frametree-ts";
import { expect, test } from "vitest";
import { buildDataset } from "../../dist/testing.js";
import { folder, read } from "../support/files.ts";
import { NOTES_SPEC, scan, startXnat } from "../support/xnat.ts";
import { column, file, filesIn, labels, notesStudy, open, statesOf } from "../support/xnat-study.ts";

const SESSION = "DEMO/s1/s1_v1";
const [DICOM, NIFTI, TEXT] = ["medimage/dicom-series", "medimage/nifti-gz", "text/text-file"];
const image = {
  DICOM: { "1.dcm": "d" },
  NIFTI: { "t1.nii.gz": "n", "t1.json": '{"EchoTime":0.003}' },
  SNAPSHOTS: { "a.gif": "g" },
};
const many = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`f${n}.dat`, `file ${n}`]));

/** The scan and resource that a source picks in the one session, or else its state. */
async function pick(study, datatype, options) {
  study.addSource("it", datatype, { ...options, overwrite: true });
  const [uri] = await column(study, "it");
  return uri?.replace(/.*scans\/(.*)\/resources/, "$1") ?? (await statesOf(study, "it"));
}

test("case 31: scans are picked by type or description, quality, and their IDs' numeric order", async () => {
  const { server, study } = await notesStudy();
  const described = { series_description: "t1_mprage", quality: "usable" };
  const scans = { 2: scan("T1w", image, described), "2-MR1": scan("T1w", image), 9: scan("T1w", image, described) };
  server.seed(SESSION, { scans: { ...scans, 10: scan("T1w", image, { ...described, quality: "unusable" }) } });
  expect(await pick(study, DICOM, { path: "T1w" })).toBe("ambiguous");
  expect(await pick(study, DICOM, { path: "T1w", order: 2 })).toBe("2-MR1/DICOM");
  expect(await pick(study, DICOM, { path: "T1w", order: -1 })).toBe("10/DICOM");
  expect(await pick(study, NIFTI, { regex: ".*mprage.*", order: -1, quality: "usable" })).toBe("9/NIFTI");
  expect(await pick(study, NIFTI, { path: "t1_mprage", order: 2 })).toBe("9/NIFTI");
  study.addSource("all", DICOM, { path: "T1w", many: true });
  expect((await column(study, "all"))[0].map(({ key }) => key.scan)).toEqual(["2", "2-MR1", "9", "10"]);
});

test("a datatype picks a resource by its label, and files are listed only to break a tie", async () => {
  const { server, study } = await notesStudy();
  server.seed(SESSION, { scans: { 2: scan("T1w", { ...image, RAW: { "1.dcm": "r" } }) } });
  expect([await pick(study, DICOM, { path: "T1w" }), await pick(study, NIFTI, { path: "T1w" })]).toEqual([
    "2/DICOM",
    "2/NIFTI",
  ]);
  expect(await pick(study, DICOM, { path: "T1w/RAW" })).toBe("2/RAW");
  expect(server.count({ path: "/files" })).toBe(0);
  expect(await pick(study, NIFTI, { path: "T1w", header: { EchoTime: 0.003 } })).toBe("2/NIFTI");
  expect(server.count({ path: ".nii.gz" })).toBe(0);

  server.seed(`${SESSION}/2`, { resources: { NIFTI_GZ: { files: { "t1.txt": "no image" } } } });
  expect(await pick(study, NIFTI, { path: "T1w" })).toBe("2/NIFTI");
  server.seed(`${SESSION}/2`, { resources: { NIFTI_GZ: { files: { "t1.nii.gz": "too" } } } });
  for (const order of [undefined, 1]) expect(await pick(study, NIFTI, { path: "T1w", order })).toBe("ambiguous");
});

test("a choice that names a scan leaves its resource to the datatype", async () => {
  const { server, address } = await startXnat();
  server.seed(SESSION, { scans: { 2: scan("T1w", image), 3: scan("T1w", { ...image, BIDS: { "a.json": "{}" } }) } });
  const choices = [{ row: "s1/s1_v1", column: "T1w", use: "3" }];
  const study = await open(address, { sources: { T1w: { datatype: DICOM } }, choices });
  expect(await column(study, "T1w")).toEqual(["subjects/s1/experiments/s1_v1/scans/3/resources/DICOM"]);
});

test("a file set lies side by side under its own names, and one that is not whole is invalid", async () => {
  const nifti = join(folder(), "t1.nii.gz");
  await writeNifti(nifti, {
    shape: [1, 1, 1],
    data: new Uint8Array(1),
    affine: [0, 1, 2, 3].map((i) => [0, 1, 2, 3].map((j) => Number(i === j))),
  });
  const { server, study, row } = await notesStudy();
  server.seed(SESSION, { scans: { 2: scan("T1w", { NIFTI: { ...image.NIFTI, "t1.nii.gz": readFileSync(nifti) } }) } });
  const { path } = await row.get(study.addSource("T1w", `${NIFTI}-x`));
  expect([basename(path), readdirSync(dirname(path))]).toEqual(["t1.nii.gz", ["t1.json", "t1.nii.gz"]]);
  const { state, reason } = await row.status(study.addSource("dwi", `${NIFTI}-bvec`, { path: "T1w" }));
  expect([state, reason]).toEqual(["invalid", expect.stringContaining("has no .bvec and .bval file")]);
});

test("IDs come from labels, fields or date order", async () => {
  const { server, address } = await startXnat();
  server.seed("DEMO/s1", { values: { group: "control" }, fields: { code: "07" } });
  server.seed("DEMO/s1/s1_a", { values: { date: "2024-05-01", visit_id: "late" }, fields: { wave: "w2" } });
  server.seed("DEMO/s1/other", { values: { date: "2023-01-01" }, fields: { wave: "w1" } });
  const idsOf = async (name, spec, key) =>
    (await (await open(`${address}@${name}`, spec)).rows()).map(({ ids }) => ids[key]);
  expect(await idsOf("a", {}, "visit")).toEqual(["1", "2"]);
  expect(await idsOf("b", { hierarchy: ["subject", "visit"] }, "visit")).toEqual(["late", "other"]);
  expect(await idsOf("c", { idPatterns: { visit: "T#session:order#" } }, "visit")).toEqual(["T1", "T2"]);
  const idPatterns = { visit: "session:wave", group: "subject:group", member: "subject:code" };
  const [row] = await (await open(`${address}@d`, { idPatterns })).rows();
  expect(row.ids).toMatchObject({ visit: "w1", group: "control", member: "07" });
  await expect(open(`${address}@e`, { hierarchy: ["subject"] })).rejects.toThrow(/use "subject session" or/);
});

test("what Python FrameTree stored is read, and reading creates nothing", async () => {
  const { server, study } = await notesStudy();
  server.seed(SESSION, {
    fields: { ok___at___study1: "True", sizes: "[1, 2]", names: "['a, b', 'c']" },
    resources: {
      brain___H___mask___at___study1: { format: TEXT, files: { "brain-mask.txt": "new", "stale.txt": "old" } },
      report: { format: "generic/directory", files: { "report/a.txt": "a" } },
      PROVENANCE: { format: "PROVENANCE", files: { "report.json": "{}" } },
    },
  });
  server.seed("DEMO/__visit_1__", { fields: { mean: "2.5" } });
  const [row] = await study.rows();
  const get = (name, datatype, path, rowFrequency) => row.get(study.addSource(name, datatype, { path, rowFrequency }));
  expect(read((await get("mask", TEXT, "brain-mask@study1")).path)).toBe("new");
  expect(await filesIn(row, study.addSource("report", "generic/directory", { path: "report@" }))).toEqual({
    "a.txt": "a",
  });
  expect(await get("ok", "field/boolean", "ok@study1")).toBe(true);
  expect(await get("sizes", "field/integer+array", "sizes@")).toEqual([1, 2]);
  expect(await get("names", "field/text+array", "names@")).toEqual(["a, b", "c"]);
  expect(await get("mean", "field/decimal", "mean@", "visit")).toBe(2.5);
  study.addSource("absent", TEXT, { rowFrequency: "member" });
  await study.status();
  const paths = (await study.list())[0].entries.map(({ path }) => path);
  expect(paths).toEqual(["brain-mask@study1", "names", "notes/TXT", "ok@study1", "report@", "sizes"]);
  expect(await labels(study)).toEqual(["s1/s1_v1"]);
  expect(server.count({ method: "PUT" })).toBe(0);
});

test("a sink never replaces what somebody uploaded, and a source never matches a sink's output", async () => {
  const { server, study, row } = await notesStudy({ spec: NOTES_SPEC });
  server.seed(SESSION, { resources: { form: { files: { "form.txt": "signed" } } } });
  await expect(row.put(study.addSink("form", TEXT), file("x.txt", "x"), { force: true })).rejects.toThrow(
    /never replaced/,
  );
  expect(String(server.readFile(SESSION, "form", "form.txt"))).toBe("signed");
  await study.derive(["copied"]);
  expect(await pick(study, TEXT, { regex: "notes|copied" })).toBe("1/TXT");
});

test("force replaces a field that either FrameTree derived, and never the user's own", async () => {
  const { server, study, row } = await notesStudy({ spec: NOTES_SPEC });
  server.seed(SESSION, {
    fields: { lines: "77", old: "1" },
    resources: { PROVENANCE: { files: { "old.json": "{}" } } },
  });
  expect((await study.derive(["lines"], { force: true })).ok).toBe(false);
  await expect(row.put("lines", 5, { force: true })).rejects.toThrow(/never replaced/);
  await row.put(study.addSink("old", "field/integer"), 2, { force: true });
  await study.prune();
  expect(server.read(SESSION).fields).toEqual({ lines: "77", old: "2" });
  expect(await statesOf(study, "lines")).toBe("untracked");
  server.seed(SESSION, { fields: { old: "3" } });
  await row.put("old", 4, { force: true });
  expect(server.read(SESSION).fields.old).toBe("4");
});

test("a change of primary data that XNAT would spread to other files is refused before it begins", async () => {
  const { server, address } = await startXnat();
  const build = (T1w) =>
    buildDataset(address, { hierarchy: ["subject", "visit"], leaves: { "s1/v1": { folders: { T1w } } } });
  await build({ IM1: "one", IM10: "ten" });
  const before = server.read(SESSION);
  await expect(build({ IM10: "changed" })).rejects.toThrow(/cannot delete IM1 from .* without IM10/);
  expect(server.read(SESSION)).toEqual(before);
});

test("a long value is stored whole, or refused", async () => {
  const { study, row } = await notesStudy({ switches: { longSubjectAndProjectFields: false } });
  const text = "é ".repeat(5000).trim();
  await row.put(study.addSink("long", "field/text"), text);
  expect(await row.get("long")).toBe(text);
  await expect(row.put(study.addSink("cut", "field/text", { rowFrequency: "subject" }), text)).rejects.toThrow();
  expect(await statesOf(study, "cut")).toBe("pending");
});

test("case 28: many sessions take few requests and one sign-in, and faults never mean no data", async () => {
  const { server, study } = await notesStudy({ sessions: 150 });
  study.addSource("notes", TEXT);
  server.clearLog();
  const states = await statesOf(study, "notes");
  expect([states, server.count()]).toEqual([Array(150).fill("present").join(" "), 5]);
  for (const [nth, status] of [
    [2, 401],
    [4, 404],
    [7, 502],
    [9, 404],
  ])
    server.inject({ nth, fault: { kind: "fail", status } });
  expect(await statesOf(study, "notes")).toBe(states);
  server.expireSessions();
  await study.rows();
  await study.close();
  expect(server.openSessions()).toBe(0);
});

test.for([true, false])(
  "case 29: a download that stops short never enters the cache (checksums: %s)",
  async (checksums) => {
    const { server, study, row } = await notesStudy({ switches: { checksums } });
    const rule = server.inject({ path: "notes.txt", times: Infinity, fault: { kind: "cut", cleanly: true, bytes: 2 } });
    await expect(row.get(study.addSource("notes", TEXT))).rejects.toThrow(/does not have the size and checksum/);
    expect((await storeCaches())[0].items).toBe(0);
    rule.remove();
    expect(read((await row.get("notes")).path)).toBe("line\n");
  },
);

test("case 30: a folder whose upload keeps failing is failed, and is made by the next run", async () => {
  const { server, study } = await notesStudy({ spec: NOTES_SPEC });
  server.seed(SESSION, { scans: { 2: scan("set", { FILES: many(300) }) } });
  const wiring = {
    inputs: { a: study.addSource("set", "generic/directory") },
    outputs: { b: study.addSink("out", "generic/directory") },
  };
  study.apply("all", "cp -rT <a:directory> <out|b:directory>", wiring);
  const rule = server.inject({
    path: "upload.zip",
    times: Infinity,
    fault: { kind: "fail", status: 500, when: "during" },
  });
  expect([(await study.derive(["out"])).ok, await statesOf(study, "out")]).toEqual([false, "failed"]);
  rule.remove();
  expect((await study.derive(["out"])).ok).toBe(true);
  expect(Object.keys(server.read(SESSION).resources.out.files)).toHaveLength(300);
});

test("hand work that appears while a task runs is kept", async () => {
  const { server, study } = await notesStudy({ spec: NOTES_SPEC });
  study.apply("copy", `sh -c 'sleep 0.5; cp "$0" "$1"' <a:${TEXT}> <out|b:${TEXT}>`, {
    inputs: { a: "notes" },
    outputs: { b: "copied" },
  });
  const seed = () => server.seed(SESSION, { resources: { copied: { format: TEXT, files: { "copied.txt": "mine" } } } });
  server.inject({ path: "notes.txt", fault: { kind: "run", action: () => setTimeout(seed, 200) } });
  await study.derive(["copied"]);
  expect(String(server.readFile(SESSION, "copied", "copied.txt"))).toBe("mine");
});

test("a damaged file of the cache is fetched again", async () => {
  const { server, study, row } = await notesStudy();
  const { path } = await row.get(study.addSource("notes", TEXT));
  await row.get("notes");
  expect(server.count({ path: "notes.txt" })).toBe(1);
  writeFileSync(path, "LINE\n");
  expect(read((await row.get("notes")).path)).toBe("line\n");
});

test("a derive over more than the cache's limit keeps near it", async () => {
  const { server, address } = await startXnat();
  for (let n = 0; n < 10; n++)
    server.seed(`DEMO/s${n}/s${n}_v1`, {
      scans: { 1: scan("notes", { TXT: { "n.txt": String(n).repeat(400_000) } }) },
    });
  process.env.XNAT_OPTIONS += ",cacheLimit=1M";
  const { count } = NOTES_SPEC.pipelines;
  const study = await open(address, { ...NOTES_SPEC, pipelines: { count: { ...count, inputs: { a: "notes" } } } });
  expect((await study.derive(["lines"], { jobs: 1 })).ran).toBe(10);
  expect((await storeCaches())[0].bytes).toBeLessThan(1_300_000);
});

test("a task is handed the dataset's licence, or else the site's, or else this machine's", async () => {
  const { server, address, study } = await notesStudy();
  const yaml = `command: sh -c 'cat "$KEY"'\ninputs: { key: { type: file } }\nvariables: { KEY: "{key}" }\nlicences: { tool: key }`;
  const spec = {
    sinks: { key: { datatype: "field/text" } },
    pipelines: { show: { task: file("show.yaml", yaml), outputs: { stdout: "key" } } },
  };
  await expect((await open(address, spec)).derive()).rejects.toThrow(/install-license tool FILE xnat\/\/DEMO/);
  for (const [index, place] of [undefined, "xnat//", address].entries()) {
    await installLicence("tool", file("license.txt", `key ${index}`), place);
    const named = await open(`${address}@n${index}`, spec);
    await named.derive();
    expect(await column(named, "key")).toEqual([`key ${index}`]);
  }
  expect(String(server.readFile("SITE_SOFTWARE_LICENSES", "tool_LICENSE", "tool_LICENSE.txt"))).toBe("key 1");
  await study.close();

  const root = folder({ "s1/v1/notes.txt": "x" });
  const local = await open(root, { ...spec, hierarchy: ["subject", "visit"] });
  for (const name of ["old.txt", "new.dat"]) await installLicence("tool", file(name, name), root);
  await local.derive();
  await installLicence("tool", file("renewed.dat", "renewed"), root);
  expect([await column(local, "key"), await statesOf(local, "key")]).toEqual([["new.dat"], "done"]);
});

test("the upload of a licence reports its progress, and stops with the signal's reason", async () => {
  const { server, address } = await notesStudy();
  const [key, finished, stop] = [file("key.txt", "key"), [], new AbortController()];
  await installLicence("tool", key, address, { onProgress: (progress) => finished.push(progress.finished) });
  expect(finished).toEqual([0, 1]);
  server.inject({ method: "PUT", fault: { kind: "run", action: () => stop.abort("enough") } });
  await expect(installLicence("other", key, address, { signal: stop.signal })).rejects.toBe("enough");
});
