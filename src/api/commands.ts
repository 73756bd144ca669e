export {
  type CommandArgument,
  type CommandDefinition,
  type CommandOption,
  type CommandValues,
  registerCommand,
} from "@frametree/cli/extensions";
