import { fileURLToPath } from "node:url";

let entry: URL | undefined;

/** Names the script that calls `runQueuedJob`, at a path that a cluster's nodes see too. */
export function configureJobs(script: URL): void {
  entry = script;
}

export function jobCommand(folder: string): string[] {
  if (!entry) throw new TypeError("No script has been named that runs a cluster's jobs.");
  return [process.execPath, fileURLToPath(entry), folder];
}
