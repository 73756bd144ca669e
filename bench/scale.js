// How time and memory grow with the number of rows, on plain folders.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { BIN, frametree, inScratch, median, seconds, write } from "./measure.js";

const SIZES = [1000, 10_000, 100_000];
const ROUNDS = 3;
const BOUNDED = { rows: 10_000, megabytes: 300 };

const TASKS = `import { defineTask, Integer, TextFile } from "frametree-ts";
export const trivial = defineTask({ inputs: { text: TextFile }, outputs: { n: Integer }, run: ({ text }) => ({ n: text.path.length }) });`;

/** Loaded before the command. The peak is that of the whole process, with its threads. */
const GAUGE = `if (require("node:worker_threads").isMainThread)
  process.on("exit", () => require("node:fs").writeFileSync(__dirname + "/peak", String(process.resourceUsage().maxRSS)));`;

/** In the order in which they are run, each on what the ones before have left. */
const WORKS = {
  "a first `derive` of a trivial function": ["derive", "--jobs", "2"],
  "`derive` with nothing to do": ["derive", "--jobs", "2"],
  "`status` of a source and a sink": ["status"],
  "`table` of a source and a sink": ["table"],
};

/** By work, the median seconds and the greatest megabytes for a study of this many rows, two to a subject. */
function measure(rows) {
  return inScratch((scratch) => {
    const [root, tasks, gauge] = ["study", "tasks.ts", "gauge.cjs"].map((name) => join(scratch, name));
    for (let row = 0; row < rows; row++) write(join(root, `s${row >> 1}`, `v${row & 1}`, "notes.txt"), `row ${row}\n`);
    write(tasks, TASKS);
    write(gauge, GAUGE);
    const rounds = Array.from({ length: ROUNDS }, (_, round) => {
      const address = `${root}@round${round}`;
      const wires = ["--source", "notes", "text", "--sink", "n", "n", "field/integer"];
      frametree("define", address, "subject", "visit");
      frametree("apply", address, "count", `${tasks}:trivial`, ...wires);
      return Object.values(WORKS).map(([command, ...flags]) => ({
        time: seconds([process.execPath, "--require", gauge, BIN, command, address, ...flags]),
        peak: Number(readFileSync(join(scratch, "peak"), "utf8")) / 1024,
      }));
    });
    return Object.keys(WORKS).map((_, work) => ({
      time: median(rounds.map((round) => round[work].time)),
      peak: Math.max(...rounds.map((round) => round[work].peak)),
    }));
  });
}

export async function run() {
  const results = new Map();
  for (const rows of SIZES) results.set(rows, await measure(rows));
  const count = (rows) => rows.toLocaleString("en");
  return Object.keys(WORKS).flatMap((name, work) => {
    const growth = SIZES.slice(1).map((rows) => {
      const [large, small] = [rows, rows / 10].map((size) => results.get(size)[work]);
      return {
        work: `${name}; ${count(rows)} rows`,
        floor: `the same with ${count(rows / 10)}`,
        ratio: large.time / small.time,
        target: 12,
        note: `${large.time.toFixed(2)} s and ${small.time.toFixed(2)} s; ${large.peak.toFixed(0)} MB`,
      };
    });
    const { peak } = results.get(BOUNDED.rows)[work];
    const memory = {
      work: `peak memory of the same; ${count(BOUNDED.rows)} rows`,
      floor: `${BOUNDED.megabytes} MB`,
      ratio: peak / BOUNDED.megabytes,
      target: 1,
      note: `${peak.toFixed(0)} MB`,
    };
    return [...growth, memory];
  });
}
