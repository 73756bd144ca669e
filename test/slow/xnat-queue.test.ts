import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { needs, read } from "../support/files.ts";
import { canRunSlurm, startCluster } from "../support/slurm.ts";
import { NOTES_SPEC, seedNotes, startXnat } from "../support/xnat.ts";
import { open } from "../support/xnat-study.ts";

const slurm = (command, ...args) => String(execFileSync(command, args)).trim();
const until = (condition) => vi.waitUntil(condition, { timeout: 120_000, interval: 250 });

test("jobs that are left in a queue for longer than a token lives still store their results", async (context) => {
  needs(context, canRunSlurm(), "Slurm, and root");
  onTestFinished(startCluster());
  const { server, ok, env } = await startXnat({ switches: { tokenLifeMs: 20_000 } });
  seedNotes(server, 1);
  await (await open("xnat//DEMO", NOTES_SPEC)).close();
  await ok("store", "add", "xnat", "site", "--server", server.url);

  const { stderr } = await ok("derive", "site//DEMO", "--worker", "slurm", "--detach", "--sbatch=--hold", {
    asProcess: true,
  });
  expect(stderr).toMatch(/A background process renews the token of "site"/);
  const { expires } = JSON.parse(read(join(env.FRAMETREE_HOME, "stores.json"))).stores.site.token;
  await until(() => Date.now() > Date.parse(expires));
  slurm("scontrol", "release", slurm("squeue", "--noheader", "--format=%F").replaceAll("\n", ","));
  await until(() => server.read("DEMO/s1/s1_v1").fields.lines === "1");

  // The background process signs out as it ends.
  await until(() => slurm("squeue", "--noheader") === "");
  const signOuts = server.count({ method: "DELETE", path: "JSESSION" });
  await until(() => server.openSessions() === 0 || server.count({ method: "DELETE", path: "JSESSION" }) > signOuts);
});
