import { execFile } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { folder, PROJECT, read, write } from "../support/files.ts";

const PROGRAM = `
import { Decimal, defineAxes, defineTask, FrameSet, Integer, listOf, NiftiGz, Text } from "frametree-ts";

const measure = defineTask({
  inputs: { image: NiftiGz, level: { type: Decimal, default: 1 } },
  outputs: { volume: Decimal },
  run: async ({ image, level }) => ({ volume: (await image.header()).shape.length * level }),
});
const mean = defineTask({ inputs: { values: listOf(Decimal) }, outputs: { mean: Decimal }, run: ({ values }) => ({ mean: values.length }) });

const study = await FrameSet.load("/data/study");
const t1w = study.addSource("T1w", NiftiGz, { regex: ".*mprage.*", quality: "usable" });
const runs = study.addSource("runs", NiftiGz, { many: true });
const volume = study.addSink("volume", Decimal);
const rating = study.addSink("rating", Integer, { rowFrequency: "subject" });
const remark = study.addSink("remark", Text);
study.apply("measure", measure, { inputs: { image: t1w }, outputs: { volume }, parameters: { level: 2 } });
study.apply("average", mean, { inputs: { values: [volume, rating] }, outputs: { mean: volume } });
study.apply("count", "wc -c <in:file>", { inputs: { in: t1w }, outputs: { stdout: rating } });
const [first] = await study.table([volume, t1w]);
export const typed: [number | null | undefined, string | null | undefined] = [first?.volume, first?.T1w];
for (const row of await study.rows("session")) {
  const { shape } = await (await row.get(t1w)).header();
  await row.put(rating, shape.length + (await row.get(runs)).filter(({ key, value }) => key.run === value.stem).length);
}

enum Weather { constant = 0, station = 1, day = 2, reading = 3 }
const weather = await FrameSet.define("/data/weather", { axes: defineAxes("Weather", Weather), hierarchy: ["station", "day"] });
await weather.rows("day");
`;

const MISTAKES = [
  'study.apply("m", measure, { inputs: { imgae: t1w }, outputs: { volume } });',
  'study.apply("m", measure, { inputs: { image: t1w }, outputs: { vol: volume } });',
  'study.apply("m", measure, { inputs: { image: volume }, outputs: { volume } });',
  'study.apply("m", measure, { inputs: { image: t1w }, outputs: { volume: t1w } });',
  'study.apply("m", mean, { inputs: { values: remark }, outputs: { mean: volume } });',
  'study.apply("m", measure, { inputs: { image: t1w }, outputs: { volume }, parameters: { level: "high" } });',
  'await study.rows("sesion");',
  'await weather.rows("subject");',
  'study.addSink("x", Decimal, { rowFrequency: "grop" });',
  'await (await study.row("a")).put(rating, "good");',
  'study.apply("m", "wc -c <in:file>", { inputs: { in: t1w }, outputs: { stdout: rating }, rowFrequency: "grop" });',
  "export const wrong: string | null | undefined = first?.volume;",
  "defineTask({ inputs: { a: Decimal }, outputs: { b: Decimal }, run: ({ a }) => ({ c: a }) });",
];

const TASKS = `import { defineTask, Integer, TextFile } from "frametree-ts";

export const letters = defineTask({
  inputs: { text: TextFile },
  outputs: { count: Integer },
  run: async ({ text }): Promise<{ count: number }> => ({ count: (await text.text()).length }),
});`;

const MAIN = `import { FrameSet, Integer, TextFile } from "frametree-ts";
import { storeConformance } from "frametree-ts/testing";
import { letters } from "./tasks.ts";

const study = await FrameSet.define("study", { hierarchy: ["subject"] });
const count = study.addSink("count", Integer);
study.apply("letters", letters, { inputs: { text: study.addSource("notes", TextFile) }, outputs: { count } });
await study.derive();
const counts: (number | null)[] = (await study.table([count])).map((row) => row.count);
console.log(counts.join(), typeof storeConformance);`;

const compilerOptions = {
  strict: true,
  module: "nodenext",
  target: "es2022",
  rewriteRelativeImportExtensions: true,
  types: ["node"],
  typeRoots: [join(PROJECT, "node_modules/@types")],
};

const manifest = JSON.parse(read(PROJECT, "package.json"));
const TSC = join(PROJECT, "node_modules/.bin/tsc");

async function run(cwd, command, ...args) {
  // npm hands the scripts that it runs this project's settings, and its tools on the PATH.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$)/.test(name)));
  env.PATH = env.PATH.split(":")
    .filter((entry) => !entry.startsWith(PROJECT))
    .join(":");
  return (await promisify(execFile)(command, args, { cwd, env })).stdout.trim();
}

/** It is packed from a copy, as packing in place would rebuild dist/ under the other tests. */
async function tarball() {
  const source = folder({ "package.json": JSON.stringify({ ...manifest, scripts: undefined }) });
  cpSync(join(PROJECT, "dist"), join(source, "dist"), { recursive: true });
  return join(source, await run(source, "npm", "pack", "--silent"));
}

/** A repository of the files as they are now, committed or not. */
async function gitUrl() {
  const source = folder();
  const files = await run(PROJECT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0").filter((name) => name && existsSync(join(PROJECT, name))))
    cpSync(join(PROJECT, file), join(source, file));
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"];
  for (const words of [["init"], ["add", "."], [...identity, "commit", "-m", "Test"]])
    await run(source, "git", ...words);
  return `git+${pathToFileURL(source)}`;
}

describe.each([
  ["the packed tarball", tarball],
  ["a git URL", gitUrl],
])("installed in an empty project from %s", (_, source) => {
  let project: string;

  beforeAll(async () => {
    project = folder({ "package.json": '{ "type": "module" }' });
    await run(project, "npm", "install", "--prefer-offline", "--no-audit", await source());
  });

  test("it brings no development dependency", () => {
    const { packages } = JSON.parse(read(PROJECT, "package-lock.json"));
    const installed = Object.keys(JSON.parse(read(project, "package-lock.json")).packages);
    expect(installed).toContain("node_modules/jiti");
    expect(installed.filter((path) => packages[path]?.dev || packages[path]?.link)).toEqual([]);
  });

  test("it runs the demo", async () => {
    expect(await run(project, "npx", "--no", "frametree", "demo", "demo")).toContain("PAT03");
  });

  test("a strict program, and the command, run a task from a .ts file", async () => {
    write(project, {
      "study/a/notes.txt": "one",
      "study/b/notes.txt": "three",
      "tasks.ts": TASKS,
      "main.ts": MAIN,
      "main.json": JSON.stringify({ compilerOptions: { ...compilerOptions, outDir: "out" }, files: ["main.ts"] }),
    });
    await run(project, TSC, "-p", "main.json");
    expect(await run(project, process.execPath, "out/main.js")).toBe("3,5 function");

    const command = (...args) => run(project, "node_modules/.bin/frametree", ...args);
    await command("apply", "study", "again", "./tasks.ts:letters", "-i", "notes", "text", "--sink", "n", "count");
    await command("derive", "study");
    expect(JSON.parse(await command("table", "study", "n", "--format", "json")).map(({ n }) => n)).toEqual([3, 5]);
  });

  test("each mistake in a strict program is a compile error, and nothing else is", async () => {
    write(project, {
      "program.ts": [PROGRAM, ...MISTAKES].join("\n"),
      "program.json": JSON.stringify({ compilerOptions, files: ["program.ts"] }),
    });
    const printed = await run(project, TSC, "--noEmit", "-p", "program.json").catch((error) => error.stdout);
    const lines = read(project, "program.ts").split("\n");
    const rejected = [...printed.matchAll(/^(\S+)\((\d+),\d+\): error/gm)].map(([error, file, line]) =>
      file === "program.ts" ? lines[line - 1] : error,
    );
    expect([...new Set(rejected)], printed).toEqual(MISTAKES);
    expect(printed).toMatch(/'imgae' does not exist/);
  });
});
