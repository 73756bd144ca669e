import { expect, test } from "vitest";
import { seedNotes, startXnat } from "../support/xnat.ts";
import { column, open, statesOf } from "../support/xnat-study.ts";

const SESSION = "DEMO/s2/s2_v1";

/** Takes `n` lines of the notes, and counts them for the session and for the subject. */
const specWith = (n) => ({
  sources: { notes: { datatype: "text/text-file" } },
  sinks: {
    top: { datatype: "text/text-file" },
    lines: { datatype: "field/integer" },
    total: { datatype: "field/integer", rowFrequency: "subject" },
  },
  pipelines: {
    head: {
      task: `sh -c 'head -n $1 "$2" > "$3"' sh <n:int> <a:text/text-file> <out|b:text/text-file>`,
      inputs: { a: "notes" },
      outputs: { b: "top" },
      parameters: { n },
    },
    count: { task: "grep -c . <a:text/text-file>", inputs: { a: "top" }, outputs: { stdout: "lines" } },
    sum: { task: "echo <counts:int+>", inputs: { counts: "lines" }, outputs: { stdout: "total" } },
  },
});

const ONLY = { include: { subject: ["s2"] } };
const allStates = async (study) => (await study.status(["top", "lines", "total"])).map(({ state }) => state).join(" ");
const results = async (study) => [...(await column(study, "lines")), ...(await column(study, "total"))];

async function twoProjects() {
  const { server } = await startXnat();
  seedNotes(server, 2);
  server.seed("BORROW");
  server.share(SESSION, "BORROW");
  const owner = await open("xnat//DEMO", { ...specWith(1), ...ONLY });
  await owner.derive();
  return { server, owner };
}

/** The first release stored what this one does for an owner, but its records named no project. */
function makeRecordsOld(server) {
  for (const address of [SESSION, "DEMO/s2"]) {
    for (const name of Object.keys(server.read(address).resources.PROVENANCE.files)) {
      const { project, ...record } = JSON.parse(server.readFile(address, "PROVENANCE", name));
      expect(project).toBe("DEMO");
      server.seed(address, { resources: { PROVENANCE: { files: { [name]: JSON.stringify(record) } } } });
    }
  }
}

test("two projects with different parameters stay done through each other's reprocessing and pruning", async () => {
  const { server, owner } = await twoProjects();
  const borrower = await open("xnat//BORROW", specWith(2));
  expect((await borrower.status(["top"]))[0].state).toBe("pending");
  await borrower.derive();
  for (const study of [owner, borrower, owner]) {
    await study.derive([], { reprocess: true });
    expect(await study.prune()).toEqual([]);
    expect([await allStates(owner), await allStates(borrower)]).toEqual(["done done done", "done done done"]);
  }
  expect([await results(owner), await results(borrower)]).toEqual([
    [1, 1],
    [2, 2],
  ]);
  expect(server.read(SESSION).fields).toEqual({ lines: "1", "lines-of-project-borrow": "2" });

  // Each sees its own under the plain name, and the owner sees nothing of the borrower's.
  const listed = async (study) =>
    (await study.list())[0].entries.map(({ path }) => path).filter((path) => /top/.test(path));
  expect([await listed(owner), await listed(borrower)]).toEqual([["top@"], ["top@"]]);
  borrower.addSource("read", "field/integer", { path: "lines@" });
  expect(await column(borrower, "read")).toEqual([2]);

  for (const name of ["sum", "count", "head"]) borrower.removePipeline(name);
  for (const name of ["total", "lines", "top"]) borrower.removeColumn(name);
  expect(await borrower.prune()).toHaveLength(3);
  expect(await allStates(owner)).toBe("done done done");
  expect(Object.keys(server.read(SESSION).resources)).not.toContain("top-of-project-BORROW");
});

test("a borrower uses the results of the first release, and never prunes or replaces them", async () => {
  const { server, owner } = await twoProjects();
  makeRecordsOld(server);
  const before = server.read("DEMO");
  const bare = await open("xnat//BORROW", { sources: specWith(1).sources });
  expect(await bare.prune({ force: true })).toEqual([]);

  const same = await open("xnat//BORROW", specWith(1));
  await same.derive();
  expect(await allStates(same)).toBe("done done done");
  expect(server.read("DEMO")).toEqual(before);

  const changed = await open("xnat//BORROW", specWith(2));
  expect(await statesOf(changed, "top")).toBe("outdated");
  await changed.derive([], { reprocess: true });
  expect([await results(owner), await results(changed)]).toEqual([
    [1, 1],
    [2, 2],
  ]);
  expect([await allStates(owner), await allStates(changed)]).toEqual(["done done done", "done done done"]);
});

test("a borrower's failure to remake a result of the first release does not make that result its own", async () => {
  const { server, owner } = await twoProjects();
  makeRecordsOld(server);
  const borrower = await open("xnat//BORROW", specWith(1));
  borrower.apply("head", "false <a:text/text-file> <out|b:text/text-file>", {
    inputs: { a: "notes" },
    outputs: { b: "top" },
  });
  expect((await borrower.derive(["top"], { reprocess: true })).ok).toBe(false);
  for (const name of ["count", "head"]) borrower.removePipeline(name);
  borrower.removeColumn("top");
  expect(await borrower.prune()).toMatchObject([{ column: "top", files: [] }]);
  expect(await allStates(owner)).toBe("done done done");
});
