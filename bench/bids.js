// Listing a BIDS dataset beside find, and opening one subject of a huge dataset beside one of a small dataset.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { compare, frametree, inScratch, seconds, write } from "./measure.js";

const SIDECAR = JSON.stringify({
  EchoTime: 0.03,
  FlipAngle: 77,
  Manufacturer: "Siemens",
  SliceTiming: [0, 0.5, 1, 1.5],
});
const label = (index) => `sub-${String(index).padStart(5, "0")}`;

/** Two sessions of eight files each, three of which are sidecars. */
function fillSubject(root, sub) {
  for (const ses of ["ses-1", "ses-2"]) {
    const put = (datatype, name, text = "") => write(join(root, sub, ses, datatype, `${sub}_${ses}_${name}`), text);
    put("anat", "T1w.nii.gz");
    put("anat", "T1w.json", SIDECAR);
    for (const run of ["task-go_run-1", "task-go_run-2"]) {
      put("func", `${run}_bold.nii.gz`);
      put("func", `${run}_bold.json`, SIDECAR);
      put("func", `${run}_events.tsv`);
    }
  }
}

/** Only the first `filled` subjects have files. */
function makeDataset(root, subjects, filled) {
  const labels = Array.from({ length: subjects }, (_, index) => label(index));
  const lines = labels.map((sub, index) => `${sub}\t${20 + (index % 50)}\t${index % 2 ? "patient" : "control"}\n`);
  write(join(root, "participants.tsv"), `participant_id\tage\tgroup\n${lines.join("")}`);
  write(join(root, "dataset_description.json"), '{ "Name": "bench", "BIDSVersion": "1.11.1" }');
  write(join(root, "task-go_bold.json"), '{ "TaskName": "go", "RepetitionTime": 2 }');
  for (const [index, sub] of labels.entries()) {
    if (index < filled) fillSubject(root, sub);
    else mkdirSync(join(root, sub));
  }
  return root;
}

export function run() {
  return inScratch((scratch) => {
    const study = makeDataset(join(scratch, "study"), 1000, 1000);
    const find = () => seconds(["find", study]);
    const names = compare(() => frametree("ls", `bids//${study}`, "--json"), find, 11);
    const metadata = compare(() => frametree("ls", `bids//${study}`, "--json", "--metadata"), find, 11);
    const oneOf = (subjects) => {
      const root = makeDataset(join(scratch, `of-${subjects}`), subjects, 10);
      return () => frametree("ls", `bids//${root}`, "--json", "--metadata", "--include", "subject", label(7));
    };
    const one = compare(oneOf(30_000), oneOf(10), 9);
    return [
      { work: "BIDS `ls --json`; 1,000 subjects, 16,000 files", floor: "`find`", target: 4, ...names },
      { work: "the same with `--metadata`", floor: "`find`", target: 6, ...metadata },
      { work: "BIDS `ls --metadata` of one subject among 30,000", floor: "one among 10", target: 1.25, ...one },
    ];
  });
}
