// Runs the built command in a thread of the test's process, which takes a fraction of the time that a process does.
// The thread shares this process's environment and working folder.
import { join } from "node:path";
import { MessageChannel, receiveMessageOnPort, SHARE_ENV, Worker } from "node:worker_threads";
import { afterAll } from "vitest";
import { PROJECT } from "../files.ts";

export const BIN = join(PROJECT, "dist/bin.js");

const TIME_LIMIT_MS = 300_000;

/** Threads that can take a command. More than one is started only for commands that overlap. */
const idle = [];
afterAll(() => Promise.all(idle.splice(0).map(({ worker }) => worker.terminate())));

function startThread() {
  const { port1, port2 } = new MessageChannel();
  const replied = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(join(import.meta.dirname, "thread.js"), {
    workerData: { bin: BIN, port: port2, replied },
    transferList: [port2],
    env: SHARE_ENV,
    execArgv: [],
  });
  // A command's crash is in its result already.
  worker.on("error", () => {});
  return { worker, port: port1, replied };
}

function send(args) {
  const thread = idle.pop() ?? startThread();
  Atomics.store(thread.replied, 0, 0);
  thread.port.postMessage(args.map(String));
  return thread;
}

function receive(thread, args) {
  const reply = receiveMessageOnPort(thread.port)?.message;
  if (!reply) {
    thread.worker.terminate();
    throw new Error(`frametree ${args.join(" ")} did not end.`);
  }
  if (!reply.hasThreadEnded) idle.push(thread);
  return reply.result;
}

/** Runs a command in the folder `cwd`, and gives its `status`, `stdout` and `stderr`. */
export function runInThread(args, cwd = ".") {
  const before = process.cwd();
  process.chdir(cwd);
  try {
    const thread = send(args);
    Atomics.wait(thread.replied, 0, 0, TIME_LIMIT_MS);
    return receive(thread, args);
  } finally {
    process.chdir(before);
  }
}

/** Runs a command without blocking, so that a server in the test can answer it. */
export async function runInThreadAsync(args) {
  const thread = send(args);
  await Atomics.waitAsync(thread.replied, 0, 0, TIME_LIMIT_MS).value;
  return receive(thread, args);
}
