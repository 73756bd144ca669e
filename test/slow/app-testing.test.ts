import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { initApp, runApp, testApp, writeNifti } from "frametree-ts";
import { afterEach, describe, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { AWKWARD, app } from "../support/apps.ts";
import { frametree, ok, refused } from "../support/cli.ts";
import { folder, needs, PROJECT, python, read, snapshot, write } from "../support/files.ts";
import { executables, lines } from "../support/slurm.ts";

afterEach(() => vi.unstubAllEnvs());

const statuses = async (...args) => (await testApp(...args)).results.map(({ status }) => status);
const copying = (type, compare, more = {}) => ({
  commands: { copy: { task: `cp -r <a:${type}> <out|b:${type}>`, outputs: { b: { compare } }, ...more } },
});
const ECHO = { task: "expr <n:int> + <step:int=1>", outputs: { stdout: { datatype: "field/integer" } } };
const sums = (place, n, stdout) => ({
  [`${place}/inputs/__fields__.json`]: JSON.stringify({ n }),
  [`${place}/outputs/__fields__.json`]: JSON.stringify({ stdout }),
});

test("a new app passes its own test, and with a reference changed it fails and is not skipped", () => {
  const cwd = join(folder(), "My Brain: 1");
  ok("app", "init", cwd);
  const run = (...flags) => frametree("app", "test", "app.yaml", "tests", ...flags, { cwd });
  expect(run()).toMatchObject({ status: 0, stdout: "passed   my-brain-1/measure/cube\n" });
  expect(run()).toMatchObject({ status: 0, stdout: expect.stringMatching(/^skipped .*\n$/) });
  write(cwd, { "tests/cube/outputs/__fields__.json": '{"volume": 500}' });
  const { status, stdout, stderr } = run();
  expect([status, stdout]).toEqual([
    1,
    "differs  my-brain-1/measure/cube  volume: 512, not 500 (off by 12, with 0.5 allowed)\n",
  ]);
  expect(JSON.parse(read(/To review: (.*)/.exec(stderr)[1], "__fields__.json"))).toEqual({ volume: 512 });
  expect(run().status).toBe(1);
  expect(parse(read(cwd, ".github/workflows/test.yml")).jobs.test.steps).toContainEqual({ run: "npm install" });
  const tarball = JSON.parse(read(cwd, "package.json")).devDependencies["frametree-ts"].replace("file:", "");
  const packed = (name) => execFileSync("tar", ["-xzOf", tarball, `package/${name}`], { cwd, encoding: "utf8" });
  expect(packed(JSON.parse(packed("package.json")).bin.frametree)).toBe(read(PROJECT, "dist/bin.js"));
  expect(refused("app", "init", cwd)).toMatch(/already has app.yaml/);
});

test("a voxel passes within the tolerance and is named beyond it, however the image is compressed", async () => {
  const { root, spec, tests } = app(copying("medimage/nifti-gz", { absolute: 0.01 }));
  write(root, { "tests/t/inputs/.keep": "", "tests/t/outputs/.keep": "" });
  const reference = join(tests, "t/outputs/b.nii.gz");
  const image = (path, shift = 0, more = {}) => {
    const data = Float64Array.from({ length: 24 }, (_, i) =>
      i === 0 ? Number.NaN : i === 1 + 2 * (2 + 3 * 3) ? i + shift : i,
    );
    return writeNifti(path, { data, shape: [2, 3, 4], ...more });
  };
  await image(join(tests, "t/inputs/a.nii.gz"));
  await image(reference, 0.009);
  expect(ok("app", "test", spec, tests).stdout).toMatch(/^passed/);
  await image(reference, 0.25);
  expect(frametree("app", "test", spec, tests)).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(
      "b: voxel [1, 2, 3]: 23, not 23.25 (off by 0.25, with 0.01 allowed); 1 of 24 voxels",
    ),
  });
  await image(reference);
  writeFileSync(reference, gzipSync(gunzipSync(readFileSync(reference)), { level: 0 }));
  expect(ok("app", "test", spec, tests).stdout).toMatch(/^passed/);

  const differences = async () => (await testApp(spec, tests)).results[0].outputs[0].differences;
  await image(reference, 0, { zooms: [1, 1, 1.005] });
  expect(await differences()).toEqual([expect.stringMatching(/^affine \[2, 2\]: 1, not 1.00/)]);
  await image(reference, 0, { shape: [4, 3, 2] });
  expect(await differences()).toEqual(["the shape is 2×3×4, not 4×3×2"]);
  rmSync(reference);
  await image(reference.slice(0, -3), 0, { dtype: "float32" });
  expect(await differences()).toEqual([]);
});

test("masks are compared by the overlap of each label", async () => {
  const { root, spec, tests } = app(copying("medimage/nifti", { overlap: 0.9 }));
  write(root, { "tests/t/inputs/.keep": "", "tests/t/outputs/.keep": "" });
  const mask = (path, ones, twos) =>
    writeNifti(join(tests, "t", path), {
      data: Uint8Array.from({ length: 125 }, (_, i) => (i < ones ? 1 : i >= 125 - twos ? 2 : 0)),
      shape: [5, 5, 5],
    });
  await mask("inputs/a.nii", 100, 1);
  await mask("outputs/b.nii", 95, 1);
  expect((await testApp(spec, tests)).results).toMatchObject([
    { status: "passed", outputs: [{ deviation: expect.closeTo(5 / 195) }] },
  ]);
  await mask("outputs/b.nii", 100, 3);
  expect((await testApp(spec, tests)).results[0].outputs[0].differences).toEqual([
    "label 2: an overlap of 0.5, below 0.9 (1 voxel against 3, with 1 shared)",
  ]);
});

test.for([
  ["j.json", '{"a": [1, 2.001], "when": 1}', '\uFEFF{"when": 2,\r\n"a": [1.0, 2]}', undefined],
  [
    "j.json",
    '{"a": {"b": [1, 3]}}',
    '{"a": {"b": [1, 2]}}',
    "j.json, at a.b[1]: 3, not 2 (off by 1, with 0.02 allowed)",
  ],
  ["j.json", '{"a": "1"}', '{"a": 1}', 'j.json, at a: "1", not 1'],
  ["j.json", '{"a": null}', "{}", "j.json, at a: null, which the reference lacks"],
  ["j.json", "{}", "{", expect.stringMatching(/^j.json: it differs from byte 2.*line 1, column/)],
  ["t.csv", "id,v,when\ns1,1.501,x\ns2,NA,x\n", "\uFEFFv;id\r\n1,5;s1\r\nn/a;s2\r\n", undefined],
  ["t.tsv", "id\tv\ns1\t2\n", "id\tv\ns1\t1\n", 't.tsv, line 2, column "v": 2, not 1 (off by 1, with 0.01 allowed)'],
  ["t.csv", "id,v\n7,1\n", "id,v\n007,1\n", 't.csv, line 2, column "id": 7, not "007"'],
  ["t.csv", "id,v\ns1,1\ns2,1\n", "id,v\ns1,1\n", "t.csv: 2 rows, not 1"],
  ["t.csv", "id,v,w\ns1,1,2\n", "id,v\ns1,1\n", 't.csv: the column "w" is new'],
  ["t.csv", "1.001,2\n3,4\n", "1,2\n3,4.001\n", undefined],
  ["t.csv", "1,1\n3,4\n", "1,1.001\n3.001,4\n", undefined],
  ["t.csv", "Run 2\nid,v\ns1,1\n", "Run 1\nid,v\ns1,1\n", expect.stringContaining("line 1")],
  ["sub/x.txt", "a\nbc\n", "a\nbd\n", "sub/x.txt: it differs from byte 4, on line 2 (both have 5 bytes)"],
])("%s in a folder: %j against %j", async ([name, made, reference, difference]) => {
  const { spec, tests } = app(copying("directory", { relative: 0.01, ignore: ["when"] }), {
    [`tests/t/inputs/a/${name}`]: made,
    [`tests/t/outputs/b/${name}`]: reference,
  });
  expect((await testApp(spec, tests)).results[0].outputs[0].differences).toEqual(difference ? [difference] : []);
});

test("--update takes only what differs, and the next run shows that it repeats", async () => {
  const task = `sh -c 'cp -r "$1" "$2"; cp "$1"/* "$3"' sh <a:directory> <out|b:directory> <out|each:text/text-file+>`;
  const { spec, tests } = app(
    { commands: { copy: { task } } },
    { "tests/t/inputs/a/new.txt": "1", "tests/t/outputs/b/old.txt": "1", "tests/t/outputs/each/mine.txt": "1" },
  );
  expect((await testApp(spec, tests)).results[0].outputs[0].differences).toEqual([
    "old.txt: it was not made",
    "new.txt: the reference lacks it",
  ]);
  expect(await statuses(spec, tests, { update: true })).toEqual(["updated"]);
  expect(snapshot(join(tests, "t/outputs"))).toEqual({ "b/new.txt": "1", "each/mine.txt": "1" });
  rmSync(join(tests, "t/outputs"), { recursive: true });
  await testApp(spec, tests, { update: true });
  expect(snapshot(join(tests, "t/outputs"))).toEqual({ "b/new.txt": "1", "each/1.txt": "1" });
  expect(await statuses(spec, tests)).toEqual(["passed"]);
});

test("a test runs again after any change to its inputs, recipe, rules or software", async () => {
  const tools = executables({ tool: 'cat "$1"' });
  vi.stubEnv("PATH", `${tools}:${process.env.PATH}`);
  const command = { task: "tool <a:text/text-file> <x:str=a>", outputs: { stdout: { datatype: "text/text-file" } } };
  const { root, spec, tests } = app(
    { commands: { cat: { ...command, compare: { script: "./same.sh" } } } },
    { "tests/t/inputs/a.txt": "a", "tests/t/outputs/stdout.txt": "A", "same.sh": '#!/bin/sh\ndiff -iq "$1" "$2"' },
  );
  chmodSync(join(root, "same.sh"), 0o755);
  const append = (path) => writeFileSync(path, `${read(path)}\n`);
  for (const change of [
    () => {},
    () => write(tests, { "t/inputs/a.txt": "A" }),
    () => write(tests, { "t/parameters.yml": "x: b" }),
    () => writeFileSync(spec, read(spec).replace("<x:str=a>", "-x <x:str=a>")),
    () => append(join(root, "same.sh")),
    () => append(join(tools, "tool")),
    () => write(root, { "node_modules/.package-lock.json": "{}" }),
  ]) {
    change();
    expect([...(await statuses(spec, tests)), ...(await statuses(spec, tests))], `${change}`).toEqual([
      "passed",
      "skipped",
    ]);
  }
  expect(await statuses(spec, tests, { force: true })).toEqual(["passed"]);
  write(tests, { "t/inputs/a.txt": "b" });
  expect((await testApp(spec, tests)).results[0].outputs[0].differences).toEqual([
    expect.stringMatching(/^\.\/same.sh finds a difference: Files .* differ$/),
  ]);
});

test("tests lie under commands or share their inputs, and trees match", async () => {
  const commands = { up: ECHO, down: { ...ECHO, task: "expr <n:int> - <by:int=1>" } };
  const spec = (name) => JSON.stringify({ name, version: "1", commands }).replace('"commands"', '\n"commands"');
  const specs = folder({ "mri/one.yaml": spec("one"), "pet/app.yaml": spec("two"), "mri/task.yaml": "command: ls" });
  const data = folder({
    ...sums("mri/one/up/a", 5, 6),
    ...sums("mri/one/down/a", 5, 4),
    "pet/both/inputs/__fields__.json": '{"n": 5}',
    "pet/both/parameters.yml": "step: 2\nby: 3\n",
    "pet/both/outputs/up/__fields__.json": '{"stdout": 7}',
    "pet/both/outputs/down/__fields__.json": '{"stdout": 2}',
  });
  const { results } = await testApp(specs, data);
  expect(results.map(({ app, command, test, status }) => `${app} ${command} ${test} ${status}`)).toEqual([
    "one down a passed",
    "one up a passed",
    "two up both passed",
    "two down both passed",
  ]);
  rmSync(join(data, "pet"), { recursive: true });
  await expect(testApp(specs, data)).rejects.toThrow(/pet does not exist/);
});

describe("bad input is an error, never a pass", () => {
  test.for([
    [{ "t/inputs/__fields__.json": "{}" }, /lacks the input "n"/],
    [{ "t/inputs/__fields__.json": '{"n": 1, "m": 1}' }, /input "m" in .* is no value/],
    [{ "t/inputs/__fields__.json": '{"n": "one"}' }, /for "n", 'one' is not an integer/],
    [{ "t/inputs/scan.nii": "" }, /input .*scan.nii is no file/],
    [{ "t/outputs/__fields__.json": "{}" }, /lacks the reference "stdout".*--update/],
    [{ "t/outputs/more.txt": "" }, /reference .*more.txt is no file/],
    [{ "t/parameters.yml": "stpe: 1" }, /parameters.yml: there is no parameter "stpe"; did you mean "step"/],
    [{ "t/params.yml": "step: 2" }, /would not be read/],
    [{ "u/input/x": "" }, /u is neither a test nor a command's folder/],
  ])("%j", async ([files, message]) => {
    const { spec } = app({ commands: { add: ECHO } });
    await expect(testApp(spec, folder({ ...sums("t", 1, 2), ...files }))).rejects.toThrow(message);
  });

  test("no tests, a stray member of an input, and faults in the spec", async () => {
    const root = join(folder(), "new");
    await initApp(root);
    expect(refused("app", "test", root, folder({ "README.md": "" }))).toMatch(/holds no tests/);
    write(root, { "tests/cube/inputs/image.txt": "" });
    await expect(testApp(root, join(root, "tests"))).rejects.toThrow(/image.txt is no part of a medimage\/nifti-gz/);
    const faulty = (spec) => testApp(app({ commands: { add: ECHO }, ...spec }).spec, folder(sums("t", 1, 2)));
    await expect(faulty({ commands: { add: { ...ECHO, parameters: { x: 1 } } } })).rejects.toThrow(
      /line \d+.*no parameter "x"/,
    );
    await expect(faulty({ env: { module: ["a"] } })).rejects.toThrow(/did you mean "modules"/);
    await expect(faulty({ name: "a\nRUN x" })).rejects.toThrow(/small letters/);
  });
});

test("reports hold awkward names and values as text", async (context) => {
  const text = `${AWKWARD}\u001B[31m`;
  const name = `t ${AWKWARD}`;
  const say = {
    task: `sh -c 'echo "$1"; test "$1" != fail' sh <text:str>`,
    outputs: { stdout: { datatype: "field/text" } },
  };
  const { root, spec, tests } = app(
    { commands: { say }, fixed_env: { name: text, variables: { A: "b" } } },
    {
      [`tests/${name}/inputs/__fields__.json`]: '{"text": "</li><b>"}',
      [`tests/${name}/outputs/__fields__.json`]: '{"stdout": "b"}',
      "tests/u/inputs/__fields__.json": '{"text": "fail"}',
      "tests/u/outputs/__fields__.json": '{"stdout": "fail"}',
    },
  );
  const [xml, html, json] = ["r.xml", "r.html", "r.json"].map((file) => join(root, "out", file));
  const { status, stdout } = frametree("app", "test", spec, tests, "-o", xml, "-o", html, "--output", json);
  expect([status, stdout.trim().split("\n").length, stdout.includes("\u001B")]).toEqual([1, 2, false]);
  expect(JSON.parse(read(json))).toMatchObject([
    { test: name, environment: text, status: "differs" },
    { status: "failed" },
  ]);
  const script = `import json, sys, html.parser, xml.etree.ElementTree as E
root, tags, texts = E.parse(sys.argv[1]).getroot(), set(), []
class P(html.parser.HTMLParser):
  def handle_starttag(self, tag, _): tags.add(tag)
  def handle_data(self, data): texts.append(data)
P().feed(open(sys.argv[2], encoding="utf8").read())
print(json.dumps([root.attrib, [[c.get("name"), c[0].tag, c[0].get("message")] for c in root.iter("testcase")], list(tags), texts]))`;
  const [totals, cases, tags, texts] = python(context, "xml.etree.ElementTree", script, xml, html);
  expect(totals).toMatchObject({ tests: "2", failures: "1", errors: "1", skipped: "0" });
  expect(cases[0]).toEqual([`${name} [${AWKWARD}\\u001b[31m]`, "failure", 'stdout: "</li><b>", not "b"']);
  expect(cases[1][1]).toBe("error");
  expect(tags.filter((tag) => tag === "script" || tag === "b")).toEqual([]);
  expect(texts).toContain(`demo/say/${name}`);
});

test("a 2 by 2 matrix and a fixed environment run five times under real modules, and show the one that differs", (context) => {
  needs(context, existsSync("/usr/bin/modulecmd"), "Debian's environment-modules");
  const log = join(folder(), "runs");
  const modulefile = (version, value) =>
    `#%Module\nprepend-path PATH ${executables({ tool: `echo "${version} $THREADS $SITE $LIB" >> ${log}; echo ${value}` })}\n`;
  const modules = {
    "tool/1": modulefile(1, 10),
    "tool/2": modulefile(2, "$((THREADS == 4 ? 13 : 10))"),
    "tool/0": modulefile(0, 10.25),
    "lib/1": "#%Module\nsetenv LIB lib\n",
  };
  const env = { MODULEPATH: folder(modules), MODULES_CMD: "/usr/bin/modulecmd", LMOD_CMD: undefined };
  const { root, spec, tests } = app(
    {
      commands: {
        run: { task: "tool", outputs: { stdout: { datatype: "field/decimal", compare: { absolute: 0.5 } } } },
      },
      environment: { variables: { SITE: "007" } },
      env: { modules: { common: "lib/1", varied: ["tool/1", "tool/2"] }, variables: [{ THREADS: 1 }, { THREADS: 4 }] },
      fixed_env: [{ name: "old", modules: ["tool/0"] }],
    },
    { "tests/t/outputs/__fields__.json": '{"stdout": 10}' },
  );
  const run = () => frametree("app", "test", spec, tests, "--output", join(root, "page.html"), { env });
  const { status, stdout } = run();
  expect(status).toBe(1);
  expect(lines(log)).toEqual(["1 1 007 lib", "1 4 007 lib", "2 1 007 lib", "2 4 007 lib", "0  007 "]);
  expect(stdout.match(/^differs.*/gm)).toEqual([
    "differs  demo/run/t [tool/2, THREADS=4]  stdout: 13, not 10 (off by 3, with 0.5 allowed)",
  ]);
  expect(stdout).toMatch(/demo\/run\/t +passed +passed +passed +differs +passed\n +stdout +0 +0 +0 +3 ! +0.25 +3\n/);
  expect(read(root, "page.html").match(/<td class="bad">\w+/g)).toEqual([
    '<td class="bad">differs',
    '<td class="bad">3',
  ]);
  expect(run().stdout).toMatch(/skipped +skipped +skipped +differs +skipped\n +stdout +0 +0 +0 +3 ! +0.25/);
  expect(lines(log)).toHaveLength(6);
});

test("a function gets a matrix's variables, and is refused its modules", async () => {
  const tasks = `import { defineTask } from "frametree-ts";
export const say = defineTask({ inputs: {}, outputs: { word: "str" }, run: () => ({ word: process.env.WORD }) });`;
  const files = { "tasks.ts": tasks, "tests/t/outputs/__fields__.json": '{"word": "a"}' };
  const commands = { say: { task: "./tasks.ts:say" } };
  const varied = app({ commands, env: { variables: [{ WORD: "a" }, { WORD: "b" }] } }, files);
  expect(await statuses(varied.spec, varied.tests)).toEqual(["passed", "differs"]);
  expect(process.env.WORD).toBeUndefined();
  const { spec, tests } = app({ commands, env: { modules: ["a", "b"] } }, files);
  await expect(testApp(spec, tests)).rejects.toThrow(/runs no program/);
});

test("a licence comes from this machine, or travels with the app", async () => {
  const task = { command: "cat <key:file>", licences: { tool: "key" } };
  const commands = { show: { task, outputs: { stdout: { datatype: "field/text" } } } };
  const files = { "tests/t/outputs/__fields__.json": '{"stdout": "mine"}', "key.txt": "mine", "data/s1/a": "" };
  const asking = app({ commands, licences: { tool: { help: "free on request" } } }, files);
  expect((await testApp(asking.spec, asking.tests)).results[0].error).toMatch(/free on request.*install-license tool/);
  const carrying = app({ commands, licences: { tool: { file: "key.txt" } }, hierarchy: ["subject"] }, files);
  expect(await statuses(carrying.spec, carrying.tests)).toEqual(["passed"]);
  expect(await runApp(carrying.spec, join(carrying.root, "data"))).toMatchObject({ ok: true, ran: 1 });
  ok("install-license", "tool", join(asking.root, "key.txt"));
  expect(await statuses(asking.spec, asking.tests)).toEqual(["passed"]);
});
