import { join } from "node:path";
import { FrameTreeError, LIMITS } from "@frametree/base";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { folder, write } from "../../../../test/support/files.ts";
import {
  arrayOf,
  Bool,
  Decimal,
  formatTable,
  Integer,
  readIdList,
  readUserTable,
  Text,
  unmatchedIds,
} from "../index.ts";
import { readRecords } from "./records.ts";

// Stray bytes in an ID list pass for a code page, which is warned of.
vi.spyOn(process, "emitWarning").mockImplementation(() => {});

const root = folder();
const saved = (content, name = "t.csv") => join(write(root, { [name]: content }), name);

/** A column's values by ID. */
async function column(content, name, type, options) {
  const table = await readUserTable(saved(content), options);
  return Object.fromEntries([...table.rowsById()].map(([id, row]) => [id, table.value(row, table.column(name), type)]));
}

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, "utf16le");

test.for([
  ["plain", "subject,größe\n001,1.5\n010,n/a\n"],
  ["a mark and CRLF", "\uFEFFsubject,größe\r\n001,1.5\r\n010,\r\n"],
  ["UTF-16 with tabs", utf16("subject\tgröße\r\n001\t1.5\r\n010\tNA")],
  ["German Excel", Buffer.from("subject;größe\r\n001;1,5\r\n010;#N/A\r\n;\r\n;\r\n", "latin1")],
  ["a sep line", "sep=;\nsubject;größe\n001;1,5\n010;-"],
  ["quoted decimal commas", '"subject","größe"\n"001","1,5"\n"010",""'],
  ["a title and empty rows", "Covariates\n\nsubject,größe\n\n001,1.5\n,\n010,NaN\n\n"],
  ["a padded title", "Subject,\nsubject,größe\n001,1.5\n010,"],
  ["a title with a comma", "Covariates, March 2024\nsubject,größe\n001,1.5\n010,"],
  ["titles with commas, above semicolons", "Study A, wave 1\nExported 3 May, 2024\nsubject;größe\n001;1,5\n010;"],
  ["comments", "# made by hand, in 2024, twice\nsubject,größe\n001,1.5\n010,."],
  ["other case and stray spaces", ' Subject ID , GRÖSSE,Größe\u00A0\n 001 ,0, 1.5\n010,0, "n/a" '],
  ["an empty first column", ",Patient,größe\n,001,1.5\n,010,null"],
  ["pandas' index", ",participant_id,größe\n0,001,1.5\n1,010,"],
  ["IDs kept as text by formula", 'id,größe\n="001",1.5\n"=""010""",'],
  ["a decomposed header", "id|gro\u0308ße\n001|+15E-1\n010|?"],
])("case 47: IDs stay text and missing values are missing, in %s", async ([, content]) => {
  expect(await column(content, "größe", Decimal)).toStrictEqual({ "001": 1.5, "010": undefined });
});

test("case 47: a BIDS table is written with its IDs as text and n/a for what is missing", () => {
  expect(
    formatTable(
      ["participant_id", "age"],
      [
        ["001", null],
        ["010", undefined],
        ["011", 3],
      ],
      { delimiter: "\t" },
    ),
  ).toBe("participant_id\tage\n001\tn/a\n010\tn/a\n011\t3\n");
});

test.for(["\r\n", "\r"])("case 48: a mark, %j line ends, a trailing tab and a stray space", async (end) => {
  const table = await readUserTable(
    saved(["\uFEFFparticipant_id\tage \t", "sub-01\t34\t", "sub-02\t35", ""].join(end), "participants.tsv"),
  );
  expect([table.headers, table.idColumn(), table.column("age"), table.notes]).toEqual([
    ["participant_id", "age"],
    0,
    1,
    [],
  ]);
  expect(table.rows).toEqual([
    { line: 2, cells: ["sub-01", "34"] },
    { line: 3, cells: ["sub-02", "35"] },
  ]);
});

test("case 49: a repeated ID or header is refused, and unmatched IDs are reported on both sides", async () => {
  await expect(column("id,a\n1,2\n\n1,3", "a", Integer)).rejects.toThrow(
    't.csv, line 4: the ID "1" is also on line 2; keep one row for each ID.',
  );
  await expect(column("id,a,a \n1,2,3", "a", Integer)).rejects.toThrow('t.csv, line 1: two columns are called "a"');
  const table = await readUserTable(saved("id,a\nsub-1,2\n1,3"));
  expect(() => table.rowsById([0], (cell) => cell.replace(/^sub-/, ""))).toThrow(/"1" is also on line 2/);
  expect(unmatchedIds("t.csv", ["10", "1", "100"], ["001", "010", "100"])).toEqual({
    unknown: ["1", "10"],
    absent: ["001", "010"],
    unknownNote:
      't.csv has 2 IDs (1 and 10) that no row has; if "1" means "001", leading zeros were lost or added, so save the ID column as text.',
    absentNote: "t.csv has nothing for 2 IDs (001 and 010).",
  });
  expect(unmatchedIds("t.csv", ["Mu\u0308ller"], ["a", "M\u00FCller"]).unknownNote).toMatch(/accents are encoded/);
  expect(unmatchedIds("t.csv", ["a"], ["a"])).toEqual({ unknown: [], absent: [] });
});

test("the ID column is the one named, else the usual one, and a doubt is refused", async () => {
  const table = await readUserTable(saved("Patient,Subject,Visit_ID,scan\nyes,1,a,x\nno,1,b,y"));
  expect([table.idColumn(["subject"]), table.idColumn(["visit"], []), table.findIdColumn(["group"], [])]).toEqual([
    1,
    2,
    undefined,
  ]);
  expect([...table.rowsById([1, 2]).keys()]).toEqual(["1/a", "1/b"]);
  expect(() => table.idColumn()).toThrow('the ID could be "Patient" or "Subject"');
  expect(() => table.idColumn(["site"], [])).toThrow(
    /no ID column is among the headers \("Patient", .*call one "site"/,
  );
  expect(() => table.column("scna")).toThrow('line 1: there is no column "scna"; did you mean "scan"?');
  const cased = await readUserTable(saved("Age,AGE\n1,2"));
  expect(cased.column("AGE")).toBe(1);
  expect(() => cased.column("age")).toThrow('"age" could be "Age" or "AGE"');
  expect((await readUserTable(saved("patient,participant_id\nyes,1"))).idColumn()).toBe(1);
});

test("data that reads like an ID's header is not taken for the header", async () => {
  for (const content of [
    "code,group\nA,patient\nB,control",
    "group,code\npatient,A\npatient,B",
    "group,age\npatient,3\ncontrol,4",
  ]) {
    expect((await readUserTable(saved(content))).headerLine).toBe(1);
  }
});

test.for([
  ["id;x\na;1,234\nb;2,5", 1.234],
  ["id;x;y\na;1,234;2,5", 1.234],
  ["id,x\na,1.234", 1.234],
  ["id\tx\na\t1.234", 1.234],
  ["id;x\na;1.234\nb;0.5", 1.234],
  ["id;x\na;0,123", 0.123],
  ["id,x\na,７１．５", 71.5],
  ['id,x\na,"1,234"\nb,"1,234,567"', 1234],
  ["id;x\na;1.234\nb;2.345,6", 1234],
  ["id;x\na;1\u00A0234,5", 1234.5],
  ["id;x\na;1'234.5", 1234.5],
  ["id;x\na;−1,5e2", -150],
])("in %j the first number is %d", async ([content, value]) => {
  expect((await column(content, "x", Decimal)).a).toBe(value);
});

test.for([
  'id,x\na,"1,234"',
  "id;x\na;1,234",
  "id;x\na;1.234",
  'id,x\na,"1,234"\nb,2.5',
  "id;x\na;1.234\nb;2,5",
  "id;x\na;1,234\nb;2,5\nc;2.5",
  "id\tx\ty\na\t1.234\t2,5",
  'id,x,runs\na,"1,234","1,2"',
])("in %j the first number is ambiguous until the decimal mark is stated", async (content) => {
  await expect(column(content, "x", Decimal)).rejects.toThrow(
    /t\.csv, line 2: under "x", '1[.,]234' could be 1\.?234 or 1\.?234; state the table's decimal mark/,
  );
  const table = await readUserTable(saved(content), { decimal: "," });
  expect(table.value(table.rows[0], 1, Decimal)).toBe(content.includes("1,234") ? 1.234 : 1234);
});

test("each type reads its own spellings", async () => {
  expect(await column("id,x\na,none\nb,NA\nc,Na\nd,007", "x", Text)).toEqual({ a: "none", c: "Na", d: "007" });
  expect(await column("id,x\na,NA\nb,-999", "x", Text, { missing: ["-999"] })).toEqual({ a: "NA" });
  expect(await column("id;x\na;3,0\nb;none", "x", Integer)).toEqual({ a: 3 });
  expect(await column("id,x\na,1.000\nb,870.000", "x", Integer)).toEqual({ a: 1, b: 870 });
  expect(await column("id,x\nNA,TRUE\nb,no", "x", Bool)).toEqual({ NA: true, b: false });
  expect(await column('id,x\na,"1,2"\nb,[3]', "x", arrayOf(Integer))).toEqual({ a: [1, 2], b: [3] });
  expect(await column("id;x\na;1,5 2", "x", arrayOf(Decimal), { decimal: "," })).toEqual({ a: [1.5, 2] });
});

test.for([
  ["id;x\na;2,5", Integer, `line 2: under "x", '2,5' is not an integer`],
  ["id,x\na,1.000\nb,870", Integer, `line 2: under "x", '1.000' could be 1.000 or 1000`],
  ["id,x\na,45%", Decimal, `line 2: under "x", '45%' is not a number; correct it, or write n/a if it is missing.`],
  ["id;x\na;1,5", arrayOf(Decimal), "line 2: the comma in '1,5' could be decimal"],
  ['id,x,y\na,1,"two\nlines"\nb,?!,', Decimal, "line 4: under"],
  ["id,x\na,1,5", Decimal, "line 2: the row has 3 cells, but the header on line 1 has 2"],
  ["id,x,\na,1,5,", Decimal, "line 2: the row has 3 cells"],
  ["x\ty\tz\nrow1\t1\t2\t3\nrow2\t1\t2\t3", Decimal, "line 2: the row has 4 cells"],
  ["id,x\n,1", Decimal, 'line 2: the row has no ID under "id"'],
  ['id,x\na,1\nb,"2\nc,3', Decimal, "line 3: a quoted cell is not closed"],
  ['id\tx\na\t"\nb\t1\nc\t"', Text, "line 2: a quote opens here that seems to take in the rows below"],
  ["\n,\n", Decimal, "t.csv is empty"],
])("%j is refused with its line", async ([content, type, message]) => {
  await expect(column(content, "x", type)).rejects.toThrow(message);
});

test("what was assumed is noted", async () => {
  const { notes, path } = await readUserTable(saved(Buffer.from("Größen\nid,a,b\n1,2\n2,3,4", "latin1")));
  expect(notes.map((note) => note.replace(path, "t"))).toEqual([
    "t is not Unicode, and was read as windows-1252, which gives the characters ö ß (first on line 1); if they are wrong, save it as UTF-8 or state its encoding.",
    "t has its header on line 2; what is above that was taken for a title.",
    "t has fewer cells than headers on line 3; the last ones were taken as missing.",
  ]);
});

test("quotes inside a cell are text", async () => {
  expect(await column('id\tx\na\t5" tall\nb\t"big" lesion\nc\t"open', "x", Text)).toEqual({
    a: '5" tall',
    b: '"big" lesion',
    c: '"open',
  });
});

test("rows, columns and cells are limited", async () => {
  await expect(readUserTable(saved(",".repeat(LIMITS.tableColumns)), { delimiter: "," })).rejects.toThrow(
    /more than 50,000 columns/,
  );
  await expect(readUserTable(saved("\n".repeat(LIMITS.tableRows + 1)))).rejects.toThrow(/more than 1,000,000 rows/);
  const wide = Array.from({ length: 20_000 }, (_, at) => `c${at}`).join();
  await expect(readUserTable(saved(`id,${wide}\n${"a\n".repeat(1000)}`))).rejects.toThrow(/more than 10,000,000 cells/);
});

test.for([
  "001\n010\r\n\n001\n",
  " 001, 010 ",
  "001,\n010",
  "001;010;",
  "# pilot, left out: 002\n001\n010",
  utf16("Subject ID\r\n001\r\n010\r\n"),
  "Included\n\nage;Patient\n3,5;001\n4;010",
  "participant_id\tsession\n001\ta\n001\tb\n010\ta",
])("the ID list %j is read", async (content) => {
  expect(await readIdList(saved(content, "ids.txt"))).toEqual(["001", "010"]);
});

test("an ID list may be wrapped or a named column, but a table with no known header is refused", async () => {
  expect(await readIdList(saved("a, b,\nc, Patient 4"))).toEqual(["a", "b", "c", "Patient 4"]);
  expect(await readIdList(saved("subject,visit\n1,MR1\n1,MR2"), { idNames: ["visit"], usual: [] })).toEqual([
    "MR1",
    "MR2",
  ]);
  await expect(readIdList(saved("subject,age\n1,3"), { idNames: ["visit"], usual: [] })).rejects.toThrow(
    /head it "visit"/,
  );
  expect(await readIdList(saved("control\npatient\nsibling"))).toEqual(["control", "patient", "sibling"]);
  expect(await readIdList(saved("patient,control"), { idNames: ["group"], usual: [] })).toEqual(["patient", "control"]);
  await expect(readIdList(saved("001,34\n010,35"))).rejects.toThrow(/line 1: this looks like a table/);
  await expect(readIdList(saved("\n"))).rejects.toThrow(/holds no IDs/);
});

test("text that a spreadsheet would run is guarded, and numbers stay numbers", () => {
  const row = ["=1+1", " @x", "-a", "-5", -5, "a;=b", [1, Number.NaN], true, null];
  expect(formatTable(["+h"], [row])).toBe(`'+h\n'=1+1,' @x,'-a,-5,-5,"a;=b","[1,""NaN""]",true,\n`);
  expect(formatTable(["=h"], [], { guardFormulas: false })).toBe("=h\n");
});

const cell = fc.string({ unit: fc.constantFrom(...'ab1 ,;\t"\n\ré.='), maxLength: 6 });

test("what we write, csv-parse and we read back the same", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(cell, cell), { minLength: 1 }),
      fc.constantFrom(",", ";"),
      async (rows, delimiter) => {
        const text = formatTable(rows[0], rows.slice(1), { delimiter, guardFormulas: false });
        expect(parse(text, { delimiter, record_delimiter: "\n" })).toEqual(rows);
        expect((await readRecords(saved(text), { delimiter })).rows.map(({ cells }) => cells)).toEqual(rows);
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test("a cut or altered table gives values or our own error", async () => {
  const valid = Buffer.from('Title\nid;x;note\n1;1,5;"a;\nb"\n2;n/a;é\n');
  await fc.assert(
    fc.asyncProperty(fc.nat(valid.length - 1), fc.nat(255), fc.nat(valid.length), async (at, byte, end) => {
      const altered = Buffer.from(valid)
        .fill(byte, at, at + 1)
        .subarray(0, end);
      for (const read of [() => column(altered, "x", Decimal), () => readIdList(saved(altered))]) {
        await read().catch((error) => expect(error).toBeInstanceOf(FrameTreeError));
      }
    }),
    { seed: 1, numRuns: 400 },
  );
});
