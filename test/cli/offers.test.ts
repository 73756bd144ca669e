import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, test } from "vitest";
import { ok } from "../support/cli.ts";
import { folder, read, write } from "../support/files.ts";

/** The words that a shell makes of an offered command, without `frametree`. */
function pasted(line) {
  const { stdout } = spawnSync("bash", ["-c", `printf '%s\\0' ${line.slice(line.indexOf("frametree "))}`]);
  return String(stdout).split("\0").slice(1, -1);
}

const offer = (text, pattern) => pasted(text.split("\n").find((line) => pattern.test(line)));

/** A named frameset in which each subject's mask is a copy of its scan. */
async function maskStudy(subjects) {
  const root = join(folder(), "my study");
  write(root, Object.fromEntries(subjects.map((subject) => [`${subject}/scan.txt`, "scan"])));
  const study = await FrameSet.define(`${root}@qc`, {
    hierarchy: ["subject"],
    sources: { scan: { datatype: "text/text-file" } },
    sinks: { mask: { datatype: "text/text-file" } },
    pipelines: { copy: { task: "cp <a:file> <out|b:text/text-file>", inputs: { a: "scan" }, outputs: { b: "mask" } } },
  });
  await study.derive();
  const masks = {};
  for (const row of await study.rows()) masks[row.label] = (await row.get("mask")).path;
  return { address: `${root}@qc`, study, masks };
}

test("what status and derive offer keeps to their rows, and to the plug-ins that they were given", async () => {
  const { address, masks } = await maskStudy(["a", "b"]);
  for (const path of Object.values(masks)) writeFileSync(path, "drawn");
  const plugin = join(folder({ "my plug.js": "" }), "my plug.js");
  const words = offer(ok("--plugin", plugin, "status", address, "--include", "subject", "a").stdout, /--force/);
  expect(words).toEqual(["--plugin", plugin, "derive", address, "mask", "--force", "--include", "subject", "a"]);
  const summary = ok("derive", address, "--dry-run", "--include", "subject", "a").stderr;
  ok(...offer(summary, /--force/));
  expect([read(masks.a), read(masks.b)]).toEqual(["scan", "drawn"]);
});

test("making untracked files anew spares hand work, whatever the rows are called", async () => {
  const odd = ["a,b", "x.*", "1:3", "-j", "ids.txt", "it's\tme"];
  const { address, masks } = await maskStudy([...odd, "a", "xy", "2"]);
  for (const path of Object.values(masks)) writeFileSync(path, "drawn");
  const root = address.replace("@qc", "");
  for (const subject of odd) spawnSync("find", [join(root, subject), "-name", "mask*.json", "-delete"]);
  ok(...offer(ok("status", address).stdout, /make it anew/));
  const remade = Object.keys(masks).filter((subject) => read(masks[subject]) === "scan");
  expect(remade.sort()).toEqual(odd.sort());
});

test("what why offers acts on its one row", async () => {
  const { address, study, masks } = await maskStudy(["-a", "s.*", "s1"]);
  for (const path of Object.values(masks)) writeFileSync(path, "drawn");
  ok(...offer(ok("why", address, "mask", "s.*").stdout, /--force/));
  ok(...offer(ok("why", address, "mask", "--", "-a").stdout, /adopt/));
  const cells = await study.status(["mask"]);
  expect(cells.filter(({ state }) => state === "edited").map(({ row }) => row)).toEqual(["s1"]);
  expect(Object.values(masks).map((path) => read(path))).toEqual(["drawn", "scan", "drawn"]);
});

test("put says when it replaces adopted hand work", async () => {
  const { address, study, masks } = await maskStudy(["a", "b"]);
  writeFileSync(masks.a, "drawn");
  await study.adopt();
  const file = join(folder({ "new.txt": "new" }), "new.txt");
  expect(ok("put", address, "mask", "a", file).stderr).toMatch(/held hand work that \S+ adopted/);
  expect(ok("put", address, "mask", "b", file).stderr).not.toContain("hand work");
});
