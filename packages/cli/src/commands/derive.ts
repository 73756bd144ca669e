import { counted } from "@frametree/base";
import { describeKeys } from "@frametree/core";
import { ADDRESS_HELP, criteriaFrom, examples, includeOption, jsonOption } from "../arguments/options.ts";
import { print, printJson, say } from "../display/terminal.ts";
import { deriveAndReport, runOptionsFrom, withRunOptions } from "../runtime/deriving.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

export const derive: DeclareCommand = (command) =>
  withRunOptions(command)
    .argument("<address>", ADDRESS_HELP)
    .argument("[sinks...]", "the sinks to make, with all that they need (default: every sink)")
    .option("--dry-run", "list what would run, and why")
    .option("--rerun", "also make the done cells of the sinks named again")
    .option("--force", "also replace hand work and untracked files in the sinks named")
    .addHelpText(
      "after",
      examples(
        "derive /data/study",
        "derive /data/study volume --include subject s01,s02 --jobs 4",
        "derive /data/study --worker slurm --partition short --detach",
      ),
    )
    .action((address, sinks, flags) =>
      withFrameSet(address, async (frameset) => {
        const { dryRun, rerun, force, include } = flags;
        const options = { ...runOptionsFrom(flags), dryRun, rerun, force, include: await criteriaFrom(include) };
        const view = { address, include, frameset };
        await deriveAndReport(view, (monitor) => frameset.derive(sinks, { ...options, ...monitor }), flags);
      }),
    );

export const cancel: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .option("--forget", "only stop counting the jobs, as when their cluster is out of reach")
    .addHelpText("after", examples("cancel /data/study"))
    .action((address, options) =>
      withFrameSet(address, async (frameset) => {
        const count = await interruptibly(({ signal }) => frameset.cancel({ ...options, signal }));
        const verb = options.forget ? "Forgot" : "Cancelled";
        say(
          count === 0 ? "No job is queued or running." : `${verb} ${counted(count, "job")}. What had finished is kept.`,
        );
      }),
    );

export const prune: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .addOption(includeOption())
    .option("--dry-run", "list what would be deleted")
    .option("--force", "delete unwanted hand work too")
    .addOption(jsonOption())
    .addHelpText("after", examples("prune /data/study --dry-run"))
    .action((address, { include, json, ...flags }) =>
      withFrameSet(address, async (frameset) => {
        const options = { ...flags, include: await criteriaFrom(include) };
        const unwanted = await interruptibly((monitor) => frameset.prune({ ...options, ...monitor }));
        const gone = unwanted.filter(({ kept }) => kept === undefined);
        if (json) printJson(unwanted);
        else print(gone.flatMap(({ files }) => files));
        for (const { row, column, key, kept } of unwanted) {
          if (kept !== undefined) say(`Kept ${[column, describeKeys(key), row].filter(Boolean).join(", ")}: ${kept}.`);
        }
        say(`${counted(gone.length, "item")} ${flags.dryRun ? "would be " : ""}deleted.`);
      }),
    );
