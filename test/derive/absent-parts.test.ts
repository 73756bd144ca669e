import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { frametree, ok, states, values } from "../support/cli.ts";
import { folder, read, write } from "../support/files.ts";

const SAVED = "__frametree__/_/frameset.json";
const saved = (root) => JSON.parse(read(root, SAVED));

const SPEC = {
  hierarchy: ["subject"],
  sources: { note: { datatype: "text/text-file" } },
  sinks: { said: { datatype: "field/text" }, copy: { datatype: "text/text-file" }, plain: { datatype: "field/text" } },
  pipelines: {
    say: { task: "echo <word:str>", sweep: { word: ["x", "y"] }, outputs: { stdout: "said" } },
    copy: { task: "cp <a:file> <out|b:text/text-file>", inputs: { a: "note" }, outputs: { b: "copy" } },
    plain: { task: "cat <a:file>", inputs: { a: "note" }, outputs: { stdout: "plain" } },
  },
};

/** A derived study whose saved definition `damage` has then changed, opened again. */
async function damaged(damage) {
  const root = folder({ "s1/note.txt": "one" });
  await (await FrameSet.define(root, SPEC)).derive(["said", "copy"]);
  const definition = saved(root);
  damage(definition);
  writeFileSync(join(root, SAVED), JSON.stringify(definition));
  const warnings = [];
  const study = await FrameSet.load(root, { onWarning: (message) => warnings.push(message) });
  return { root, study, definition, warnings };
}

test.each([
  ["an unknown kind of task", ({ say }) => Object.assign(say.task, { kind: "later" }), "kind"],
  ["an unknown key", ({ say }) => Object.assign(say, { colour: "red" }), "colour"],
  ["a wrong input", ({ say }) => Object.assign(say, { inputs: { nope: "note" } }), "nope"],
  ["a cycle", ({ say }) => Object.assign(say, { inputs: { word: "said" } }), "cycle"],
])("a pipeline with %s spoils only its own sink, and loses nothing", async (_, damage, named) => {
  const { root, study, definition, warnings } = await damaged(({ pipelines }) => damage(pipelines));
  expect(warnings).toEqual([expect.stringMatching(new RegExp(`^Pipeline "say" cannot be used here: .*${named}`))]);
  const [{ said }] = await study.table(["said"]);
  expect(said.map(({ value }) => value)).toEqual(["x", "y"]);
  expect(await study.derive(["plain"])).toMatchObject({ ok: true, ran: 1 });
  expect(await study.derive([], { reprocess: true, force: true })).toMatchObject({ ok: false, ran: 0 });
  expect(await study.prune()).toEqual([]);
  expect(() => study.removeColumn("said")).toThrow('wired to the pipeline "say"');

  study.addSink("rating", "field/integer");
  await study.save();
  expect(saved(root).pipelines.say).toEqual(definition.pipelines.say);

  const repaired = await FrameSet.define(root, SPEC);
  expect(await repaired.derive()).toMatchObject({ ok: true, ran: 0 });
});

test("a sink of an unknown datatype is shown, and can be removed with its pipeline", async () => {
  const { root, study, warnings } = await damaged((definition) => {
    definition.formats = [{ name: "lab/child", extends: "lab/absent" }];
    definition.sinks.copy.datatype = "lab/child";
  });
  expect(warnings[0]).toContain('Sink "copy" cannot be used here: there is no datatype "lab/child"');
  expect(await study.table(["copy"])).toMatchObject([{ copy: expect.stringMatching(/copy\.txt$/) }]);
  study.removePipeline("copy");
  await study.save();
  expect(saved(root).formats).toEqual([{ name: "lab/child", extends: "lab/absent" }]);
  study.removeColumn("copy");
  await study.save();
  expect(Object.keys(saved(root).sinks)).toEqual(["said", "plain"]);
});

test("a step that allows missing inputs is not made again without those of a bad pipeline", async () => {
  const root = folder({ "s1/note.txt": "one" });
  const both = { task: "cat <all:file+>", inputs: { all: ["note", "copy"] }, outputs: { stdout: "plain" } };
  const pipelines = { copy: SPEC.pipelines.copy, both: { ...both, allowMissing: true } };
  await (await FrameSet.define(root, { ...SPEC, pipelines })).derive();
  const definition = saved(root);
  definition.pipelines.copy.colour = "red";
  writeFileSync(join(root, SAVED), JSON.stringify(definition));
  const study = await FrameSet.load(root, { onWarning() {} });
  expect(await study.derive(["plain"], { reprocess: true })).toMatchObject({ ran: 0 });
  expect(await study.table(["plain"])).toMatchObject([{ plain: "oneone" }]);
});

test("a new fault is refused, though the definition has an old one", async () => {
  const { study } = await damaged(({ pipelines }) => Object.assign(pipelines.say, { colour: "red" }));
  expect(() => study.addSink("other", "lab/unheard")).toThrow("no datatype");
  expect(() => study.apply("again", "echo", { outputs: { stdout: "said" } })).toThrow('"say" fills a sink');
});

test("a format that only a wire names is saved", () => {
  const via = { ...SPEC.pipelines.plain, inputs: { a: { column: "note", datatype: "lab/memo" } } };
  const formats = [{ name: "lab/memo", extends: "text/text-file" }];
  const root = folder({ "s1/note.txt": "one", "spec.json": JSON.stringify({ ...SPEC, formats, pipelines: { via } }) });
  ok("define", root, "--spec", join(root, "spec.json"));
  ok("derive", root);
  expect(values(root, "plain")).toEqual(["one"]);
});

/** Its converter leads to a format of its own, and takes over from the built-in one to gzip. */
const PLUGIN = `
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { defineConverter, defineFormat, formatNamed, registerConverters, registerFormats, TextFile } from "frametree-ts";
const Reversed = defineFormat({ name: "lab/reversed", extensions: [".rev"] });
registerFormats(Reversed);
const converter = (name, to, file, change) => defineConverter({ name, from: TextFile, to, async convert(input, { outputDir }) {
  writeFileSync(outputDir + file, change(readFileSync(input.path)));
  return outputDir + file;
} });
registerConverters(
  converter("reverse", Reversed, "/a.rev", (bytes) => bytes.reverse()),
  converter("squeeze", formatNamed("application/gzip"), "/a.gz", gzipSync),
);`;

test("without its converter a result stays done, and one that is due is blocked", () => {
  const reading = (task, sink) => ({ task, inputs: { a: "note" }, outputs: { stdout: sink } });
  const pipelines = {
    back: reading("cat <a:lab/reversed>", "said"),
    packed: reading("zcat <a:application/gzip>", "plain"),
  };
  const root = folder({
    "s1/note.txt": "abc",
    "s2/note.txt": "def",
    "spec.json": JSON.stringify({ ...SPEC, pipelines }),
  });
  const plugin = ["--plugin", join(folder({ "plugin.ts": PLUGIN }), "plugin.ts")];
  ok(...plugin, "define", root, "--spec", join(root, "spec.json"));
  ok(...plugin, "derive", root);
  write(root, { "s2/note.txt": "changed" });

  const { status, stderr } = frametree("derive", root, "--reprocess");
  expect(status).toBe(1);
  expect(stderr).toMatch(/Pipeline "back" cannot be used here: .* cannot be converted to lab\/reversed; .*--plugin/);
  expect(stderr).toContain("Ran 1 task");
  expect(states(root, "said")).toEqual({ s1: "done", s2: "blocked" });
  expect(values(root, "said")).toEqual(["cba", "fed"]);
  expect(frametree("put", root, "said", "s1", "mine").stderr).toContain('"said" is left as it is');
  ok("add-sink", root, "rating", "field/integer");
  expect(ok(...plugin, "derive", root, "said").stderr).toContain("Ran 1 task");
});
