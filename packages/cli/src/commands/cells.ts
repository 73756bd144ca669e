import { UsageError } from "@frametree/base";
import { describeKeys, type FrameSet, type Keyed, type Row } from "@frametree/core";
import { copyFileSet, type FieldValue, FileSet, fieldToJson, type Value } from "@frametree/formats";
import { ADDRESS_HELP, examples, jsonOption, keyOption, pairsFrom, ROW_HELP } from "../arguments/options.ts";
import type { Declare } from "../catalogue.ts";
import { linesOf, print, printJson, say } from "../display/terminal.ts";
import { watched, withFrameSet } from "../running.ts";

function rowOf(frameset: FrameSet<string>, column: string, label = ""): Promise<Row> {
  return frameset.row(label, frameset.column(column).rowFrequency);
}

const isMany = (got: Value | Keyed<Value>[]): got is Keyed<Value>[] =>
  Array.isArray(got) && got.every((item) => typeof item === "object");

/** A field's value, or the paths of a file set or of its copy. */
async function contentOf(value: Value, into: string | undefined) {
  return value instanceof FileSet
    ? { files: (into === undefined ? value : await copyFileSet(value, into)).paths }
    : { value };
}

function show(value: FieldValue): void {
  const text = typeof value === "object" ? JSON.stringify(fieldToJson(value)) : String(value);
  // A script gets the text exactly as it is stored.
  if (process.stdout.isTTY) print(linesOf(text));
  else process.stdout.write(`${text}\n`);
}

export const get: Declare = (command) =>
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
        const got = await watched(async (watch) => (await rowOf(frameset, column, label)).get(column, watch));
        const items: Keyed<Value>[] = isMany(got) ? got : [{ key: {}, value: got }];
        const chosen = items.filter((item) => key.every(([name, value]) => item.key[name] === value));
        if (key.length > 0 && chosen.length === 0) {
          const known = items.map((item) => describeKeys(item.key)).join("; ");
          throw new UsageError(
            `No item of "${column}" has those keys; ${known ? `its items are ${known}` : "it takes none"}.`,
          );
        }
        const contents = [];
        for (const item of chosen) contents.push({ key: item.key, ...(await contentOf(item.value, output)) });
        if (json) return printJson(contents, { mayHoldNaN: true });
        for (const { files, value } of contents) files ? print(files) : show(value);
      }),
    );

export const put: Declare = (command) =>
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
        if (label === undefined && frameset.column(sink).rowFrequency !== frameset.axes.root) {
          throw new UsageError(
            `"${sink}" has a cell for each ${frameset.column(sink).rowFrequency}; give the row, then the value.`,
          );
        }
        const row = await rowOf(frameset, sink, label);
        await watched((watch) => row.put(sink, value, { ...options, ...watch, key: pairsFrom(key) }));
        say(`Stored in "${sink}".`);
      }),
    );
