import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";
import { UsageError, withScratch } from "@frametree/base";
import {
  checkConverterOptions,
  convert as convertFileSet,
  copyFileSet,
  type Format,
  findConversion,
  formatNamed,
  identify as identifyPath,
} from "@frametree/formats";
import { examples, jsonOption, optionValue } from "../arguments/options.ts";
import { tupleOption } from "../arguments/tuples.ts";
import { print, printJson, say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";

export const identify: DeclareCommand = (command) =>
  command
    .argument("<paths...>", "files or folders")
    .addOption(jsonOption())
    .addHelpText("after", examples("identify scans/* report.csv"))
    .action(async (paths, { json }) => {
      const found = [];
      for (const path of paths) {
        const { formats, nearMisses } = await identifyPath(path);
        const misses = nearMisses.map(({ format, problem }) => ({ format: format.name, problem }));
        found.push({ path, formats: formats.map(String), nearMisses: misses });
      }
      if (json) return printJson(found);
      for (const { path, formats, nearMisses } of found) {
        print(
          `${path}: ${formats.join(", ")}`,
          nearMisses.map(({ format, problem }) => `  not ${format}: ${problem}`),
        );
      }
    });

/** The most specific format of a path that can become `to`. */
async function findConvertibleFormat(path: string, to: Format): Promise<Format> {
  const { formats, nearMisses } = await identifyPath(path);
  const [best] = formats;
  const miss = nearMisses.find(({ format }) => findConversion(format, to));
  const usable = formats.find((format) => findConversion(format, to));
  if (usable) return usable;
  if (miss) throw new UsageError(`${path} is not ${miss.format}: ${miss.problem}.`);
  throw new UsageError(`${path} is ${best}, which no converter turns into ${to}; choose another datatype.`);
}

export const convert: DeclareCommand = (command) =>
  command
    .argument("<input>", "a file or folder")
    .argument("<datatype>", "what to turn it into")
    .argument("[output]", "a folder to write into, or a new name (default: this folder)", ".")
    .option("--from <datatype>", "what the input is (default: the most specific format that it has)")
    .addOption(tupleOption("--option", "<name> <value>", "an option of a converter"))
    .addHelpText(
      "after",
      examples(
        "convert s01/mprage medimage/nifti-gz-x t1.nii.gz",
        "convert fieldmap medimage/nifti-gz out/ --option file_postfix _e2",
      ),
    )
    .action(async (input, datatype, output, { from, option = [] }) => {
      const to = formatNamed(datatype);
      const format = from === undefined ? await findConvertibleFormat(input, to) : formatNamed(from);
      const fileset = await format.open(input);
      const options = Object.fromEntries(option.map(([name, value]) => [name, optionValue(value)]));
      checkConverterOptions(findConversion(fileset.format, to) ?? [], options);
      const isFolder = output.endsWith("/") || existsSync(`${output}/`);
      await withScratch(async (newFolder) => {
        const settings = { outputDir: newFolder(), options };
        const { fileset: made, converters } = await interruptibly((monitor) =>
          convertFileSet(fileset, to, { ...settings, ...monitor }),
        );
        const stem = isFolder ? made.stem : basename(output, made.extension);
        // With no converter the result is the input itself, which must stay where it is.
        const mode = converters.length > 0 ? "move" : "copy";
        const written = await copyFileSet(made, isFolder ? output : dirname(output), { stem, mode });
        print(written.paths);
        if (converters.length > 0)
          say(`Converted by ${converters.map(({ name, version }) => `${name} ${version}`).join(", then ")}.`);
      });
    });
