import { UsageError } from "@frametree/base";
import { dashed, examples } from "../arguments/options.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { pluginCommands } from "../runtime/plugin-commands.ts";

export const ext: DeclareCommand = (parent) => {
  parent.addHelpText("after", examples("ext --help --plugin ./my-commands.ts"));
  if (pluginCommands.size === 0) {
    parent.allowUnknownOption().allowExcessArguments();
    parent.action(() => {
      throw new UsageError("No plug-in has added a command; name one with --plugin, or in config.yaml.");
    });
  }
  for (const definition of pluginCommands.values()) {
    const command = parent.command(definition.name).description(definition.help);
    const words = Object.entries(definition.arguments ?? {});
    const options = Object.entries(definition.options ?? {});
    for (const [key, { help, optional, list }] of words) {
      const name = dashed(key) + (list ? "..." : "");
      command.argument(optional ? `[${name}]` : `<${name}>`, help);
    }
    for (const [key, { help, value }] of options) command.option(`--${dashed(key)}${value ? ` <${value}>` : ""}`, help);
    command.action(async () => {
      const typed: readonly unknown[] = command.processedArgs;
      const values = Object.fromEntries([
        ...words.map(([key], index) => [key, typed[index]]),
        ...options.map(([key, { value }]) => [key, command.getOptionValue(key) ?? (value ? undefined : false)]),
      ]);
      await interruptibly(async ({ signal }) => definition.run(values, { signal }));
    });
  }
};
