import { tmpdir } from "node:os";
import { errorSummary, findExecutable, isExecutable, runProgram, UsageError } from "@frametree/base";
import type { Variables } from "../processes/starter.ts";
import { SHELL_NAME } from "../processes/starter.ts";

/** `module` is a shell function that evaluates what the system's command prints, and so is this. */
const SCRIPT = 'code=$("$0" sh "$@") && eval "$code" >&2 && exec /usr/bin/env -0';
/** The shell that ran the script sets these for itself. It may also drop those whose names it cannot spell. */
const SHELL_OWN = ["PWD", "OLDPWD", "SHLVL", "_"];

function moduleCommand(wanted: string): string {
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

async function change(before: Variables, verb: "load" | "unload", module: string): Promise<Variables> {
  const reply = await runProgram(["/bin/sh", "-c", SCRIPT, moduleCommand(module), verb, module], {
    cwd: tmpdir(),
    env: before,
  });
  // Version 3 of the Tcl modules ends well whatever happens.
  if (!reply.isOk || /:ERROR:\d+:/.test(reply.stderr)) {
    throw new UsageError(
      `The module "${module}" cannot be ${verb}ed (${errorSummary(reply)}); name one that "module avail" lists.`,
    );
  }
  const after = new Map(
    Array.from(reply.stdout.matchAll(/([^=\0]+)=([^\0]*)\0/g), ([, name = "", value]) => [name, value]),
  );
  const names = [...Object.keys(process.env), ...after.keys()].filter(
    (name) => SHELL_NAME.test(name) && !SHELL_OWN.includes(name),
  );
  return Object.fromEntries(
    names.filter((name) => after.get(name) !== process.env[name]).map((name) => [name, after.get(name)]),
  );
}

/** The modules that are loaded once `variables` are applied. */
export const loadedIn = (variables: Variables): string[] =>
  ({ ...process.env, ...variables }).LOADEDMODULES?.split(":").filter(Boolean) ?? [];

const familyOf = (module: string): string => module.replace(/\/[^/]*$/, "");

/** What loading some modules does to the user's variables. Another version that the user has loaded makes way. */
export async function loadModules(modules: readonly string[]): Promise<Variables> {
  let variables: Variables = {};
  const isRival = (loaded: string): boolean =>
    !modules.includes(loaded) &&
    modules.some((module) => module.includes("/") && familyOf(module) === familyOf(loaded));
  for (const loaded of loadedIn({}).filter(isRival)) variables = await change(variables, "unload", loaded);
  for (const module of modules) variables = await change(variables, "load", module);
  return variables;
}
