import { hostname, userInfo } from "node:os";
import type { RunInfo } from "../plan/destination.ts";
import type { Decision, Provenance } from "../records/schema.ts";
import { VERSION } from "../records/version.ts";

/** The part of every record that says where, when and with what it was made. */
export function runDetails(
  run: RunInfo,
  started: string,
  software: Readonly<Record<string, string>> = {},
): Pick<Provenance, "software" | "host" | "run" | "started" | "finished"> {
  return {
    software: { "frametree-ts": VERSION, node: process.versions.node, ...software },
    host: hostname(),
    run: run.id,
    started,
    finished: new Date().toISOString(),
  };
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // Containers often run as a user with no name.
    return process.env.USER ?? "unknown";
  }
}

/** A decision that the user makes now. */
export function newDecision(action: Decision["action"], what: string, note?: string): Decision {
  return { action, by: userName(), at: new Date().toISOString(), what, note };
}
