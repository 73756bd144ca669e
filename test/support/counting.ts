import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { folder, write } from "./files.ts";

/** Scripts that note each run in $RUNS, wait while the file $GATE exists, and fail on the word bad. */
const NOTE = 'echo "$(basename "$0") $(cat "$1") $PPID" >> "$RUNS"\nwhile [ -e "$GATE" ]; do sleep 0.05; done\n';
const SCRIPTS = {
  "size.sh": `${NOTE}wc -c < "$1"`,
  "words.sh": `${NOTE}wc -w < "$1"`,
  "copy.sh": `${NOTE}grep -q bad "$1" && exit 1\necho "$(cat "$1")$3" > "$2"`,
  "split.sh": `${NOTE}mkdir "$2" && cp "$1" "$2/a" && cp "$1" "$2/b"`,
  "sum.sh": 'echo "sum.sh all $PPID" >> "$RUNS"\nt=0; for n; do t=$((t + n)); done; echo $t',
};

const text = { datatype: "text/text-file" };
const integer = { datatype: "field/integer" };
const measure = (name, input) => ({
  task: `sh ./${name}.sh <text:text/text-file>`,
  inputs: { text: input },
  outputs: { stdout: name },
});

/** Two fields, which share each row's fields file. */
export const TWO_FIELDS = {
  sinks: { size: integer, words: integer },
  pipelines: { size: measure("size", "notes"), words: measure("words", "notes") },
};

/** notes → copy → a folder, and → size → the whole study's sum. */
export const chain = (ending = "!") => ({
  sinks: {
    copy: text,
    parts: { datatype: "generic/directory" },
    size: integer,
    sum: { ...integer, rowFrequency: "constant" },
  },
  pipelines: {
    copy: {
      task: "sh ./copy.sh <text:text/text-file> <out|copy:text/text-file> <ending:str>",
      inputs: { text: "notes" },
      outputs: { copy: "copy" },
      parameters: { ending },
    },
    split: {
      task: "sh ./split.sh <text:text/text-file> <out|parts:directory>",
      inputs: { text: "copy" },
      outputs: { parts: "parts" },
    },
    size: measure("size", "copy"),
    sum: { task: "sh ./sum.sh <sizes:int+>", inputs: { sizes: "size" }, outputs: { stdout: "sum" } },
  },
});

/** Gives a study other sinks and pipelines. */
export function redefine(root, parts) {
  write(root, { "spec.json": JSON.stringify({ hierarchy: ["subject"], sources: { notes: text }, ...parts }) });
  return FrameSet.define(root, { spec: join(root, "spec.json") });
}

/** A study of subjects s1, s2... whose notes are their own IDs. */
export async function countingStudy(count, parts, files = {}) {
  const notes = Array.from({ length: count }, (_, index) => [`s${index + 1}/notes.txt`, `s${index + 1}`]);
  const root = folder({ ...SCRIPTS, ...Object.fromEntries(notes), ...files });
  return [root, await redefine(root, parts)];
}
