import { startXnatServer } from "@frametree/testing";
import { expect, onTestFinished } from "vitest";
import { frametreeAsync } from "./cli.ts";
import { folder } from "./files.ts";
import { unlistedRequests } from "./xnat-requests.ts";

/**
 * Starts an XNAT server for the length of a test, with the address of a project that does not exist yet. `env` leads
 * `xnat//` addresses to it, with a home of its own, and is also set in this process. The server runs in this process,
 * so commands must not block: use `run` and `ok` from here.
 */
export async function startXnat(options = {}) {
  const server = await startXnatServer(options);
  const env = {
    XNAT_HOST: server.url,
    XNAT_USER: "admin",
    XNAT_PASS: "admin",
    XNAT_OPTIONS: "retryDelay=0.002",
    FRAMETREE_HOME: folder(),
  };
  const before = Object.keys(env).map((name) => [name, process.env[name]]);
  Object.assign(process.env, env);
  // The log is checked before it is cleared, too.
  const unlisted = [];
  const clearLog = server.clearLog.bind(server);
  server.clearLog = () => {
    unlisted.push(...unlistedRequests(server));
    clearLog();
  };
  onTestFinished(async () => {
    for (const [name, value] of before) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
    await server.close();
    server.clearLog();
    expect(unlisted, "requests that docs/xnat-requests.md lacks").toEqual([]);
  });
  const ok = async (...args) => {
    const result = await frametreeAsync(...args);
    expect(result.status, result.stderr).toBe(0);
    return result;
  };
  const json = async (...args) => JSON.parse((await ok(...args)).stdout);
  /** Gives this process and later commands an empty cache. */
  const newHome = () => {
    env.FRAMETREE_HOME = folder();
    process.env.FRAMETREE_HOME = env.FRAMETREE_HOME;
  };
  return { server, address: "xnat//DEMO", env, run: frametreeAsync, ok, json, newHome };
}

/** A scan of this type whose resources are given as label: files. */
export function scan(type, resources, values = {}) {
  const labelled = Object.entries(resources).map(([label, files]) => [label, { files }]);
  return { values: { type, ...values }, resources: Object.fromEntries(labelled) };
}

/** Seeds the sessions s1_v1, s2_v1... each with a scan "notes" that holds a text file of as many lines as its number. */
export function seedNotes(server, count) {
  for (let n = 1; n <= count; n++)
    server.seed(`DEMO/s${n}/s${n}_v1`, { scans: { 1: scan("notes", { TXT: { "notes.txt": "line\n".repeat(n) } }) } });
}

/** notes → copied → lines. */
export const NOTES_SPEC = {
  hierarchy: ["subject", "visit"],
  sources: { notes: { datatype: "text/text-file" } },
  sinks: { copied: { datatype: "text/text-file" }, lines: { datatype: "field/integer" } },
  pipelines: {
    copy: { task: "cp <a:text/text-file> <out|b:text/text-file>", inputs: { a: "notes" }, outputs: { b: "copied" } },
    count: { task: "grep -c . <a:text/text-file>", inputs: { a: "copied" }, outputs: { stdout: "lines" } },
  },
};
