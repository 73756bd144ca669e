import { execFile } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, isAbsolute, join } from "node:path";
import { UsageError } from "@frametree/formats";
import type { Outer } from "../environments/containers.ts";
import { isFile } from "../paths.ts";

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return isFile(path);
  } catch {
    return false;
  }
}

/** The path of a command on a search path, by default the user's. */
export function findExecutable(name: string, searchPath = process.env.PATH ?? ""): string | undefined {
  const paths = searchPath.split(delimiter).flatMap((folder) => (isAbsolute(folder) ? join(folder, name) : []));
  return paths.find(isExecutable);
}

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
export function printedVersion({ argv: [file = "", ...args], env }: Outer): Promise<string> {
  return new Promise((resolve) => {
    const options = { cwd: tmpdir(), env: { ...process.env, ...env }, timeout: VERSION_TIMEOUT_MS };
    const child = execFile(file, args, options, (_error, stdout, stderr) => {
      resolve(/^.*\d.*$/m.exec(`${stdout}\n${stderr}`)?.[0].trim().slice(0, 200) ?? "unknown");
    });
    child.stdin?.end();
  });
}
