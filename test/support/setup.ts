import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeEach, vi } from "vitest";

const originalEnv = { ...process.env };

// Each test file gets its own temporary folder and home, so nothing touches the developer's.
const sandbox = mkdtempSync(join(tmpdir(), "frametree-test-"));
process.env.TMPDIR = sandbox;
process.env.FRAMETREE_HOME = join(sandbox, "home");
process.env.RUNS = join(sandbox, "runs");

beforeEach(() => rmSync(process.env.RUNS, { force: true }));

afterAll(() => {
  rmSync(sandbox, { recursive: true, force: true });

  // The next file of unit tests runs in this process, and must find nothing of this one.
  vi.restoreAllMocks();
  vi.useRealTimers();
  vi.resetModules();
  const { cache } = createRequire(import.meta.url);
  for (const path of Object.keys(cache)) delete cache[path];
  for (const name of Object.keys(process.env)) if (!(name in originalEnv)) delete process.env[name];
  Object.assign(process.env, originalEnv);
});
