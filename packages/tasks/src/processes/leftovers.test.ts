import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { Directory, Text, TextFile } from "@frametree/formats";
import { describe, expect, test } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { failure, isRunning, runOnce } from "../../../../test/support/tasks.ts";
import { defineTask, Runner, shell } from "../index.ts";

const outputOf = (task, name, type, use) =>
  runOnce(Runner, task, { outputs: { [name]: type } }, {}, async ({ outputs }) => use(outputs[name]));
const textOf = (task) => outputOf(task, "o", TextFile, ({ path }) => read(path));

describe.runIf(process.platform === "linux").concurrent("an output is taken only when it is whole", () => {
  test.each([
    ["holds the file open", `(echo a; sleep 0.4; echo b) > "$0" &`],
    ["has not opened the file yet", `(sleep 0.4; echo a > "$0"; echo b >> "$0") &`],
    ["hands over to a child of its own", `echo a > "$0"; (sleep 0.2; (sleep 0.2; echo b >> "$0") &) &`],
    ["has left the session", `echo a > "$0"; cd /; setsid sh -c "sleep 0.4; echo b >> $0" >/dev/null 2>&1 &`],
    ["outlives a long command", `echo a > "$0"; sleep 1.1; (sleep 0.3; echo b >> "$0") &`],
  ])("a background process %s", async (_, script) => {
    expect(await textOf(shell(`sh -c '${script}' <out|o:text/text-file>`))).toBe("a\nb\n");
  });

  test("a folder is still being filled", async () => {
    const task = shell(`sh -c 'mkdir "$0"; cd "$0"; touch a; (sleep 0.4; touch b) &' <out|o:generic/directory>`);
    expect(await outputOf(task, "o", Directory, ({ path }) => readdirSync(path))).toEqual(["a", "b"]);
  });

  test("printed text is still coming", async () => {
    const task = shell(`sh -c 'echo a; (sleep 0.4; echo b) &'`);
    expect(await outputOf(task, "stdout", Text, (text) => text.trim())).toBe("a\nb");
  });

  test("a function did not wait for its process", async () => {
    const task = defineTask({
      inputs: {},
      outputs: { o: TextFile },
      run(_, { workDir }) {
        spawn("sh", ["-c", "echo a > o.txt; sleep 0.4; echo b >> o.txt"], { cwd: workDir, stdio: "ignore" });
        return { o: "o.txt" };
      },
    });
    expect(await textOf(task)).toBe("a\nb\n");
  });

  test.each([
    ["fails", "exit 3", undefined, /status 3/],
    ["reaches its time limit", "exit 0", "0.5s", /time limit/],
  ])("what a command left is ended if it %s", async (_, end, time, expected) => {
    const pid = join(folder({}), "pid");
    const task = shell(`sh -c 'sleep 60 & echo $! > ${pid}; ${end}'`);
    expect((await failure(runOnce(Runner, task, { resources: { time } }))).message).toMatch(expected);
    expect(isRunning(Number(read(pid)))).toBe(false);
  });
});
