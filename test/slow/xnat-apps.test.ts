import { join } from "node:path";
import { runApp } from "frametree-ts";
import { expect, test } from "vitest";
import { folder } from "../support/files.ts";
import { scan, seedNotes, startXnat } from "../support/xnat.ts";
import { actAs, column, open, statesOf } from "../support/xnat-study.ts";

const APP = {
  name: "counter",
  version: "1.0.0",
  commands: {
    count: {
      task: `sh -c 'echo $(( $(wc -l < "$1") * $2 ))' sh <text:text/text-file> <times:int=1>`,
      inputs: { text: { path: "notes" } },
      outputs: { stdout: { datatype: "field/integer" } },
    },
  },
};

async function project() {
  const { server, address } = await startXnat();
  seedNotes(server, 2);
  server.seed("DEMO/s1/s1_v1", { scans: { 2: scan("repeat", { TXT: { "again.txt": "a\nb\nc\n" } }) } });
  const spec = join(folder({ "app.yaml": JSON.stringify(APP) }), "app.yaml");
  const launch = (variables) => runApp(spec, "xnat-cs//DEMO", { launch: variables });
  return { server, address, launch };
}

const OWN_SETTINGS = {
  FRAMETREE_SESSION: "s1_v1",
  FRAMETREE_INPUT_text: "repeat",
  FRAMETREE_PARAMETER_times: "10",
  FRAMETREE_REPROCESS: "true",
};

test("a launch on one session, with its own scan and parameters, changes nothing for the others", async () => {
  const { server, address, launch } = await project();
  await launch({ FRAMETREE_PARAMETER_times: "2" });
  const definition = server.read("DEMO").resources;
  for (const [variables, result] of [
    [OWN_SETTINGS, 30],
    [{ FRAMETREE_SESSION: "s1_v1", FRAMETREE_REPROCESS: "true" }, 1],
  ]) {
    expect((await launch(variables)).ok).toBe(true);
    const study = await open(address);
    expect(await column(study, "stdout")).toEqual([result, 4]);
    expect(await statesOf(study, "stdout")).toMatch(/ done$/);
    expect(server.read("DEMO").resources).toEqual(definition);
  }
});

test("if the first launch is on one session, the project gets the app's own settings", async () => {
  const { address, launch } = await project();
  await launch(OWN_SETTINGS);
  const study = await open(address);
  expect(await study.prune()).toEqual([]);
  await study.derive([], { include: { subject: ["s2"] } });
  expect(await column(study, "stdout")).toEqual([30, 2]);
});

test.for(["no definition", "a definition"])("a Member launches an app in a project with %s", async (state) => {
  const { server, address, launch } = await project();
  if (state === "a definition") await open(address, { sources: { other: { datatype: "text/text-file" } } });
  const definition = server.read("DEMO").resources;
  actAs(server, "member");
  expect((await launch({ FRAMETREE_SESSION: "s2_v1" })).ok).toBe(true);
  expect(server.read("DEMO/s2/s2_v1").fields).toEqual({ stdout: "2" });
  expect((await launch({})).ok).toBe(true);
  expect(server.read("DEMO/s1/s1_v1").fields).toEqual({ stdout: "1" });
  expect(server.read("DEMO").resources).toEqual(definition);

  // An Owner's launch saves the definition, and finds the Member's results done.
  actAs(server, "owner");
  server.clearLog();
  await launch({});
  expect(server.count({ method: "PUT", path: "/experiments/" })).toBe(0);
  expect(await statesOf(await open(address), "stdout")).toBe("done done");
});
