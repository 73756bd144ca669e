import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { NOTES_SPEC } from "../support/xnat.ts";
import { notesStudy, statesOf } from "../support/xnat-study.ts";

const SESSION = "DEMO/s1/s1_v1";
const REMEDY = /s1_v1.*; ask the (project's owner|server's administrator) to/;

const DAMAGE = {
  "a lost file": (server, address, label, name) => rmSync(join(server.folderOf(address, label), name)),
  "an unreadable catalog": (server, address, label) =>
    server.seed(address, { resources: { [label]: { unreadable: true } } }),
};

test.for(Object.keys(DAMAGE))("%s in a scan spoils one cell", async (kind) => {
  const { server, study } = await notesStudy({ sessions: 3, spec: NOTES_SPEC });
  DAMAGE[kind](server, `${SESSION}/1`, "TXT", "notes.txt");
  await study.derive(["copied"]);
  const cells = await study.status(["notes"]);
  expect(cells.map(({ state }) => state)).toEqual(["unfetched", "present", "present"]);
  expect(cells[0].reason).toMatch(REMEDY);
  expect(await statesOf(study, "copied")).toBe("blocked done done");
});

test("a stale digest fails one cell, with the remedy", async () => {
  const { server, study } = await notesStudy({ sessions: 2, spec: NOTES_SPEC });
  writeFileSync(join(server.folderOf(`${SESSION}/1`, "TXT"), "notes.txt"), "LINE\n");
  const { failures } = await study.derive(["copied"]);
  expect(failures).toMatchObject([{ message: expect.stringMatching(REMEDY) }]);
  expect(await statesOf(study, "copied")).toBe("pending done");
});

const PLACES = {
  input: [`${SESSION}/1`, "TXT", "notes.txt"],
  output: [SESSION, "copied", "copied.txt"],
  record: [SESSION, "PROVENANCE", "ts._.copied.json"],
};
const STATES = { input: "done", output: "unfetched", record: "edited" };
const AFTERWARDS = Object.keys(DAMAGE).flatMap((kind) => Object.keys(PLACES).map((place) => [kind, place]));

test.for(AFTERWARDS)("nothing is remade or pruned because of %s of a result's %s", async ([kind, place]) => {
  const { server, study } = await notesStudy({ sessions: 2, spec: NOTES_SPEC });
  await study.derive(["copied"]);
  DAMAGE[kind](server, ...PLACES[place]);
  server.clearLog();
  await study.derive(["copied"], { reprocess: true });
  expect(await study.prune()).toEqual([]);
  expect(server.requests.filter(({ method }) => method !== "GET")).toEqual([]);
  expect(await statesOf(study, "copied")).toBe(`${STATES[place]} done`);
});
