import { join } from "node:path";
import { shell } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { folder, read } from "../support/files.ts";
import { failure, isRunning } from "../support/tasks.ts";

/** Runs a script, in which `$0` is the output and `$1` a file for the ID of a process. */
function runScript(script) {
  const workDir = folder({});
  const pidFile = join(workDir, "pid");
  const result = shell(`sh -c '${script}' <out|o:text/text-file> ${pidFile}`).run({}, { workDir });
  return { result, pid: () => Number(read(pidFile)) };
}

describe.runIf(process.platform === "linux").concurrent("a process that outlives its command", () => {
  test("is ended if it only lingers, with a log of its own", async () => {
    const { result, pid } = runScript(
      `while sleep 1; do echo up; echo up >&2; done > d.log & echo $! > $1; echo a > $0`,
    );
    expect(read((await result).o.path)).toBe("a\n");
    expect(isRunning(pid())).toBe(false);
  });

  test("is spared if it has detached itself", async () => {
    const { result, pid } = runScript(`setsid sleep 40 >/dev/null 2>&1 & echo $! > $1; echo a > $0`);
    await result;
    expect(isRunning(pid())).toBe(true);
    process.kill(pid());
  });

  test.each([
    ["open", `(echo a; sleep 8; echo b) > $0 &`],
    ["missing", `(sleep 8; echo a > $0; echo b >> $0) &`],
  ])("may pause for longer while the output is %s", async (_, script) => {
    expect(read((await runScript(script).result).o.path)).toBe("a\nb\n");
  });

  test("fails the task if it never lets go of the output", { timeout: 60_000 }, async () => {
    const { result, pid } = runScript(`exec > $0; echo a; sleep 100 & echo $! > $1`);
    expect((await failure(result)).message).toMatch(/left sleep writing to its output/);
    expect(isRunning(pid())).toBe(false);
  });
});
