import { statSync } from "node:fs";
import { join } from "node:path";
import { Dicom, FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { buildDataset } from "../../dist/testing.js";
import { CHAIN, frametree, ok, refused, runs, states, study, values } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";
import { slice } from "../support/imaging.ts";
import { startXnat } from "../support/xnat.ts";

const specWith = (script) => ({
  ...CHAIN,
  sinks: { ...CHAIN.sinks, scrubbed: { datatype: "field/text" } },
  pipelines: {
    ...CHAIN.pipelines,
    scrub: {
      task: `sh -c 'cd "$0" && ${script}' <row:directory>`,
      inputs: { row: "session" },
      outputs: { stdout: "scrubbed" },
    },
  },
});
const FILES = {
  "A1/v1/notes.txt": "Smith 12",
  "A1/v1/scan/Smith.dat": "pixels",
  "A1/v1/kept.dat": "same",
  "A1/v1/__fields__.json": '{"name": "Smith", "age": 40}',
};
const primary = (root) =>
  Object.fromEntries(
    Object.entries(snapshot(join(root, "A1/v1"))).filter(([path]) => !path.startsWith("__frametree__")),
  );

test("a task that takes its row changes, renames and adds primary data, always runs, and goes before the others", () => {
  const root = study(
    FILES,
    specWith(
      `echo scrub >> "$RUNS"; sed -i s/Smith/X/ notes.txt __fields__.json; mv scan/Smith.dat scan/1.dat; echo done`,
    ),
  );
  const { ctimeMs } = statSync(join(root, "A1/v1/kept.dat"));
  ok("derive", root);
  const { "__fields__.json": fields, ...files } = primary(root);
  expect(files).toEqual({ "notes.txt": "X 12", "scan/1.dat": "pixels", "kept.dat": "same" });
  expect(JSON.parse(fields)).toEqual({ name: "X", age: 40 });
  expect(statSync(join(root, "A1/v1/kept.dat")).ctimeMs).toBe(ctimeMs);
  expect(read(root, values(root, "loud")[0])).toBe("X 12");
  expect(JSON.parse(read(root, "A1/v1/__frametree__/_/__provenance__/scrubbed.json")).made.changed).toContain(
    "A1/v1/scan/Smith.dat",
  );
  runs();
  ok("derive", root);
  expect([runs(), states(root, "scrubbed")]).toEqual([["scrub"], { "A1/v1": "done" }]);
  ok("derive", root, "total");
  expect(runs()).toEqual([]);
});

test.each([
  ["echo X > notes.txt; exit 1", "status 1"],
  ["rm -r notes.txt scan kept.dat", "left nothing of A1/v1"],
  ['echo X > notes.txt; echo "{}" > __fields__.json', 'removed the field "name"'],
])("a row is left as it was, and nothing is made from it, after: %s", (script, message) => {
  const root = study(FILES, specWith(script));
  const before = primary(root);
  expect(frametree("derive", root)).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
  expect([primary(root), runs()]).toEqual([before, []]);
});

test("an entry that something else changes meanwhile is not written over", () => {
  const root = folder();
  const spec = specWith(`echo mine > notes.txt; echo theirs > ${root}/A1/v1/notes.txt`);
  write(root, { ...FILES, "spec.json": JSON.stringify({ ...spec, pipelines: { scrub: spec.pipelines.scrub } }) });
  ok("define", root, "--spec", join(root, "spec.json"));
  expect(frametree("derive", root).stderr).toContain("changed by something else");
  expect(read(root, "A1/v1/notes.txt")).toBe("theirs\n");
});

test("only the pipeline's own row can be taken, as a plain folder", () => {
  const root = study(FILES, specWith("true"));
  expect(refused("apply", root, "p", "ls <row:directory>", "-i", "subject", "row", "-k", "x", "stdout")).toContain(
    'wire one input to "session"',
  );
  expect(
    refused("apply", root, "p", "ls <modify|row:directory>", "-i", "session", "row", "-k", "x", "stdout"),
  ).toContain("plain directory input");
  expect(refused("apply", root, "p", "echo <a:str>", "-i", "scrubbed", "a", "-k", "x", "stdout")).toContain(
    "made anew at every derive",
  );
});

test("de-identifies the DICOM of an XNAT session", async (context) => {
  const { address, ok, newHome } = await startXnat();
  const slices = {
    IM1: await slice(context, 1, { PatientName: "Smith" }),
    IM10: await slice(context, 2, { PatientName: "Smith" }),
  };
  await buildDataset(address, { hierarchy: ["subject", "visit"], leaves: { "s1/v1": { folders: { T1w: slices } } } });
  const tasks = `import { readdirSync, renameSync } from "node:fs";
    import { join } from "node:path";
    import { defineTask, Dicom, Directory, Integer } from "frametree-ts";
    export const anonymise = defineTask({
      inputs: { row: Directory },
      outputs: { files: Integer },
      async run({ row }) {
        const files = readdirSync(row.path, { recursive: true }).filter((name) => /IM\\d+$/.test(name)).map((name) => join(row.path, name));
        for (const path of files) await (await (await Dicom.open(path)).load()).set("PatientName", "Anon").save(path);
        const last = files.find((path) => path.endsWith("IM10"));
        renameSync(last, last.replace(/IM10$/, "last"));
        return { files: files.length };
      },
    });`;
  await ok("define", address, "subject", "visit");
  await ok("apply", address, "p", "./t.js:anonymise", "-i", "session", "row", "-k", "files", "files", {
    cwd: folder({ "t.js": tasks }),
  });
  await ok("derive", address);

  newHome();
  const again = await FrameSet.load(address);
  const { path } = await (await again.row("s1/v1")).get(again.addSource("T1w", "generic/directory"));
  const names = Object.keys(snapshot(path));
  expect(names).toEqual(["IM1", "last"]);
  for (const name of names)
    expect((await (await Dicom.open(join(path, name))).header()).text("PatientName")).toBe("Anon");
  await again.close();
});
