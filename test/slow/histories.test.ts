import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { defineTask, FrameSet, Integer, listOf, Text, TextFile } from "frametree-ts";
import { expect, test } from "vitest";
import { folder, read, write } from "../support/files.ts";
import { comparable, treeOf } from "../support/interruptions.ts";

const repeat = defineTask({
  inputs: { text: TextFile, times: Integer },
  outputs: { copies: listOf(TextFile), all: TextFile },
  run({ text, times }, { workDir }) {
    const save = (name, content) => join(write(workDir, { [`${name}.txt`]: content }), `${name}.txt`);
    const content = read(text.path);
    return {
      copies: Array.from({ length: times }, (_, at) => save(at, content)),
      all: save("all", content.repeat(times)),
    };
  },
});
const measure = defineTask({
  inputs: { text: TextFile, plus: Integer },
  outputs: { size: Integer },
  run: ({ text, plus }) => ({ size: read(text.path).length + plus }),
});
const gather = defineTask({
  inputs: { sizes: listOf(Integer) },
  outputs: { list: Text },
  run: ({ sizes }) => ({ list: sizes.join() }),
});

async function derived(root, { times, plus }) {
  const frameset = await FrameSet.define(root, { hierarchy: ["subject"] });
  frameset.addSource("notes", TextFile);
  frameset.addSink("copies", TextFile);
  frameset.addSink("all", TextFile, { path: "x{param.times}/all" });
  frameset.addSink("size", Integer);
  frameset.addSink("list", Text, { rowFrequency: "constant" });
  frameset.apply("repeat", repeat, {
    inputs: { text: "notes" },
    outputs: { copies: "copies", all: "all" },
    parameters: { times },
  });
  frameset.apply("measure", measure, { inputs: { text: "all" }, outputs: { size: "size" }, parameters: { plus } });
  frameset.apply("gather", gather, { inputs: { sizes: "size" }, outputs: { list: "list" }, allowMissing: true });
  await frameset.derive([], { reprocess: true, jobs: 1 });
  return frameset;
}

const subject = fc.constantFrom("s1", "s2", "s3");
const change = fc.oneof(
  fc.tuple(fc.constant("write"), subject, fc.constantFrom("a", "b", "ccc")),
  fc.tuple(
    fc.constant("delete"),
    subject,
    fc.constantFrom("notes.txt", "", "__frametree__", "__frametree__/_/copies_0.txt"),
  ),
  fc.tuple(fc.constant("set"), fc.constantFrom("times", "plus"), fc.integer({ min: 1, max: 3 })),
);

test("after any edits, deletions, additions and new parameters, --reprocess gives what starting afresh does", async () => {
  const property = fc.asyncProperty(fc.array(change, { minLength: 8, maxLength: 12 }), async (changes) => {
    const root = folder({ "s0/notes.txt": "stays", "s1/notes.txt": "a", "s2/notes.txt": "b" });
    const parameters = { times: 2, plus: 1 };
    const rowOf = (at, id) => (existsSync(join(at, id)) ? comparable(treeOf(join(at, id))) : undefined);
    const ids = ["s0", "s1", "s2", "s3"];
    await derived(root, parameters);
    for (const [action, name, value] of changes) {
      if (action === "write") write(root, { [`${name}/notes.txt`]: value });
      else if (action === "delete") rmSync(join(root, name, value), { recursive: true, force: true });
      else parameters[name] = value;
      const before = ids.map((id) => rowOf(root, id));
      const frameset = await derived(root, parameters);

      const sourced = ids.filter((id) => existsSync(join(root, id, "notes.txt")));
      const fresh = folder(Object.fromEntries(sourced.map((id) => [`${id}/notes.txt`, read(root, id, "notes.txt")])));
      await derived(fresh, parameters);
      // A row without its source keeps its files. Its size follows from those, and so may still be made again.
      const files = (row) => Object.entries(row ?? {}).filter(([path]) => path.endsWith(".txt"));
      for (const [at, id] of ids.entries()) {
        if (sourced.includes(id)) expect(rowOf(root, id)).toEqual(rowOf(fresh, id));
        else if (name === "plus") expect(files(rowOf(root, id))).toEqual(files(before[at]));
        else expect(rowOf(root, id)).toEqual(before[at]);
      }
      const states = await frameset.status(["size"]);
      const sizes = (await frameset.table(["size"]))
        .filter((_, at) => states[at].state === "done")
        .map(({ size }) => size);
      expect(await frameset.table(["list"])).toMatchObject([{ list: sizes.join() }]);
    }
  });
  await fc.assert(property, { seed: 3, numRuns: 6, endOnFailure: true });
});
