import { readdirSync } from "node:fs";
import { join } from "node:path";
import { StoreError } from "@frametree/base";
import { defineConverter, defineFormat, registerConverters, registerFormats, TextFile } from "@frametree/formats";
import { expect, test, vi } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { Runner, shell } from "../index.ts";

const Odd = defineFormat({ name: "test/odd", extensions: [".odd"] });
const convert = vi.fn();
registerFormats(Odd);
registerConverters(defineConverter({ name: "to-odd", from: TextFile, to: Odd, convert }));

const task = () =>
  shell({ command: `sh -c 'echo run >> "$RUNS"; echo made > "$0"' <out|text:text/text-file>`, retries: 2 });

function keptText(workDir) {
  const [job] = readdirSync(join(workDir, "kept"));
  return read(workDir, "kept", job, "work/text.txt");
}

test.each([
  ["a converter that crashes", () => new Error("it crashed")],
  ["a full disk", () => new StoreError("The disk is full.", { kind: "no-space" })],
  ["an interruption", (stop) => stop.abort() ?? stop.signal.reason],
])("%s while an output is converted keeps the task's files, and does not run it again", async (_name, fault) => {
  const [workDir, stop] = [folder(), new AbortController()];
  convert.mockImplementation(() => Promise.reject(fault(stop)));
  const runner = new Runner({ workDir, signal: stop.signal });
  await expect(runner.start(task(), { inputs: {}, outputs: { text: Odd } })).rejects.toThrow();
  await runner.close();
  expect([keptText(workDir), read(process.env.RUNS)]).toEqual(["made\n", "run\n"]);
});

test("a cache that cannot be written keeps the task's files", async () => {
  const [workDir, cacheDir] = [folder(), folder({ files: "not a folder" })];
  await expect(task().run({}, { workDir, cacheDir })).rejects.toThrow(/Could not write/);
  expect(keptText(workDir)).toBe("made\n");
});
