import { chmodSync, cpSync, rmSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Csv, Decimal, File, Integer, Text, TextFile } from "@frametree/formats";
import { describe, expect, test, vi } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { failure, runOnce } from "../../../../test/support/tasks.ts";
import {
  checkInputs,
  checkRunnable,
  declareTask,
  loadTask,
  Runner,
  restoreTask,
  shell,
  taskDeclarationSchema,
  taskFingerprint,
} from "../index.ts";

const run = (...args) => runOnce(Runner, ...args);
const SHOW = "printf [%s]";
/** The arguments that the command really received. */
const received = async (task, inputs) => (await run(task, { inputs, outputs: { stdout: Text } })).stdout;
/** Each wanted file as its name and content. */
const contents = async ({ outputs }) => {
  const shown = (item) => (item?.path ? `${basename(item.path)}=${read(item.path).trim()}` : item);
  return Object.fromEntries(
    Object.entries(outputs).map(([name, value]) => [name, Array.isArray(value) ? value.map(shown) : shown(value)]),
  );
};

describe("templates", () => {
  test.each([
    ["<a:int> -f <b:float=0.5>", { a: "3" }, "[3][-f][0.5]"],
    ["x -f <b:float?> y", {}, "[x][y]"],
    ["x -v<verbose> -q<quiet>", { verbose: true }, "[x][-v]"],
    ["x -v<verbose=true> <flag:bool>", { flag: false }, "[x][-v][false]"],
    ["-n <a:int+> -m <b:str*>", { a: [1, 2], b: [] }, "[-n][1][2]"],
    ["--size=<w:int>x<h:int> -I<dirs:str+>", { w: 1, h: 2, dirs: ["a b", "c"] }, "[--size=1x2][-Ia b][-Ic]"],
    ["<a:field/integer+array> <a>", { a: [1, 2] }, "[1][2][1][2]"],
    ["<a:str='x > y'> \"<b:str>\" --opt <c>", { b: "", c: "z" }, "[x > y][][--opt][z]"],
    ["'a  b' \"c 'd'\" e\\ f '$1<5 && $2>3' '<b>' * | $HOME", {}, "[a  b][c 'd'][e f][$1<5 && $2>3][<b>][*][|][$HOME]"],
    ["<a:str>", { a: "$(x) `y` ; 'z' <b:int>\n\"" }, "[$(x) `y` ; 'z' <b:int>\n\"]"],
  ])("%s", async (template, inputs, expected) => {
    expect(await received(shell(`${SHOW} ${template}`), inputs)).toBe(expected);
  });

  test.each([
    ["", "it is empty"],
    ["cat 'a", "a quote is not closed"],
    ["cat <a:text/csvv>", 'did you mean "text/csv"'],
    ["cat <output|a:file>", '"<output|a:file>" is not a field'],
    ["cat <a:file", '"<a:file" is not a field'],
    ["cat <a:int=x>", "'x' is not an integer"],
    ["cat <a:int> <a:str>", "declared twice"],
    ["cat <modify|a:int>", "only a file can be modified"],
    ["cat <out|stdout:file>", "is taken"],
    [`cat <out|a:file\${b}.txt>`, 'no task input "b"'],
    ["sh -c 'cat <a:file> > b'", "pass it as a word of its own"],
    ["./absent.sh", "absent.sh does not exist"],
  ])("`%s` is refused", (template, message) => {
    expect(() => shell(template)).toThrow(
      expect.objectContaining({ code: "usage", message: expect.stringContaining(message) }),
    );
  });

  test("case 38: a path with spaces and brackets is one argument, and is passed where it lies", async () => {
    const path = join(folder({ "My Study/t1 (1).txt": "a" }), "My Study/t1 (1).txt");
    expect(await received(shell(`${SHOW} <image:file>`), { image: path })).toBe(`[${path}]`);
  });

  test("case 39: a modified input is a private writable copy, even of a read-only link", async () => {
    const data = folder({ "annex/KEY": "old\n" });
    chmodSync(join(data, "annex/KEY"), 0o444);
    symlinkSync("annex/KEY", join(data, "a.txt"));
    const before = statSync(join(data, "a.txt"));
    const task = shell(`sh -c 'test ! -L "$1" && stat -c %A "$1" >> "$1"' sh <modify|text:text/text-file>`);
    expect(
      await run(task, { inputs: { text: join(data, "a.txt") }, outputs: { text: TextFile } }, {}, contents),
    ).toEqual({ text: "a.txt=old\n-rw-r--r--" });
    expect(statSync(join(data, "a.txt"))).toMatchObject({ size: 4, ctimeMs: before.ctimeMs });
  });

  test("a command runs in an empty folder of its own, with the user's variables", async () => {
    process.env.A_VARIABLE = "a b";
    const task = shell(`sh -c 'ls -A; echo "$A_VARIABLE"; test "$PWD" = "$(pwd -P)"; cat'`);
    expect(await run(task, { outputs: { stdout: Text, return_code: Integer } })).toEqual({
      stdout: "a b",
      return_code: 0,
    });
  });
});

describe("outputs", () => {
  const writing = (script, rest) => shell(`sh -c '${script}' sh ${rest}`);

  test("an output is named for its field, its $NAME or the narrower datatype that is wanted", async () => {
    const input = join(folder({ "t1.dat": "" }), "t1.dat");
    const task = writing(
      'shift; for f; do echo 1 > "$f"; done',
      `<in:file> <out|a:file> <out|b:text/text-file$sub/x> <out|c:file\${in}_c> <out|n:int>`,
    );
    const outputs = { a: Csv, b: TextFile, c: File, n: Decimal };
    expect(await run(task, { inputs: { in: input }, outputs }, {}, contents)).toEqual({
      a: "a.csv=1",
      b: "x.txt=1",
      c: "t1_c.dat=1",
      n: 1,
    });
  });

  test("a list output takes the items of its type from a folder or a glob, in natural order", async () => {
    const task = writing(
      'for n in 10 9; do echo $n > "$1/p$n.txt"; echo $n > q$n.txt; done; touch "$1/log" "$1/.p.txt"',
      "<out|parts:text/text-file+> <out|qs:file+$q*.txt> <out|none:file*$z*>",
    );
    const outputs = { parts: TextFile, qs: TextFile, none: File };
    expect(await run(task, { outputs }, {}, contents)).toEqual({
      parts: ["p9.txt=9", "p10.txt=10"],
      qs: ["q9.txt=9", "q10.txt=10"],
      none: [],
    });
  });

  test("a glob for one item that matches several names them all", async () => {
    const error = await failure(run(writing("touch e1.txt e2.txt", "<out|one:file$e*>"), {}));
    expect(error.message).toBe('The output "one" is one item, but the command gave e1.txt and e2.txt.');
  });

  test("a value in an output's name is text, and cannot lead out of the work folder", async () => {
    const task = writing('echo 1 > "$1-x.txt"; touch a-x.txt', `<name:str> <out|found:file\${name}-*.txt>`);
    expect(await run(task, { inputs: { name: "[a] (1)" }, outputs: { found: File } }, {}, contents)).toEqual({
      found: "[a] (1)-x.txt=1",
    });
    const escaping = run(shell(`touch <out|o:file\${name}.txt> <name:str>`), { inputs: { name: "../up" } });
    await expect(escaping).rejects.toThrow("is not inside the work folder");
  });

  test("case 37: exit 0 without a declared output is a failure, unless the output is optional", async () => {
    const error = await failure(run(shell("true <out|mask:text/csv>"), {}));
    expect(error).toMatchObject({
      code: "task",
      message: 'The command ended without its output "mask": mask.csv is not there.',
    });
    expect(await run(shell("true <out|mask:text/csv?>"), { outputs: { mask: Csv } })).toEqual({ mask: undefined });
  });

  test("printed text is trimmed and parsed for a field, and kept whole as a file", async () => {
    const task = writing('echo " 4.5 "; echo a,b >&2', "");
    expect(await run(task, { outputs: { stdout: Decimal, stderr: Csv } }, {}, contents)).toEqual({
      stdout: 4.5,
      stderr: "stderr.csv=a,b",
    });
    await expect(run(task, { outputs: { stdout: Integer } })).rejects.toThrow(
      `The output "stdout" is wrong: '4.5' is not an integer`,
    );
  });

  test("a flood of printed text is not read into memory", async () => {
    const error = await failure(run(shell("head -c 20000000 /dev/zero"), { outputs: { stdout: Text } }));
    expect(error.message).toContain("keep it as a file");
    expect(error.log.length).toBeLessThan(300_000);
    rmSync(error.workDir, { recursive: true });
  });
});

describe("the long form", () => {
  const task = shell({
    command: SHOW,
    inputs: {
      last: { type: "str", position: -1 },
      size: { type: Integer, flag: "--size={size}", default: 3 },
      first: { type: "str", position: 1 },
      dims: { type: "int*", flag: "-d", separator: "," },
      tags: { type: "str*", flag: "-t", repeat: true },
      fast: { type: "bool", flag: "--fast", requires: ["dims"] },
      mode: { type: "str?", flag: "-m", allowed: ["a", "b"] },
    },
    xor: [["fast", "mode"]],
  });
  const ends = { first: "1st", last: "end" };

  test("places and formats its fields", async () => {
    expect(await received(task, ends)).toBe("[1st][--size=3][end]");
    expect(await received(task, { ...ends, dims: [1, 2], tags: ["x", "y z"], fast: true })).toBe(
      "[1st][--size=3][-d][1,2][-t][x][-t][y z][--fast][end]",
    );
  });

  test.each([
    [{ fast: true }, 'The input "fast" requires "dims"'],
    [{ fast: true, dims: [1], mode: "a" }, 'The inputs "fast" and "mode" exclude each other'],
    [{ mode: "c" }, 'The value of "mode" is wrong: "c" is not "a" or "b"'],
    [{ sise: 1 }, 'did you mean "size"'],
    [{ first: undefined }, 'needs "first"'],
  ])("refuses %j", async (inputs, message) => {
    await expect(received(task, { ...ends, ...inputs })).rejects.toThrow(message);
  });

  test("rules can be checked before the values are known", () => {
    expect(() => checkInputs(task, { first: true, last: true, fast: false, mode: true })).not.toThrow();
    expect(() => checkInputs(task, { first: true, last: true, fast: true })).toThrow("requires");
  });

  test("has variables, standard input, exit codes, a version and parsed outputs", async () => {
    const task = shell({
      command: `sh -c 'echo "n=$(wc -l) of $LABEL"; echo t=1 t=2 >&2; test -z "$1" || echo m > x_mask.txt; exit 3' sh`,
      versionCommand: "sh -c 'echo banner; echo tool 1.2; exit 1'",
      inputs: { lines: "str+", label: "str", mask: { type: "bool", flag: "-m" } },
      outputs: {
        count: { type: "int", pattern: "n=(\\d+) of x!" },
        times: { type: "int+", from: "stderr", pattern: "t=(\\d)" },
        mask_file: { type: TextFile, path: "{label}_mask", when: "mask" },
      },
      variables: { LABEL: "{label}!" },
      stdin: "lines",
      exitCodes: [0, 3],
    });
    const outputs = { count: Integer, times: Integer, mask_file: TextFile, return_code: Integer };
    const inputs = { lines: ["a", "b"], label: "x" };
    expect(await run(task, { inputs, outputs }, {}, contents)).toEqual({
      count: 2,
      times: [1, 2],
      mask_file: undefined,
      return_code: 3,
    });
    expect((await run(task, { inputs: { ...inputs, mask: true }, outputs }, {}, contents)).mask_file).toBe(
      "x_mask.txt=m",
    );
    expect(await run(task, { inputs }, {}, async ({ software }) => software)).toEqual({ sh: "tool 1.2" });
  });

  test.each([
    [{ inputs: { a: "int" } }, '"a" never reaches the command'],
    [{ inputs: { a: { type: "int", flg: "-a" } } }, 'did you mean "flag"'],
    [{ inputs: { a: { type: "int", position: 1 }, b: { type: "int", position: 1 } } }, "both have position 1"],
    [{ inputs: { a: { type: "int", flag: "--a={b}" } } }, 'no field "b"'],
    [{ outputs: { a: "file" } }, 'where the output "a" is'],
    [{ outputs: { a: { type: "int", pattern: "(" } } }, "is not valid"],
    [{ resources: { memory: 4 } }, "give an amount with its unit"],
  ])("refuses the definition %j", (definition, message) => {
    expect(() => shell({ command: "tool", ...definition })).toThrow(message);
  });
});

describe("scripts and fingerprints", () => {
  test("a script counts by content, moves with the study, and stands as saved where it is absent", async () => {
    const root = folder({ "code/run.sh": 'cat "$1"', "code/atlas.txt": "atlas" });
    const task = await loadTask("sh ./run.sh <atlas:file=./atlas.txt> ./other", join(root, "code"));
    const saved = JSON.stringify(await declareTask(task, root));
    expect(saved).not.toContain(root);
    const moved = folder();
    cpSync(root, moved, { recursive: true });
    const restored = restoreTask(taskDeclarationSchema.parse(JSON.parse(saved)), moved);
    const before = await taskFingerprint(task);
    rmSync(root, { recursive: true });
    expect(await taskFingerprint(restored)).toBe(before);
    expect(await received(restored, {})).toBe("atlas");
    writeFileSync(join(moved, "code/run.sh"), "true");
    expect(await taskFingerprint(restored)).not.toBe(before);
    rmSync(join(moved, "code/run.sh"));
    expect(await taskFingerprint(restored)).toBe(before);
    await expect(checkRunnable(restored)).rejects.toThrow("run.sh is not on this machine");
  });

  test("case 36: spacing, help and resources change nothing, but the rule that collects outputs does", async () => {
    const of = (command, more) => taskFingerprint(shell({ command, ...more }));
    const base = await of("split <in:file> <out|parts:file+$x*>");
    expect(
      await of("split  \\\n '<in:generic/file>' <out|parts:file+$x*>", { help: "Splits", resources: { cores: 2 } }),
    ).toBe(base);
    expect(await of("split <in:file> <out|parts:file+$xa*>")).not.toBe(base);
  });

  // If this fails, the change outdates every user's results. Undo it, rather than updating the value.
  test("the method is pinned", async () => {
    const task = shell({
      command: `bet <in:file> <out|o:text/csv\${in}_b> -f <frac:float=0.5> -v<verbose> <modify|m:file?> <out|g:file*$*.x>`,
      inputs: { dims: { type: "int+", flag: "-d", separator: "," } },
      outputs: { n: { type: "int", pattern: "n=(.*)", when: "verbose" } },
      variables: { A: "{frac}" },
      exitCodes: [0, 1],
    });
    expect(await taskFingerprint(task)).toMatchInlineSnapshot(`"md5:4fbdc4d894f4da09606ba8f704c76e8c"`);
  });

  test("a missing executable is named before anything runs", async () => {
    const root = folder({ "run.sh": "#!/bin/sh" });
    await expect(checkRunnable(shell("no-such-tool -x"))).rejects.toThrow(
      'The command "no-such-tool" is not on the PATH',
    );
    await expect(checkRunnable(await loadTask("./run.sh", root))).rejects.toThrow("chmod +x");
    await expect(run(shell("no-such-tool"), {})).rejects.toThrow("no-such-tool could not be started");
  });
});

describe.each([
  ["dash or bash", {}],
  ["bash", { "odd-name": "makes bash the starter" }],
])("started by %s", (_, variables) => {
  const ending = (script) => {
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    const task = shell({ command: "sh -c <script:str>", exitCodes: [0, 137, 139] });
    return run(task, { inputs: { script } })
      .then(
        () => "accepted",
        ({ message }) => message,
      )
      .finally(() => vi.unstubAllEnvs());
  };

  test.each([
    ["exit 137", "accepted"],
    ["echo usage >&2; exit 129", "sh exited with status 129: usage."],
    ["echo step 2 >&2; kill -KILL $$", "sh was killed by SIGKILL: step 2."],
    ["kill -KILL 0", "sh was killed by SIGKILL."],
    ["ulimit -c 0; kill -SEGV $$", "sh was killed by SIGSEGV."],
  ])("`%s` gives: %s", async (script, expected) => {
    expect(await ending(script)).toBe(expected);
  });
});
