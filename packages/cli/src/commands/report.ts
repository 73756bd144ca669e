import { UsageError } from "@frametree/base";
import { renderReport } from "@frametree/report";
import { ADDRESS_HELP, criteriaFrom, examples, includeOption, pairsFrom, wholeNumber } from "../arguments/options.ts";
import { tupleOption } from "../arguments/tuples.ts";
import { outputFile } from "../display/output-file.ts";
import { say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

export const report: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to show (default: all)")
    .option("-o, --output <file>", "the page to write", "report.html")
    .addOption(includeOption())
    .option("--title <title>", "the page's heading (default: the dataset's name)")
    .addOption(tupleOption("--overlay", "<mask> <image>", "draw one column over another (default: over its input)"))
    .option("--max-images <n>", "draw at most this many images (default: 1000)", wholeNumber)
    .option("--no-images", "leave out the slices of images")
    .option("--no-logs", "leave out all that failed tasks printed")
    .addHelpText(
      "after",
      examples("report /data/study --output study.html", "report /data/study volume --no-images --no-logs"),
    )
    .action((address, columns, { output, include, overlay, ...options }) =>
      withFrameSet(address, async (frameset) => {
        if (!/\.html?$/i.test(output))
          throw new UsageError(`A report is a web page, which ${output} is not named as; end the name with .html.`);
        if ((options.maxImages ?? 1) < 1)
          throw new UsageError("--max-images counts from 1; give --no-images for none.");
        const write = await outputFile(output, frameset, include);
        const chosen = { columns, include: await criteriaFrom(include), overlays: pairsFrom(overlay) };
        write(await interruptibly((monitor) => renderReport(frameset, { ...options, ...chosen, ...monitor })));
        say(`Wrote ${output}; open it in a browser.`);
      }),
    );
