import { existsSync } from "node:fs";
import { counted, frametreeCommand, UsageError } from "@frametree/base";
import { axesSchema, FrameSet } from "@frametree/core";
import { readUserYaml } from "@frametree/formats";
import { ADDRESS_HELP, criteriaFrom, examples, excludeOption, includeOption, pairsFrom } from "../arguments/options.ts";
import { listOption, tupleOption } from "../arguments/tuples.ts";
import { linesOf, print, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

const SPEC_FILE_NAME = /\.(ya?ml|json)$/;

/** `--axes` is the name of registered axes, or a file that declares them. */
async function axesFrom(given: string | undefined) {
  const isFile = given !== undefined && SPEC_FILE_NAME.test(given) && existsSync(given);
  if (!isFile) return given;
  return (await readUserYaml(given, axesSchema)).value;
}

export const define: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[layers...]", "the frequency of each level of folders, from the top (default: print a proposed spec)")
    .option("--axes <axes>", "MedImage (the default), Samples, or a YAML file that declares your own")
    .addOption(includeOption())
    .addOption(excludeOption())
    .addOption(
      tupleOption("--id-pattern", "<frequency> <pattern>", "read an ID from a layer, as LAYER[:FIELD[:REGEX]]"),
    )
    .option("--spec <file>", "a YAML or JSON file with the hierarchy, columns and pipelines")
    .option("--from <address>", "a dataset that is only to be read; the address is then a folder for the results")
    .addHelpText(
      "after",
      examples(
        "define /data/study subject visit --id-pattern group 'subject::([A-Z]+)[0-9]+'",
        "define /data/study@pilot subject visit --include subject s01,s02",
        "define /data/study > study.yaml",
        "define /data/study --spec study.yaml",
        "define ~/results --from bids///archive/ds001",
      ),
    )
    .action(async (address, layers, options) => {
      const file = layers.find((layer) => SPEC_FILE_NAME.test(layer));
      if (file !== undefined)
        throw new UsageError(`${file} is not a frequency; to apply a spec, put --spec before it.`);
      const isBare = layers.length === 0 && Object.keys(options).length === 0;
      const proposal = isBare ? await FrameSet.propose(address) : undefined;
      if (proposal !== undefined) {
        print(linesOf(proposal));
        return say(
          `Nothing was defined. Save this spec, edit it, and run: ${frametreeCommand("define", [address], ["--spec", "FILE"])}`,
        );
      }
      const frameset = await FrameSet.define<string>(address, {
        hierarchy: layers.length > 0 ? layers : undefined,
        axes: await axesFrom(options.axes),
        include: await criteriaFrom(options.include),
        exclude: await criteriaFrom(options.exclude),
        idPatterns: pairsFrom(options.idPattern),
        spec: options.spec,
        from: options.from,
      });
      const { columns, pipelines } = frameset.describe();
      const rows = await frameset.rows().finally(() => frameset.close());
      say(
        `Defined ${frameset.address}: ${counted(rows.length, "row")}, ${counted(columns.length, "column")}, ${counted(pipelines.length, "pipeline")}.`,
      );
    });

export const remove: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .addOption(listOption("--column <column>", "a column to remove"))
    .allowExcessArguments()
    .addOption(listOption("--pipeline <pipeline>", "a pipeline to remove"))
    .addHelpText("after", examples("remove /data/study --pipeline bet --column brain"))
    .action((address, { column = [], pipeline = [] }) =>
      withFrameSet(address, async (frameset) => {
        if (command.args.length > 1 || column.length + pipeline.length === 0)
          throw new UsageError("Say what to remove with --column NAME or --pipeline NAME.");
        for (const name of pipeline) frameset.removePipeline(name);
        for (const name of column) frameset.removeColumn(name);
        await frameset.save();
        say("Removed from the definition. No data were deleted; prune deletes the derivatives of removed columns.");
      }),
    );

export const copy: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<name>", "the new frameset's name")
    .addHelpText("after", examples("copy /data/study@training testing"))
    .action((address, name) =>
      withFrameSet(address, async (frameset) => say(`Defined ${(await frameset.copy(name)).address}.`)),
    );
