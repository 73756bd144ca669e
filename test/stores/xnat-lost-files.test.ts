import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scan } from "../support/xnat.ts";
import { notesStudy } from "../support/xnat-study.ts";

test("a lost file spoils the item that it belongs to, and no other of its resource", async () => {
  const { server, study } = await notesStudy();
  server.seed("DEMO/s1/s1_v1", { scans: { 2: scan("mixed", { FILES: { "a.txt": "kept", "b.csv": "x,y" } }) } });
  rmSync(join(server.folderOf("DEMO/s1/s1_v1/2", "FILES"), "b.csv"));
  study.addSource("text", "text/text-file", { path: "mixed" });
  study.addSource("sheet", "text/csv", { path: "mixed" });
  expect(await study.status()).toMatchObject([
    { column: "text", state: "present" },
    { column: "sheet", state: "unfetched", reason: expect.stringMatching(/s1_v1.* lists b\.csv, .*Update File Data/) },
  ]);
});
