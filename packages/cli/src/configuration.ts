import { existsSync } from "node:fs";
import { join } from "node:path";
import type { CommandUnknownOpts, Option } from "@commander-js/extra-typings";
import { frametreeHome, messageOf, setCommonFlags, suggestion, UsageError } from "@frametree/base";
import { readUserYaml, type UserYaml } from "@frametree/formats";
import { importUserModule } from "@frametree/tasks";
import * as z from "zod";
import { hideProgress } from "./display/progress.ts";
import { hideTransfers, showTransfers } from "./display/transfers.ts";
import { loadedPlugins } from "./runtime/plugins.ts";

export const configurationSchema = z.lazy(() =>
  z
    .strictObject({
      /** Modules to load before every command. */
      plugins: z.array(z.string()).optional(),
      /** By command, such as `derive` or `task run`, values for flags that are not given. */
      defaults: z.record(z.string(), z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]))).optional(),
    })
    .nullable(),
);

/** What a flag is set to when the configuration gives it `value`. */
function parseDefault(option: Option, value: string | number | boolean): unknown {
  if (option.required) return option.parseArg?.(String(value), undefined) ?? String(value);
  if (typeof value !== "boolean") throw new UsageError("It is a switch; give true or false.");
  return option.negate ? !value : value;
}

let file: UserYaml<z.output<typeof configurationSchema>> | undefined;
const configurationPath = (): string => join(frametreeHome(), "config.yaml");

/** Plug-ins may add commands, so `--plugin` is read before the command line is parsed. */
function pluginsNamedIn(args: readonly string[]): string[] {
  const modules: string[] = [];
  for (const [index, word] of args.entries()) {
    const module = args[index - 1] === "--plugin" ? word : /^--plugin=(.+)/.exec(word)?.[1];
    if (module !== undefined) modules.push(module);
  }
  return modules;
}

/** Reads the user's own configuration, and loads the plug-ins that it or the command line names. */
export async function loadPlugins(args: readonly string[]): Promise<void> {
  file = existsSync(configurationPath()) ? await readUserYaml(configurationPath(), configurationSchema) : undefined;
  const configured = file?.value?.plugins ?? [];
  const typed = pluginsNamedIn(args);
  setCommonFlags(typed.flatMap((module) => ["--plugin", module]));
  loadedPlugins.push(
    ...configured.map((module) => ({ module, from: frametreeHome() })),
    ...typed.map((module) => ({ module, from: process.cwd() })),
  );
  for (const { module, from } of loadedPlugins) await importUserModule(module, from);
}

const defaultsError = (keys: string[], text: string): UsageError =>
  new UsageError(`${configurationPath()}, line ${file?.lineOf(["defaults", ...keys])}: ${text}`);

/** `derive`, or `task run`. */
const fullName = (command: CommandUnknownOpts): string =>
  command.parent?.parent ? `${command.parent.name()} ${command.name()}` : command.name();

function setDefaults(command: CommandUnknownOpts, root: CommandUnknownOpts): void {
  const defaults = file?.value?.defaults ?? {};
  const title = fullName(command);
  // Sub-commands are known only for the command that is called, so the others are checked by their first word.
  const known = root.commands.flatMap((each) => (each.commands.length > 0 ? each.commands.map(fullName) : each.name()));
  const unknown = Object.keys(defaults).find((key) => !known.includes(key) && !known.includes(key.replace(/ .*/, "")));
  if (unknown !== undefined)
    throw defaultsError([unknown], `there is no command "${unknown}" with flags; ${suggestion(unknown, known)}`);
  const names = command.options.map((option) => option.name());
  for (const [flag, value] of Object.entries(defaults[title] ?? {})) {
    const option = command.options[names.indexOf(flag)];
    if (!option) throw defaultsError([title, flag], `${title} has no flag "${flag}"; ${suggestion(flag, names)}`);
    try {
      command.setOptionValueWithSource(option.attributeName(), parseDefault(option, value), "config");
    } catch (error) {
      throw defaultsError([title, flag], `--${flag} cannot be "${value}". ${messageOf(error)}`);
    }
  }
}

/** Gives the command that is called the user's defaults, and the display that `--loglevel` asks for. */
export function configure(command: CommandUnknownOpts, root: CommandUnknownOpts): void {
  setDefaults(command, root);
  command.hook("preAction", () => {
    const level = root.getOptionValue("loglevel");
    if (level === "warning" || level === "error") hideProgress();
    else showTransfers();
  });
  command.hook("postAction", hideTransfers);
}
