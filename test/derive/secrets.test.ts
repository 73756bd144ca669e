import { readdirSync } from "node:fs";
import { join } from "node:path";
import { FrameSet, Integer, shell } from "frametree-ts";
import { expect, onTestFinished, test, vi } from "vitest";
import { folder, read } from "../support/files.ts";

const PASSWORD = "made-up-W0rd";

function filesWith(text, root) {
  const files = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.filter(({ parentPath, name }) => read(join(parentPath, name)).includes(text)).map(({ name }) => name);
}

async function derive(command) {
  vi.stubEnv("XNAT_PASS", PASSWORD);
  onTestFinished(() => vi.unstubAllEnvs());
  const root = folder({ "s1/a.txt": "a" });
  const workDir = folder({});
  const warnings = [];
  const study = await FrameSet.define(root, { hierarchy: ["subject"], onWarning: (text) => warnings.push(text) });
  const n = study.addSink("n", Integer);
  study.apply("p", shell(command), { outputs: { stdout: n } });
  const result = await study.derive([], { workDir });
  return { root, workDir, warnings, result, value: (await study.table([n]))[0].n };
}

test("a task can read the password", async () => {
  expect((await derive(`sh -c 'printenv XNAT_PASS | wc -c'`)).value).toBe(PASSWORD.length + 1);
});

test("what a failing task prints and writes is kept without the password", async () => {
  const { root, workDir, result } = await derive(`sh -c 'printenv XNAT_PASS | tee crash.txt >&2; exit 1'`);
  expect(result.failures[0].message).toBe("sh exited with status 1: [removed]");
  expect([...filesWith(PASSWORD, root), ...filesWith(PASSWORD, workDir)]).toEqual([]);
  expect(filesWith("[removed]", workDir).sort()).toEqual(["crash.txt", "stderr"]);
});

test("a password in a command is not recorded, and the user is told that the definition has it", async () => {
  const { root, warnings } = await derive(`sh -c 'echo 1' ${PASSWORD}`);
  expect(filesWith(PASSWORD, root)).toEqual(["frameset.json"]);
  expect(warnings).toEqual([expect.stringMatching(/Pipeline "p" holds a password/)]);
});
