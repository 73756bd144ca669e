import { execFile, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ok } from "../support/cli.ts";
import { blocksOf, follow, PAGES } from "../support/docs.ts";
import { folder, PROJECT, write } from "../support/files.ts";

const blocks = (language) => PAGES.flatMap(blocksOf).filter((block) => block.language === language);

/** The module that examples take their tasks from. */
const TASKS = `
import { Decimal, defineTask, NiftiGz } from "frametree-ts";

export const bet = defineTask({ inputs: { image: NiftiGz, frac: Decimal }, outputs: { brain: NiftiGz }, run: ({ image }) => ({ brain: image }) });
export const brainVolume = defineTask({ inputs: { image: NiftiGz }, outputs: { volume: Decimal }, run: () => ({ volume: 1 }) });
`;

/** What a fragment may use without declaring it, beside the package's exports. */
const SCENE = `
import * as ft from "frametree-ts";

export { execFile } from "node:child_process";
export { writeFile } from "node:fs/promises";
export { join } from "node:path";
export { test } from "node:test";
export { promisify } from "node:util";
export { expect } from "vitest";
export { z } from "zod";
export const study = await ft.FrameSet.load("/data/study");
export const t1w = study.addSource("T1w", ft.NiftiGzX);
export const age = study.addSource("age", ft.Decimal);
export const volume = study.addSink("volume", ft.Decimal);
export const cjv = study.addSink("cjv", ft.Decimal);
export const file = await ft.Dicom.open("IM0001");
export const Shapefile = ft.formatNamed("gis/shapefile");
export declare const signal: AbortSignal;
export declare function onProgress(progress: ft.Progress): void;
export declare function rate(scan: ft.FileSet): Promise<number>;
export declare function newFolder(): string;
`;

/** A project in which the built package is installed. */
function project(files) {
  const root = folder({ "package.json": '{ "type": "module" }', "tasks.ts": TASKS, ...files });
  cpSync(join(PROJECT, "examples/custom-store/flat-store.ts"), join(root, "flat-store.ts"));
  mkdirSync(join(root, "node_modules"));
  symlinkSync(PROJECT, join(root, "node_modules/frametree-ts"));
  for (const name of ["@types", "vitest", "zod"])
    symlinkSync(join(PROJECT, "node_modules", name), join(root, "node_modules", name));
  return root;
}

/** The compiler's complaints, by file. */
function complaints(root, files) {
  const compilerOptions = {
    ...{ strict: true, module: "nodenext", target: "es2023", types: ["node"], moduleDetection: "force" },
    ...{ noEmit: true, skipLibCheck: true, allowImportingTsExtensions: true },
  };
  write(root, { "tsconfig.json": JSON.stringify({ compilerOptions, files }) });
  const { stdout } = spawnSync(join(PROJECT, "node_modules/.bin/tsc"), [], { cwd: root, encoding: "utf8" });
  return stdout.split("\n").filter((line) => /^\S/.test(line));
}

test("every TypeScript block compiles against the built declarations, and those that are whole run", async () => {
  // A block that imports an inner package is for work in a checkout.
  const all = blocks("ts")
    .filter(({ code }) => !code.includes('from "@frametree/'))
    .map((block) => ({ ...block, name: `${block.place.replace(/\W/g, "_")}.ts` }));
  const names = all.map(({ name }) => name);
  const exported = Object.keys(await import("../../dist/index.js"));
  const scenery = Array.from(
    SCENE.matchAll(/^export (?:\{|(?:declare )?(?:const|function)) (\w+)/gm),
    ([, name]) => name,
  );
  const globals = [
    ...exported.filter((name) => !["File", "Text"].includes(name)).map((name) => [name, "frametree-ts"]),
    ...scenery.map((name) => [name, "./scene.ts"]),
  ].map(([name, from]) => `declare const ${name}: typeof import("${from}").${name};`);
  const sources = Object.fromEntries(all.map(({ name, code }) => [name, code]));
  const root = project({ ...sources, "scene.ts": SCENE, "globals.d.ts": globals.join("\n") });

  expect(complaints(root, [...names, "globals.d.ts"])).toEqual([]);
  const alone = complaints(root, names);
  const faultsOf = ({ name }) => alone.filter((line) => line.startsWith(`${name}(`));
  // A block that imports from the package must import all that it uses of it.
  const unimported = all
    .filter(({ code }) => code.includes('from "frametree-ts"'))
    .flatMap(faultsOf)
    .filter((line) => exported.includes(/Cannot find name '(\w+)'/.exec(line)?.[1]));
  expect(unimported).toEqual([]);

  // The files of the pages that are followed run there.
  const whole = all.filter(
    (block) => faultsOf(block).length === 0 && !/^docs\/(tutorial|extending)/.test(block.file && block.place),
  );
  expect(whole.length).toBeGreaterThan(4);
  const demo = folder();
  ok("demo", demo, "--generate-only");
  const run = async ({ code, place }) => {
    const cwd = project({ "ages.csv": "b,2\na,1\n" });
    cpSync(demo, join(cwd, "data/study"), { recursive: true });
    cpSync(join(demo, "CTL01/v1/T1w.nii.gz"), join(cwd, "t1.nii.gz"));
    write(cwd, { "block.ts": code.replaceAll("/data/", `${cwd}/data/`) });
    const jiti = join(PROJECT, "node_modules/jiti/lib/jiti-cli.mjs");
    const ran = promisify(execFile)(process.execPath, [jiti, "block.ts"], { cwd });
    return ran.then(
      () => [],
      ({ stdout, stderr }) => [`${place}\n${stderr}${stdout}`],
    );
  };
  expect((await Promise.all(whole.map(run))).flat()).toEqual([]);
});

test("the page on extending works word for word", () => follow("docs/extending.md", folder()));
