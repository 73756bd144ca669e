import { execFile, spawnSync } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { folder, needs, snapshot } from "../support/files.ts";
import { startXnat } from "../support/xnat.ts";
import { actAs } from "../support/xnat-study.ts";

const PYTHON = "/usr/bin/python3";

const READ_BACK = `
import hashlib, json, sys, pyxnat
url, work = sys.argv[1:]
found = {}
with pyxnat.Interface(url, "alice", "wonder") as xnat:
    for subject in xnat.select.project("DEMO").subjects():
        if subject.label().startswith("__group_"):
            found[subject.label()] = float(subject.attrs.get("xnat:subjectData/fields/field[name=groupmean]/field"))
        for session in subject.experiments():
            [mask] = session.resource("mask").files()
            with open(mask.get(work + "/mask"), "rb") as file:
                digest = hashlib.md5(file.read()).hexdigest()
            found[session.label()] = [float(session.attrs.get("xnat:mrSessionData/fields/field[name=volume]/field")), digest]
print(json.dumps(found))
`;

test("a Member derives the tutorial's study on the strict server, and pyxnat reads the results", async (context) => {
  needs(context, spawnSync(PYTHON, ["-c", "import pyxnat"]).status === 0, "Debian's python3-pyxnat");
  const { server, address, ok, json } = await startXnat();
  const local = join(folder(), "study");
  await ok("demo", local);
  const rows = await json("table", local, "mask", "volume", "groupMean", "--format", "json");
  for (const path of Object.keys(snapshot(local)).filter((name) => /^\w+\/\w+\/T1w\.nii\.gz$/.test(name))) {
    const [subject, visit] = path.split("/");
    const resources = { NIFTI: { files: { "T1w.nii.gz": { from: join(local, path) } } } };
    server.seed(`DEMO/${subject}/${subject}_${visit}/1`, { values: { type: "T1w" }, resources });
  }
  actAs(server, "owner");
  await ok("define", address, "--spec", join(local, "study.yaml"));
  actAs(server, "member");
  await ok("derive", address);

  server.setSwitches({ unknownNames: "ignored" });
  const work = folder();
  // The environment is bare so that no proxy or saved sign-in applies.
  const { stdout } = await promisify(execFile)(PYTHON, ["-c", READ_BACK, server.url, work], { env: { HOME: work } });
  const md5 = (path) => String(spawnSync("md5sum", [path], { cwd: local }).stdout).slice(0, 32);
  const expected = rows.flatMap(({ subject, visit, group, mask, volume, groupMean }) => [
    [`${subject}_${visit}`, [volume, md5(mask)]],
    [`__group_${group}__`, groupMean],
  ]);
  expect(rows.length).toBeGreaterThan(4);
  expect(JSON.parse(stdout)).toEqual(Object.fromEntries(expected));
});
