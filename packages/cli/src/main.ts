import { CommanderError } from "@commander-js/extra-typings";
import { packTuples } from "./arguments/tuples.ts";
import { escapeControls, linesOf, printText, say } from "./display/terminal.ts";
import { loadRegistrations, namesAmong, program, subcommand } from "./program.ts";
import type { Host } from "./runtime/host.ts";

/** Other tools' commands, with ours. The nearest spelling would be a bad suggestion: for `run` it is `prune`. */
const OTHER_TOOLS_WORDS = new Map([
  ["run", "derive"],
  ["make", "derive"],
  ["init", "define"],
  ["list", "ls"],
]);

/** 2 for wrong usage or bad input, 130 for an interruption, and 1 for anything else. */
function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (!(error instanceof Error)) return 1;
  if (error.name === "AbortError") return 130;
  return "code" in error && (error.code === "usage" || error.code === "format") ? 2 : 1;
}

/** The scripts that `completion` prints ask for this, with the line that is being typed. */
async function printCandidates(line: string, host: Host): Promise<void> {
  const { candidatesFor } = await import("./completion-candidates.ts");
  const candidates = await candidatesFor(line, host);
  const lines = candidates.map(([word, about]) => (about ? `${word}\t${escapeControls(about)}\n` : `${word}\n`));
  printText(lines.join(""));
}

async function runCommand(
  args: readonly string[],
  { root, declare }: ReturnType<typeof program>,
  host: Host,
): Promise<void> {
  const [name, subname] = namesAmong(args);
  const command = await declare(name, () => loadRegistrations(args, host));
  if (!command) {
    const meant = OTHER_TOOLS_WORDS.get(name ?? "");
    if (meant) root.error(`unknown command '${name}' (Did you mean ${meant}?)`);
    // This prints the help, the version or an error.
    root.parse(args, { from: "user" });
    return;
  }
  const called = subcommand(command, subname) ?? command;
  const { configure } = await import("./configuration.ts");
  configure(called, root);
  await root.parseAsync(packTuples(args, called), { from: "user" });
}

/** Runs a command line, and sets the exit status. */
export async function main(args: readonly string[], host: Host): Promise<void> {
  // A reader such as `head` may close the pipe early.
  process.stdout.on("error", (error) => {
    if (!("code" in error) || error.code !== "EPIPE") throw error;
  });
  const commandLine = program(host);
  const logLevel = () => commandLine.root.opts().loglevel;
  process.removeAllListeners("warning").on("warning", ({ message }) => {
    if (logLevel() !== "error") say(`frametree: warning: ${message}`);
  });
  try {
    if (args[0] === "__complete") await printCandidates(args[1] ?? "", host);
    else await runCommand(args, commandLine, host);
  } catch (error) {
    process.exitCode = exitStatusOf(error);
    // Commander has printed its own message.
    if (error instanceof CommanderError) return;
    const message = error instanceof Error ? error.message : String(error);
    say(`frametree: ${process.exitCode === 130 ? "Interrupted. What had finished is kept." : message}`);
    if (logLevel() === "debug" && error instanceof Error) say(linesOf(error.stack ?? ""));
  }
}
