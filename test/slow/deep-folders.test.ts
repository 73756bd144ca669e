import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { LIMITS } from "@frametree/base";
import { copyFileSet, Directory } from "frametree-ts";
import { expect, onTestFinished, test } from "vitest";
import { folder } from "../support/files.ts";
import { folderSpec } from "../support/folder-spec.ts";
import { open, statesOf } from "../support/xnat-study.ts";

const TOO_DEEP = `past the limit of ${LIMITS.folderDepth} levels`;
/** Makes `$1` 2,100 folders deep, which is more than a path can name. */
const MAKE_DEEP = 'mkdir -p "$1/$(yes d | head -n 2100 | tr "\\n" /)"';

function makeDeep(path) {
  execFileSync("sh", ["-c", MAKE_DEEP, "sh", path]);
  onTestFinished(() => void execFileSync("rm", ["-rf", path]));
}

test("a source that is thousands of folders deep is refused in its own cell, and is not copied", async () => {
  const root = folder({ "s1/v1/scan/1": "", "s2/v1/scan/1": "" });
  makeDeep(join(root, "s1/v1/scan"));
  const study = await open(root, folderSpec(['mkdir -p "$1"'], { source: true }));
  const { failures, cells } = await study.derive();
  expect(failures.map(({ message }) => message)).toEqual([expect.stringContaining(TOO_DEEP)]);
  expect(cells[1].state).toBe("done");
  await expect(copyFileSet(await Directory.open(join(root, "s1/v1/scan")), folder())).rejects.toThrow(TOO_DEEP);
});

test("a search through thousands of folders is refused in its own cell", async () => {
  const root = folder({ "s1/v1/x": "", "s2/v1/a/t.txt": "" });
  makeDeep(join(root, "s1/v1/deep"));
  const sources = { text: { datatype: "text/text-file", regex: ".*/t" } };
  const [deep, plain] = await (await open(root, { hierarchy: ["subject", "visit"], sources })).status();
  expect([deep.reason, plain.state]).toEqual([expect.stringContaining(TOO_DEEP), "present"]);
});

test("an output that is thousands of folders deep fails its cell, and can be cleared away", async () => {
  const [root, workDir] = [folder({ "s1/v1/x.txt": "" }), folder()];
  const study = await open(root, folderSpec([`test -e ${root}/fixed && mkdir "$1" && exit`, MAKE_DEEP]));
  expect((await study.derive([], { workDir })).failures[0].message).toContain(TOO_DEEP);
  mkdirSync(join(root, "fixed/v1"), { recursive: true });
  await study.derive([], { workDir });
  expect(await statesOf(study, "result")).toBe("done done");
  expect(readdirSync(join(workDir, "kept"))).toEqual([]);
  expect(existsSync(join(root, "s1/v1/__frametree__/_/result"))).toBe(true);
});

test("prune --force removes a folder that was made thousands deep by hand", async () => {
  const root = folder({ "s1/v1/x.txt": "" });
  const study = await open(root, folderSpec(['mkdir "$1"']));
  await study.derive();
  const result = join(root, "s1/v1/__frametree__/_/result");
  makeDeep(result);
  expect((await study.status())[0].reason).toContain(TOO_DEEP);
  study.removePipeline("make");
  study.removeColumn("result");
  await study.save();
  await study.prune({ force: true });
  expect(existsSync(result)).toBe(false);
});
