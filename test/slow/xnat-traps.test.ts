// Each pitfall of XNAT's interface, numbered as in the test server's own tests, as our client meets it.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { buildDataset } from "../../dist/testing.js";
import { folder, read, shared } from "../support/files.ts";
import { NOTES_SPEC, scan, seedNotes, startXnat } from "../support/xnat.ts";
import { actAs, column, file, filesIn, labels, notesStudy, open, statesOf } from "../support/xnat-study.ts";

const SESSION = "DEMO/s1/s1_v1";
const TEXT = "text/text-file";
const FOLDER = "generic/directory";
const stored = (server, label, path) => String(server.readFile(SESSION, label, path));
const namesIn = (server, label) => Object.keys(server.read(SESSION).resources[label].files).sort();
const many = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`f${n}.dat`, `file ${n}`]));

test("trap 1: a result is replaced even by a user who may not delete", async () => {
  const { server, address } = await notesStudy({ spec: { sinks: { out: { datatype: TEXT } } } });
  actAs(server, "member");
  const study = await open(address);
  const [row] = await study.rows();
  for (const text of ["old", "new"]) await row.put("out", file("x.txt", text));
  expect(stored(server, "out", "out.txt")).toBe("new");
});

test("trap 2: an upload that is silently dropped is an error", async () => {
  const { server, address, study, row } = await notesStudy();
  await row.put(study.addSink("out", TEXT), file("x.txt", "old"));
  actAs(server, "collaborator");
  const [theirs] = await (await open(address)).rows();
  await expect(theirs.put("out", file("x.txt", "new"))).rejects.toThrow(/only read .* the right to edit/);
  expect(stored(server, "out", "out.txt")).toBe("old");
});

test("trap 3: a folder never keeps old files, and says so if they cannot be deleted", async () => {
  const { server, address, study, row } = await notesStudy();
  study.addSink("out", FOLDER);
  for (const name of ["a", "b"]) await row.put("out", folder({ [name]: name }));
  expect(namesIn(server, "out")).toEqual(["b"]);
  actAs(server, "member");
  const [theirs] = await (await open(address)).rows();
  await expect(theirs.put("out", folder({ c: "c" }))).rejects.toThrow(/without the right to delete/);
  expect(namesIn(server, "out")).toEqual(["b"]);
});

test("trap 4: an upload that leaves unlisted files is repeated over them", async () => {
  const { server, study, row } = await notesStudy();
  const rule = server.inject({ method: "PUT", path: "out.txt", fault: { kind: "fail", status: 500, when: "during" } });
  await row.put(study.addSink("out", TEXT), file("x.txt", "text"));
  expect([rule.hits, namesIn(server, "out")]).toEqual([1, ["out.txt"]]);
});

test("trap 5: pruning a file never takes one whose name begins with it", async () => {
  const { server, study, row } = await notesStudy();
  await row.put(study.addSink("short", "generic/file", { path: "a.txt" }), file("x.txt", "1"));
  await row.put(study.addSink("long", "generic/file", { path: "a.txt.gz" }), file("x.txt.gz", gzipSync("2")));
  study.removeColumn("short");
  await expect(study.prune({ force: true })).rejects.toThrow(/cannot delete a.txt .* without a.txt.gz/);
  expect(namesIn(server, "a")).toEqual(["a.txt", "a.txt.gz"]);
});

test("trap 6: compressed files and archives arrive as they are, in their folders", async () => {
  const { server, study, row } = await notesStudy();
  const bytes = gzipSync("voxels");
  await row.put(study.addSink("set", FOLDER), folder({ "deep/a.nii.gz": bytes, "b.zip": "PK" }));
  await row.put(study.addSink("one", "generic/file"), file("a.nii.gz", bytes));
  expect(namesIn(server, "set")).toEqual(["b.zip", "deep/a.nii.gz"]);
  expect([server.readFile(SESSION, "set", "deep/a.nii.gz"), server.readFile(SESSION, "one", "one.nii.gz")]).toEqual([
    bytes,
    bytes,
  ]);
});

test("trap 7: a resource's format is its datatype", async () => {
  const { server, study, row } = await notesStudy();
  await row.put(study.addSink("out", TEXT), file("x.txt", "text"));
  expect(server.read(SESSION).resources.out.format).toBe(TEXT);
});

test("trap 8: an empty file is stored", async () => {
  const { server, study, row } = await notesStudy();
  await row.put(study.addSink("out", "generic/file"), file("x.dat", ""));
  expect(stored(server, "out", "out.dat")).toBe("");
});

test.for(["sometimes", "never", "always"])("trap 9, case 32: names survive where they are decoded %s", async (how) => {
  const { server, study, row, newHome, address } = await notesStudy({ switches: { uploadNameDecoding: how } });
  const files = { "notes/Exam#12 final.pdf": "pdf", "a%20b+c?.txt": "x", "é.txt": "y" };
  await row.put(study.addSink("out", FOLDER), folder(files));
  expect(namesIn(server, "out")).toEqual(Object.keys(files).sort());
  newHome();
  expect(await filesIn((await (await open(address)).rows())[0], "out")).toEqual(files);
});

test("trap 10: what lies above an absent item is never taken for its data", async () => {
  const { server, study, row } = await notesStudy();
  for (const above of ["DEMO", "DEMO/s1"])
    server.seed(above, { resources: { doc: { files: { "doc.txt": "above" } } } });
  study.addSource("doc", TEXT, { rowFrequency: "visit" });
  study.addSource("notes", TEXT);
  expect(await statesOf(study, "doc")).toBe("missing");
  server.remove(`${SESSION}/1`);
  expect((await row.status("notes")).state).toBe("missing");
});

test("traps 11 and 15: scans are read from shuffled rows, and a session may have none", async () => {
  const { server, study } = await notesStudy({ sessions: 25 });
  server.seed("DEMO/s0/s0_v1");
  study.addSource("notes", TEXT);
  const expected = Array.from(
    { length: 25 },
    (_, n) => `subjects/s${n + 1}/experiments/s${n + 1}_v1/scans/1/resources/TXT`,
  );
  expect(await column(study, "notes")).toEqual([null, ...expected]);
});

test.for([1, 25])("trap 12, case 33: a shared session has this project's labels, beside %i others", async (count) => {
  const { server, address } = await startXnat();
  for (let n = 10; n < 10 + count; n++) server.seed(`DEMO/s${n}/s${n}-month12`);
  server.seed("OTHER/x9/x9_MR", { scans: { 1: scan("notes", { TXT: { "n.txt": "shared" } }) } });
  server.share("OTHER/x9", "DEMO", "s02");
  server.share("OTHER/x9/x9_MR", "DEMO", "s02-month12");
  const study = await open(address, NOTES_SPEC);
  expect((await labels(study)).slice(0, 2)).toEqual(["s02/month12", "s10/month12"]);
  const { ran, cells } = await study.derive(["copied"]);
  expect([ran, cells.length]).toEqual([1, count + 1]);
  expect(String(server.readFile("OTHER/x9/x9_MR", "copied-of-project-DEMO", "copied.txt"))).toBe("shared");
});

test("trap 13: every kind of imaging session is a row, and no other experiment", async () => {
  const { server, study } = await notesStudy();
  server.seed("DEMO/s1/s1_pet", { xsiType: "xnat:petSessionData" });
  server.seed("DEMO/s1/s1_form", { xsiType: "xnat:subjectVariablesData" });
  expect(await labels(study)).toEqual(["s1/s1_pet", "s1/s1_v1"]);
});

test.for([200, 204])("trap 14: an empty reply of status %i is not an empty project", async (status) => {
  const { server, study } = await notesStudy();
  server.inject({ path: "/experiments", times: Infinity, fault: { kind: "fail", status, body: "" } });
  await expect(study.rows()).rejects.toThrow(/empty or broken reply/);
});

test("trap 16: a listing is not cut at 100 rows", async () => {
  const { server, study } = await notesStudy();
  for (let n = 2; n <= 120; n++) server.seed(`DEMO/s1/s1_v${n}`);
  expect(await study.rows()).toHaveLength(120);
});

test("trap 17: a scan is not confused with one whose type is its ID", async () => {
  const { server, study, row } = await notesStudy();
  server.seed(SESSION, { scans: { 2: scan("1", { TXT: { "notes.txt": "other" } }) } });
  expect(read((await row.get(study.addSource("notes", TEXT))).path)).toBe("line\n");
});

test("trap 18: files are found under a prefix, whatever their URIs hold", async () => {
  const { server, study } = await notesStudy({ sessions: 2, switches: { prefix: "/xnat" } });
  const files = { "resources/9/files/a b%.txt": "deep" };
  server.seed(SESSION, { scans: { 2: scan("odd", { "MY FILES": files }), 3: scan("lone", { FILES: files }) } });
  server.seed("DEMO/s2/s2_v1", { scans: { 3: scan("lone", { FILES: {} }) } });
  for (const name of ["odd", "lone"]) study.addSource(name, FOLDER);
  expect(await statesOf(study, "lone")).toBe("present invalid");
  for (const name of ["odd", "lone"]) expect(await filesIn(await study.row("s1/s1_v1"), name)).toEqual(files);
});

test("trap 19: a stale digest does not outlive a rewrite, and changes are found without any", async () => {
  const { server, study, newHome, address } = await notesStudy({ sessions: 2, spec: NOTES_SPEC });
  await study.derive();
  server.setSwitches({ checksums: false });
  server.remove(`${SESSION}/1`, "TXT");
  server.seed(SESSION, { scans: { 1: scan("notes", { TXT: { "notes.txt": "a\nbb\n" } }) } });
  expect(await statesOf(study, "copied")).toBe("stale done");
  expect((await study.derive()).ok).toBe(true);
  newHome();
  server.clearLog();
  const again = await open(address);
  expect([await statesOf(again, "lines"), await column(again, "lines")]).toEqual(["done done", [2, 2]]);
  expect(server.count({ path: /\.txt$/ })).toBe(0);
});

test("without digests, a change that only verify can find is then known to status and derive", async () => {
  const { server, study, newHome, address } = await notesStudy({ switches: { checksums: false }, spec: NOTES_SPEC });
  await study.derive();
  const path = join(server.folderOf(`${SESSION}/1`, "TXT"), "notes.txt");
  writeFileSync(path, read(path).replace(/./, "#"));
  expect(await statesOf(await open(address), "copied")).toBe("done");
  expect((await (await open(address)).verify()).ok).toBe(false);
  const later = await open(address);
  expect(await statesOf(later, "copied")).toBe("stale");
  expect((await later.derive()).ok).toBe(true);
  newHome();
  const elsewhere = await open(address);
  expect([await statesOf(elsewhere, "copied"), (await elsewhere.verify()).ok]).toEqual(["done", true]);
});

test("trap 20: what a zip renames is fetched singly, and a lost file is an error", async () => {
  const { server, study, row } = await notesStudy();
  const files = { ...many(5), [`${server.idOf(SESSION)}.txt`]: "named by ID", "2/in.txt": "in a folder" };
  server.seed(SESSION, { scans: { 2: scan("set", { FILES: files }), 3: scan("holed", { FILES: many(6) }) } });
  expect(await filesIn(row, study.addSource("set", FOLDER))).toEqual(files);
  expect(server.count({ path: /\.dat$/ })).toBe(0);
  rmSync(join(server.folderOf(`${SESSION}/3`, "FILES"), "f2.dat"));
  await expect(row.get(study.addSource("holed", FOLDER))).rejects.toThrow(/s1_v1.* lists f2.dat, which XNAT has lost/);
});

test.for([true, false])("trap 21: an ended sign-in is renewed, where login is required: %s", async (loginRequired) => {
  const { server, study, row } = await notesStudy({ switches: { loginRequired } });
  study.addSource("notes", TEXT);
  server.expireSessions();
  expect((await row.status("notes")).state).toBe("present");
  server.expireSessions();
  expect(await labels(study)).toEqual(["s1/s1_v1"]);
  expect(server.count({ method: "POST", path: "JSESSION" })).toBe(3);
});

test("trap 22: nothing is asked without credentials", async () => {
  const { server, address } = await startXnat();
  Object.assign(process.env, { XNAT_PASS: "", NETRC: "/nonexistent" });
  await expect(open(address)).rejects.toThrow(/no password for .* set XNAT_USER and XNAT_PASS/);
  expect(server.count()).toBe(0);
});

test("trap 23: a refused password is tried once, and a password is sent only to sign in", async () => {
  const { server, study } = await notesStudy({ sessions: 25, switches: { sessionsPerUser: 2 } });
  await study.status([study.addSource("notes", TEXT)]);
  expect(server.count({ where: ({ headers }) => "authorization" in headers })).toBe(1);
  server.setUser("admin", { password: "changed" });
  server.expireSessions();
  for (const _ of [1, 2]) await expect(study.list()).rejects.toThrow(/refused the sign-in/);
  expect(server.count({ method: "POST", path: "JSESSION" })).toBe(2);
});

test("traps 24 and 25: writes pass the CSRF check and the demand for reasons", async () => {
  const { study } = await notesStudy({ switches: { csrfCheck: true, requireJustification: true }, spec: NOTES_SPEC });
  await study.derive();
  expect(await column(study, "lines")).toEqual([1]);
});

test("trap 26: no session is moved or stripped, and no subject is made by a write", async () => {
  const { server, address, study, row } = await notesStudy();
  server.seed(SESSION, { values: { visit: "kept" } });
  const moving = buildDataset(address, { hierarchy: ["subject", "session"], leaves: { "s2/s1_v1": {} } });
  await expect(moving).rejects.toThrow(/already has an experiment "s1_v1"/);
  await buildDataset(address, { hierarchy: ["subject", "visit"], leaves: { "s1/v1": { fields: { age: 3 } } } });
  await row.put(study.addSink("score", "field/integer", { rowFrequency: "subject" }), 1);
  expect([Object.keys(server.read("DEMO").subjects), server.read(SESSION).values.visit]).toEqual([["s1"], "kept"]);
});

test("trap 27: labels that XNAT would refuse are caught before any write", async () => {
  const { server, address, study, row } = await notesStudy();
  const leaves = { "s2/v1": {}, "s 3/v1": {} };
  await expect(buildDataset(address, { hierarchy: ["subject", "visit"], leaves })).rejects.toThrow(
    /subject label "s 3"/,
  );
  expect(server.count({ method: "PUT" })).toBe(0);
  await expect(row.put(study.addSink("out", TEXT, { path: "123" }), file("x.txt", "x"))).rejects.toThrow(/for an ID/);
  expect(server.read(SESSION).resources).toEqual({});
});

test.for(["kept", "lowerCased"])("trap 28: fields are unescaped once, where names are %s", async (fieldNames) => {
  const { server, study } = await notesStudy({ switches: { fieldNames } });
  server.seed("DEMO/s1/s1_pet", { xsiType: "xnat:petSessionData", fields: { other: "a<b &amp; c" } });
  server.seed(SESSION, { fields: { mynote: "by hand" } });
  const row = await study.row("s1/s1_pet");
  await row.put(study.addSink("myNote", "field/text"), "<&lt;>");
  expect([await row.get("myNote"), await row.get(study.addSource("Other", "field/text"))]).toEqual([
    "<&lt;>",
    "a<b &amp; c",
  ]);
  expect(await statesOf(study, "myNote")).toBe("done untracked");
});

test("trap 29: the server reads headers, and the file is read where its answer may be wrong", async (context) => {
  const { server, study } = await notesStudy();
  const resources = { DICOM: { from: shared(context, "imaging/study/p01/v1/axial") } };
  server.seed(SESSION, { scans: { 2: { values: { type: "axial" }, resources } } });
  const stateWith = (header) =>
    statesOf(study, study.addSource("axial", "medimage/dicom-series", { header, overwrite: true }));
  expect([await stateWith({ EchoTime: 30, Modality: "MR" }), await stateWith({ EchoTime: 31 })]).toEqual([
    "present",
    "missing",
  ]);
  expect(server.count({ path: "/files/" })).toBe(0);
  server.inject({ path: "dicomdump", fault: { kind: "fail", status: 200, body: '{"ResultSet":{"Result":[]}}' } });
  expect(await stateWith({ EchoTime: 30 })).toBe("present");
});

test.for(["arc", "root"])(
  "trap 30: a job reads listed files from a mount of the %s, or else by REST",
  async (projectMount) => {
    const { server } = await startXnat({ switches: { projectMount } });
    seedNotes(server, 1);
    server.seed(SESSION, { scans: { 2: scan("set", { FILES: many(3) }) } });
    writeFileSync(join(server.folderOf(`${SESSION}/2`, "FILES"), "unlisted.dat"), "stray");
    Object.assign(process.env, server.containerEnvironment());
    for (const [mount, downloads] of [
      [server.mount("DEMO"), 0],
      [server.mount(SESSION), 0],
      [folder(), 3],
    ]) {
      Object.assign(process.env, { XNAT_MOUNT: mount, FRAMETREE_HOME: folder() });
      const study = await open("xnat-cs//DEMO");
      expect(await filesIn((await study.rows())[0], study.addSource("set", FOLDER))).toEqual(many(3));
      expect(server.count({ path: /\.dat$/ })).toBe(downloads);
    }
  },
);
