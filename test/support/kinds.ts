import { join } from "node:path";
import { Directory, defineFormat, defineTask, Integer, listOf, TextFile } from "frametree-ts";
import { read, write } from "./files.ts";

const Scan = defineFormat({
  name: "test/scan",
  extensions: [".scan"],
  sidecars: [".info"],
  optionalSidecars: [".one", ".two"],
});

export const INPUTS = { text: TextFile, mark: { type: Integer, default: 0 } };

/** What a task's outputs hold: `one 0` at first. */
const contentOf = ({ text, mark }) => `${read(text.path)} ${mark}`;

/** Each kind of output, with a task that makes it. Which files they have depends on the input too. */
export const KINDS = {
  file: {
    sinks: { out: TextFile },
    task: defineTask({
      inputs: INPUTS,
      outputs: { out: TextFile },
      run: (given, { workDir }) => ({ out: join(write(workDir, { "x.txt": contentOf(given) }), "x.txt") }),
    }),
    byHand: [{ "x.txt": "hand" }, "x.txt"],
  },
  "side-cars": {
    sinks: { out: Scan },
    task: defineTask({
      inputs: INPUTS,
      outputs: { out: Scan },
      run(given, { workDir }) {
        const content = contentOf(given);
        write(workDir, { "x.scan": content, "x.info": `${content}?`, [`x.${read(given.text.path)}`]: `${content}!` });
        return { out: join(workDir, "x.scan") };
      },
    }),
    byHand: [{ "x.scan": "hand", "x.info": "hand?" }, "x.scan"],
  },
  folder: {
    sinks: { out: Directory },
    task: defineTask({
      inputs: INPUTS,
      outputs: { out: Directory },
      run(given, { workDir }) {
        write(workDir, { "x/a": contentOf(given), [`x/sub/${read(given.text.path)}`]: "same" });
        return { out: join(workDir, "x") };
      },
    }),
    byHand: [{ "x/a": "hand", "x/b": "hand" }, "x"],
  },
  fields: {
    sinks: { out: Integer, other: Integer },
    task: defineTask({
      inputs: INPUTS,
      outputs: { out: Integer, other: Integer },
      run: (given) => ({ out: contentOf(given).charCodeAt(0) + given.mark, other: contentOf(given).charCodeAt(1) }),
    }),
  },
  list: {
    sinks: { out: TextFile },
    suffix: "{cardinality}",
    task: defineTask({
      inputs: INPUTS,
      outputs: { out: listOf(TextFile) },
      run(given, { workDir }) {
        const names = read(given.text.path) === "one" ? ["a.txt", "b.txt"] : ["a.txt"];
        write(workDir, Object.fromEntries(names.map((name) => [name, contentOf(given) + name])));
        return { out: names.map((name) => join(workDir, name)) };
      },
    }),
  },
};

/** Gives a frameset a pipeline of one kind. The parameter `mark` is in its outputs' paths. */
export function applyKind(frameset, { sinks, task, suffix = "" }, source, mark) {
  frameset.addSource("notes", TextFile, { path: source });
  for (const [name, datatype] of Object.entries(sinks))
    frameset.addSink(name, datatype, { path: `m{param.mark}/${name}${suffix}` });
  const outputs = Object.fromEntries(Object.keys(sinks).map((name) => [name, name]));
  frameset.apply("make", task, { inputs: { text: "notes" }, outputs, parameters: { mark } });
  return frameset;
}
