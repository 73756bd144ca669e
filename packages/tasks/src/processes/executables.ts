import { tmpdir } from "node:os";
import { isAbsolute } from "node:path";
import { findExecutable, isExecutable, isFile, runProgram, UsageError } from "@frametree/base";
import type { Outer } from "../environments/containers.ts";

/** The file that `name` starts from an empty folder. It throws a `UsageError` if there is none. */
export function locateExecutable(name: string, searchPath?: string): string {
  if (!name.includes("/")) {
    const path = findExecutable(name, searchPath);
    if (path) return path;
    throw new UsageError(`The command "${name}" is not on the PATH; install it, or load the module that has it.`);
  }
  if (!isAbsolute(name))
    throw new UsageError(`The command "${name}" will not be found from the task's own folder; start it with ./ or /.`);
  if (!isFile(name)) throw new UsageError(`The command ${name} does not exist; correct the path.`);
  if (!isExecutable(name))
    throw new UsageError(`${name} is not executable; run chmod +x on it, or put its interpreter first.`);
  return name;
}

const VERSION_TIMEOUT_MS = 30_000;

/** The first line with a number in it that a command prints. Many tools do that and then exit with an error. */
export async function printedVersion({ argv, env }: Outer): Promise<string> {
  const { stdout, stderr } = await runProgram(argv, { cwd: tmpdir(), env, timeoutMs: VERSION_TIMEOUT_MS });
  return /^.*\d.*$/m.exec(`${stdout}\n${stderr}`)?.[0].trim().slice(0, 200) ?? "unknown";
}
