import { join } from "node:path";
import { expect, test } from "vitest";
import { frametree, runs } from "../support/cli.ts";
import { folder, read } from "../support/files.ts";
import { flushedBy, keepingSpec, keepingStudy, keptFolder, setVariable, unstoredIn } from "../support/keeping.ts";
import { seedNotes, startXnat } from "../support/xnat.ts";
import { open } from "../support/xnat-study.ts";

/** Kills its process as it is about to rename something to a path that ends in $KILL_AT. */
const KILLER = `
const fs = require("node:fs");
const { renameSync } = fs;
fs.renameSync = (from, to) => {
  if (to.endsWith(process.env.KILL_AT)) process.kill(process.pid, "SIGKILL");
  renameSync(from, to);
};
require("node:module").syncBuiltinESMExports();
`;

test.each(["__provenance__/text.json", "__fields__.json"])(
  "a long task is not run again after a kill just before %s is written",
  async (name) => {
    const { root, home, temporary, study, outputs } = await keepingStudy();
    const killer = join(folder({ "killer.cjs": KILLER }), "killer.cjs");
    const env = { DURING: "sleep 3.1", KILL_AT: name, NODE_OPTIONS: `--require ${killer}` };
    expect(frametree("derive", root, { env }).signal).toBe("SIGKILL");
    expect((await study.status(["size"]))[0].reason).toContain("kept in");

    expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
    expect([read(outputs, "text.txt"), runs()]).toEqual(["abc\nfirst\n", ["run"]]);
    expect(unstoredIn(home, temporary)).toEqual([]);
  },
);

test.each([
  ["a server's refusal", () => ({ kind: "fail", status: 403 })],
  ["a lost sign-in", () => ({ kind: "fail", status: 401 })],
  ["an interrupted upload", (stop) => ({ kind: "run", action: () => stop.abort() })],
])("outputs are stored by the next derive after %s", async (_name, faultOf) => {
  const { server, address } = await startXnat();
  seedNotes(server, 1);
  const stop = new AbortController();
  const first = await open(address, keepingSpec());
  server.inject({ method: "PUT", path: "packed", times: 1000, fault: faultOf(stop) });
  await first.derive([], { signal: stop.signal }).catch(() => {});
  server.clearFaults();
  const study = await open(address);
  expect(await keptFolder(study, "packed")).toBeDefined();
  expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
  expect(runs()).toEqual(["run"]);
  const [row] = await study.rows();
  expect([read((await row.get("text")).path), await row.get("size")]).toEqual(["line\nfirst\n", 5]);
});

test("the outputs of a long task are flushed before their records", async (context) => {
  const { home, temporary, study } = await keepingStudy();
  setVariable("DURING", "sleep 3.1");
  const flushed = (await flushedBy(context, () => study.derive())).filter((name) =>
    /^(text|packed|size|__fields__)\./.test(name),
  );
  const records = ["text.json", "packed.json", "size.json"];
  expect(flushed.slice(-6)).toEqual(["text.txt", "packed.tar", "__fields__.json", ...records]);
  expect(unstoredIn(home, temporary)).toEqual([]);
});
