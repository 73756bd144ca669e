// The plan of a sweep should cost the same for each value, however many there are.
import { join } from "node:path";
import { compare, frametree, inScratch, write } from "./measure.js";

/** Two sweeps into files and fields, a step that pairs their items, and one that gathers them. */
function defineSweep(root, size) {
  const sweep = { n: { from: 1, to: size, step: 1 } };
  const text = { datatype: "field/text" };
  const spec = {
    hierarchy: ["subject"],
    sinks: { value: text, file: { datatype: "generic/file" }, paired: text, all: text },
    pipelines: {
      value: { task: "echo <n:int>", sweep, outputs: { stdout: "value" } },
      file: { task: "seq <n:int> <out|o:file>", sweep, outputs: { o: "file" } },
      pair: { task: "echo <v:str> <f:file>", inputs: { v: "value", f: "file" }, outputs: { stdout: "paired" } },
      gather: { task: "echo <v:str+>", inputs: { v: "value" }, outputs: { stdout: "all" } },
    },
  };
  write(join(root, "s1/notes.txt"), "");
  write(`${root}.json`, JSON.stringify(spec));
  frametree("define", root, "--spec", `${root}.json`);
  // With one item stored, each of the others is looked for among the row's files.
  frametree("put", root, "value", "s1", "1", "--key", "n", "1");
  return () => frametree("status", root);
}

export function run() {
  return inScratch((scratch) => {
    const [few, many] = [1000, 10_000].map((size) => defineSweep(join(scratch, String(size)), size));
    return [
      {
        work: "`status` of a sweep of 10,000 values",
        floor: "the same with 1,000",
        target: 12,
        ...compare(many, few, 3),
      },
    ];
  });
}
