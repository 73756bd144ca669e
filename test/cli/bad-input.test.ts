import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { CHAIN, cells, frametree, ok, refused, study } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";

describe("a wrong command is refused in one sentence, and writes nothing", () => {
  let root: string;
  beforeAll(() => {
    root = study({ "A1/v1/notes.txt": "1", "A2/v1/notes.txt": "2" });
    ok("add-sink", root, "spare", "field/integer");
    ok("add-sink", root, "named", "text/text-file", "--path", "{param.time}");
  });

  const sum = "apply . p ./tasks.ts:sum";
  test.each([
    ["status /no/such/study", "There is no folder /no/such/study"],
    ["status bid///data", 'did you mean "bids"?'],
    ["status bids//.", "is not a BIDS dataset"],
    ["status .@other", "is not defined yet"],
    ["status tasks.ts", "is a file"],
    ["stauts .", "Did you mean status?"],
    ["run .", "Did you mean derive?"],
    ["derive . sum", 'is a pipeline, not a column; name "total"'],
    ["status A1", "it lies inside the study"],
    ["define . study.yaml", "put --spec before it"],
    ["remove . total", "--column NAME"],
    ["add-sink . n float", 'did you mean "field/decimal"?'],
    ["status . --jsno", "Did you mean --json?"],
    ["status . totl", 'did you mean "total"?'],
    ["ls . --include subject", "It takes <frequency> <ids>"],
    ["ls . --include subjet A1", 'did you mean "subject"?'],
    ["define . subject vist", 'did you mean "visit"?'],
    ["define . session visit", "adds no axis"],
    ["define A1/v1", "has no folders that look like rows"],
    ["define .@new --axes Samples", "has no layers"],
    ["define .@group subject", "is a frequency"],
    ["define .@new subject session", "must be unique"],
    ["define .@new subject visit --axes Sample", 'did you mean "Samples"?'],
    ["define .@new subject visit --id-pattern group subject::([0-9]+)", "finds no ID in subject"],
    ["define .@new subject visit --id-pattern group subject::(", "is not a valid regex"],
    ["define .@new subject visit --include subject B9", 'There is no subject "B9"'],
    ["define . --spec absent.yaml", "There is no spec file"],
    ["add-source . t1 medimage/nifty-gz", 'did you mean "medimage/nifti-gz"?'],
    ["add-source . t1 text/csv --path *.csv", ".* stands for any text"],
    ["add-source . t1 text/csv --order 0", "counts from 1"],
    ["add-source . t1 text/csv --order 1 --many", "many cannot go with order"],
    ["add-source . visit text/csv", "name of a frequency"],
    ["add-source . notes text/csv", "--overwrite"],
    ["add-sink . Notes text/csv", 'already a source "notes"'],
    ["add-sink . x text/csv --path {subjct}", 'did you mean "subject"?'],
    ["add-sink . x text/csv --path {visit} -f subject", "a subject row does not have"],
    ["add-sink . x text/csv --path a{b", "stray"],
    ["add-sink . x text/csv --path ../notes", "leaves its row"],
    ["add-sink . x text/csv --path x@other", "writes only to its own"],
    ["apply . p ./tasks.ts:summ -o spare total", 'did you mean "sum"?'],
    [`${sum} -i notes txet -o spare total`, 'did you mean "text"?'],
    [`${sum} -i total text -o spare total`, '"total" cannot go into text'],
    [`${sum} -o spare total`, "input text gets nothing"],
    [`${sum} -i notes text`, "fills no sink"],
    [`${sum} -i notes text -o notes total`, "primary data are never written over"],
    [`${sum} -i notes text -o total total`, 'The pipelines "sum" and "p" both fill "total"'],
    [`${sum} -i notes text -k bySubject total -f subject`, "several session rows"],
    ["apply . p ./tasks.ts:shout -i notes text -o named loud", 'did you mean "times"?'],
    ["apply . p ./tasks.ts:shout -i notes text -k y loud -p times many", "is not an integer"],
    ["apply . shout ./tasks.ts:shout -i notes text -o loud loud -p times total --overwrite", "is not an integer"],
    [
      "apply . shout ./tasks.ts:shout -i notes text -i total times -o loud loud --overwrite",
      "pipeline shout → loud → pipeline sum → total → pipeline shout",
    ],
    ["derive . notes", "is a source"],
    ["derive . spare", 'No pipeline fills "spare"'],
    ["derive . --jobs 0", "whole number from 1"],
    ["remove . --column loud", 'wired to the pipeline "shout" and "sum"'],
    ["get . total A1/v1", "is pending"],
    ["get . notes A3/v1", 'There is no session "A3/v1"'],
    ["put . spare A1/v1 1.5", "is not an integer"],
    ["put . loud A1/v1 absent.txt", "does not exist"],
    ["copy . no-good", "cannot be named"],
    ["demo .", "already holds something else"],
  ])("%s", (line, message) => {
    const before = snapshot(root);
    expect(refused(...line.split(" "), { cwd: root })).toContain(message);
    expect(snapshot(root)).toEqual(before);
  });
});

test.each([
  [
    "hierarchy: [subject]\nsinks:\n  a: { datatype: field/text }\n  b:\n    datatype: field/txt",
    'line 5: Sink "b": there is no datatype',
  ],
  ["hierarchy: [subject]\n\nsource: {}", 'line 3, at source: there is no such key; did you mean "sources"?'],
  ["hierarchy: [subject\nsinks: {}", "line 2"],
  ["hierarchy: [subject]\npipelines:\n  p:\n    task: 'echo <a:intt>'\n    outputs: {}", 'line 4: Pipeline "p"'],
  ["hierarchy: [subject]\npipelines:\n  p:\n    task: date\n    outputs:\n      stdout: when", "line 6"],
  [
    "hierarchy: [day]\naxes: { name: W, frequencies: { constant: 0, station: 1, day: 2 } }",
    "line 2: The axes W have no name for 3",
  ],
])("a fault in a spec is given with its line: %j", (spec, message) => {
  const root = folder({ "s1/x": "", "spec.yaml": spec });
  expect(refused("define", root, "--spec", join(root, "spec.yaml"))).toContain(message);
  expect(Object.keys(snapshot(root))).toEqual(["s1/x", "spec.yaml"]);
});

test("a missing executable is named once, before anything runs", () => {
  const root = study({ "A1/v1/notes.txt": "1" }, { hierarchy: CHAIN.hierarchy });
  ok("apply", root, "p", "no-such-tool --now", "-k", "out", "stdout");
  expect(refused("derive", root)).toContain("no-such-tool");
  expect(cells(root, "out")[0].state).toBe("pending");
});

test("a newer format is refused and left as it is, and a damaged record protects its output", () => {
  const root = study({ "A1/v1/notes.txt": "1" });
  ok("derive", root);
  for (const path of ["A1/v1/__frametree__/_/__provenance__/loud.json", "__frametree__/_/frameset.json"]) {
    const text = read(root, path);
    write(root, { [path]: text.replace('"version": 1', '"version": 2') });
    const before = snapshot(root);
    expect(refused("derive", root, "--force")).toContain("format version 2");
    expect(snapshot(root)).toEqual(before);
    write(root, { [path]: text });
  }
  write(root, { "A1/v1/__frametree__/_/__provenance__/loud.json": "" });
  expect(cells(root, "loud")).toMatchObject([{ state: "edited", reason: expect.stringContaining("is damaged") }]);
  expect(frametree("derive", root).status).toBe(1);
  ok("derive", root, "--force");
});

test("only --loglevel debug shows a stack trace", () => {
  expect(frametree("status", "/no/such", "--loglevel", "debug").stderr).toMatch(/\n\s+at /);
});
