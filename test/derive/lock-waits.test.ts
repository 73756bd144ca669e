import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { FrameSet, Integer, shell } from "frametree-ts";
import { expect, test } from "vitest";
import { hashText } from "../../packages/base/src/index.ts";
import { folder } from "../support/files.ts";
import { failure } from "../support/tasks.ts";

/** Leaves the lock of a live process on another host. */
function hold(path) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, JSON.stringify({ host: "node7", pid: 42, space: "elsewhere", since: "1" }));
}

/** A study, and a signal that aborts as soon as a call says what it waits for. */
async function waitingStudy() {
  const root = folder({ "s1/a.txt": "a" });
  const stop = new AbortController();
  const onWarning = (message) => message.startsWith("Waiting") && stop.abort(new Error(message));
  const study = await FrameSet.define(root, { hierarchy: ["subject"], onWarning });
  study.addSource("a", "text/plain");
  const n = study.addSink("n", Integer);
  study.apply("count", shell("echo 1"), { outputs: { stdout: n } });
  await study.save();
  return { root, study, signal: stop.signal };
}

const lockOf = (root, name) => join(root, "__frametree__", "_", ".locks", name);

test.concurrent("an export that waits for another says so, and can be interrupted", async () => {
  const { study, signal } = await waitingStudy();
  const target = folder({});
  await study.export(target, { columns: ["a"] });
  hold(lockOf(target, "export"));
  const { message } = await failure(study.export(target, { columns: ["a"], signal }));
  expect(message).toContain(`the lock on exports to ${target}, which process 42 on node7 holds`);
});

test.concurrent("a wait to save the definition can be interrupted", async () => {
  const { root, study } = await waitingStudy();
  hold(lockOf(root, "definition"));
  study.addSink("other", Integer);
  expect((await failure(study.save({ signal: AbortSignal.timeout(100) }))).name).toBe("TimeoutError");
});

test.concurrent("a wait inside the store, for a row's fields, can be interrupted", async () => {
  const { root, study } = await waitingStudy();
  hold(lockOf(root, `fields-${hashText("s1/__frametree__/_/__fields__.json")}`));
  expect((await failure(study.derive([], { signal: AbortSignal.timeout(1500) }))).name).toBe("TimeoutError");
});
