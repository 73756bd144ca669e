import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, it } from "vitest";
import { ProcessPool } from "./process-pool.ts";

const processes = new ProcessPool();
afterAll(() => processes.close());

async function run(argv, { signal = new AbortController().signal, ...rest } = {}) {
  const cwd = mkdtempSync(join(tmpdir(), "it's $here "));
  const [stdout, stderr] = [`${cwd}.out`, `${cwd}.err`];
  const exit = await processes.run({ argv, cwd, env: {}, stdout, stderr, ...rest }, signal, async () => {});
  return { ...exit, cwd, stdout: readFileSync(stdout, "utf8"), stderr: readFileSync(stderr, "utf8") };
}

describe.each([
  ["plain variables", { PLAIN: "a'b\n$c" }],
  ["variables that a shell cannot name", { "BASH_FUNC_cd%%": "() { echo no; }", "a.b-c": "d" }],
])("with %s", (_, env) => {
  it("a command gets each argument as it is", async () => {
    const piece = fc.constantFrom(..."'\"\\`$(){}[]*?~#!;&|<> \t\n\r=%-aé\x01\x7f\x81\x88心", "$(id)", "'\\''");
    const words = fc.array(fc.string({ unit: piece }), { minLength: 1, maxLength: 20 });
    const arrive = fc.asyncProperty(words, async (args) => {
      expect((await run(["printf", "%s\\0", ...args], { env })).stdout).toBe(`${args.join("\0")}\0`);
    });
    await fc.assert(arrive, { seed: 1, numRuns: 50 });
  });

  it("it gets the variables that it would if Node started it", async () => {
    const ours = await run(["env", "-0"], { env: { ...env, HOME: undefined } });
    const direct = execFileSync("env", ["-0"], { env: { ...process.env, ...env, HOME: undefined, PWD: ours.cwd } });
    const entries = (text) => new Set(text.split("\0").filter((entry) => !/^(_|SHLVL|OLDPWD)=/.test(entry)));
    expect(entries(ours.stdout)).toEqual(entries(String(direct)));
  });

  it.each(["read", "exit", "if", "A=b"])("a program named %s runs, and not the shell's own word", async (name) => {
    const PATH = mkdtempSync(join(tmpdir(), "bin-"));
    writeFileSync(join(PATH, name), "#!/bin/sh\necho mine\n", { mode: 0o755 });
    expect(await run([name], { env: { ...env, PATH } })).toMatchObject({ code: 0, stdout: "mine\n" });
  });

  it("a command that signals its whole group ends as it chooses, and the next one runs", async () => {
    expect(await run(["sh", "-c", "trap '' TERM; kill 0; exit 3"], { env })).toMatchObject({ code: 3 });
    expect(await run(["sh", "-c", "kill -KILL 0"], { env })).toMatchObject({ signal: "SIGKILL" });
    expect(await run(["true"], { env })).toMatchObject({ code: 0 });
  });

  it("a command holds none of the starter's streams", async () => {
    const { code, stdout } = await run(["sh", "-c", "cat; echo 0 >&3"], { env });
    expect({ failed: code !== 0, stdout }).toEqual({ failed: true, stdout: "" });
  });

  it.each([
    [["true"], { stdin: "/absent/input" }, "/absent/input"],
    [["true"], { cwd: "/absent/folder" }, "/absent/folder"],
    [["echo", "a\0b"], {}, "NUL"],
    [["no-such-tool"], {}, "not on the PATH"],
  ])("%j with %j is not started", async (argv, options, words) => {
    await expect(run(argv, { env, ...options })).rejects.toThrow(words);
  });
});

describe.concurrent.each(["kill -TERM $$", "exit 143"])("a command that is stopped from outside (%s)", (script) => {
  it("is cancelled, where the run's own signal follows", async () => {
    const signal = AbortSignal.timeout(300);
    await expect(run(["sh", "-c", script], { signal })).rejects.toMatchObject({ name: "TimeoutError" });
  });

  it("gives its exit, where none does", async () => {
    expect(await run(["sh", "-c", script])).toMatchObject({ code: 143, signal: "SIGTERM" });
  });
});
