import { Command, type CommandUnknownOpts, Option } from "@commander-js/extra-typings";
import { listOption } from "./arguments/tuples.ts";
import { CATALOGUE } from "./catalogue.ts";
import { escapeControls } from "./display/terminal.ts";
import type { Host } from "./runtime/host.ts";

const INTRODUCTION = `Treats an imaging study as a table, and derives its columns with provenance.

An ADDRESS is [STORE//]ID[@NAME]: /data/study, bids///data/ds001 or /data/study@qc.`;

const LEVELS = ["debug", "info", "warning", "error"] as const;

const oneLine = (error: string): string =>
  error
    .replace(/^error: /, "")
    .trim()
    .replaceAll("\n", " ");

/** The whole command line, with each command only as a name and a summary until it is declared. */
export function program(host: Host) {
  const root = new Command("frametree")
    .description(INTRODUCTION)
    .version(host.version, "-V, --version", "print the version")
    .addOption(
      new Option("--loglevel <level>", "debug adds stack traces, warning hides progress, error also warnings").choices(
        LEVELS,
      ),
    )
    .addOption(listOption("--plugin <module>", "load a module that registers stores, formats, workers or commands"))
    .addHelpText(
      "after",
      '\nRun "frametree COMMAND --help" for options and an example, or "frametree demo" to see it work.',
    )
    .helpCommand(false)
    .showSuggestionAfterError()
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: (text, write) => write(`frametree: ${escapeControls(oneLine(text))}\n`) })
    .exitOverride();
  const commands = Object.entries(CATALOGUE).flatMap(([heading, entries]) =>
    Object.entries(entries).map(([name, { summary, load }]) => {
      return { name, summary, load, command: root.command(name).summary(summary).helpGroup(heading) };
    }),
  );

  /** Gives a command its arguments, options and action, once `prepare` has run. Returns undefined for an unknown name. */
  async function declare(name: string | undefined, prepare?: () => Promise<unknown>): Promise<Command | undefined> {
    const found = commands.find((each) => each.name === name);
    if (!found) return undefined;
    const { command, summary, load } = found;
    const [declaration] = await Promise.all([load(), prepare?.()]);
    command.description(`${summary.replace(/^./, (first) => first.toUpperCase())}.`).helpCommand(false);
    declaration(command, host);
    return command;
  }

  return { root, declare };
}

export const subcommand = (parent: CommandUnknownOpts, name: string | undefined): CommandUnknownOpts | undefined =>
  parent.commands.find((command) => command.name() === name);

/** The words that are neither flags nor values of the program's own. The first names the command, the next any sub-command. */
export const namesAmong = (args: readonly string[]): string[] =>
  args.filter((word, index) => !word.startsWith("-") && !["--loglevel", "--plugin"].includes(args[index - 1] ?? ""));

/** Registers what is built in, and then what plug-ins add. */
export async function loadRegistrations(args: readonly string[], host: Host): Promise<void> {
  const [{ loadPlugins }] = await Promise.all([import("./configuration.ts"), host.load()]);
  await loadPlugins(args);
}
