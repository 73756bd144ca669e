import { tmpdir } from "node:os";
import { isAbsolute } from "node:path";
import { findExecutable, isExecutable, isFile, runProgram, UsageError } from "@frametree/base";

/** Environment variables by name. One that is undefined is unset. */
export type Variables = Readonly<Record<string, string | undefined>>;

/** Finds the file that the command `name` would run from an empty folder. Throws a `UsageError` if there is none. */
export function locateExecutable(name: string, searchPath?: string): string {
  if (!name.includes("/")) {
    const path = findExecutable(name, searchPath);
    if (path) return path;
    throw new UsageError(`The command "${name}" is not on the PATH; install it, or load the module that has it.`);
  }
  if (!isAbsolute(name)) {
    throw new UsageError(`The command "${name}" will not be found from the task's own folder; start it with ./ or /.`);
  }
  if (!isFile(name)) throw new UsageError(`The command ${name} does not exist; correct the path.`);
  if (!isExecutable(name)) {
    throw new UsageError(`${name} is not executable; run chmod +x on it, or put its interpreter first.`);
  }
  return name;
}

const VERSION_TIMEOUT_MS = 30_000;

/** Runs a command, and returns the first line with a number in it. Many tools print that and then exit with an error. */
export async function readVersion(argv: readonly string[], env: Variables): Promise<string> {
  const { stdout, stderr } = await runProgram(argv, { cwd: tmpdir(), env, timeoutMs: VERSION_TIMEOUT_MS });
  const line = /^.*\d.*$/m.exec(`${stdout}\n${stderr}`)?.[0];
  return line?.trim().slice(0, 200) ?? "unknown";
}
