import { packTuples } from "../../packages/cli/src/arguments/tuples.ts";
import { namesAmong, program, subcommand } from "../../packages/cli/src/program.ts";

/** The real command line with every command declared, where no command does anything. */
export async function everyCommand() {
  const { root, declare } = program({ version: "0" });
  for (const command of root.commands) await declare(command.name());
  const commands = root.commands.flatMap((each) => (each.commands.length > 0 ? each.commands : each));
  for (const command of commands) command.action(() => {});
  let written = "";
  const note = (text) => (written += text);
  for (const command of [root, ...root.commands, ...commands])
    command.configureOutput({ writeOut: note, writeErr: note });
  const output = (call) => {
    written = "";
    call();
    return written;
  };

  return {
    root,
    /** The lines under "Example" in a command's help. */
    examplesOf: (command) =>
      /^Examples?:\n((?: {2}.*\n)+)/m.exec(output(() => command.outputHelp()))?.[1].replace(/^ {2}/gm, "") ?? "",
    /** What the parser has against the words after `frametree`, or nothing. */
    faultOf: (args) =>
      output(() => {
        const [name, subname] = namesAmong(args);
        const command = subcommand(root, name) ?? root;
        try {
          root.parse(packTuples(args, subcommand(command, subname) ?? command), { from: "user" });
        } catch (error) {
          if (error.exitCode === undefined) throw error;
          if (error.exitCode === 0) written = "";
        }
      }),
  };
}
