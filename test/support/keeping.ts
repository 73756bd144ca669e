import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { basename, join } from "node:path";
import { FrameSet } from "frametree-ts";
import { onTestFinished } from "vitest";
import { folder, needs } from "./files.ts";

/** Notes each run in $RUNS, runs $DURING, and makes a file, a folder and a number from its input. */
const SCRIPT = `echo run >> "$RUNS"; eval "$DURING"
cat "$1" > "$2"; mkdir "$3"; echo "$4" > "$3/inner"; echo "$4" >> "$2"; wc -c < "$1"`;

/** One pipeline with three outputs, of which one is converted. */
export function keepingSpec(word = "first") {
  const script = join(folder({ "make.sh": SCRIPT }), "make.sh");
  return {
    hierarchy: ["subject", "visit"],
    sources: { notes: { datatype: "text/text-file" } },
    sinks: {
      text: { datatype: "text/text-file" },
      packed: { datatype: "application/tar" },
      size: { datatype: "field/integer" },
    },
    pipelines: {
      make: {
        task: `sh ${script} <notes:text/text-file> <out|text:text/text-file> <out|parts:directory> <word:str>`,
        inputs: { notes: "notes" },
        parameters: { word },
        outputs: { text: "text", parts: "packed", stdout: "size" },
      },
    },
  };
}

/** Sets an environment variable for the length of a test. */
export function setVariable(name, value) {
  const before = process.env[name];
  process.env[name] = value;
  onTestFinished(() => {
    if (before === undefined) delete process.env[name];
    else process.env[name] = before;
  });
}

/** A study of one row in plain folders, with a home and a temporary folder of its own. */
export async function keepingStudy(spec = keepingSpec()) {
  const [root, home, temporary] = [folder({ "s1/v1/notes.txt": "abc\n" }), folder(), folder()];
  setVariable("FRAMETREE_HOME", home);
  setVariable("TMPDIR", temporary);
  const warnings = [];
  const study = await FrameSet.define(root, { ...spec, onWarning: (warning) => warnings.push(warning) });
  return { root, home, temporary, study, warnings, outputs: join(root, "s1/v1/__frametree__/_") };
}

/** Runs `action` while `before` sees the arguments of each call of one function of `fs`, and may throw. */
export async function spying(name, before, action) {
  const original = fs[name];
  fs[name] = (...args) => {
    before(...args);
    return original(...args);
  };
  syncBuiltinESMExports();
  try {
    return await action();
  } finally {
    fs[name] = original;
    syncBuiltinESMExports();
  }
}

/** The files under the `unstored` folders in some places. */
export function unstoredIn(...places) {
  const all = places.flatMap((place) => fs.readdirSync(place, { recursive: true }));
  return all.filter((path) => /(^|\/)unstored\//.test(path));
}

/** The names of the files that are flushed during `action`. */
export async function flushedBy(context, action) {
  needs(context, process.platform === "linux", "/proc");
  const names = [];
  await spying("fsyncSync", (file) => names.push(basename(fs.readlinkSync(`/proc/self/fd/${file}`))), action);
  return names.map((name) => name.replace(/^\.|\.frametree-new$/g, ""));
}

/** The folder in which `status` says that the outputs for a column are kept. */
export const keptFolder = async (study, column = "text") =>
  /kept in (\S+)/.exec((await study.status([column]))[0].reason)?.[1];
