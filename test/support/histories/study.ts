// The study that random histories are played on. Each value spells out how it was made.
//
//   scan → cleaned (a file) → measured → labelled (reads the group) → everybody (needs every row)
//                                      → pooled (for each group; allowMissing)
//                                      → compared (reads its inputs' groups; allowMissing) → report (a script)
import { join } from "node:path";
// Imported by a path, the library would count as the tasks' own code, and be parsed for their fingerprints.
import { defineTask, FrameSet, listOf, Text, TextFile } from "frametree-ts";
import { read, write } from "../files.ts";

// No task is exported, so none needs a thread.
const saved = (workDir, text) => join(write(workDir, { "out.txt": text }), "out.txt");
const CLEAN = {
  1: defineTask({
    inputs: { scan: TextFile, mark: Text },
    outputs: { out: TextFile },
    run: ({ scan, mark }, { workDir }) => ({ out: saved(workDir, `c1(${read(scan.path).toUpperCase()}${mark})`) }),
  }),
  2: defineTask({
    inputs: { scan: TextFile, mark: Text },
    outputs: { out: TextFile },
    run: ({ scan, mark }, { workDir }) => ({ out: saved(workDir, `c2(${read(scan.path).toUpperCase()}${mark})`) }),
  }),
};
const MEASURE = {
  1: defineTask({
    inputs: { file: TextFile },
    outputs: { out: Text },
    run: ({ file }) => ({ out: `m1(${read(file.path)})` }),
  }),
  2: defineTask({
    inputs: { file: TextFile },
    outputs: { out: Text },
    run: ({ file }) => ({ out: `m2(${read(file.path)})` }),
  }),
};
const label = defineTask({
  inputs: { value: Text },
  outputs: { out: Text },
  run: ({ value }, { ids }) => ({ out: `${value}@${ids.group}` }),
});
const list = defineTask({
  inputs: { values: listOf(Text), id: Text },
  outputs: { out: Text },
  run({ values, id }, { inputIds }) {
    const items = values.map((value, at) => `${inputIds.values[at][id]}=${value}`);
    return { out: items.sort().join() };
  },
});

export const SINKS = {
  cleaned: { datatype: "text/text-file" },
  measured: { datatype: "field/text" },
  labelled: { datatype: "field/text" },
  pooled: { datatype: "field/text", rowFrequency: "group" },
  everybody: { datatype: "field/text", rowFrequency: "constant" },
  compared: { datatype: "field/text", rowFrequency: "constant" },
  report: { datatype: "field/text", rowFrequency: "constant" },
};

/** Writes the script of the last step, the helper that it takes in, and a file that only `watch` names. */
export function writeScripts(into, { script, helper, watched }) {
  return write(into, {
    "report.sh": `here=$(dirname "$0")
. "$here/helper.sh"
read -r note < "$here/note.txt"
echo "s${script} $word $note $1"
`,
    "helper.sh": `word=h${helper}\n`,
    "note.txt": `w${watched}\n`,
  });
}

/** All that the definition takes from the model. */
export function settingsOf({ subjects, pattern, mark, code, hasScript }, site) {
  const leftOut = subjects.filter(({ isLeftOut }) => isLeftOut);
  const choices = leftOut.map((subject) => ({ row: site.label(subject), column: "scan" }));
  return { regex: `.*(?:${pattern.join("|")}).*`, choices, mark, clean: code.clean, measure: code.measure, hasScript };
}

export const load = (site) => FrameSet.load(site.address, { onWarning() {} });

export async function define(site, scripts, { regex, choices, mark, clean, measure, hasScript }) {
  const sources = { scan: { datatype: "text/text-file", regex, ...site.sourceOptions } };
  const study = await FrameSet.define(site.address, { ...site.spec, sources, sinks: SINKS, choices, onWarning() {} });
  const fill = (sink, task, inputs, more) => study.apply(sink, task, { inputs, outputs: { out: sink }, ...more });
  fill("cleaned", CLEAN[clean], { scan: "scan" }, { parameters: { mark } });
  fill("measured", MEASURE[measure], { file: "cleaned" });
  fill("labelled", label, { value: "measured" });
  fill("pooled", list, { values: "measured" }, { parameters: { id: "subject" }, allowMissing: true });
  fill("everybody", list, { values: "labelled" }, { parameters: { id: "subject" } });
  fill("compared", list, { values: "measured" }, { parameters: { id: "group" }, allowMissing: true });
  if (hasScript) {
    study.apply("report", `sh ${scripts}/report.sh <text:str>`, {
      inputs: { text: "compared" },
      outputs: { stdout: "report" },
      watch: [join(scripts, "note.txt")],
    });
  }
  await study.save();
  return study;
}
