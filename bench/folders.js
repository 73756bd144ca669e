// Listing and deriving on plain folders, beside find and xargs.
import { spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { compare, frametree, inScratch, seconds, write } from "./measure.js";

const TASKS = `import { defineTask, Integer, TextFile } from "frametree-ts";
export const trivial = defineTask({ inputs: { text: TextFile }, outputs: { n: Integer }, run: ({ text }) => ({ n: text.path.length }) });`;

/** Two visits a subject, and five files a visit. Gives the path of each row's notes. */
function makeStudy(root, rows) {
  return Array.from({ length: rows }, (_, row) => {
    const folder = join(root, `s${row >> 1}`, `v${row & 1}`);
    for (const name of ["notes.txt", "a.dat", "b.dat", "c.json", "d.csv"]) write(join(folder, name), `row ${row}\n`);
    return join(folder, "notes.txt");
  });
}

function defineCount(address, task, output) {
  frametree("define", address, "subject", "visit");
  frametree("apply", address, "count", task, "--source", "notes", "text", "--sink", "n", output, "field/integer");
}

const SNAKEFILE = `rule all:
    input: expand("counts/s{subject}/v{visit}.txt", subject=range(500), visit=range(2))
rule count:
    input: "small/{subject}/{visit}/notes.txt"
    output: "counts/{subject}/{visit}.txt"
    shell: "grep -c row {input} > {output}"
`;

/** The same count in the same 1,000 rows, where Snakemake is installed. */
function peer(scratch, floor) {
  const version = spawnSync("snakemake", ["--version"], { encoding: "utf8" }).stdout?.trim();
  if (!version) return [];
  write(join(scratch, "Snakefile"), SNAKEFILE);
  const snakemake = () => {
    for (const made of ["counts", ".snakemake"]) rmSync(join(scratch, made), { recursive: true, force: true });
    return seconds(["snakemake", "--quiet", "--cores=2", `--directory=${scratch}`, `--snakefile=${scratch}/Snakefile`]);
  };
  return [{ work: `the same by Snakemake ${version}`, floor: "that same `xargs`", ...compare(snakemake, floor, 3) }];
}

export function run() {
  return inScratch((scratch) => {
    const [small, large] = [join(scratch, "small"), join(scratch, "large")];
    const notes = makeStudy(small, 1000).join("\n");
    makeStudy(large, 10_000);
    write(join(scratch, "tasks.ts"), TASKS);
    const trivial = `${scratch}/tasks.ts:trivial`;
    const find = () => seconds(["find", large]);
    const xargs = () => seconds(["xargs", "-P2", "-n1", "grep", "-c", "row"], notes);
    let framesets = 0;
    const deriveAnew = (task, output) => () => {
      const address = `${small}@round${framesets++}`;
      defineCount(address, task, output);
      return frametree("derive", address, "--jobs", "2");
    };

    defineCount(large, trivial, "n");
    const table = compare(() => frametree("table", large, "notes"), find);
    frametree("derive", large);
    const repeat = compare(() => frametree("derive", large, "--jobs", "2"), find);
    const commands = compare(deriveAnew("grep -c row <text:text/text-file>", "stdout"), xargs);
    const functions = compare(deriveAnew(trivial, "n"), xargs);
    const help = compare(
      () => frametree("--help"),
      () => seconds([process.execPath, "-e", "0"]),
      15,
    );
    return [
      { work: "`table` of one source; 10,000 rows, 5 files each", floor: "`find`", target: 3, ...table },
      { work: "`derive` of `grep -c` into a field; 1,000 rows", floor: "`xargs -P2 -n1`", target: 3, ...commands },
      ...peer(scratch, xargs),
      { work: "`derive` of a trivial function; 1,000 rows", floor: "that same `xargs`", target: 1, ...functions },
      { work: "`derive` with nothing to do; 10,000 rows", floor: "`find` on the derived study", target: 6, ...repeat },
      { work: "`--help`", floor: "`node -e 0`", target: 2, ...help },
    ];
  });
}
