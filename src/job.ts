// A cluster's job: job.js FOLDER INDEX CORES runs one job of the array that is saved in FOLDER.
// job.js FOLDER keep-token ADDRESS renews a store's token while the jobs of the submission in FOLDER wait.
import "./built-in.ts";
import { FrameTreeError } from "@frametree/base";
import { KEEP_TOKEN, keepToken, runQueuedJob } from "@frametree/core";

const [folder = "", index, argument = ""] = process.argv.slice(2);
const stop = new AbortController();
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stop.abort());

try {
  if (index === KEEP_TOKEN) await keepToken(folder, argument, stop.signal);
  else await runQueuedJob(folder, Number(index), { cores: Number(argument), signal: stop.signal });
} catch (error) {
  if (!stop.signal.aborted && !(error instanceof FrameTreeError)) throw error;
  if (error instanceof FrameTreeError) console.error(error.message);
  process.exitCode = stop.signal.aborted ? 143 : 1;
}
