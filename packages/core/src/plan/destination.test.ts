import { FileSystemStore } from "@frametree/store-fs";
import { expect, test } from "vitest";
import { emptyDefinition } from "../definition/definition.ts";
import { Model } from "../definition/model.ts";
import { FrameTree } from "../tree/tree.ts";
import { destinationOf, targetInList } from "./destination.ts";
import { Occupancy } from "./occupancy.ts";

const store = new FileSystemStore("/study");
const run = { id: "abc", started: "2020-01-02T03:04:05.678Z" };
const setting = { store, name: "qc" };
const definition = emptyDefinition(["subject", "visit"]);
const row = new FrameTree(new Model(definition, setting).hierarchy, [{ labels: ["s1", "v2"] }]).row("session", "s1/v2");

function destination(spec, { keys = {}, index } = {}) {
  const model = new Model({ ...definition, sinks: { mask: { datatype: "text/text-file", ...spec } } }, setting);
  const target = { row, sink: model.sink("mask"), keys, cardinality: 0, run };
  return destinationOf({ ...setting, model }, index === undefined ? target : targetInList(target, index));
}

const pathInRow = ({ uri }) => uri.replace("s1/v2/__frametree__/qc/", "");

test.each([
  [undefined, "mask.txt"],
  ["anat/{subject}_{visit}", "anat/s1_v2.txt"],
  ["{sample_id}-{column}-{frameset}", "s1_v2-mask-qc.txt"],
  ["out.txt", "out.txt"],
  ["out{ext}", "out.txt"],
  ["{extension}/out.{extension}", "txt/out.txt"],
  ["{timestamp}_{uuid}", "20200102T030405Z_abc.txt"],
  ["{{x}}", "{x}.txt"],
])("the path %s gives %s", (path, expected) => {
  expect(pathInRow(destination({ path }))).toBe(expected);
});

test("with no path, an item is named by its keys, which cannot make a folder", () => {
  expect(pathInRow(destination({}, { keys: { run: "1", stem: "a/b" } }))).toBe("mask_run-1_a_b.txt");
  expect(pathInRow(destination({}, { index: 2 }))).toBe("mask_2.txt");
  expect(pathInRow(destination({}, { keys: { cardinality: "1" }, index: 2 }))).toBe("mask_1.2.txt");
});

test("a format with no extension of its own takes that of the path", () => {
  expect(destination({ datatype: "generic/file", path: "out.xyz" }).members).toEqual({
    ".xyz": "s1/v2/__frametree__/qc/out.xyz",
  });
});

test("a path that leaves its row is refused", () => {
  expect(() => destination({ path: "../{subject}" })).toThrow(/Sink "mask"/);
});

test("two items cannot share a place, nor can one be inside the other", () => {
  const occupancy = new Occupancy();
  const folder = destination({ datatype: "generic/directory", path: "surf" });
  expect(occupancy.take(folder, "a")).toBeUndefined();
  expect(occupancy.take(folder, "a")).toBeUndefined();
  expect(occupancy.take(destination({ path: "surface" }), "b")).toBeUndefined();
  expect(occupancy.take(folder, "c")).toMatch(/^a and c would both be stored at .*surf$/);
  expect(occupancy.take(destination({ path: "surf/lh" }), "d")).toMatch(/^a and d /);
});
