import { ADDRESS_HELP, criteriaFrom, examples, includeOption, jsonOption } from "../arguments/options.ts";
import { countStates, groupProblems, problemLines } from "../display/states.ts";
import { aligned, print, printJson, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withProgress } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

export const status: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to show (default: all)")
    .addOption(includeOption())
    .option("--all", "give every reason and row, however many there are")
    .addOption(jsonOption("print every cell as JSON"))
    .addHelpText("after", examples("status /data/study", "status /data/study volume --json"))
    .action((address, columns, { include, json, all }) =>
      withFrameSet(address, async (frameset) => {
        const cells = await withProgress(async (monitor) =>
          frameset.status(columns, { ...monitor, include: await criteriaFrom(include) }),
        );
        if (json) return printJson(cells);
        const names = columns.length > 0 ? columns : frameset.columns.map(({ name }) => name);
        if (names.length === 0) return say("This frameset has no columns yet; add one with add-source.");
        const problems = groupProblems(cells, { address, include, frameset }, all ? Infinity : undefined);
        const columnCells = new Map(names.map((name) => [name, cells.filter(({ column }) => column === name)]));
        if (process.stdout.isTTY) {
          const { drawStatus } = await import("../display/status-screen.ts");
          return drawStatus(columnCells, problems);
        }
        print(aligned(Array.from(columnCells, ([name, own]) => [name, countStates(own)])));
        if (problems.length > 0) print("", problemLines(problems));
      }),
    );
