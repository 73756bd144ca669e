import { existsSync } from "node:fs";
import { counted, UsageError } from "@frametree/base";
import { axesSchema, FrameSet } from "@frametree/core";
import { readUserYaml } from "@frametree/formats";
import { ADDRESS_HELP, criteriaFrom, examples, excludeOption, includeOption, pairsFrom } from "../arguments/options.ts";
import { listOption, tupleOption } from "../arguments/tuples.ts";
import type { Declare } from "../catalogue.ts";
import { linesOf, print, say, typed } from "../display/terminal.ts";
import { withFrameSet } from "../running.ts";
import { noteSpec } from "../spec-watch.ts";

async function axesFrom(given: string | undefined) {
  return given !== undefined && /\.(ya?ml|json)$/.test(given) && existsSync(given)
    ? (await readUserYaml(given, axesSchema)).value
    : given;
}

export const define: Declare = (command) =>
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
      const file = layers.find((layer) => /\.(ya?ml|json)$/.test(layer));
      if (file !== undefined)
        throw new UsageError(`${file} is not a frequency; to apply a spec, put --spec before it.`);
      const isBare = layers.length === 0 && Object.keys(options).length === 0;
      const proposal = isBare ? await FrameSet.propose(address) : undefined;
      if (proposal !== undefined) {
        print(linesOf(proposal));
        return say(
          `Nothing was defined. Save this spec, edit it, and run: frametree define ${typed(address)} --spec FILE`,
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
      noteSpec(frameset.address, options.spec);
      const { columns, pipelines } = frameset.describe();
      const rows = await frameset.rows().finally(() => frameset.close());
      say(
        `Defined ${frameset.address}: ${counted(rows.length, "row")}, ${counted(columns.length, "column")}, ${counted(pipelines.length, "pipeline")}.`,
      );
    });

export const remove: Declare = (command) =>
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

export const copy: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<name>", "the new frameset's name")
    .addHelpText("after", examples("copy /data/study@training testing"))
    .action((address, name) =>
      withFrameSet(address, async (frameset) => say(`Defined ${(await frameset.copy(name)).address}.`)),
    );
