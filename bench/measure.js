// What the benchmarks share: scratch folders, and the timing of whole processes.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const BIN = join(import.meta.dirname, "../dist/bin.js");
const ROUNDS = 5;

// Node parses these at every start, which is a cost of the machine's set-up and not of ours.
delete process.env.NODE_EXTRA_CA_CERTS;

/** Gives `work` an empty folder, which also holds its FRAMETREE_HOME, and removes it afterwards. */
export async function inScratch(work) {
  const scratch = mkdtempSync(join(tmpdir(), "frametree-bench-"));
  process.env.FRAMETREE_HOME = join(scratch, "home");
  try {
    return await work(scratch);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

export function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

/** Runs a command that must succeed, discarding its output, and gives the seconds that it took. */
export function seconds([command, ...args], input) {
  const started = performance.now();
  const { status, stderr } = spawnSync(command, args, { input, stdio: ["pipe", "ignore", "pipe"] });
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed: ${stderr}`);
  return (performance.now() - started) / 1000;
}

export const frametree = (...args) => seconds([process.execPath, BIN, ...args]);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Times two functions in turn, so that both meet the same machine, and compares their medians. */
export function compare(ours, floor, rounds = ROUNDS) {
  // The files that were made for the work would otherwise be written out during it.
  spawnSync("sync");
  const pairs = Array.from({ length: rounds }, () => [ours(), floor()]);
  const [mine, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  return { ratio: mine / theirs, note: `${mine.toFixed(2)} s and ${theirs.toFixed(2)} s` };
}
