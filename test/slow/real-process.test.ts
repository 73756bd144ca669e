// Most tests run the command in a thread. This is a pass over the commands as real processes, which must do the same.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CHAIN, frametree, TASKS } from "../support/cli.ts";
import { folder } from "../support/files.ts";

/** A session at the command line, with the exit status of each command. */
const SESSION = [
  ["define study --spec study/spec.json", 0],
  ["add-sink study rating field/integer", 0],
  ["add-source study again text/text-file --path notes", 0],
  ["apply study count study/tasks.ts:sum -i again text -k count total", 0],
  ["derive study --jobs 1", 1],
  ["ls study", 0],
  ["status study", 0],
  ["get study total A1/v1", 0],
  ["why study total A2/v1", 0],
  ["report study --output report.html", 0],
  ["show-errors study --json", 0],
  ["choose study notes A2/v1 --use notes --reason best", 0],
  ["put study rating A1/v1 3", 0],
  ["table study total rating", 0],
  ["menu study", 0],
  ["missing-items study", 0],
  ["graph study", 0],
  ["verify study", 0],
  ["adopt study", 0],
  ["ignore-diff study", 0],
  ["export study file_system copy total --include subject A1", 0],
  ["copy study other", 0],
  ["remove study --column rating", 0],
  ["prune study --dry-run", 0],
  ["identify a.csv", 0],
  ["convert a.csv text/tsv", 0],
  ["task run study/tasks.ts:minus -p a 5 -p b 3", 0],
  ["app init app", 0],
  ["app test app/app.yaml app/tests", 0],
  ["app build app/app.yaml --generate-only --build-dir image", 0],
  ["completion bash", 0],
  ["status nowhere", 2],
];

/** Output without its times, IDs of runs and stack traces, which differ from run to run. */
const steady = (text) => text.replace(/"(at|run|log|text)": ?".*"|[\d.]+ m?s\b|^\d+\/\d+ finished.*\n/gm, "");

test("a real process ends by itself, with the status and output that a thread gives", () => {
  const files = { "study/A1/v1/notes.txt": "1 2", "study/A2/v1/notes.txt": "bad", "a.csv": "a,b\n1,2\n" };
  const original = folder({ ...files, "study/tasks.ts": TASKS, "study/spec.json": JSON.stringify(CHAIN) });
  const cwd = join(folder(), "work");
  const runSession = (asProcess) => {
    for (const path of [cwd, process.env.FRAMETREE_HOME]) rmSync(path, { recursive: true, force: true });
    cpSync(original, cwd, { recursive: true });
    return SESSION.map(([line]) => {
      const { status, stdout, stderr } = frametree(...line.split(" "), { cwd, asProcess });
      return { line, status, stdout: steady(stdout), stderr: steady(stderr) };
    });
  };

  const asProcesses = runSession(true);
  expect(asProcesses).toMatchObject(SESSION.map(([line, status]) => ({ line, status })));
  expect(runSession(false)).toEqual(asProcesses);
});
