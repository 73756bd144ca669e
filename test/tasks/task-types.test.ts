import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, PROJECT } from "../support/files.ts";

// A line after @ts-expect-error that compiles is itself an error.
const PROGRAM = `import { Decimal, defineTask, defineWorkflow, each, Integer, listOf, NiftiGz, shell, type Task, TextFile } from "frametree-ts";

const mean = defineTask({
  inputs: { values: listOf(Decimal), scale: { type: "float", default: 1 }, label: "str?" },
  outputs: { mean: Decimal, note: { type: TextFile, optional: true } },
  run: ({ values, scale, label }) => ({ mean: (values[0] ?? 0) * scale + (label?.length ?? 0) }),
});
const strip = shell({
  command: "bet",
  inputs: { image: { type: NiftiGz, position: 1 }, frac: { type: Decimal, flag: "-f" }, fast: { type: "bool", flag: "-q" } },
  outputs: { brain: { type: NiftiGz, position: 2 } },
});
const volume = defineTask({ inputs: { image: NiftiGz }, outputs: { volume: Integer }, run: ({ image }) => ({ volume: image.stem.length }) });
const untyped = shell("wc -c <file:file>");

// @ts-expect-error a misspelt input
defineTask({ inputs: { a: Decimal }, outputs: {}, run: ({ b }) => void b });
// @ts-expect-error a misspelt output
defineTask({ inputs: {}, outputs: { a: Decimal }, run: () => ({ b: 1 }) });
// @ts-expect-error text for a number
defineTask({ inputs: {}, outputs: { a: Decimal }, run: async () => ({ a: "1" }) });
// @ts-expect-error an optional input may be undefined
defineTask({ inputs: { a: "int?" }, outputs: { a: "int" }, run: ({ a }) => ({ a: a + 1 }) });

const result = await mean.run({ values: [1, 2] });
const number: number = result.mean;
const text: string | undefined = await result.note?.text();
const path: string = (await strip.run({ image: "a.nii.gz", frac: 0.5 })).brain.path;
await untyped.run({ file: "a" });
// @ts-expect-error a lacking input
await mean.run({ scale: 2 });
// @ts-expect-error a number for an image
await strip.run({ image: 3, frac: 0.5 });

const flow = defineWorkflow({
  inputs: { image: NiftiGz, fracs: listOf(Decimal) },
  steps({ image, fracs }, step) {
    const { brain } = step("strip", strip, { image, frac: each(fracs) });
    step("range", strip, { image, frac: each({ from: 0, to: 1, count: 3 }), fast: each([true, false]) });
    const volumes = step("measure", volume, { image: brain }, { combine: true }).volume;
    const size = step("size", untyped, { file: image }).stdout;
    step("sizes", mean, { values: size?.as(Integer) });
    // @ts-expect-error a number wired to an image
    step("a", volume, { image: step("b", volume, { image }).volume });
    // @ts-expect-error a list wired to one item
    step("c", strip, { image, frac: fracs });
    // @ts-expect-error a misspelt input
    step("d", volume, { image, imag: image });
    return { volumes, mean: step("average", mean, { values: volumes }).mean };
  },
});
const outputs: { volumes: number[]; mean: number } = await flow.run({ image: "a.nii.gz", fracs: [0.5] });
const all: Task[] = [mean, strip, untyped, flow];
export { all, number, outputs, path, text };
`;

test("the types of tasks and workflows flow from their definitions", () => {
  const root = folder({ "program.mts": PROGRAM });
  mkdirSync(join(root, "node_modules"));
  symlinkSync(PROJECT, join(root, "node_modules/frametree-ts"));
  const flags = [
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "--types",
    "node",
    "--typeRoots",
    join(PROJECT, "node_modules/@types"),
  ];
  const { stdout, status } = spawnSync(
    process.execPath,
    [join(PROJECT, "node_modules/typescript/bin/tsc"), ...flags, "program.mts"],
    { cwd: root, encoding: "utf8" },
  );
  expect([stdout, status]).toEqual(["", 0]);
});
