// A program written against a release keeps working. Each folder of test/released records what one release offered, and
// this build must still offer all of it. These are no snapshots, so `-u` cannot hide a removal.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { breaks, commandFacts, jsonFacts, specFacts, valueFacts } from "./released/facts.ts";
import { declarationsOf, programUsing } from "./released/uses.ts";
import { everyCommand } from "./support/commands.ts";
import { folder, PROJECT, read } from "./support/files.ts";

const RELEASED = join(PROJECT, "test/released");
const ENTRIES = { index: "frametree-ts", testing: "frametree-ts/testing" };

/** Compiles files in a user's project that has the built package. Gives its folder, and each error with its line. */
function compile(files) {
  const compilerOptions = { strict: true, module: "nodenext", target: "es2023", lib: ["es2023"], types: ["node"] };
  const root = folder({
    ...files,
    "package.json": JSON.stringify({ type: "module" }),
    "tsconfig.json": JSON.stringify({ compilerOptions }),
  });
  for (const name of ["frametree-ts", "zod", "@types/node"]) {
    const link = join(root, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(name === "frametree-ts" ? PROJECT : join(PROJECT, "node_modules", name), link);
  }
  const tsc = join(PROJECT, "node_modules/typescript/bin/tsc");
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc], { cwd: root, encoding: "utf8" });
  const withLine = (error, file, line) => `\n${read(root, file).split("\n")[line - 1]}\n${error}`;
  return { root, status, errors: stdout.replace(/^(\S+)\((\d+),\d+\)/gm, withLine) + stderr };
}

describe.each(readdirSync(RELEASED).filter((name) => /^v\d/.test(name)))("all that %s offered", (version) => {
  const recorded = (name) => read(RELEASED, version, `${name}.txt`);
  const facts = (name) => recorded(name).trimEnd().split("\n");

  test("is there, of commands, arguments and flags", async () => {
    const { root } = await everyCommand();
    expect(breaks(facts("commands"), commandFacts(root))).toEqual([]);
  });

  test("is there, of spec keys and datatypes", () => {
    expect(breaks(facts("spec-keys"), specFacts(join(PROJECT, "dist/schemas")))).toEqual([]);
  });

  // json-output.test.ts holds the commands to the file that is read here.
  test("is there, of JSON keys", () => {
    expect(breaks(facts("json-keys"), jsonFacts(PROJECT))).toEqual([]);
  });

  test("is there, of exported values", async () => {
    expect(breaks(facts("values"), await valueFacts(PROJECT))).toEqual([]);
  });

  test("can still be passed, called, read, extended and implemented", () => {
    const main = declarationsOf(recorded("index")).map(({ exported }) => exported);
    const files = { "lost.d.ts": read(RELEASED, "lost.d.ts") };
    for (const [entry, name] of Object.entries(ENTRIES))
      files[`${entry}.ts`] = programUsing(recorded(entry), name, main);
    const { status, errors } = compile(files);
    expect(status, errors).toBe(0);
  });
});

test("a program written against v0.1.0 compiles and works", () => {
  const { root, status, errors } = compile({
    "program.ts": read(RELEASED, "v0.1.0/program.ts"),
    "inference.ts": read(RELEASED, "v0.1.0/inference.ts"),
  });
  expect(status, errors).toBe(0);

  const study = folder({ "raw/S1_v1/notes.txt": "red green blue\n", "raw/S2_v1/notes.txt": "amber\n" });
  const words = ["--plugin", "./program.js", "ext", "count-words", study, "--copy-to", "copy"];
  const run = spawnSync(process.execPath, [join(PROJECT, "dist/bin.js"), ...words], { cwd: root, encoding: "utf8" });
  expect(run.status, run.stderr).toBe(0);
  const { shelf, memory, called } = JSON.parse(run.stdout);
  expect(shelf).toEqual({ ran: [2, 0], rows: { "S1/v1": [3, "red"], "S2/v1": [1, "amber"] } });
  expect(memory).toEqual({ ran: [2, 0], rows: { "s1/v1": [3, "red"], "s2/v1": [1, "amber"] } });

  // Each override notes that it was called, so none may be passed over.
  const noted = read(root, "program.ts").matchAll(/called\.add\("(.+)"\)/g);
  expect(called).toEqual([...Array.from(noted, ([, hook]) => hook), "worker with 1 job"].sort());
});
