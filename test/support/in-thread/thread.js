// A thread that runs the built command again and again. Each run has new copies of the command's modules, so it
// remembers no cache, registry or warning of an earlier one. Only the compiled code and the installed libraries are kept.
import { on, once } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { compileFunction } from "node:vm";
import { workerData } from "node:worker_threads";

const { bin, port, replied } = workerData;
const libraryUrl = new URL("index.js", pathToFileURL(bin)).href;
const requireInstalled = createRequire(bin);

const code = readFileSync(process.env.FRAMETREE_TEST_SCRIPT, "utf8");
const script = compileFunction(code, ["module", "require", "libraryUrl"], { filename: libraryUrl });

function runNewCopy() {
  const copy = { exports: {} };
  // The command hands its own library to users' modules, and finds it by URL.
  const require = (name) => (name === libraryUrl ? copy.exports.loadLibrary() : requireInstalled(name));
  script(copy, require, libraryUrl);
  return copy.exports.runCommand();
}

/** Captures what is written to a stream. Gives a function that takes out the text so far. */
function capture(stream) {
  const chunks = [];
  stream.write = (chunk) => chunks.push(Buffer.from(chunk)) > 0;
  return () => Buffer.concat(chunks.splice(0)).toString();
}

const takeStdout = capture(process.stdout);
const takeStderr = capture(process.stderr);

function reply(status, hasThreadEnded) {
  port.postMessage({ result: { status, stdout: takeStdout(), stderr: takeStderr() }, hasThreadEnded });
  Atomics.store(replied, 0, 1);
  Atomics.notify(replied, 0);
}

// A crash or a call of process.exit() ends the thread as it would end a process.
process.on("uncaughtExceptionMonitor", (error) => process.stderr.write(`${error?.stack ?? error}\n`));
process.on("exit", (status) => reply(status, true));

/** Node gives a process this status when it waits for something that can never come. */
function failUnfinished() {
  process.exitCode ??= 13;
}

for await (const [args] of on(port, "message")) {
  process.argv = [process.execPath, bin, ...args];
  process.exitCode = undefined;
  process.stdout.removeAllListeners("error");
  // Like a process, the command is over when it has nothing left to wait for.
  port.unref();
  process.once("beforeExit", failUnfinished);
  await runNewCopy();
  process.off("beforeExit", failUnfinished);
  await once(process, "beforeExit");
  port.ref();
  reply(process.exitCode ?? 0, false);
}
