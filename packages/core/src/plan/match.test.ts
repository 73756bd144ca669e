import { Directory, Integer, TextFile } from "@frametree/formats";
import { expect, test } from "vitest";
import { exactSelector, globSelector, regexSelector } from "../definition/selector.ts";
import { gatherBeside } from "../store/contract/entries.ts";
import { findMatches, hasHeader } from "./match.ts";
import { applyChoices, applySourceTests, BadChoiceError } from "./narrow-matches.ts";

const file = (path, more = {}) => ({ kind: "file", path, uri: `s1/${path}`, owner: null, ...more });
const folder = (path, children) => file(path, { kind: "folder", children: () => children });
const find = (entries, selector, datatype = TextFile) =>
  findMatches({ gather: gatherBeside }, "row", entries, selector, datatype);
const paths = (matches) => (typeof matches === "string" ? matches : matches.map(({ entry }) => entry.path));

test("a plain path matches a stem or a whole name, and no longer name", () => {
  const entries = ["rest.txt", "rest_2.txt", "rest.4mm.txt", "rest.csv"].map((path) => file(path));
  expect(paths(find(entries, exactSelector("rest", null)))).toEqual(["rest.txt"]);
  expect(paths(find(entries, exactSelector("rest.4mm.txt", null)))).toEqual(["rest.4mm.txt"]);
});

test("matches come in the store's order, and then with numbers by value", () => {
  const entries = [file("run10.txt"), file("run2.txt"), file("a.txt", { order: "12" }), file("b.txt", { order: "3" })];
  expect(paths(find(entries, globSelector("*")))).toEqual(["run2.txt", "run10.txt", "b.txt", "a.txt"]);
});

test("primary data and each frameset's derivatives are kept apart", () => {
  const entries = [null, "", "qc"].map((owner) => file("mask.txt", { owner, uri: `${owner}/mask.txt` }));
  const owners = (pattern) => find(entries, globSelector(pattern)).map(({ entry }) => entry.owner);
  expect([owners("mask*"), owners("mask*@"), owners("mask*@qc")]).toEqual([[null], [""], ["qc"]]);
});

test("a folder is searched, unless it is itself the match", () => {
  const entries = [folder("anat", [file("anat/t1.txt"), folder("anat/more", [])])];
  expect(paths(find(entries, regexSelector("anat.*")))).toEqual(["anat/t1.txt"]);
  expect(paths(find(entries, regexSelector("anat.*"), Directory))).toEqual(["anat"]);
});

test("a regex's named groups join the entry's own keys", () => {
  const [match] = find([file("echo2.txt", { keys: { run: "1" } })], regexSelector("echo(?P<echo>\\d)"));
  expect(match.keys).toEqual({ run: "1", echo: "2" });
});

test("a field is matched by its name", () => {
  const entries = [file("age", { kind: "field" }), file("ages", { kind: "field" })];
  expect(find(entries, exactSelector("age", null), Integer).map(({ stored }) => stored.uri)).toEqual(["s1/age"]);
});

test.each([
  [2.5, "2.50", true],
  [0, "", false],
  ["2.5", "2.50", false],
  [["ORIGINAL", "M"], "ORIGINAL\\M", true],
  [["ORIGINAL", "M"], "ORIGINAL,M", true],
  [["ORIGINAL", "M"], "ORIGINAL", false],
  [[1, 1], [1, "1.0"], true],
  [undefined, "undefined", false],
])("a header value of %j, tested for %j, gives %s", (found, wanted, isMatch) => {
  expect(hasHeader({ Key: found }, { Key: wanted })).toBe(isMatch);
});

const SCANS = find(
  [file("a.txt", { order: "2", quality: "unusable" }), file("b.txt", { order: "3" }), file("c.txt", { order: "4" })],
  globSelector("*"),
);

test("a choice takes a scan or leaves one out, by its name or number", () => {
  expect(paths(applyChoices(SCANS, [{ use: "3" }]))).toEqual(["b.txt"]);
  expect(paths(applyChoices(SCANS, [{ exclude: "a" }, { exclude: "c.txt" }]))).toEqual(["b.txt"]);
  expect(applyChoices(SCANS.slice(0, 1), [{ exclude: "a", reason: "motion" }])).toBe("a was left out (motion)");
  expect(() => applyChoices(SCANS, [{ exclude: "d" }])).toThrow(BadChoiceError);
});

test.each([
  [{ order: 1 }, ["a.txt"]],
  [{ order: -1 }, ["c.txt"]],
  [{ order: 1, quality: "usable" }, ["b.txt"]],
  [{ order: 3, quality: "usable" }, "the order is 3, but only b.txt and c.txt match"],
])("the order counts the scans that pass the other tests: %j", async (spec, expected) => {
  expect(paths(await applySourceTests(SCANS, {}, { spec }))).toEqual(expected);
});
