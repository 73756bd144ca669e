import { resolve } from "node:path";
import { Option } from "@commander-js/extra-typings";
import type { JsonValue } from "@frametree/base";
import { frametreeCommand, groupBy, listed, mapValues, UsageError, unknownName } from "@frametree/base";
import type { FrameSet } from "@frametree/core";
import { ENGINES, loadTask, type Port } from "@frametree/tasks";
import {
  ADDRESS_HELP,
  commaList,
  converterOptionsFor,
  examples,
  givenFlags,
  pairsFrom,
  patternFrom,
  TASK_HELP,
  wholeNumber,
} from "../arguments/options.ts";
import { parametersFrom, sweepFrom } from "../arguments/task-values.ts";
import { listOption, type Tuple, tupleOption } from "../arguments/tuples.ts";
import { say } from "../display/terminal.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { withFrameSet } from "../runtime/open-frameset.ts";

const WIRE = "<column> <field> [datatype]";

/** Adds the column that `--source` or `--sink` names by its path, and returns the wire to it. */
function addColumn(
  frameset: FrameSet<string>,
  kind: "source" | "sink",
  tuple: Tuple,
  ports: Record<string, Port>,
  rowFrequency?: string,
): Tuple {
  const [path, field, datatype = ports[field]?.type] = tuple;
  if (datatype === undefined)
    throw unknownName(`task ${kind === "source" ? "input" : "output"}`, field, Object.keys(ports));
  const name = /^[A-Za-z][\w-]*$/.test(path) ? path : field;
  const statedPath = name === path ? undefined : path;
  if (kind === "source") frameset.addSource(name, datatype, { ...patternFrom(statedPath), overwrite: false });
  else frameset.addSink(name, datatype, { path: statedPath, rowFrequency, overwrite: false });
  return [name, field];
}

/** The `--input` or `--output` options, grouped by field, with each field's datatype and converter options. */
function groupByField(tuples: readonly Tuple[], converterOptions: readonly Tuple[]) {
  return Array.from(
    groupBy(tuples, ([, field]) => field),
    ([field, group]) => {
      const columns = group.map(([column]) => column);
      const datatype = group.map(([, , datatype]) => datatype).find((datatype) => datatype !== undefined);
      return { field, columns, conversion: { datatype, options: converterOptionsFor(field, converterOptions) } };
    },
  );
}

/** A wire is only its column, unless it has a conversion. */
function wireTo<C>(column: C, conversion: { datatype?: string; options?: Record<string, JsonValue> }) {
  return conversion.datatype || conversion.options ? { column, ...conversion } : column;
}

function wiringFrom(inputs: readonly Tuple[], outputs: readonly Tuple[], converterOptions: readonly Tuple[]) {
  const fields = [...inputs, ...outputs].map(([, field]) => field);
  const unwired = converterOptions.find(([field]) => !fields.includes(field));
  if (unwired) throw unknownName("wired field", unwired[0], fields);
  const inputWires = groupByField(inputs, converterOptions).map(({ field, columns, conversion }) => {
    const oneOrMany = columns.length > 1 ? columns : columns.join();
    return [field, wireTo(oneOrMany, conversion)] as const;
  });
  const outputWires = groupByField(outputs, converterOptions).map(({ field, columns, conversion }) => {
    if (columns.length > 1) throw new UsageError(`The output ${field} is wired to ${listed(columns)}; keep one.`);
    return [field, wireTo(columns.join(), conversion)] as const;
  });
  return { inputs: Object.fromEntries(inputWires), outputs: Object.fromEntries(outputWires) };
}

export const apply: DeclareCommand = (command) =>
  command
    .argument("<address>", ADDRESS_HELP)
    .argument("<pipeline>", "the pipeline's name")
    .argument("<task>", TASK_HELP)
    .addOption(tupleOption("-i, --input", WIRE, "feed a column to the task's input, through a format if one is named"))
    .addOption(tupleOption("-o, --output", WIRE, "store the task's output in a sink"))
    .addOption(tupleOption("-s, --source", "<path> <field> [datatype]", "add a source and feed it to the input"))
    .addOption(tupleOption("-k, --sink", "<path> <field> [datatype]", "add a sink and store the output in it"))
    .addOption(tupleOption("-p, --parameter", "<name> <value>", "give an input a fixed value"))
    .addOption(
      tupleOption("--convert", "<field> <option> <value>", "give an option to the converter of an input or output"),
    )
    .addOption(tupleOption("--sweep", "<name> <values>", "try each of a comma list, FROM:TO:STEP or log:FROM:TO:COUNT"))
    .addOption(listOption("--pair <names>", "a comma list of swept inputs that vary together"))
    .addOption(listOption("--per <key>", "run once for each value of this key among the items of a list input"))
    .option("-f, --row-frequency <frequency>", "the rows that it runs on (default: those of its sinks)")
    .option("--allow-missing", "run a step over many rows with those that have its input")
    .addOption(
      listOption("--watch <path>", "a file, folder or glob whose content is part of the recipe; !PATH takes one out"),
    )
    .option("--overwrite", "replace a pipeline of this name")
    .option("--no-overwrite", "refuse to (the default)")
    .optionsGroup("In place of what the task states:")
    .option("--cores <n>", "the cores of one run", wholeNumber)
    .option("--memory <amount>", "its memory, such as 8G")
    .option("--time <duration>", "its time limit, such as 2h")
    .option("--gpus <n>", "its GPUs", wholeNumber)
    .addOption(listOption("--module <name>", "an environment module to load, such as fsl/6.0.7"))
    .option("--image <image>", "a container image to run in: a name in a registry, or a file")
    .addOption(new Option("--engine <engine>", "what runs the image (default: the first found)").choices(ENGINES))
    .addOption(listOption("--mount <path>", "a file or folder that the container may read"))
    .addOption(tupleOption("--variable", "<name> <value>", "set an environment variable"))
    .addHelpText(
      "after",
      examples(
        "apply /data/study bet 'bet <in_file:medimage/nifti-gz> <out|out_file:medimage/nifti-gz> -f <frac:float=0.5>' \\\n      --input T1w in_file --output brain out_file --parameter frac 0.4",
        "apply /data/study measure ./tasks.ts:brainVolume --input brain image --sink volume volume",
      ),
    )
    .action((address, name, reference, options) =>
      withFrameSet(address, async (frameset) => {
        const { input = [], output = [], source = [], sink = [], parameter = [] } = options;
        const { rowFrequency, allowMissing, overwrite = false } = options;
        const { cores, memory, time, gpus, module: modules, image, engine, mount, variable } = options;
        const task = await loadTask(reference, process.cwd());
        const { inputs, outputs } = task.signature;
        const sources = source.map((tuple) => addColumn(frameset, "source", tuple, inputs));
        const sinks = sink.map((tuple) => addColumn(frameset, "sink", tuple, outputs, rowFrequency));
        const swept = pairsFrom(options.sweep);
        frameset.apply(name, task, {
          ...wiringFrom([...input, ...sources], [...output, ...sinks], options.convert ?? []),
          parameters: parametersFrom(task, parameter),
          sweep: swept && mapValues(swept, sweepFrom),
          pairs: options.pair?.map(commaList),
          per: options.per,
          watch: options.watch,
          resources: givenFlags({ cores, memory, time, gpus }),
          environment: givenFlags({
            modules,
            image,
            engine,
            mounts: mount?.map((path) => resolve(path)),
            variables: pairsFrom(variable),
          }),
          rowFrequency,
          allowMissing,
          overwrite,
        });
        await frameset.save();
        say(`Applied "${name}". To run it: ${frametreeCommand("derive", [address])}`);
      }),
    );
