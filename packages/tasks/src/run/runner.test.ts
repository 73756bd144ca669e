import { spawnSync } from "node:child_process";
import { existsSync, linkSync, mkdirSync, readdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { mapConcurrently, ownedName } from "@frametree/base";
import {
  Csv,
  Decimal,
  Directory,
  defineConverter,
  defineFormat,
  File,
  Integer,
  registerConverters,
  Text,
  TextFile,
} from "@frametree/formats";
import { describe, expect, test, vi } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { failure, isRunning, runOnce } from "../../../../test/support/tasks.ts";
import { checkParameter, connectInput, connectOutput, defineTask, listOf, Runner, shell } from "../index.ts";

const run = (...args) => runOnce(Runner, ...args);

const Lower = defineFormat({
  name: "test/lower",
  extends: File,
  extensions: [".low"],
  check: ({ path }) => (/[A-Z]/.test(read(path)) ? "it has capitals" : undefined),
});
const Upper = defineFormat({ name: "test/upper", extends: File, extensions: [".up"] });
const Pair = defineFormat({ name: "test/pair", extends: Lower, sidecars: [".side"] });
let conversions = 0;
registerConverters(
  defineConverter({
    name: "shout",
    from: Lower,
    to: Upper,
    version: async () => "2",
    async convert(input, { outputDir }) {
      conversions++;
      writeFileSync(join(outputDir, "x.up"), read(input.path).toUpperCase());
      return "x.up";
    },
  }),
);
const lower = (text = "abc") => Lower.wrap({ ".low": join(folder({ "a.low": text }), "a.low") });

describe("wiring", () => {
  test("narrower and wider formats pass as they are, and others need a converter", () => {
    for (const [from, to] of [
      [Integer, Decimal],
      [Pair, Lower],
      [File, Csv],
    ])
      expect(connectInput(from, to)).toEqual({ converters: [] });
    expect(connectInput(Pair, Upper)).toEqual({ converters: ["shout"] });
    for (const [from, to] of [
      [Decimal, Integer],
      [Decimal, Csv],
      [Upper, Lower],
    ])
      expect(() => connectInput(from, to)).toThrow(`${from} cannot be converted to ${to}`);
    expect(() => connectInput(Lower, Upper, { level: 1 })).toThrow('"level"');
  });

  test("printed text may go to any field or file", () => {
    for (const to of [Integer, Csv, File]) expect(connectOutput(shell("ls"), "stdout", to)).toEqual({ converters: [] });
    expect(() => connectOutput(shell("ls"), "return_code", Csv)).toThrow("cannot be converted");
    expect(() => connectOutput(shell("ls"), "stdot", Text)).toThrow('did you mean "stdout"');
  });

  test("parameters are parsed to their canonical JSON", () => {
    const base = folder({ "a, b.csv": "", "c.txt": "" });
    const task = shell("x <f:float> <ns:int+> <t:text/csv> <ts:file+> -v<v>");
    const check = (field, value) => checkParameter(task, field, value, base);
    expect([check("f", "2.0"), check("f", "nan"), check("ns", "1, 2"), check("ns", 3), check("v", "yes")]).toEqual([
      2,
      "NaN",
      [1, 2],
      [3],
      true,
    ]);
    expect([check("t", "a, b.csv"), check("ts", "a, b.csv")]).toEqual([
      join(base, "a, b.csv"),
      [join(base, "a, b.csv")],
    ]);
    expect(() => check("f", "0,5")).toThrow(`The value of "f" is wrong: '0,5' is not a number`);
    expect(() => check("t", "gone.csv")).toThrow("gone.csv does not exist");
    expect(() => check("t", "c.txt")).toThrow("c.txt is not text/csv");
  });
});

describe("inputs", () => {
  test("a file that is not of its format is refused before the task starts", async () => {
    const body = vi.fn();
    const task = defineTask({ inputs: { a: Lower }, outputs: {}, run: body });
    const wide = File.wrap({ ".low": lower("ABC").path });
    for (const a of [lower("ABC"), wide, wide.path])
      expect(await failure(run(task, { inputs: { a } }))).toMatchObject({
        code: "format",
        message: expect.stringContaining("it has capitals"),
      });
    expect(body).not.toHaveBeenCalled();
  });

  test("the tasks of a run share one conversion, unless the input or the result has changed", async () => {
    const runner = new Runner({ jobs: 2 });
    const a = lower();
    const cat = (command) =>
      runner.run(
        shell({ command, inputs: { a: { type: Upper, position: 1 } } }),
        { inputs: { a }, outputs: { stdout: Text } },
        async (result) => result,
      );
    conversions = 0;
    const results = await Promise.all([cat("cat"), cat("cat"), cat("basename")]);
    expect(results.map(({ outputs }) => outputs.stdout)).toEqual(["ABC", "ABC", "a.up"]);
    expect([conversions, results[1].converters]).toEqual([1, [{ name: "shout", version: "2" }]]);
    await cat("truncate -s 1");
    expect((await cat("cat")).outputs.stdout).toBe("ABC");
    writeFileSync(a.path, "xyz");
    expect((await cat("cat")).outputs.stdout).toBe("XYZ");
    await runner.close();
  });

  test("members that lie apart are linked side by side under one stem", async () => {
    const data = folder({ "sub/a.low": "a", "all.side": "side" });
    const a = Pair.wrap({ ".low": join(data, "sub/a.low"), ".side": join(data, "all.side") });
    const task = defineTask({
      inputs: { a: Pair },
      outputs: { names: listOf(Text) },
      run: ({ a }) => ({ names: readdirSync(dirname(a.path)) }),
    });
    expect(await run(task, { inputs: { a }, outputs: { names: Text } })).toEqual({ names: ["a.low", "a.side"] });
  });

  test("a function gets defaults, lists and IDs", async () => {
    const task = defineTask({
      inputs: { values: listOf(Decimal), k: { type: "int", default: 2 }, unset: "str?" },
      outputs: { seen: Text },
      run: (inputs, { ids, inputIds }) => ({ seen: JSON.stringify([inputs, ids, inputIds]) }),
    });
    const [ids, inputIds] = [{ group: "A" }, { values: [{ subject: "1" }] }];
    const { seen } = await run(task, { inputs: { values: ["1.5"] }, outputs: { seen: Text }, ids, inputIds });
    expect(JSON.parse(seen)).toEqual([{ values: [1.5], k: 2 }, ids, inputIds]);
  });
});

describe("outputs", () => {
  const returning = (outputs, body) =>
    defineTask({ inputs: { a: "file?" }, outputs, run: ({ a }, { workDir }) => body(workDir, a) });
  const written = (...path) => {
    writeFileSync(join(...path), "abc");
    return path.at(-1);
  };

  test("are converted, narrowed or stripped of side-cars, as wanted", async () => {
    const task = returning({ x: Lower, y: File, z: Pair }, (dir) => ({
      x: written(dir, "x.low"),
      y: written(dir, "y"),
      z: written(dir, "z.side") && written(dir, "z.low"),
    }));
    const shown = async ({ outputs }) =>
      Object.values(outputs).map((set) => [set.format.name, Object.keys(set.members), read(set.path)]);
    expect(await run(task, { outputs: { x: Upper, y: TextFile, z: Lower } }, {}, shown)).toEqual([
      ["test/upper", [".up"], "ABC"],
      ["text/text-file", [".txt"], "abc"],
      ["test/lower", [".low"], "abc"],
    ]);
  });

  test.each([
    [() => ({}), 'The task ended without its output "n".'],
    [() => ({ n: 1.5 }), 'The output "n" is wrong: 1.5 is not an integer'],
    [() => ({ n: 1, m: 2 }), 'The task returned "m", which is not among its outputs'],
    [() => 3, "The task returned a bare value"],
    [() => ({ n: 1, f: "absent.csv" }), "it does not exist"],
  ])("a wrong one fails the task (%#)", async (body, message) => {
    const error = await failure(run(returning({ n: Integer, f: "text/csv?" }, body), {}));
    expect(error).toMatchObject({ code: "task", message: expect.stringContaining(message) });
  });

  test.each([
    ["its own file", true, (dir) => written(dir, "x")],
    ["the input", false, (_, a) => a],
    ["a link to the input", false, (dir, a) => symlinkSync(a.path, join(dir, "x")) ?? "x"],
    ["a hard link to the input", false, (dir, a) => linkSync(a.path, join(dir, "x")) ?? "x"],
    ["the input through a linked folder", false, (dir, a) => symlinkSync(dirname(a.path), join(dir, "d")) ?? "d/a.low"],
  ])("%s may be moved: %s", async (_, expected, body) => {
    const task = returning({ x: File }, (dir, a) => ({ x: body(dir, a) }));
    const a = lower();
    expect(
      await run(task, { inputs: { a }, outputs: { x: File } }, {}, async ({ outputs, owns }) => owns(outputs.x.path)),
    ).toBe(expected);
    expect(read(a.path)).toBe("abc");
  });

  test("a file that two outputs share may not be moved", async () => {
    const task = returning({ d: Directory, x: File, y: File }, (dir) => {
      mkdirSync(join(dir, "d"));
      return { d: "d", x: written(dir, "d/x"), y: written(dir, "d.y") };
    });
    const owned = async ({ outputs, owns }) => Object.values(outputs).map(({ path }) => owns(path));
    expect(await run(task, { outputs: { d: Directory, x: File, y: File } }, {}, owned)).toEqual([false, false, true]);
  });
});

describe("work folders", () => {
  const flaky = shell(`sh -c 'echo partial > part; echo working; echo "no luck" >&2; exit $1' sh <status:int>`);

  test("a failure shows its command and last lines, and is kept until the job succeeds", async () => {
    const workDir = folder();
    const attempt = (status) => run(flaky, { inputs: { status }, name: "bet/s1/v1" }, { workDir });
    await failure(attempt(1));
    const error = await failure(attempt(2));
    expect(error.message).toBe("sh exited with status 2: no luck.");
    expect(error.log).toMatch(
      /^\$ sh -c .* sh 2\nIt exited with status 2.\n--- stdout\nworking\n--- stderr\nno luck\nIts files are kept in /,
    );
    expect(read(error.workDir, "work/part")).toBe("partial\n");
    expect(readdirSync(join(workDir, "kept"))).toEqual(["bet+s1+v1"]);
    await attempt(0);
    expect(readdirSync(workDir, { recursive: true })).toEqual(["kept"]);
  });

  test("keepWork keeps a success too", async () => {
    const workDir = folder();
    await run(flaky, { inputs: { status: 0 }, name: "../a b" }, { workDir, keepWork: true });
    const [kept] = readdirSync(join(workDir, "kept"));
    expect(read(workDir, "kept", kept, "work/part")).toBe("partial\n");
  });

  test("those of dead processes are swept, and those of live ones and other hosts are not", async () => {
    const live = ownedName();
    const dead = live.replace(`-${process.pid}-`, `-${spawnSync("true").pid}-`);
    const elsewhere = dead.replace(/^run-\w+/, "run-000000000000");
    const workDir = folder(
      Object.fromEntries([live, dead, elsewhere, "kept", "mine"].map((name) => [`${name}/x/y`, ""])),
    );
    await run(shell("true"), {}, { workDir });
    expect(readdirSync(workDir).sort()).toEqual([live, elsewhere, "kept", "mine"].sort());
  });

  test("a run's outputs stay until it is closed, and the runner waits for that", async () => {
    const runner = new Runner({ jobs: 1, workDir: folder() });
    const result = await runner.start(shell("touch <out|o:file>"), { inputs: {} });
    const closing = runner.close();
    await setTimeout(20);
    expect(existsSync(result.outputs.o.path)).toBe(true);
    await result.close();
    expect(existsSync(result.outputs.o.path)).toBe(false);
    await closing;
  });

  test("case 45: scratch goes as each run is stored, so only the open runs have any", async () => {
    const [workDir, store] = [folder(), folder()];
    const runner = new Runner({ jobs: 1, workDir });
    let most = 0;
    const use =
      (index) =>
      async ({ outputs }) => {
        await setTimeout(20);
        most = Math.max(
          most,
          readdirSync(dirname(dirname(outputs.o.path))).filter((name) => name.endsWith(".work")).length,
        );
        renameSync(outputs.o.path, join(store, String(index)));
      };
    const task = shell("touch intermediate <out|o:file>");
    await mapConcurrently([...Array(12).keys()], 2, (index) =>
      runner.run(task, { inputs: {}, outputs: { o: File } }, use(index)),
    );
    expect([most <= 2, readdirSync(store).length, readdirSync(workDir, { recursive: true }).length]).toEqual([
      true,
      12,
      1,
    ]);
    await runner.close();
  });
});

describe("resources", () => {
  /** Leaves a child in its group, one in a session of its own, and one whose parent has gone, all deaf to SIGTERM. */
  const TREE = `sh -c 'trap "" TERM; sleep 60 & a=$!; setsid sleep 60 & b=$!; c=$(sleep 60 >&2 & echo $!); echo $$ $a $b $c > "$1"; wait' sh <pids:str>`;

  test.each(["a signal", "a time limit"])("%s ends the whole process tree", async (cause) => {
    const pids = join(folder(), "pids");
    const stop = new AbortController();
    const task = shell({ command: TREE, resources: { time: cause === "a signal" ? "1h" : "1s" } });
    const running = failure(run(task, { inputs: { pids } }, { signal: stop.signal }));
    await vi.waitFor(() => expect(read(pids)).toMatch(/\n/), 5000);
    if (cause === "a signal") stop.abort(new Error("Stopped."));
    expect((await running).message).toBe(
      cause === "a signal" ? "Stopped." : "The task was stopped at its time limit of 1s.",
    );
    await vi.waitFor(
      () => expect(read(pids).trim().split(" ").map(isRunning)).toEqual([false, false, false, false]),
      5000,
    );
  });

  test("a task is tried again as often as it asks, each time in a clean folder", async () => {
    const tries = join(folder(), "tries");
    const command = `sh -c 'test ! -e mark && touch mark && echo >> "$1" && test $(wc -l < "$1") -ge 5' sh <tries:str>`;
    await failure(run(shell({ command, retries: 2 }), { inputs: { tries } }));
    expect(read(tries).length).toBe(3);
    await run(shell({ command, retries: 9 }), { inputs: { tries } });
    expect(read(tries).length).toBe(5);
  });

  test.each([
    [{}, 4],
    [{ cores: 2 }, 2],
    [{ memory: "1G" }, 3],
    [{ cores: 64 }, 1],
  ])("tasks that need %j run %i at a time", async (resources, expected) => {
    let [now, most] = [0, 0];
    const body = async () => {
      most = Math.max(most, ++now);
      await setTimeout(20);
      now--;
    };
    const task = defineTask({ inputs: {}, outputs: {}, resources, run: body });
    const runner = new Runner({ jobs: 4, memory: "3500M" });
    await Promise.all(Array.from({ length: 8 }, () => runner.run(task, { inputs: {}, outputs: {} }, async () => {})));
    await runner.close();
    expect(most).toBe(expected);
  });

  test("CPU time and peak memory cover a command's children", async () => {
    const hog = "const a = Buffer.alloc(200e6, 1); while (process.cpuUsage().user < 5e5); setTimeout(() => a, 500)";
    const task = shell(`sh -c '"$1" -e "$2"; true' sh <node:str> <code:str>`);
    const usage = await run(task, { inputs: { node: process.execPath, code: hog } }, {}, async ({ usage }) => usage);
    expect(usage.cpuSeconds).toBeGreaterThan(0.45);
    expect(usage.peakMegabytes).toBeGreaterThan(190);
    expect(usage.peakMegabytes).toBeLessThan(350);
  });
});
