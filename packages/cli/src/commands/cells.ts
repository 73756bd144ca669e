import { UsageError } from "@frametree/base";
import { describeKeys, type FrameSet, type Keyed, type Row } from "@frametree/core";
import { copyFileSet, type FieldValue, FileSet, fieldToJson, type Value } from "@frametree/formats";
import { ADDRESS_HELP, examples, jsonOption, keyOption, pairsFrom, ROW_HELP } from "../arguments/options.ts";
import { linesOf, print, printJson, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

function findRow(frameset: FrameSet<string>, column: string, label = ""): Promise<Row> {
  return frameset.row(label, frameset.column(column).rowFrequency);
}

const isMany = (content: Value | Keyed<Value>[]): content is Keyed<Value>[] =>
  Array.isArray(content) && content.every((item) => typeof item === "object");

/** A field's value, or the paths of a file set. With a `folder`, the files are first copied there. */
async function valueOrFiles(value: Value, folder: string | undefined) {
  if (!(value instanceof FileSet)) return { value };
  const fileset = folder === undefined ? value : await copyFileSet(value, folder);
  return { files: fileset.paths };
}

function printValue(value: FieldValue): void {
  const text = typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
  // A script gets the text exactly as it is stored.
  if (process.stdout.isTTY) print(linesOf(text));
  else process.stdout.write(`${text}\n`);
}

export const get: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<column>", "a source or a sink")
    .argument("[row]", ROW_HELP)
    .addOption(keyOption())
    .option("-o, --output <dir>", "copy the files into this folder")
    .addOption(jsonOption("print each item as JSON, with its keys"))
    .addHelpText(
      "after",
      examples("get /data/study volume s01/v2", "get /data/study bold s01/v2 --key run 1 --output ."),
    )
    .action((address, column, label, { key = [], output, json }) =>
      withFrameSet(address, async (frameset) => {
        const content = await interruptibly(async (monitor) =>
          (await findRow(frameset, column, label)).get(column, monitor),
        );
        const items: Keyed<Value>[] = isMany(content) ? content : [{ key: {}, value: content }];
        const chosen = items.filter((item) => key.every(([name, value]) => item.key[name] === value));
        if (key.length > 0 && chosen.length === 0) {
          const known = items.map((item) => describeKeys(item.key)).join("; ");
          throw new UsageError(
            `No item of "${column}" has those keys; ${known ? `its items are ${known}` : "it takes none"}.`,
          );
        }
        const contents = [];
        for (const item of chosen) contents.push({ key: item.key, ...(await valueOrFiles(item.value, output)) });
        if (json) return printJson(contents, { mayHoldNaN: true });
        for (const { files, value } of contents) {
          if (files) print(files);
          else printValue(value);
        }
      }),
    );

export const put: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<sink>", "the column to store it in")
    .argument("<row>", ROW_HELP)
    .argument("[value]", "a field's value, or the path of a file or folder")
    .addOption(keyOption())
    .option("--note <text>", "a remark to keep in the record")
    .option("--force", "replace an edited or untracked output")
    .addHelpText(
      "after",
      examples("put /data/study rating s01/v2 4 --note 'slight motion'", "put /data/study mask s01/v2 ./drawn.nii.gz"),
    )
    .action((address, sink, first, second, { key, ...options }) =>
      withFrameSet(address, async (frameset) => {
        const [label, value] = second === undefined ? [undefined, first] : [first, second];
        const { rowFrequency } = frameset.column(sink);
        if (label === undefined && rowFrequency !== frameset.axes.root) {
          throw new UsageError(`"${sink}" has a cell for each ${rowFrequency}; give the row, then the value.`);
        }
        const row = await findRow(frameset, sink, label);
        await interruptibly((monitor) => row.put(sink, value, { ...options, ...monitor, key: pairsFrom(key) }));
        say(`Stored in "${sink}".`);
      }),
    );
