import { join } from "node:path";
import { FrameTreeError, LIMITS } from "@frametree/base";
import fc from "fast-check";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import * as z from "zod";
import { folder } from "../../../../test/support/files.ts";
import { parseUserYaml, parseWith, readUserYaml } from "../index.ts";

const source = z.strictObject({
  datatype: z.string(),
  quality: z.enum(["usable", "noisy"]).optional(),
  order: z.int().min(1).optional(),
});
const spec = z.strictObject({
  hierarchy: z.array(z.string()).min(1).optional(),
  include: z.record(z.string(), z.array(z.string())).optional(),
  password: z.string().optional(),
  sources: z
    .record(z.string().regex(/^\w+$/), z.union([z.string(), source, z.strictObject({ table: z.string() })]))
    .optional(),
  worker: z
    .discriminatedUnion("kind", [z.object({ kind: z.literal("local") }), z.object({ kind: z.literal("slurm") })])
    .optional(),
  jobs: z.union([z.number(), z.literal("auto")]).optional(),
});
const data = async (text, options) => (await parseUserYaml(text, "s.yaml", z.unknown(), options)).value;

test.for([
  [
    "sources:\n  T1w:\n    datatyp: x",
    'line 3, at sources.T1w.datatyp: there is no such key; did you mean "datatype"?',
  ],
  ["sources:\n  T1w:\n    tabel: x", 'line 3, at sources.T1w.tabel: there is no such key; did you mean "table"?'],
  ["sources:\n  T1w:\n    order: 1", "line 2, at sources.T1w.datatype: this key is required; add it, with text."],
  [
    "sources:\n  T1w:\n    datatype: x\n    quality: usabel",
    'line 4, at sources.T1w.quality: "usabel" is not allowed; did you mean "usable"?',
  ],
  [
    "sources:\n  T1w: { datatype: x, order: 0 }",
    "line 2, at sources.T1w.order: 0 is out of range; give a number that is at least 1.",
  ],
  [
    "sources:\n  T1w: [x]",
    "line 2, at sources.T1w: expected text or a mapping of keys to values but found a list; correct it.",
  ],
  ["sources:\n  T 1: x", 'line 2, at sources.T 1: "T 1" has the wrong form; make it match /^\\w+$/.'],
  ["hierarchy: subject", 'line 1, at hierarchy: expected a list but found "subject"; put it in square brackets.'],
  ["hierarchy:\n  - a\n  - 2", "line 3, at hierarchy[1]: expected text but found 2; put it in quotes."],
  ["hierarchy: []", "line 1, at hierarchy: it is empty; give at least 1 item."],
  ["password: 1234", "line 1, at password: expected text but found a number; put it in quotes."],
  ["worker: { kind: slrum }", 'line 1, at worker.kind: "slrum" is not allowed; did you mean "slurm"?'],
  ["jobs: atuo", 'line 1, at jobs: "atuo" is not allowed; did you mean "auto"?'],
  ["", "line 1: expected a mapping of keys to values but found nothing; give it a value."],
  ['{\n"jobs": 1,\n"job": 2}', 'line 3, at job: there is no such key; did you mean "jobs"?'],
  ["jobs: 1\njobs: 2", 'line 2, column 1: the key "jobs" is given twice; remove or rename one.'],
  ["sources:\n\tT1w: x", "line 2, column 1: tabs are not allowed as indentation; indent with spaces."],
  [
    "sources:\n  T1w: *mprage*",
    "line 2, column 8: *mprage* is an alias with no anchor; put text that starts with * in quotes.",
  ],
  [
    "jobs: !!python/name:os.getpid ''",
    "line 1, column 31: the tag !!python/name:os.getpid is not supported; remove it, or put text that starts with ! in quotes.",
  ],
  ["jobs: 1\n---\njobs: 2", 'line 2, column 1: a second document starts here; remove the "---".'],
])("%j is refused in one sentence", async ([text, message]) => {
  await expect(parseUserYaml(text, "s.yaml", spec)).rejects.toMatchObject({
    code: "usage",
    message: `s.yaml, ${message}`,
  });
});

test("values from code get the same messages", () => {
  expect(parseWith(source, { datatype: "x" }, "The source")).toEqual({ datatype: "x" });
  expect(() => parseWith(source, { datatype: "x", ordr: 1 }, 'The source "T1w"')).toThrow(
    'The source "T1w", at ordr: there is no such key; did you mean "order"?',
  );
});

test("IDs and keys keep their spelling", async () => {
  const keepAsText = (path) => path[0] === "ids";
  expect(await data("ids: [001, 1.10, 1e3, true, ~]\n010: 010", { keepAsText })).toEqual({
    ids: ["001", "1.10", "1e3", "true", null],
    "010": 10,
  });
  expect(await data('{"ids": [1.10], "n": 1.10}', { keepAsText })).toEqual({ ids: ["1.10"], n: 1.1 });
  expect(await data("n: &n 007\nids: [*n]", { keepAsText })).toEqual({ n: 7, ids: ["007"] });
  expect(await data("a: no\nb: 2019-03-04\nc: 1:81")).toEqual({ a: "no", b: "2019-03-04", c: "1:81" });
});

test.for(["\n", "\r\n", "\r"])("lines are found later, in UTF-16 with %j line ends", async (end) => {
  const text = ["\uFEFF# study", "sources:", "  T1w:", "    datatype: é", "hierarchy:", "  - a", "  - b"].join(end);
  const { value, lineOf } = await readUserYaml(
    join(folder({ "s.yaml": Buffer.from(text, "utf16le") }), "s.yaml"),
    spec,
  );
  expect(value.sources.T1w.datatype).toBe("é");
  expect(
    [
      ["sources", "T1w", "datatype"],
      ["sources", "T1w", "absent"],
      ["hierarchy", 1],
    ].map(lineOf),
  ).toEqual([4, 3, 7]);
});

test("merge keys work, and a mapping's own keys win", async () => {
  expect((await data("a: &a { x: 1, y: 2 }\nb: { y: 3, <<: *a }")).b).toEqual({ x: 1, y: 3 });
});

test("__proto__ is a key like any other", async () => {
  for (const text of ["__proto__: { a: 1 }", '{"__proto__": {"a": 1}}']) {
    const value = await data(text);
    expect([Object.keys(value), value.a]).toEqual([["__proto__"], undefined]);
  }
});

test("size, nesting and aliases are limited", async () => {
  const nested = (depth) => `a: ${"[".repeat(depth - 1)}${"]".repeat(depth - 1)}`;
  await data(nested(LIMITS.nesting));
  await expect(data(nested(LIMITS.nesting + 1))).rejects.toThrow(/nested more than 100 deep/);
  await expect(data(nested(1_000_000))).rejects.toThrow(/nested more than 100 deep/);
  await expect(data("- ".repeat(1_000_000))).rejects.toThrow(/nested more than 100 deep/);
  await expect(data("a: &a [*a]")).rejects.toThrow(/nested more than 100 deep/);
  await expect(data("a: &a { <<: *a }")).rejects.toThrow(/nested more than 100 deep/);
  const laughs = Array.from({ length: 12 }, (_, i) => `l${i + 1}: &l${i + 1} [${Array(9).fill(`*l${i}`)}]`);
  await expect(data(["l0: &l0 ha", ...laughs].join("\n"))).rejects.toThrow(/aliases stand for more than 1 MB/);
  await expect(data("\n".repeat(LIMITS.yamlTokens + 1))).rejects.toThrow(/more than 1,000,000 words and signs/);
  await expect(data("#".repeat(LIMITS.yamlBytes + 1))).rejects.toThrow(/larger than the limit of 4 MB/);
});

test("what the library writes is read back, and altered text gives a value or our own error", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.jsonValue({ maxDepth: 3 }),
      fc.nat(),
      fc.constantFrom(..."&*!:[{'\"\t\n-?%|>", ""),
      async (made, at, char) => {
        const value = JSON.parse(JSON.stringify(made));
        const text = stringify(value);
        expect(await data(text)).toEqual(value);
        const altered = text.slice(0, at % text.length) + char + text.slice((at % text.length) + 1);
        await data(altered).catch((error) => expect(error).toBeInstanceOf(FrameTreeError));
      },
    ),
    { seed: 1, numRuns: 400 },
  );
});

test("a no-break space and a quoted number are named as the cause", async () => {
  const read = (text) => parseUserYaml(text, "a.yaml", source);
  await expect(read("datatype:\u00A0x\norder: 1\n")).rejects.toThrow(/line 1.*no-break space/);
  await expect(read('datatype: x\norder: "1"\n')).rejects.toThrow(/line 2.*remove the quotes/);
});
