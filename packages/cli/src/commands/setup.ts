import { readFileSync } from "node:fs";
import { Argument } from "@commander-js/extra-typings";
import { examples } from "../arguments/options.ts";
import { SCRIPTS } from "../completion/scripts.ts";
import { printText } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";

export const completion: DeclareCommand = (command) =>
  command
    .addArgument(new Argument("<shell>", "the shell").choices(["bash", "zsh", "fish"] as const))
    .addHelpText(
      "after",
      examples(
        "completion bash >> ~/.bashrc",
        "completion zsh >> ~/.zshrc",
        "completion fish > ~/.config/fish/completions/frametree.fish",
      ),
    )
    .action((shell) => printText(SCRIPTS[shell]));

export const schema: DeclareCommand = (command, { schemaFile }) =>
  command
    .addArgument(
      new Argument("[kind]", "the kind of file; a workflow is a task")
        .choices(["frameset", "task", "app"] as const)
        .default("frameset"),
    )
    .addHelpText("after", examples("schema > frameset.schema.json"))
    .addHelpText("after", "\nThen start the spec with: # yaml-language-server: $schema=frameset.schema.json")
    .action((kind) => printText(readFileSync(schemaFile(kind))));
