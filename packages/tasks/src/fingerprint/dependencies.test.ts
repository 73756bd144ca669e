import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { frametreeHome } from "@frametree/base";
import { expect, test } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { fingerprintOfExport, fingerprintOfFrames } from "./dependencies.ts";

const FILES = {
  "tasks.ts": `import { Decimal, defineTask } from "frametree-ts";
import { scale } from "./lib/maths.js";
import * as limits from "./limits.ts";
import table from "./table.json";

const options = { offset: 1 };
options.offset += 1;

export const volume = defineTask({
  inputs: { x: { type: Decimal, help: "A size" } },
  outputs: { y: Decimal },
  resources: { memory: "1G" },
  run({ x }) {
    const mean = scale(x) + options.offset;
    if (mean > limits.HIGH) return { y: table["top"] };
    return { y: mean };
  },
});

export const mean = defineTask({ inputs: {}, outputs: {}, run: () => void limits.LOW + 7 });
throw new Error("The module must not be run.");
`,
  "lib/maths.ts": 'export * from "./scale";\nexport const unused = 5;\n',
  "lib/scale.ts": "const FACTOR = 2.5;\nexport function scale(x) { return x * FACTOR; }\n",
  "limits.ts": "export const HIGH = 100, LOW = 3;\n",
  "table.json": '{"top": 9, "bottom": 0}',
};

function fingerprint(edits = [], files = FILES) {
  const edited = { ...files };
  for (const [from, to] of edits) {
    const name = Object.keys(edited).find((file) => edited[file].includes(from));
    edited[name] = edited[name].replace(from, to);
  }
  return fingerprintOfExport(join(folder(edited), "tasks.ts"), "volume");
}

test.each([
  ["a comment", "const options", "/** Notes. */ // More.\nconst options"],
  ["layout", "return { y: mean };", "return (\n{\ny: (mean),\n}\n);;"],
  ["braces", 'return { y: table["top"] };', '{ return { y: table["top"] } }'],
  ["quotes", '"top"', "`top`"],
  ["a quoted key", "{ offset: 1 }", "{ 'offset': 1.0 }"],
  [
    "annotations",
    "scale(x) { return x *",
    "scale<T>(this: void, x: number): number { type U = T; return (x! as number) *",
  ],
  ["an interface", "const FACTOR", 'import type { A } from "./gone";\nexport interface B {}\nconst FACTOR'],
  ["Windows line ends and a mark", "const FACTOR = 2.5;\n", "\uFEFFconst FACTOR = 2.5;\r\n"],
  ["another task, though a local has its name", "LOW + 7", "LOW + 8"],
  ["an export that is not used", "unused = 5", "unused = 6"],
  ["another member of a namespace", "LOW = 3", "LOW = 4"],
  ["help", "A size", "The size"],
  ["resources", '"1G"', '"8G"'],
  ["the layout of JSON", '{"top": 9, "bottom": 0}', '{\n"bottom":0,"top":9}'],
])("%s changes nothing", async (_, from, to) => {
  expect(await fingerprint([[from, to]])).toBe(await fingerprint());
});

test.each([
  ["a constant in a helper", "2.5", "2.6"],
  ["an operator", "mean >", "mean >="],
  ["brackets that matter", "x * FACTOR", "x * (FACTOR + 0)"],
  ["a member of a namespace", "HIGH = 100", "HIGH = 101"],
  ["a statement that changes a constant", "+= 1", "+= 2"],
  ["imported data", '"top": 9', '"top": 8'],
  ["a datatype", "{ y: Decimal }", '{ y: "int" }'],
  ["what a name is imported as", "{ Decimal,", "{ Integer as Decimal,"],
  ["a syntax error", "const FACTOR", "const const FACTOR"],
])("%s changes it", async (_, from, to) => {
  expect(await fingerprint([[from, to]])).not.toBe(await fingerprint());
});

test("a stated version stands for the code", async () => {
  const versioned = ["resources:", 'version: "1", resources:'];
  const base = await fingerprint([versioned]);
  expect(await fingerprint([versioned, ["2.5", "3"], ["+= 1", "+= 2"], ["mean >", "mean <"]])).toBe(base);
  expect(await fingerprint([versioned, ['version: "1"', 'version: "2"']])).not.toBe(base);
});

test("factories, dynamic imports, CommonJS and circular imports are followed", async () => {
  const files = {
    "tasks.ts": 'import { make } from "./make.mjs";\nconst made = make(4);\nexport { made as volume };',
    "make.mjs":
      'import "./tasks.ts";\nexport const make = (k) => defineTask({ run: async () => (await import("./a.cjs")).f(k) });',
    "a.cjs": 'const b = require("./b.cjs");\nexports.f = (k) => k * b;',
    "b.cjs": "module.exports = 11;",
  };
  const all = await Promise.all(
    [[], [["make(4)", "make(5)"]], [["11", "12"]]].map((edits) => fingerprint(edits, files)),
  );
  expect(new Set(all).size).toBe(3);
});

// If one of these fails, the change outdates every user's results. Undo it, rather than updating the value.
test("the method is pinned", async () => {
  const syntax = `enum Kind { A = 1, B }
class Base { static #count = 0n; size = 1; constructor(private readonly a: number) {} get b() { return Base.#count; } static { Base.#count++; } }
class Sub extends Base { constructor() { super(new.target ? 1 : 2); } async *[Symbol.asyncIterator]() { yield* [this]; } }
export const volume = defineTask({ async run({ a = 1, ...rest }, [b, , c]) {
  outer: for (let i = 0; i < 3; i++) { for (const k in rest) continue outer; for await (const v of new Sub()) break; }
  do { a **= -2; } while (a ?? (b, c)); while (false);
  switch (typeof a) { case "x": debugger; default: var z = /a+/gu; }
  try { throw String.raw\`\\n\${a}\`; } catch { z = \`\${b?.c?.[0]}!\`; } finally { z?.(...c, await import("node:fs"), function f() {}); }
  return { z, kind: Kind.B, url: import.meta.url, none: null, yes: true };
} });`;
  expect(await fingerprint()).toMatchInlineSnapshot(`"md5:1fae4dbe552014995b9caa0c0383de32"`);
  expect(await fingerprint([], { "tasks.ts": syntax })).toMatchInlineSnapshot(`"md5:572cf08f6981634f473335e94d78b360"`);
  expect(await fingerprint([["resources:", 'version: "1", resources:']])).toMatchInlineSnapshot(
    `"md5:0a9326fcc1eb13231148d39db8b51c63"`,
  );
});

test("a damaged cache is made again", async () => {
  const before = await fingerprint();
  const cache = join(frametreeHome(), "cache/outlines-1");
  for (const name of readdirSync(cache)) writeFileSync(join(cache, name), '{"units": [');
  expect(await fingerprint()).toBe(before);
});

test("a task in a program counts by what it uses, and not by the rest of the program", async () => {
  const program = `let limit = 1;
async function main() {
  const study = await FrameSet.load("/data/a");
  const factor = 2;
  limit = 5;
  study.apply("p", defineTask({ run: ({ x }) => ({ y: Math.min(x * factor, limit) }) }), { parameters: { x: 3 } });
  await study.derive();
}
const make = (k) => defineTask({ run: () => ({ y: k }) });
const made = make(4);`;
  const at = (lines, from = "", to = "") => {
    const path = join(folder({ "main.ts": program.replace(from, to) }), "main.ts");
    return fingerprintOfFrames(
      lines.map((line) => ({ path, line })),
      "program",
    );
  };
  const base = await at([6]);
  expect(base.varies).toBe(false);
  for (const edit of [
    ["/data/a", "/data/b"],
    ["x: 3", "x: 4"],
    ["derive()", "derive([])"],
  ])
    expect(await at([6], ...edit)).toEqual(base);
  for (const edit of [
    ["factor = 2", "factor = 3"],
    ["limit = 5", "limit = 6"],
    ["min", "max"],
  ])
    expect(await at([6], ...edit)).not.toEqual(base);
  expect((await at([9, 10])).varies).toBe(true);
  expect(await at([9, 10], "make(4)", "make(5)")).not.toEqual(await at([9, 10]));
});
