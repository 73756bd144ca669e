import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { folder } from "../../../../test/support/files.ts";
import { errorSummary, runProgram } from "./run-program.ts";

const sh = (script, options) => runProgram(["sh", "-c", script], options);

test("arguments reach the program as they are, with no shell", async () => {
  expect(await runProgram(["printf", "%s|", "a b", "$HOME", "*"])).toMatchObject({
    isOk: true,
    stdout: "a b|$HOME|*|",
  });
});

test("it runs in the given folder, with variables added and removed", async () => {
  const cwd = realpathSync(folder());
  const { stdout } = await sh('echo "$(pwd -P) $ADDED [$HOME]"', { cwd, env: { ADDED: "x", HOME: undefined } });
  expect(stdout).toBe(`${cwd} x []\n`);
});

test("a failure is a result, which says what went wrong", async () => {
  const result = await sh("echo out; printf 'INFO start\\nERROR no input.\\n' >&2; exit 3");
  expect(result).toMatchObject({ isOk: false, failure: "exited with status 3", stdout: "out\n", wasKilled: false });
  expect(errorSummary(result)).toBe("ERROR no input");
  expect(errorSummary(await sh("exit 2"))).toBe("it exited with status 2");
  expect(await runProgram([join(folder(), "absent")])).toMatchObject({ isOk: false, isMissing: true });
});

test("a program is killed at its timeout", async () => {
  const result = await runProgram(["sleep", "60"], { timeoutMs: 1 });
  expect(result).toMatchObject({ isOk: false, wasKilled: true, failure: "was killed by SIGTERM" });
});

test("an abort stops the program, and rejects with its reason", async () => {
  const cwd = folder();
  const controller = new AbortController();
  const running = sh("touch started; exec sleep 60", { cwd, signal: controller.signal });
  await vi.waitUntil(() => existsSync(join(cwd, "started")), { timeout: 20_000 });
  controller.abort(new Error("stopped"));
  await expect(running).rejects.toThrow("stopped");
});
