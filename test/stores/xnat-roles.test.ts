import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, read } from "../support/files.ts";
import { NOTES_SPEC, scan, seedNotes, startXnat } from "../support/xnat.ts";
import { actAs, column, file, open, statesOf } from "../support/xnat-study.ts";

const TEXT = "text/text-file";

/** A project that an Owner has defined, with a task that adds a line to a file each time that it runs. */
async function definedProject(sessions = 2) {
  const xnat = await startXnat();
  seedNotes(xnat.server, sessions);
  const log = join(folder(), "runs");
  const task = `sh -c 'echo >> ${log}; grep -c . "$0"' <a:text/text-file>`;
  const pipelines = { count: { task, inputs: { a: "notes" }, outputs: { stdout: "lines" } } };
  const sinks = { ...NOTES_SPEC.sinks, overall: { datatype: "field/integer", rowFrequency: "constant" } };
  const spec = { ...NOTES_SPEC, sinks, pipelines };
  await open(xnat.address, spec);
  return { ...xnat, spec, runs: () => (existsSync(log) ? read(log).length : 0) };
}

test("a Member derives and puts, and a session's value is set by its label", async () => {
  const { server, address } = await definedProject();
  actAs(server, "member");
  const study = await open(address);
  expect((await study.derive()).ok).toBe(true);
  await (await study.row("s1/v1")).put("copied", file("x.txt", "by hand"));
  expect(server.read("DEMO/s2/s2_v1").fields).toEqual({ lines: "2" });
  expect(String(server.readFile("DEMO/s1/s1_v1", "copied", "copied.txt"))).toBe("by hand");
  expect(server.count({ method: "PUT", path: "/projects/DEMO/experiments/s2_v1" })).toBe(1);
});

test("a Member is told what only an Owner can do", async () => {
  const { server, address } = await definedProject(1);
  actAs(server, "member");
  const study = await open(address);
  const [whole] = await study.rows("constant");
  await expect(whole.put("overall", 1)).rejects.toThrow(/Only an Owner of DEMO .* for the whole project/);
  study.addSink("more", TEXT);
  await expect(study.save()).rejects.toThrow(/Only an Owner of DEMO .* definition.* define DIR --from xnat\/\/DEMO/);
  await expect(open(`${address}@mine`, NOTES_SPEC)).rejects.toMatchObject({ kind: "no-access" });
});

test("no task runs for a Collaborator, who can keep results in a folder instead", async () => {
  const { server, address, spec, runs } = await definedProject();
  const before = server.read("DEMO");
  actAs(server, "collaborator");
  const study = await open(address);
  await expect(study.derive()).rejects.toThrow(/only read s1\/v1.* Owner or Member .* define DIR --from xnat\/\/DEMO/);
  await expect((await study.row("s2/v1")).put("lines", 9)).rejects.toThrow(/only read s2\/v1/);
  expect((await study.derive([], { dryRun: true })).ok).toBe(true);
  expect(runs()).toBe(0);

  const own = await open(folder(), { ...spec, from: address });
  await own.derive();
  expect(await column(own, "lines")).toEqual([1, 2]);
  expect(server.read("DEMO")).toEqual(before);
});

test("of a project's sessions, only those that another project lends to be read are left out", async () => {
  const { server, address, runs } = await definedProject(1);
  for (const id of ["t1", "t2"]) {
    server.seed(`OTHER/${id}/${id}_v1`, { scans: { 1: scan("notes", { TXT: { "notes.txt": "a\nb\nc\n" } }) } });
    server.share(`OTHER/${id}/${id}_v1`, "DEMO");
  }
  actAs(server, "owner");
  const study = await open(address);
  const { failures } = await study.derive();
  expect(failures.map(({ message }) => message)).toEqual(Array(2).fill(expect.stringMatching(/shared from OTHER/)));
  expect([runs(), await statesOf(study, "lines")]).toEqual([1, "done pending pending"]);

  server.setUser("alice", { roles: { DEMO: "owner", OTHER: "member" } });
  expect((await study.derive()).ran).toBe(2);
  expect(await column(study, "lines")).toEqual([1, 3, 3]);
});

test.for([403, 404])(
  "a result is read again after another process has replaced it, with the status %i",
  async (status) => {
    const { server, address, newHome } = await definedProject(1);
    server.setSwitches({ goneResourceStatus: status });
    const row = await (await open(address)).row("s1/v1");
    await row.put("copied", file("x.txt", "old"));
    for (const path of [/\/resources\/\d+\/files$/, /\/files\/copied.txt$/]) {
      newHome();
      const id = server.idOf("DEMO/s1/s1_v1", "copied");
      const action = () => {
        server.remove("DEMO/s1/s1_v1", "copied");
        server.seed("DEMO/s1/s1_v1", { resources: { copied: { format: TEXT, files: { "copied.txt": "old" } } } });
      };
      const rule = server.inject({
        path,
        where: (request) => request.path.includes(id),
        fault: { kind: "run", action },
      });
      const fileset = await (await (await open(address)).row("s1/v1")).get("copied");
      expect([rule.hits, read(fileset.path)]).toEqual([1, "old"]);
    }
  },
);

test("a value that the server cuts short is cleared, however short it is", async () => {
  const { server, address } = await definedProject(1);
  const study = await open(address);
  const action = () => server.seed("DEMO/s1/s1_v1", { fields: { words: "one tw" } });
  server.inject({ method: "PUT", path: "/experiments/s1_v1", fault: { kind: "run", when: "after", action } });
  const putting = (await study.row("s1/v1")).put(study.addSink("words", "field/text"), "one two three");
  await expect(putting).rejects.toThrow(/cuts the field words/);
  expect(server.read("DEMO/s1/s1_v1").fields).toEqual({ words: "" });
});
