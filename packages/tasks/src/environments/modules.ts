import { tmpdir } from "node:os";
import { errorSummary, findExecutable, isExecutable, runProgram, UsageError } from "@frametree/base";
import type { Variables } from "../processes/executables.ts";
import { SHELL_NAME } from "../processes/shell-server.ts";

/** Does what the shell function `module` does: evaluates what the module command prints. It then prints the variables. */
const SCRIPT = 'code=$("$0" sh "$@") && eval "$code" >&2 && exec /usr/bin/env -0';
/** The shell that ran the script sets these for itself. It may also drop those with unusual names. */
const SHELL_OWN = ["PWD", "OLDPWD", "SHLVL", "_"];

function findModuleCommand(wanted: string): string {
  const { LMOD_CMD, MODULES_CMD, MODULESHOME } = process.env;
  const candidates = [
    LMOD_CMD,
    MODULES_CMD,
    findExecutable("modulecmd"),
    MODULESHOME && `${MODULESHOME}/bin/modulecmd`,
  ];
  const command = candidates.find((path) => path && isExecutable(path));
  if (command) return command;
  throw new UsageError(
    `The module "${wanted}" cannot be loaded, as neither Lmod nor Environment Modules is set up here; run this from a shell in which "module" works.`,
  );
}

/** Loads or unloads a module, and returns how the variables then differ from the user's. */
async function runModuleCommand(before: Variables, verb: "load" | "unload", module: string): Promise<Variables> {
  const reply = await runProgram(["/bin/sh", "-c", SCRIPT, findModuleCommand(module), verb, module], {
    cwd: tmpdir(),
    env: before,
  });
  // Version 3 of the Tcl modules exits with status 0 even after an error.
  if (!reply.isOk || /:ERROR:\d+:/.test(reply.stderr)) {
    throw new UsageError(
      `The module "${module}" cannot be ${verb}ed (${errorSummary(reply)}); name one that "module avail" lists.`,
    );
  }
  const after = new Map<string, string | undefined>();
  for (const [, name = "", value] of reply.stdout.matchAll(/([^=\0]+)=([^\0]*)\0/g)) after.set(name, value);
  const changes: Record<string, string | undefined> = {};
  for (const name of [...Object.keys(process.env), ...after.keys()]) {
    if (!SHELL_NAME.test(name) || SHELL_OWN.includes(name)) continue;
    if (after.get(name) !== process.env[name]) changes[name] = after.get(name);
  }
  return changes;
}

/** The modules that are loaded once `changes` are applied. */
export function loadedModules(changes: Variables): string[] {
  const { LOADEDMODULES = "" } = { ...process.env, ...changes };
  return LOADEDMODULES.split(":").filter(Boolean);
}

const withoutVersion = (module: string): string => module.replace(/\/[^/]*$/, "");

/** The changes that loading some modules makes to the user's variables. Any other version of them is unloaded first. */
export async function loadModules(modules: readonly string[]): Promise<Variables> {
  let variables: Variables = {};
  const isOtherVersion = (loaded: string): boolean =>
    !modules.includes(loaded) &&
    modules.some((module) => module.includes("/") && withoutVersion(module) === withoutVersion(loaded));
  for (const loaded of loadedModules({}).filter(isOtherVersion)) {
    variables = await runModuleCommand(variables, "unload", loaded);
  }
  for (const module of modules) variables = await runModuleCommand(variables, "load", module);
  return variables;
}
