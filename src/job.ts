// A cluster's job: job.js FOLDER INDEX CORES runs one job of the array that is saved in FOLDER.
import "./built-in.ts";
import { FrameTreeError } from "@frametree/base";
import { runQueuedJob } from "@frametree/core";

const [folder = "", index, cores] = process.argv.slice(2);
const stop = new AbortController();
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stop.abort());

try {
  await runQueuedJob(folder, Number(index), { cores: Number(cores), signal: stop.signal });
} catch (error) {
  if (!stop.signal.aborted && !(error instanceof FrameTreeError)) throw error;
  if (error instanceof FrameTreeError) console.error(error.message);
  process.exitCode = stop.signal.aborted ? 143 : 1;
}
