import { addStore, checkStore } from "frametree-ts";
import { expect, test } from "vitest";
import { dicomFile } from "../../packages/testing/src/xnat-server/tests/fixture.ts";
import { scan, startXnat } from "../support/xnat.ts";
import { actAs } from "../support/xnat-study.ts";

/** A project in which every name holds the word "private". */
async function privateProject(options) {
  const xnat = await startXnat(options);
  const series = Object.fromEntries(
    [1, 2, 3, 4, 5].map((n) => [`private${n}.dcm`, dicomFile([0x00080060, "CS", "MR"])]),
  );
  for (const id of ["private1", "private2"]) {
    xnat.server.seed(`DEMO/${id}/${id}_MR`, {
      fields: { name: "private" },
      scans: { private: scan("private", { DICOM: series }) },
      assessors: { [`${id}_QC`]: { resources: { private: { files: { "private.txt": "private" } } } } },
    });
  }
  return xnat;
}

const notPassed = ({ steps }) => steps.filter(({ outcome }) => outcome !== "passed");

test("a check only reads, and passes for a Collaborator", async () => {
  const { server } = await privateProject();
  actAs(server, "collaborator");
  await addStore("xnat", "site", { server: server.url });
  server.clearLog();
  const result = await checkStore("site");
  expect([result.ok, result.version, notPassed(result)]).toEqual([true, "1.8.11", []]);
  const changes = server.requests.filter(({ method, path }) => method !== "GET" || path.includes("tokens"));
  expect(new Set(changes.map(({ path }) => path))).toEqual(new Set(["/data/JSESSION"]));
  expect(JSON.stringify(result)).not.toMatch(/private|XNAT_[ES]|DEMO|alice/);
});

test("a check that writes leaves the project as it was, also after a failure", async () => {
  const { server, run } = await privateProject({ switches: { prefix: "/xnat", requireJustification: true } });
  const before = server.read("DEMO");
  actAs(server, "owner");
  expect(notPassed(await checkStore("xnat", { project: "DEMO", write: true }))).toEqual([]);
  expect(server.read("DEMO")).toEqual(before);

  const fault = { kind: "fail", status: 422, body: "private" };
  server.inject({ method: "PUT", path: /DEMO\/experiments\/\w+$/, times: Infinity, fault });
  const { status, stdout, stderr } = await run("store", "check", "xnat", "DEMO", "--write");
  expect(status).toBe(1);
  expect(stdout).toMatch(/^Server version 1.8.11/);
  expect(stdout).toMatch(
    /^failed .*session's field\n +PUT \/data\/projects\/\{project\}\/experiments\/\{session\}\S*: answered 422$/m,
  );
  expect(stdout + stderr).not.toMatch(/private|wonder|XNAT_[ES]/);
  expect(server.read("DEMO")).toEqual(before);
});

test("a check names the requests of a step that the server accepts and does not carry out", async () => {
  const { server, run } = await privateProject({ switches: { checksums: false } });
  server.inject({ path: /\.dcm$/, times: Infinity, fault: { kind: "fail", status: 200, body: "cut" } });
  const { stdout } = await run("store", "check", "xnat");
  expect(stdout).toMatch(/^failed +Download a file: .*size\n.*\n +sent GET \S+\/files\/\{file\}$/m);
});

test("an interrupted check deletes its subject", async () => {
  const { server } = await privateProject();
  const before = server.read("DEMO");
  const stop = new AbortController();
  server.inject({ method: "PUT", path: "/scans/", fault: { kind: "run", action: () => stop.abort() } });
  await expect(checkStore("xnat", { project: "DEMO", write: true, signal: stop.signal })).rejects.toThrow(/abort/);
  expect(server.read("DEMO")).toEqual(before);
});

test("nothing is written by a Member, who could not clean up, or to a project that is not there", async () => {
  const { server } = await privateProject();
  expect((await checkStore("xnat", { project: "NOPE", write: true })).ok).toBe(false);
  actAs(server, "member");
  const result = await checkStore("xnat", { project: "DEMO", write: true });
  expect(notPassed(result)).toMatchObject([{ outcome: "failed", reason: expect.stringMatching(/only an Owner/) }]);
  expect(server.count({ method: "PUT" })).toBe(0);
  await expect(checkStore("xnat", { write: true })).rejects.toThrow(/needs a project/);
  await expect(checkStore("bids")).rejects.toThrow(/no server that can be checked/);
});

test("a check tells a slower way from a failure, and gives the version even if the sign-in is refused", async () => {
  const { server } = await privateProject({ switches: { subjectFieldColumns: false } });
  const result = await checkStore("xnat", { project: "DEMO" });
  const failures = [{ request: expect.stringContaining("xnat:subjectdata/fields"), problem: "answered 500" }];
  expect([result.ok, notPassed(result)]).toMatchObject([true, [{ outcome: "worked-around", failures }]]);

  server.setUser("admin", { password: "changed" });
  expect(await checkStore("xnat")).toMatchObject({ ok: false, version: "1.8.11", steps: [{ name: "Sign in" }] });
});
