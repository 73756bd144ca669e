import { UsageError } from "@frametree/base";
import { examples } from "../arguments/options.ts";
import type { Declare } from "../catalogue.ts";
import { extensions } from "../extensions.ts";
import { watched } from "../running.ts";

const dashed = (key: string): string => key.replace(/[A-Z]/g, "-$&").toLowerCase();

export const ext: Declare = (parent) => {
  parent.addHelpText("after", examples("ext --help --plugin ./my-commands.ts"));
  if (extensions.size === 0) {
    parent.allowUnknownOption().allowExcessArguments();
    parent.action(() => {
      throw new UsageError("No plug-in has added a command; name one with --plugin, or in config.yaml.");
    });
  }
  for (const definition of extensions.values()) {
    const command = parent.command(definition.name).description(definition.help);
    const [words, options] = [Object.entries(definition.arguments ?? {}), Object.entries(definition.options ?? {})];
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
      await watched(async ({ signal }) => definition.run(values, { signal }));
    });
  }
};
