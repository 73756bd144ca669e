// Deriving on a one-node Slurm, beside a hand-written array with the same batching. It needs root and Debian's Slurm.
import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { compare, frametree, inScratch, seconds, write } from "./measure.js";

const CLUSTER = join(import.meta.dirname, "../../shared/slurm/local-cluster.sh");
const ROWS = 1000;

const byHand = (root, results, rowsPerJob) => `#!/bin/sh
first=$((SLURM_ARRAY_TASK_ID * ${rowsPerJob}))
for row in $(seq $first $((first + ${rowsPerJob - 1}))); do
  grep -c row ${root}/s$row/notes.txt > ${results}/$row.txt
done
`;

function measure(scratch) {
  const [root, results, calls] = ["study", "results", "calls"].map((name) => join(scratch, name));
  for (let row = 0; row < ROWS; row++) write(join(root, `s${row}`, "notes.txt"), `row ${row}\n`);
  const sbatch = execFileSync("which", ["sbatch"], { encoding: "utf8" }).trim();
  write(join(scratch, "bin/sbatch"), `#!/bin/sh\nprintf . >> ${calls}\nexec ${sbatch} "$@"\n`);
  chmodSync(join(scratch, "bin/sbatch"), 0o755);
  process.env.PATH = `${scratch}/bin:${process.env.PATH}`;

  let round = 0;
  const ours = (rowsPerJob) => () => {
    const address = `${root}@round${round++}`;
    frametree("define", address, "subject");
    const wires = ["--source", "notes", "text", "--sink", "n", "stdout", "field/integer"];
    frametree("apply", address, "count", "grep -c row <text:text/text-file>", ...wires);
    write(calls, "");
    return frametree("derive", address, "--worker", "slurm", "--rows-per-job", String(rowsPerJob));
  };
  // The queue is watched, as `sbatch --wait` sleeps for seconds at a time and would flatter the ratio.
  const floor = (rowsPerJob) => () => {
    write(join(scratch, "array.sh"), byHand(root, results, rowsPerJob));
    rmSync(results, { recursive: true, force: true });
    mkdirSync(results);
    const submit = `${sbatch} --array=0-${ROWS / rowsPerJob - 1} --output=${results}/%a.log ${scratch}/array.sh`;
    return seconds(["sh", "-ec", `${submit}; while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done`]);
  };
  const times = [25, 100].map((rowsPerJob) => ({
    work: `\`derive --worker slurm\` of \`grep -c\`; 1,000 rows, ${rowsPerJob} to a job`,
    floor: "a hand-written array",
    target: 2,
    ...compare(ours(rowsPerJob), floor(rowsPerJob), 3),
  }));
  return [...times, { work: "its calls of `sbatch`", floor: "one", target: 10, ratio: readFileSync(calls).length }];
}

export function run() {
  if (!existsSync(CLUSTER) || process.getuid() !== 0 || spawnSync("which", ["slurmctld"]).status !== 0) {
    console.error("The Slurm benchmark is skipped: it needs root, Debian's Slurm and ../shared/slurm.");
    return [];
  }
  return inScratch((scratch) => {
    const { PATH } = process.env;
    const dir = join(scratch, "cluster");
    execFileSync(CLUSTER, ["start", dir]);
    process.env.SLURM_CONF = join(dir, "slurm.conf");
    try {
      return measure(scratch);
    } finally {
      process.env.PATH = PATH;
      execFileSync(CLUSTER, ["stop", dir]);
    }
  });
}
