import { execFile, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { copyFileSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { start } from "../support/cli.ts";
import { folder, needs, read, shared, sharedCopy, snapshot } from "../support/files.ts";
import { NOTES_SPEC, seedNotes, startXnat } from "../support/xnat.ts";
import { column, filesIn, open, statesOf } from "../support/xnat-study.ts";

const specFile = (spec) => join(folder({ "spec.json": JSON.stringify(spec) }), "spec.json");
const md5 = (path) => createHash("md5").update(readFileSync(path)).digest("hex");

/** Runs Python with `xnat` signed in through pyxnat. The environment is bare so that no proxy applies. */
async function pyxnat(context, server, script) {
  needs(context, spawnSync("/usr/bin/python3", ["-c", "import pyxnat"]).status === 0, "Debian's python3-pyxnat");
  server.setSwitches({ unknownNames: "ignored" });
  const opening = 'import hashlib, json, sys, pyxnat\nxnat = pyxnat.Interface(sys.argv[1], "admin", "admin")\n';
  const cwd = folder({ "notes.txt": "a\nb\n", "set/a.txt": "A", "set/deep/b.txt": "B" });
  const options = { cwd, env: { HOME: cwd } };
  return (await promisify(execFile)("/usr/bin/python3", ["-c", opening + script, server.url], options)).stdout;
}

const IMAGING = {
  hierarchy: ["subject", "visit"],
  sources: { axial: { datatype: "medimage/dicom-series" } },
  sinks: { image: { datatype: "medimage/nifti-gz" }, bytes: { datatype: "field/integer", rowFrequency: "subject" } },
  pipelines: {
    convert: {
      task: "cp <a:medimage/nifti-gz> <out|b:medimage/nifti-gz>",
      inputs: { a: "axial" },
      outputs: { b: "image" },
    },
    total: {
      task: `sh -c 'cat "$@" | wc -c' sh <all:medimage/nifti-gz+>`,
      inputs: { all: "image" },
      outputs: { stdout: "bytes" },
    },
  },
};

const READ_BACK = `
found = {}
for subject in xnat.select.project("DEMO").subjects():
    item = xnat.get(subject._uri + "?format=json").json()["items"][0]
    [fields] = [child["items"] for child in item["children"] if child["field"] == "fields/field"]
    found[subject.label()] = {each["data_fields"]["name"]: each["data_fields"]["field"] for each in fields}
    for session in subject.experiments():
        path = session.resource("image").file("image.nii.gz").get("fetched")
        found[session.label()] = hashlib.md5(open(path, "rb").read()).hexdigest()
print(json.dumps(found))`;

test("a study gives on XNAT what it gives in folders, stays done, and follows a replaced scan", async (context) => {
  const { server, address, ok, json, newHome } = await startXnat();
  const root = sharedCopy(context, "imaging/study");
  await ok("define", root, "--spec", specFile(IMAGING));
  await ok("export", root, "xnat", "DEMO", "axial");
  await ok("define", address, "--spec", specFile(IMAGING));
  await Promise.all([ok("derive", address), ok("derive", root)]);

  const expected = {};
  for (const { subject, visit, image, bytes } of await json("table", root, "--format", "json"))
    Object.assign(expected, { [subject]: { bytes: String(bytes) }, [`${subject}_${visit}`]: md5(join(root, image)) });
  expect(Object.keys(expected)).toHaveLength(6);
  expect(JSON.parse(await pyxnat(context, server, READ_BACK))).toEqual(expected);
  const digestIn = (text) => JSON.parse(text).made.inputs[0].digest;
  expect(digestIn(server.readFile("DEMO/p01/p01_v1", "PROVENANCE", "ts._.image.json"))).toBe(
    digestIn(read(root, "p01/v1/__frametree__/_/__provenance__/image.json")),
  );

  newHome();
  server.clearLog();
  expect((await ok("derive", address)).stderr).toBe("Nothing to run. Cells: 6 done.\n");
  expect(server.count({ path: /files\/.*(?<!\.json)$/ }) + server.count({ method: "PUT" })).toBe(0);

  server.remove("DEMO/p02/p02_v1/axial", "DICOM");
  server.seed("DEMO/p02/p02_v1/axial", { resources: { DICOM: { from: join(root, "p01/v1/axial") } } });
  const stale = (await json("status", address, "--json")).filter(({ state }) => !["done", "present"].includes(state));
  expect(stale.map(({ row, column, state }) => `${row} ${column} ${state}`).sort()).toEqual([
    "p02 bytes stale",
    "p02/v1 image stale",
  ]);
});

test("a project that pyxnat filled is read", async (context) => {
  const { server } = await startXnat();
  await pyxnat(
    context,
    server,
    `
subject = xnat.select.project("PY").create().subject("s1").create()
session = subject.experiment("s1_MR").create(experiments="xnat:mrSessionData")
session.scan("2").create(scans="xnat:mrScanData", type="notes").resource("TEXT").create().file("n.txt").put("notes.txt")
subject.resource("set").put_dir("set")
session.attrs.set("xnat:mrSessionData/fields/field[name=volume]/field", "12.5")`,
  );
  const study = await open("xnat//PY");
  const row = await study.row("s1/s1_MR");
  expect(read((await row.get(study.addSource("notes", "text/text-file"))).path)).toBe("a\nb\n");
  expect(await row.get(study.addSource("volume", "field/decimal"))).toBe(12.5);
  expect(await filesIn(row, study.addSource("set", "generic/directory", { rowFrequency: "subject" }))).toEqual({
    "a.txt": "A",
    "deep/b.txt": "B",
  });
});

test("with a tenth of requests failing and the sign-in ending, derive stores what a clean run does", async () => {
  const outcomes = [];
  for (const seed of [undefined, 1, 2]) {
    const { server, address, ok } = await startXnat({ switches: { loginRequired: seed !== 2 } });
    seedNotes(server, 4);
    await open(address, NOTES_SPEC);
    // This rule goes first, as a fault that ends the request would keep it from running.
    if (seed) server.inject({ nth: 80, fault: { kind: "run", action: () => server.expireSessions() } });
    const faults = seed && server.inject({ fraction: 0.1, seed });
    await ok("derive", address);
    if (seed) expect([faults.hits > 5, server.count({ method: "POST" }) > 2]).toEqual([true, true]);
    server.clearFaults();
    expect(await statesOf(await open(address), "lines")).toBe("done done done done");
    // Records hold times, so only their names can be the same.
    outcomes.push(JSON.stringify(server.read("DEMO").subjects, (key, value) => (key.startsWith("ts.") ? true : value)));
  }
  expect(outcomes.map((text) => JSON.parse(text))).toEqual(Array(3).fill(JSON.parse(outcomes[0])));
});

test("a saved store holds a token that only its owner can read, and says how to refresh it", async () => {
  const { server, ok, json, env } = await startXnat({ switches: { prefix: "/xnat" } });
  seedNotes(server, 1);
  server.setUser("alice", { password: "wonderland", roles: { DEMO: "owner" } });
  const saved = join(env.FRAMETREE_HOME, "stores.json");
  const adding = start(
    "store",
    "add",
    "xnat",
    "central",
    "--server",
    `${server.url}/`,
    "--user",
    "alice",
    "--option",
    "cacheLimit",
    "2G",
  );
  adding.child.stdin.end("wonderland\n");
  expect((await adding).stderr).toMatch(/^Saved "central"/);
  expect([statSync(saved).mode & 0o777, read(saved).includes("wonderland")]).toEqual([0o600, false]);
  await (await open("central//DEMO", NOTES_SPEC)).derive();
  const { alias, secret } = JSON.parse(read(saved)).stores.central.token;
  expect(Object.values(snapshot(server.archive)).join()).not.toMatch(new RegExp(`wonderland|${alias}|${secret}`));

  server.expireTokens();
  await expect(open("central//DEMO")).rejects.toThrow('"frametree store refresh central"');
  await ok("store", "refresh", "central", "--password", "wonderland");
  await ok("store", "rename", "central", "lab");
  expect(await column(await open("lab//DEMO"), "lines")).toEqual([1]);
  expect(await json("store", "ls", "--json")).toEqual([
    {
      name: "lab",
      type: "xnat",
      server: server.url,
      user: "alice",
      options: { cacheLimit: "2G" },
      expires: expect.any(String),
      isPython: false,
    },
  ]);
  expect((await ok("store", "cache", "lab", "--clear")).stdout).toMatch(/remote +0 items +0 B of 2.0 GiB\n$/);
  await ok("store", "remove", "lab");
  expect(server.count({ path: "tokens/invalidate" })).toBe(1);
  await expect(open("lab//DEMO")).rejects.toThrow(/no store "lab"/);
});

test("Python FrameTree's stores are listed and never changed", async (context) => {
  const { run, ok, env } = await startXnat();
  const [original, copy] = [shared(context, "python-frametree/stores.yaml"), join(env.FRAMETREE_HOME, "stores.yaml")];
  copyFileSync(original, copy);
  const { stdout } = await ok("store", "ls");
  expect(stdout).toMatch(/^central +xnat +https:\/\/xnat.example.org +from Python FrameTree\nlab +xnat/);
  expect((await run("store", "rename", "lab", "other")).stderr).toMatch(/stores.yaml, which is never changed/);
  expect([stdout.includes("invented"), read(copy)]).toEqual([false, read(original)]);
});

test("a store that Python FrameTree saved is opened with its token", async () => {
  const { server, ok } = await startXnat();
  seedNotes(server, 1);
  const { alias, secret } = server.issueToken();
  const yaml = `old:\n  class: <frametree.xnat.api:Xnat>\n  server: ${server.url}\n  user: ${alias}\n  password: ${secret}\n`;
  const home = folder({ "stores.yaml": yaml, "key.txt": "key" });
  await ok("install-license", "tool", join(home, "key.txt"), "old//DEMO", "old", { env: { FRAMETREE_HOME: home } });
  for (const project of ["DEMO", "SITE_SOFTWARE_LICENSES"])
    expect(String(server.readFile(project, "tool_LICENSE", "tool_LICENSE.txt"))).toBe("key");
});
