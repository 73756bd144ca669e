import { expect, test } from "vitest";
import { start } from "../support/cli.ts";
import { NOTES_SPEC, scan, seedNotes, startXnat } from "../support/xnat.ts";
import { column, open, statesOf } from "../support/xnat-study.ts";

test.for([
  ["copied.txt", "before", 1],
  ["copied.txt", "during", 1],
  ["copied.txt", "after", 1],
  ["copied.json", "during", 1],
])("a run that is killed at the upload of %s (%s) leaves its cell to be made", async ([path, when, nth]) => {
  const { server, address, newHome } = await startXnat();
  seedNotes(server, 1);
  await (await open(address, NOTES_SPEC)).derive(["copied"]);
  server.seed("DEMO/s1/s1_v1", { scans: { 1: scan("notes", { TXT: { "notes.txt": "1\n2\n3\n" } }) } });
  const running = start("derive", address, "copied", { env: { XNAT_OPTIONS: "retryDelay=60" } });
  const action = () => running.child.kill("SIGKILL");
  server.inject({ method: "PUT", path, nth, fault: { kind: "run", action, when } });
  server.inject({ method: "PUT", path, nth, fault: { kind: "drop", when } });
  expect((await running).signal).toBe("SIGKILL");
  newHome();
  const study = await open(address);
  expect(await statesOf(study, "copied")).toMatch(/^(pending|stale)$/);
  await study.derive();
  expect(await column(study, "lines")).toEqual([3]);
});
