import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";

export const PROJECT = resolve(import.meta.dirname, "../..");

/** A new folder holding `files`, given as relative path: content. It is removed with the test file's sandbox. */
export function folder(files = {}) {
  return write(mkdtempSync(join(tmpdir(), "t-")), files);
}

export function write(root, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export const read = (...path) => readFileSync(join(...path), "utf8");

/** Every file under a folder with its content, to show that nothing changed. */
export function snapshot(root) {
  const files = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files.map((entry) => join(entry.parentPath, entry.name)).sort();
  return Object.fromEntries(paths.map((path) => [relative(root, path), readFileSync(path, "latin1")]));
}

/** Skips the test, saying why, unless `available`. CI sets FRAMETREE_TEST_ALL, which makes that a failure. */
export function needs(context, available, what) {
  if (available) return;
  if (process.env.FRAMETREE_TEST_ALL) throw new Error(`This test needs ${what}.`);
  context.skip(`needs ${what}`);
}

/** The path of something in ../shared. */
export function shared(context, path) {
  const full = resolve(PROJECT, "../shared", path);
  needs(context, existsSync(full), `../shared/${path}`);
  return full;
}

/** A writable copy of a folder in ../shared. */
export function sharedCopy(context, path) {
  const copy = join(folder(), "study");
  cpSync(shared(context, path), copy, { recursive: true });
  execFileSync("chmod", ["-R", "u+w", copy]);
  return copy;
}

/** A fresh copy of one of the BIDS example datasets. */
export function bidsExample(context, name) {
  const into = folder();
  execFileSync("tar", ["xzf", shared(context, "bids/bids-examples.tar.gz"), "-C", into, `bids-examples/${name}`]);
  return join(into, "bids-examples", name);
}

export function needsCommand(context, command) {
  needs(context, spawnSync("which", [command]).status === 0, `the command ${command}`);
}

/** Runs a script with Debian's Python, which has the module `library`, and parses the JSON that it prints. */
export function python(context, library, script, ...args) {
  const interpreter = "/usr/bin/python3";
  const options = { encoding: "utf8", maxBuffer: 1 << 28 };
  const { status, stdout, stderr } = spawnSync(interpreter, ["-c", script, ...args], options);
  if (status === 0) return JSON.parse(stdout);
  // Importing takes most of the time, so the library is looked for only after a failure.
  needs(context, spawnSync(interpreter, ["-c", `import ${library}`]).status === 0, `Debian's python3-${library}`);
  throw new Error(`The Python script failed:\n${stderr}`);
}
