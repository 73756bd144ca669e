import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import * as z from "zod";
import { folder, read } from "../../../../test/support/files.ts";
import {
  checkConverterOptions,
  convert,
  defineConverter,
  defineFormat,
  File,
  findConversion,
  registerConverters,
  unionOf,
} from "../index.ts";

const format = (letter, more) =>
  defineFormat({ name: `test/${letter}`, extends: File, extensions: [`.${letter}`], ...more });
const [A, B, C, D, Lone] = ["a", "b", "c", "d", "lone"].map((letter) => format(letter));
const RichB = defineFormat({ name: "test/b-x", extends: B, sidecars: [".json"] });
const Strict = format("strict", { magic: { text: "OK" } });

const step = (name, from, to, more) =>
  defineConverter({
    name,
    from,
    to,
    async convert(input, { outputDir, options }) {
      const output = to.at(join(outputDir, "any"));
      for (const path of output.paths) writeFileSync(path, `${read(input.path)}>${name}${options.mark ?? ""}`);
      writeFileSync(join(outputDir, "debris.log"), "");
      return output.path;
    },
    ...more,
  });

registerConverters(
  step("a-rich", A, RichB),
  step("a-to-b", A, B, { version: async () => "1.2" }),
  step("b-to-c", B, C, { options: z.object({ mark: z.enum(["!", "?"]).default("!") }) }),
  step("c-to-d", C, D),
  step("z-direct", B, D),
  step("d-to-a", D, A),
  step("careless", A, Strict),
  step("broken", Lone, Strict, { convert: () => Promise.reject(new Error("out of cheese")) }),
);

const names = (from, to) => findConversion(from, to)?.map(({ name }) => name);
const input = (name = "t1 (1).a") => A.open(join(folder({ [name]: "in" }), name));

test("the chain is the shortest, and promises no more than was asked", () => {
  expect(names(A, D)).toEqual(["a-to-b", "z-direct"]);
  expect(names(A, RichB)).toEqual(["a-rich"]);
  expect(names(RichB, B)).toEqual([]);
  expect(names(RichB, C)).toEqual(["b-to-c"]);
  expect(names(A, Lone)).toBeUndefined();
});

test("a union is reached by its nearest member, then its earliest, and left only if every member can", () => {
  expect(names(A, unionOf(C, B))).toEqual(["a-to-b"]);
  expect(names(B, unionOf(D, C))).toEqual(["z-direct"]);
  expect(names(B, unionOf(C, D))).toEqual(["b-to-c"]);
  expect(names(unionOf(C, B, A), C)).toEqual(["b-to-c", "a-to-b"]);
  expect(names(unionOf(A, Lone), B)).toBeUndefined();
});

test("a conversion keeps the stem, takes options, names its converters and leaves only the result", async () => {
  const outputDir = join(folder(), "out");
  const { fileset, converters } = await convert(await input(), C, { outputDir, options: { mark: "?" } });
  expect(readdirSync(outputDir)).toEqual(["t1 (1).c"]);
  expect(read(fileset.path)).toBe("in>a-to-b>b-to-c?");
  expect(converters).toEqual([
    { name: "a-to-b", version: "1.2" },
    { name: "b-to-c", version: "unknown" },
  ]);
});

test("a converter that hands back its input does not lose it", async () => {
  const Checked = defineFormat({ name: "test/checked-a", extends: File, extensions: [".a"] });
  registerConverters(defineConverter({ name: "same", from: A, to: Checked, convert: async ({ path }) => path }));
  const original = await input();
  const { fileset } = await convert(original, Checked, { outputDir: folder() });
  expect([read(original.path), read(fileset.path)]).toEqual(["in", "in"]);
});

test("a wrong result or a failure names the input and the converter, and leaves nothing", async () => {
  const outputDir = folder();
  const original = await input();
  await expect(convert(original, Strict, { outputDir })).rejects.toThrow(
    `careless could not convert ${original.path} to test/strict: any.strict is not test/strict: it lacks the magic number "OK".`,
  );
  const lone = await Lone.open(join(folder({ "x.lone": "" }), "x.lone"));
  await expect(convert(lone, Strict, { outputDir })).rejects.toMatchObject({
    code: "task",
    message: expect.stringMatching(/^broken .*out of cheese\.$/),
  });
  await expect(convert(original, Lone, { outputDir })).rejects.toThrow(/no converter leads from test\/a to test\/lone/);
  await expect(convert(original, B, { outputDir, signal: AbortSignal.abort() })).rejects.toMatchObject({
    name: "AbortError",
  });
  expect(readdirSync(outputDir)).toEqual([]);
});

test("a conversion tells of each step, and refuses a misspelt option and a place that is no folder", async () => {
  const [original, steps] = [await input(), []];
  await convert(original, C, { outputDir: folder(), onProgress: (step) => steps.push(step) });
  expect(steps).toEqual([
    { finished: 1, total: 2, converter: "a-to-b" },
    { finished: 2, total: 2, converter: "b-to-c" },
  ]);
  await expect(convert(original, C, { outputDir: folder(), options: { marc: "?" } })).rejects.toThrow(/mean "mark"/);
  await expect(convert(original, C, { outputDir: join(original.path, "out") })).rejects.toMatchObject({
    name: "StoreError",
    message: expect.stringMatching(/^Could not write in .*out: not a directory; check the path/),
  });
});

test("options are checked against the whole chain", () => {
  const chain = findConversion(A, C);
  checkConverterOptions(chain, { mark: "?" });
  expect(() => checkConverterOptions(chain, { marc: "?" })).toThrow(
    /"marc" is not one that a-to-b and b-to-c can take; did you mean "mark"/,
  );
  expect(() => checkConverterOptions(chain, { mark: 3 })).toThrow(
    /converter b-to-c, at mark: 3 is not allowed; use ! or \?/,
  );
  expect(() => checkConverterOptions([], { mark: "?" })).toThrow(/nothing needs converting; leave it out/);
});
