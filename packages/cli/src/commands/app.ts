import { Argument, type Command, Option } from "@commander-js/extra-typings";
import {
  type AppTestRun,
  buildApp,
  findingsOf,
  initApp,
  runApp,
  tableOfResults,
  testApp,
  titleOf,
} from "@frametree/apps";
import { counted, groupBy, shellQuote, UsageError } from "@frametree/base";
import {
  ADDRESS_HELP,
  commaList,
  criteriaFrom,
  examples,
  jobsOption,
  jsonOption,
  pairsFrom,
  valuesFrom,
  wholeNumber,
} from "../arguments/options.ts";
import { listOption, type Tuple, tupleOption } from "../arguments/tuples.ts";
import { aligned, linesOf, print, printDocument, say } from "../display/terminal.ts";
import { deriveAndReport, runOptionsFrom, withRunOptions } from "../runtime/deriving.ts";
import type { DeclareCommand } from "../runtime/host.ts";
import { interruptibly } from "../runtime/monitor.ts";

const SPEC_HELP = "the app's spec file, its folder, or its installed npm package";
const LAST_LINES = 10;

function init(command: Command): void {
  command
    .description("Write a working app, with one test, a README and a CI workflow.")
    .argument("<dir>", "a new folder, which gives the app its name")
    .addHelpText("after", examples("app init brain-volume"))
    .action(async (dir) => {
      print(await initApp(dir));
      say(`To test it: cd ${shellQuote(dir)} && frametree app test app.yaml tests`);
    });
}

function printTestRun(result: AppTestRun): void {
  const { status, environment, review, log } = result;
  const [first, ...others] = findingsOf(result);
  const remark = status === "skipped" ? "unchanged since it passed" : first;
  print(`${status.padEnd(7)}  ${titleOf(result)}${environment && ` [${environment}]`}${remark ? `  ${remark}` : ""}`);
  const details = [...others];
  if (log) details.push(...linesOf(log).slice(-LAST_LINES));
  if (review) details.push(`To review: ${review}`);
  say(details.map((line) => `  ${line}`));
}

function environmentTable(results: readonly AppTestRun[]): string[] {
  const { environments, rows } = tableOfResults(results);
  if (environments.length < 2) return [];
  const lines = rows.map(({ test, output, cells, most }) => [
    output ? `  ${output}` : test,
    ...cells.map(({ text, isBad }) => (isBad && output ? `${text} !` : text)),
    most,
  ]);
  const numbers = environments.map((_, index) => `[${index + 1}]`);
  return [
    "",
    ...aligned([["", ...numbers, "at most"], ...lines]),
    "",
    ...environments.map((name, index) => `${numbers[index]} ${name}`),
  ];
}

function testSummary(results: readonly AppTestRun[]): string {
  const byStatus = groupBy(results, ({ status }) => status);
  const counts = Array.from(
    byStatus,
    ([status, { length }]) => `${length} ${status === "differs" ? "flagged for review" : status}`,
  );
  const advice = byStatus.has("differs") ? " If the new results are right, accept them with --update." : "";
  return `${counted(results.length, "test")}: ${counts.join(", ")}.${advice}`;
}

function test(command: Command): void {
  command
    .description("Run an app's tests in each of its environments, and compare the results with their references.")
    .argument("<spec>", `${SPEC_HELP}; or a tree of specs`)
    .argument("<data>", "the folder of its tests; or a matching tree")
    .option("--force", "also run tests that are unchanged since they passed")
    .option("--update", "accept the results that differ as the references")
    .option("--command <name>", "test only this command")
    .addOption(listOption("-o, --output <file>", "write the results as .json, .xml (JUnit) or .html"))
    .addOption(jobsOption())
    .addOption(jsonOption("print the results as JSON"))
    .addHelpText("after", examples("app test app.yaml tests --output junit.xml"))
    .action(async (spec, data, { json, force, ...options }) => {
      const onProgress = ({ result }: { result: AppTestRun }): void => {
        if (!json) printTestRun(result);
      };
      const outcome = await interruptibly(({ signal }) =>
        testApp(spec, data, { ...options, force, signal, onProgress }),
      );
      const { ok, results } = outcome;
      if (json) printDocument(outcome);
      else print(environmentTable(results));
      say(testSummary(results));
      if (!ok) process.exitCode = 1;
    });
}

function run(command: Command): void {
  const alias = <Flags extends string>(flags: Flags) => new Option(flags).hideHelp();
  withRunOptions(command)
    .description("Define a command's columns on a dataset, apply its task, and derive.")
    .argument("<spec>", SPEC_HELP)
    .argument("<address>", `${ADDRESS_HELP}, or a BIDS App's BIDS_DIR`)
    .argument("[output-dir]", "keep the results here, and leave the dataset as it is")
    .addArgument(new Argument("[level]", "as for a BIDS App").choices(["participant", "group"] as const))
    .option("--command <name>", "the command to run, if the app has several")
    .addOption(tupleOption("-i, --input", "<name> <path> [datatype]", "where an input is: a path, a regex or a column"))
    .addOption(tupleOption("-o, --output", "<name> <new-name>", "give an output's column another name"))
    .addOption(tupleOption("-p, --parameter", "<name> <value>", "give a parameter its value; repeat it for a list"))
    .option("--hierarchy <layers>", "the layers of a plain folder, such as subject,visit", commaList)
    .option("--overwrite", "replace columns of the same names that the app did not make")
    .option("--native", "use the tools on the PATH, not the spec's modules or image")
    .option("--container-service", "take the session, inputs and parameters from the job's variables")
    .optionsGroup("As a BIDS App:")
    .option("--participant_label <labels...>", "only these subjects")
    .option("--session_label <labels...>", "only these sessions")
    .option("--n_cpus <n>", "the same as --jobs", wholeNumber)
    .addOption(alias("--participant-label <labels...>"))
    .addOption(alias("--session-label <labels...>"))
    .addHelpText(
      "after",
      examples(
        "app run app.yaml /data/study --parameter threshold 80",
        "app run app.yaml central//MYPROJECT --input image '.*mprage.*' medimage/dicom-series",
        "app run brain-volume /data/ds001 /data/out participant --participant_label 01 02",
      ),
    )
    .action(async (spec, address, outputDir, level, flags) => {
      if (level === undefined && (outputDir === "participant" || outputDir === "group"))
        throw new UsageError(`The level ${outputDir} follows the output folder; put one before it.`);
      const subjects = flags.participant_label ?? flags.participantLabel ?? [];
      const visits = flags.session_label ?? flags.sessionLabel ?? [];
      const include = [
        ...(flags.include ?? []),
        ...subjects.map((id): Tuple => ["subject", id]),
        ...visits.map((id): Tuple => ["visit", id]),
      ];
      const datatypes = flags.input?.flatMap(([name, , datatype]): Tuple[] => (datatype ? [[name, datatype]] : []));
      const options = {
        ...flags,
        ...runOptionsFrom(flags),
        outputDir,
        level,
        inputs: pairsFrom(flags.input),
        datatypes: pairsFrom(datatypes),
        outputs: pairsFrom(flags.output),
        parameters: valuesFrom(flags.parameter),
        include: await criteriaFrom(include.length > 0 ? include : undefined),
        jobs: flags.jobs ?? flags.n_cpus,
        launch: flags.containerService ? process.env : undefined,
      };
      const view = { address, include, isPartial: flags.containerService };
      await deriveAndReport(view, (monitor) => runApp(spec, address, { ...options, ...monitor }), flags);
    });
}

function build(command: Command): void {
  command
    .description(
      "Write a Dockerfile, an Apptainer definition and XNAT's commands, and build the image if that can be done.",
    )
    .argument("<spec>", SPEC_HELP)
    .option("--build-dir <dir>", "where the files go (default: build/NAME beside the spec)")
    .option("-t, --tag <image>", "the image's name (default: NAME:VERSION)")
    .option("--generate-only", "write the files, and call neither Docker nor Podman")
    .addHelpText("after", examples("app build app.yaml --tag mylab/brain-volume:1.0"))
    .action(async (spec, options) => {
      const { context, image, builder } = await interruptibly(({ signal }) => buildApp(spec, { ...options, signal }));
      print(context);
      if (builder) return say(`Built ${image} with ${builder}.`);
      say(
        `${options.generateOnly ? "No" : "Neither Docker nor Podman works here, so no"} image was built. In that folder, run one of:`,
        `  docker build --tag ${image} .`,
        "  apptainer build app.sif Apptainer.def",
      );
    });
}

export const app: DeclareCommand = (command) => {
  for (const [name, declare] of Object.entries({ init, test, run, build })) declare(command.command(name));
  command.addHelpText("after", examples("app init brain-volume", "app test brain-volume brain-volume/tests"));
};
