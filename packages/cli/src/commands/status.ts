import { ADDRESS_HELP, criteriaFrom, examples, includeOption, jsonOption } from "../arguments/options.ts";
import type { Declare } from "../catalogue.ts";
import { countStates, explainStates, problemsOf } from "../display/states.ts";
import { aligned, print, printJson, say } from "../display/terminal.ts";
import { withFrameSet, withProgress } from "../running.ts";
import { warnOfEditedSpec } from "../spec-watch.ts";

export const status: Declare = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("[columns...]", "the columns to show (default: all)")
    .addOption(includeOption())
    .option("--all", "give every reason and row, however many there are")
    .addOption(jsonOption("print every cell as JSON"))
    .addHelpText("after", examples("status /data/study", "status /data/study volume --json"))
    .action((address, columns, { include, json, all }) =>
      withFrameSet(address, async (frameset) => {
        warnOfEditedSpec(frameset.address);
        const cells = await withProgress(async (watch) =>
          frameset.status(columns, { ...watch, include: await criteriaFrom(include) }),
        );
        if (json) return printJson(cells);
        const names = columns.length > 0 ? columns : frameset.columns.map(({ name }) => name);
        if (names.length === 0) return say("This frameset has no columns yet; add one with add-source.");
        const most = all ? Infinity : undefined;
        const columnCells = new Map(names.map((name) => [name, cells.filter(({ column }) => column === name)]));
        if (process.stdout.isTTY) {
          const { drawStatus } = await import("../display/status-screen.ts");
          return drawStatus(columnCells, problemsOf(cells, address, most));
        }
        const reasons = explainStates(cells, address, most);
        print(aligned(Array.from(columnCells, ([name, own]) => [name, countStates(own)])));
        if (reasons.length > 0) print("", reasons);
      }),
    );
