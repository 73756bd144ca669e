// Tasks and tables as a user wrote them against 0.1.0, leaving their types to be inferred. It is compiled, and never run.
import { Decimal, defineTask, defineWorkflow, each, type FrameSet, listOf, NiftiGz, shell } from "frametree-ts";

const strip = shell({
  command: "strip",
  inputs: {
    image: { type: NiftiGz, position: 1 },
    frac: { type: "float", flag: "-f", default: 0.5 },
    robust: { type: "bool", flag: "-R" },
    centre: { type: "int*", flag: "-c" },
    header: { type: "file", flag: "-h", modify: true, optional: true },
  },
  outputs: {
    brain: { type: NiftiGz, position: 2, path: "{image}_brain" },
    size: { type: "int", from: "stdout", pattern: "(\\d+) voxels" },
  },
});

const mean = defineTask({
  inputs: { values: listOf(Decimal), scale: { type: Decimal, default: 1 } },
  outputs: { mean: Decimal },
  run: ({ values, scale }) => ({ mean: (scale * values.reduce((a, b) => a + b, 0)) / values.length }),
});

const workflow = defineWorkflow({
  help: "Tries two fractions.",
  inputs: { image: NiftiGz },
  steps({ image }, step) {
    const { size } = step("strip", strip, { image, frac: each([0.3, 0.5]) }, { combine: true });
    const range = step("range", strip, { image, frac: each({ from: 0, to: 1, count: 3 }) }, { combine: ["frac"] });
    return { sizes: size, brains: range.brain, mean: step("mean", mean, { values: size }).mean };
  },
});

export async function alone(): Promise<[number, number[], string, number[], string[], number]> {
  const { size, brain, stdout } = await strip.run({ image: "t1.nii.gz", centre: [1, 2, 3], robust: true });
  const { sizes, brains, mean } = await workflow.run({ image: brain });
  await shell("sort <table:text/csv>").run({ table: "ages.csv" }, { outputDir: "results" });
  await shell({ command: "sort <table:text/csv>", retries: 1 }).run({ table: "ages.csv" });
  return [size, (await brain.header()).shape, stdout, sizes, brains.map(({ path }) => path), mean];
}

export async function inPipeline(study: FrameSet): Promise<(number | null)[]> {
  const image = study.addSource("T1w", NiftiGz, { regex: ".*mprage.*", order: -1 });
  const average = study.addSink("average", Decimal, { rowFrequency: "session" });
  study.apply("measure", workflow, { inputs: { image }, outputs: { mean: average } });
  return (await study.table([average])).map((row) => row.average);
}
