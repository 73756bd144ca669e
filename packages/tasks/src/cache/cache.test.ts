import { cpSync, existsSync, readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, read, snapshot, write } from "../../../../test/support/files.ts";
import { runOnce } from "../../../../test/support/tasks.ts";
import { defineTask, pruneCache, Runner, shell } from "../index.ts";

/** A task that copies a file and counts its real runs, with a cache of its own. */
function setUp(more = {}) {
  const root = folder({ "a/in.txt": "one", "a/other.txt": "one", "b/in.txt": "one", runs: "" });
  const task = shell({
    command: `sh -c 'echo >> ${root}/runs; cp "$1" "$2"; echo "$1"' sh <in:file> <out|out:text/text-file> <n:int=0>`,
    ...more,
  });
  const cacheDir = join(root, "cache");
  const run = (inputs, options) => task.run({ in: join(root, "a/in.txt"), ...inputs }, { cacheDir, ...options });
  return { root, task, cacheDir, run, runs: () => read(root, "runs").length };
}

test("a result is found again by content, whatever the times, and rerun passes it by", async () => {
  const { root, run, runs } = setUp();
  const first = await run();
  utimesSync(join(root, "a/in.txt"), 1, 1);
  expect([await run().then(({ out }) => out.path), await first.out.text(), runs()]).toEqual([first.out.path, "one", 1]);
  write(root, { "a/in.txt": "two" });
  utimesSync(join(root, "a/in.txt"), 1, 1);
  expect([read((await run()).out.path), runs()]).toEqual(["two", 2]);
  const again = await run({}, { force: true });
  expect([(await run()).out.path, runs()]).toEqual([again.out.path, 3]);
});

test("equal inputs under another name, folder or row never borrow a result", async () => {
  const { root, task, cacheDir, run, runs } = setUp();
  for (const path of ["a/in.txt", "a/other.txt", "b/in.txt"])
    expect((await run({ in: join(root, path) })).stdout).toBe(join(root, path));
  const inRow = (subject, path) =>
    runOnce(Runner, task, { inputs: { in: join(root, path) }, ids: { subject }, cache: true }, { cacheDir });
  await inRow("1", "a/in.txt");
  await inRow("2", "a/in.txt");
  expect(runs()).toBe(5);
  await inRow("2", "b/in.txt"); // the study has moved
  expect(runs()).toBe(5);
});

test("a copied cache serves as a read-only one, and is not written", async () => {
  const { cacheDir, run, runs } = setUp();
  await run();
  const copy = folder();
  cpSync(cacheDir, copy, { recursive: true });
  const before = snapshot(copy);
  const options = { cacheDir: folder(), readOnlyCaches: [join(copy, "absent"), copy] };
  expect([read((await run({}, options)).out.path), runs()]).toEqual(["one", 1]);
  await run({ n: 1 }, options);
  expect([runs(), snapshot(copy)]).toEqual([2, before]);
});

test("a result whose file or record is damaged is made again", async () => {
  const { cacheDir, run, runs } = setUp();
  writeFileSync((await run()).out.path, "owe");
  expect([read((await run()).out.path), runs()]).toEqual(["one", 2]);
  for (const name of Object.keys(snapshot(join(cacheDir, "records")))) write(cacheDir, { [`records/${name}`]: "{" });
  expect([read((await run()).out.path), runs()]).toEqual(["one", 3]);
});

test("a task that always runs does, as does one whose tool has changed", async () => {
  const always = setUp({ alwaysRun: true });
  expect([read((await always.run()).out.path), read((await always.run()).out.path), always.runs()]).toEqual([
    "one",
    "one",
    2,
  ]);
  const tool = folder({ version: "1.0" });
  const versioned = () => shell({ command: `cat ${tool}/version`, versionCommand: `cat ${tool}/version` }).run({});
  await versioned();
  write(tool, { version: "1.1" });
  expect((await versioned()).stdout).toBe("1.1");
});

test("a function that can see a parameter or a variable is never taken from the cache", async () => {
  let state = 1;
  const reading = defineTask({ inputs: {}, outputs: { y: "int" }, run: () => ({ y: state++ }) });
  expect([await reading.run({}), await reading.run({})]).toEqual([{ y: 1 }, { y: 2 }]);
  for (const k of [1, 2])
    expect(await defineTask({ inputs: {}, outputs: { y: "int" }, run: () => ({ y: k }) }).run({})).toEqual({ y: k });
});

test("every kind of value comes back from the cache as it went in", async () => {
  const task = defineTask({
    inputs: {},
    outputs: {
      id: "float",
      odd: "float+",
      text: "str",
      none: "int?",
      array: "float+array",
      arrays: "int+array+",
      empty: "str*",
    },
    run: () => ({
      id: Math.random(),
      odd: [Number.NaN, -Infinity],
      text: "NaN",
      array: [1, Number.NaN],
      arrays: [[1], []],
      empty: [],
    }),
  });
  const first = await task.run({});
  expect(first).toMatchObject({ odd: [Number.NaN, -Infinity], array: [1, Number.NaN], arrays: [[1], []], empty: [] });
  expect(await task.run({})).toStrictEqual(first);
});

test("pruning goes by last use and size, and spares what is in use or not ours", async () => {
  const { root, task, cacheDir, run, runs } = setUp();
  const [old, used] = [await run({ n: 1 }), await run({ n: 2 })];
  for (const name of Object.keys(snapshot(join(cacheDir, "records"))))
    utimesSync(join(cacheDir, "records", name), 1, 1);
  await run({ n: 2 });
  write(cacheDir, { "files/mine/a": "", "records/ab/mine.json": "" });
  expect(await pruneCache({ cacheDir, days: 7 })).toMatchObject({ removed: { results: 1 }, kept: { results: 1 } });
  expect([existsSync(old.out.path), existsSync(used.out.path), runs()]).toEqual([false, true, 2]);
  expect((await pruneCache({ cacheDir, megabytes: 1 })).removed.results).toBe(0);
  const whileInUse = async ({ outputs }) => [
    (await pruneCache({ cacheDir, megabytes: 0 })).removed.results,
    read(outputs.out.path),
  ];
  const request = { inputs: { in: join(root, "a/in.txt") }, outputs: undefined, cache: true };
  expect(await runOnce(Runner, task, request, { cacheDir }, whileInUse)).toEqual([1, "one"]);
  await pruneCache({ cacheDir });
  expect(Object.keys(snapshot(cacheDir))).toEqual(["files/mine/a", "records/ab/mine.json"]);
});

test("a lone task is checked before it runs, shows its command line, and can copy its files out", async () => {
  await expect(shell("no-such-tool").run({})).rejects.toThrow("is not on the PATH");
  const task = shell(`cp <in:text/csv> <out|out:text/csv$\{in}_copy> -S <suffix:str=~>`);
  expect(task.commandLine({ in: "/my data/a.csv" })).toBe("cp '/my data/a.csv' a_copy.csv -S '~'");
  const outputDir = join(folder(), "new");
  await task.run({ in: join(folder({ "a.csv": "1" }), "a.csv") }, { outputDir });
  expect(readdirSync(outputDir)).toEqual(["a_copy.csv"]);
});
