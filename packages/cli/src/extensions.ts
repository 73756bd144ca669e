// What plug-ins use to add commands. This entry point loads nothing else of the command line.
export {
  type CommandArgument,
  type CommandDefinition,
  type CommandOption,
  type CommandValues,
  registerCommand,
} from "./runtime/plugin-commands.ts";
