import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "apache-arrow";
import { FrameSet, formatParquet } from "frametree-ts";
import { readParquet } from "parquet-wasm/node";
import { beforeAll, expect, test } from "vitest";
import { ok, refused } from "../support/cli.ts";
import { folder, read, snapshot } from "../support/files.ts";

const MARKUP = "</script><img src=x onerror=alert(1)>";
const field = (type, more) => ({ datatype: `field/${type}`, ...more });

let root: string;
beforeAll(async () => {
  const fields = {
    "001/v1": { n: 2 ** 53 - 1, x: 0.1 + 0.2, ok: true, note: "=1+1", list: [1, -2] },
    "001/v10": { n: -3, x: "NaN", ok: false, note: MARKUP, list: [] },
    "002/v2": { x: 2, note: "é😀" },
  };
  root = folder({
    ...Object.fromEntries(Object.entries(fields).map(([row, own]) => [`${row}/__fields__.json`, JSON.stringify(own)])),
    "001/v1/run1.txt": "",
    "001/v1/run2.txt": "",
    "ages.csv": "subject,age\n001,30\n002,41\n",
  });
  const sources = {
    n: field("integer"),
    x: field("decimal"),
    ok: field("boolean"),
    note: field("text"),
    list: field("integer+array"),
    empty: field("decimal"),
    runs: { datatype: "text/text-file", regex: "run(?<run>[0-9])", many: true },
    age: field("integer", { table: "ages.csv", rowFrequency: "subject" }),
    x_v1: field("decimal", { rowFrequency: "subject" }),
  };
  await FrameSet.define(root, { hierarchy: ["subject", "visit"], sources });
});

/** Reads with Arrow's Rust implementation, which shares no code with the writer. */
function parquet(bytes) {
  const table = tableFromIPC(readParquet(bytes).intoIPCStream());
  const plain = (value) => {
    if (typeof value !== "object" || value === null) return value;
    const json = value.toJSON();
    return Array.isArray(json)
      ? json.map(plain)
      : Object.fromEntries(Object.entries(json).map(([k, v]) => [k, plain(v)]));
  };
  const { fields } = table.schema;
  return {
    types: Object.fromEntries(fields.map(({ name, type }) => [name, String(type)])),
    columns: Object.fromEntries(fields.map(({ name }) => [name, Array.from(table.getChild(name), plain)])),
  };
}

test("an independent reader gets the same values and types from Parquet", () => {
  const out = folder();
  ok("table", root, "n", "x", "ok", "note", "list", "empty", "runs", "--output", join(out, "t.parquet"));
  expect(readdirSync(out)).toEqual(["t.parquet"]);
  const { types, columns } = parquet(readFileSync(join(out, "t.parquet")));
  expect(types).toEqual({
    subject: "Utf8",
    visit: "Utf8",
    n: "Int64",
    x: "Float64",
    ok: "Bool",
    note: "Utf8",
    list: "List<Int64>",
    empty: "Float64",
    runs: expect.stringMatching(/^List<Struct<{key:Map<.*Utf8.*Utf8.*>, value:Utf8}>>$/),
  });
  const run = (number) => ({ key: { run: number }, value: `001/v1/run${number}.txt` });
  expect(columns).toEqual({
    subject: ["001", "001", "002"],
    visit: ["v1", "v10", "v2"],
    n: [2n ** 53n - 1n, -3n, null],
    x: [0.30000000000000004, Number.NaN, 2],
    ok: [true, false, null],
    note: ["=1+1", MARKUP, "é😀"],
    list: [[1n, -2n], [], null],
    empty: [null, null, null],
    runs: [[run("1"), run("2")], null, null],
  });
});

test("a long column keeps NaN, infinities and gaps apart, and a table with no rows keeps its types", async () => {
  const { headings } = await (await FrameSet.load(root)).dataFrame(["x"]);
  const xs = Array.from({ length: 3000 }, (_, row) => [Number.NaN, null, -Infinity, 1.5, 0][row % 5]);
  const bytes = await formatParquet(
    headings,
    xs.map((x) => ({ x })),
  );
  expect(parquet(bytes).columns.x).toEqual(xs);
  const empty = parquet(await formatParquet(headings, []));
  expect([empty.types, empty.columns.x]).toEqual([parquet(bytes).types, []]);
});

test("the wide form has a column for each visit, and one for what is the subject's", () => {
  const file = join(folder(), "wide.CSV");
  ok("table", root, "age", "n", "note", "--wide", "--output", file);
  expect(read(file).split("\n")).toEqual([
    "subject,age,n_v1,n_v2,n_v10,note_v1,note_v2,note_v10",
    `001,30,9007199254740991,,-3,'=1+1,,${MARKUP}`,
    "002,41,,,,,é😀,",
    "",
  ]);
});

test("a table goes wide across a key, and keeps its types", async () => {
  const frameset = await FrameSet.load(root);
  const options = { spread: true, wide: "run", include: { visit: ["v1"] } };
  expect(await frameset.table(["n", "runs"], options)).toEqual([
    { subject: "001", visit: "v1", n: 2 ** 53 - 1, runs_1: "001/v1/run1.txt", runs_2: "001/v1/run2.txt" },
  ]);
  const { headings, rows } = await frameset.dataFrame(["ok"], { wide: true });
  expect(parquet(await formatParquet(headings, rows)).types).toEqual({
    subject: "Utf8",
    ok_v1: "Bool",
    ok_v2: "Bool",
    ok_v10: "Bool",
  });
});

test("sessions that are named apart go wide by their counted visit", async () => {
  const dated = folder({ "a/20190304/n.txt": "", "a/20200101/n.txt": "", "b/20190506/n.txt": "" });
  const sources = { n: { datatype: "text/text-file" } };
  const frameset = await FrameSet.define(dated, { hierarchy: ["subject", "session"], sources });
  expect(await frameset.table(["n"], { wide: true })).toEqual([
    { subject: "a", n_1: "a/20190304/n.txt", n_2: "a/20200101/n.txt" },
    { subject: "b", n_1: "b/20190506/n.txt", n_2: null },
  ]);
});

test.each([
  ["x --output t.xlsx", "end it with .csv, .tsv, .json or .parquet"],
  ["x --output t.csv --format json", "is not named as a json file"],
  ["x --output ages.csv", 'is the table that "age" is read from'],
  ["x --output 001 --format csv", "is a folder"],
  ["age --wide", 'no ID or key "visit"'],
  ["x --across vist", 'did you mean "visit"?'],
  ["x x_v1 --wide", 'two columns "x_v1"'],
  ["x --wide --long", "cannot be used with"],
])("table %s is refused, and writes nothing", (line, message) => {
  const before = snapshot(root);
  expect(refused("table", ".", ...line.split(" "), { cwd: root })).toContain(message);
  expect(snapshot(root)).toEqual(before);
});
