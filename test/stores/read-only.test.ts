import { existsSync, mkdirSync, readdirSync, renameSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { CHAIN, frametree, json, ok, refused, states, study, table, values } from "../support/cli.ts";
import { folder, read, snapshot, write } from "../support/files.ts";

const NOTES = { "A1/v1/notes.txt": "a 1", "B1/v1/notes.txt": "b 2" };
const COPY = {
  sources: { notes: { datatype: "text/text-file" } },
  sinks: { copy: { datatype: "text/text-file" } },
  pipelines: {
    cp: { task: "cp <a:text/text-file> <out|b:text/text-file>", inputs: { a: "notes" }, outputs: { b: "copy" } },
  },
};
const layOver = (out, from, more = {}) => FrameSet.define(out, { from, hierarchy: CHAIN.hierarchy, ...COPY, ...more });

test("a folder keeps the results of a dataset that is never written, whose own derivatives are sources", () => {
  const origin = study(NOTES);
  ok("derive", origin);
  const before = snapshot(origin);
  const out = join(folder(), "results");
  ok("define", out, "--from", origin);
  expect(json("ls", out, "--json").map(({ ids }) => ids.group)).toEqual(["A", "B"]);
  ok("add-source", out, "theirs", "text/text-file", "--path", "loud@");
  ok("add-source", out, "sum", "field/integer", "--path", "total@");
  expect(table(out, "theirs", "sum").map((row) => [read(resolve(out, row.theirs)), row.sum])).toEqual([
    ["A 1", 1],
    ["B 2", 2],
  ]);

  ok("define", out, "--spec", join(origin, "spec.json"));
  expect(states(out, "loud")).toEqual({ "A1/v1": "pending", "B1/v1": "pending" });
  ok("derive", out);
  expect(values(out, "groupMean")).toEqual([1, 2]);
  expect(values(out, "loud")[0]).toBe("A1/v1/__frametree__/_/loud.txt");
  ok("remove", out, "--pipeline", "average", "--column", "groupMean");
  ok("prune", out);
  expect(snapshot(origin)).toEqual(before);
});

test("a changed origin makes cells stale, and a moved one is named until it is given again", async () => {
  const origin = folder(NOTES);
  const out = folder();
  await (await layOver(out, origin)).derive();
  write(origin, { "A1/v1/notes.txt": "new" });
  renameSync(origin, `${origin}-moved`);
  expect(refused("status", out)).toContain(`reads from ${origin}, which cannot be opened`);
  ok("define", out, "--from", `${origin}-moved`);
  expect(states(out, "copy")).toEqual({ "A1/v1": "stale", "B1/v1": "done" });
});

test("an origin may lie in the folder, or be such a folder itself", async () => {
  const first = folder();
  write(join(first, "raw"), NOTES);
  await (await layOver(first, join(first, "raw"))).derive();
  const sources = { notes: { datatype: "text/text-file", path: "copy@" } };
  const second = await layOver(`${folder()}@again`, first, { sources });
  expect((await second.derive()).ok).toBe(true);
  expect(read(second.address.replace("@again", ""), "B1/v1/__frametree__/again/copy.txt")).toBe("b 2");
});

test("nothing is written through a link in the folder, or into a row that is the origin", async () => {
  const [out, elsewhere] = [folder(), folder()];
  const origin = write(join(out, "B1"), NOTES);
  symlinkSync(elsewhere, join(out, "A1"));
  await layOver(out, origin);
  const before = snapshot(origin);
  const { status, stderr } = frametree("derive", out);
  expect(status).toBe(1);
  expect(stderr).toContain("so nothing is written there");
  expect([readdirSync(elsewhere), snapshot(origin)]).toEqual([[], before]);
});

test.each(["__frametree__", "__frametree__/_/.locks"])("a link in place of %s is refused", async (own) => {
  const [out, elsewhere] = [folder(), folder()];
  await layOver(out, folder(NOTES));
  mkdirSync(join(out, own), { recursive: true });
  renameSync(join(out, own), join(elsewhere, "moved"));
  symlinkSync(join(elsewhere, "moved"), join(out, own));
  await expect(FrameSet.load(out)).rejects.toThrow("so nothing is written there");
});

test("a place that cannot keep the results is refused, and is not made", async () => {
  const origin = study(NOTES);
  const [inside, out] = [join(origin, "results"), join(folder(), "out")];
  await expect(layOver(inside, origin)).rejects.toThrow("choose a folder outside it");
  await expect(layOver(origin, folder(NOTES))).rejects.toThrow("is defined on data of its own");
  await expect(layOver(`bids//${out}`, origin)).rejects.toThrow("give the path of a folder alone");
  await expect(layOver(out, `${origin}x`)).rejects.toThrow("There is no folder");
  await expect(FrameSet.define(out, { from: folder(NOTES) })).rejects.toThrow("The hierarchy has no layers");
  expect([existsSync(inside), existsSync(out)]).toEqual([false, false]);

  const [a, b] = [folder(), folder()];
  await layOver(a, origin);
  await layOver(b, a);
  await expect(layOver(inside, b)).rejects.toThrow("choose a folder outside it");
  await expect(layOver(a, b)).rejects.toThrow("reads from itself");
});
