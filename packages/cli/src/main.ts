import { CommanderError } from "@commander-js/extra-typings";
import { packTuples } from "./arguments/tuples.ts";
import type { Host } from "./catalogue.ts";
import { linesOf, plain, printText, say } from "./display/terminal.ts";
import { namesAmong, prepare, program, subcommand } from "./program.ts";

/** The nearest spelling would be a bad guess for these: for `run` it is `prune`. */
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

/** Runs a command line, and sets the exit status. */
export async function main(args: readonly string[], host: Host): Promise<void> {
  // A reader such as `head` may close the pipe early.
  process.stdout.on("error", (error) => {
    if (!("code" in error) || error.code !== "EPIPE") throw error;
  });
  const { root, declare } = program(host);
  process.removeAllListeners("warning").on("warning", ({ message }) => {
    if (root.opts().loglevel !== "error") say(`frametree: warning: ${message}`);
  });
  try {
    // The scripts that `completion` prints call this with the line that is being typed.
    if (args[0] === "__complete") {
      const { candidatesFor } = await import("./completion/candidates.ts");
      const lines = (await candidatesFor(args[1] ?? "", host)).map(([word, about]) =>
        about ? `${word}\t${plain(about)}` : word,
      );
      return printText(lines.map((line) => `${line}\n`).join(""));
    }
    const [name, subname] = namesAmong(args);
    const command = await declare(name, () => prepare(args, host));
    const meant = command ? undefined : OTHER_TOOLS_WORDS.get(name ?? "");
    if (meant) root.error(`unknown command '${name}' (Did you mean ${meant}?)`);
    if (!command) return void root.parse(args, { from: "user" });
    const called = subcommand(command, subname) ?? command;
    (await import("./configuration.ts")).configure(called, root);
    await root.parseAsync(packTuples(args, called), { from: "user" });
  } catch (error) {
    process.exitCode = exitStatusOf(error);
    if (error instanceof CommanderError) return;
    const message = error instanceof Error ? error.message : String(error);
    say(`frametree: ${process.exitCode === 130 ? "Interrupted. What had finished is kept." : message}`);
    if (root.opts().loglevel === "debug" && error instanceof Error) say(linesOf(error.stack ?? ""));
  }
}
