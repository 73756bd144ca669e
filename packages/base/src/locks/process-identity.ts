import { randomUUID } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import * as z from "zod";
import { tryParseJson } from "../data/json.ts";
import { hasCode } from "../errors/errors.ts";

/** Process IDs mean the same only within one `space`: one host, boot and container. `since` is the process's start. */
const holderSchema = z.object({ host: z.string(), pid: z.int32().positive(), space: z.string(), since: z.string() });
type Holder = z.infer<typeof holderSchema>;

function readSystem(read: () => string): string {
  try {
    return read().trim();
  } catch {
    return "";
  }
}

/**
 * A process's start time, which distinguishes it from a later one with the same ID. It is `undefined` once the process has
 * ended, and empty on systems other than Linux.
 */
export function processStart(pid: number): string | undefined {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (hasCode(error, "ESRCH")) return undefined;
  }
  const stat = readSystem(() => readFileSync(`/proc/${pid}/stat`, "utf8"));
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  // After the name come the state, which is Z for a zombie, and in the 20th place the start time.
  return fields[0] === "Z" ? undefined : (fields[19] ?? "");
}

/** Differs between the containers of one host. */
export const pidNamespace = (): string => readSystem(() => readlinkSync("/proc/self/ns/pid"));

let space: string | undefined;
let identity: string | undefined;

function thisSpace(): string {
  space ??= [
    hostname(),
    readSystem(() => readFileSync("/proc/sys/kernel/random/boot_id", "utf8")),
    pidNamespace(),
  ].join(" ");
  return space;
}

/** The text of this process's locks. */
export function thisProcess(): string {
  const { pid } = process;
  identity ??= JSON.stringify({
    host: hostname(),
    pid,
    space: thisSpace(),
    since: processStart(pid),
    run: randomUUID(),
  });
  return identity;
}

export const parseHolder = (text: string): Holder | undefined => tryParseJson(holderSchema, text);

/** Whether a holder is still running, or undefined if it is on another host, where that cannot be seen. */
export function isRunningHere({ pid, space, since }: Holder): boolean | undefined {
  if (space !== thisSpace()) return undefined;
  const start = processStart(pid);
  return start === "" || start === since;
}
