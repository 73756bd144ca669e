import { execFile, spawnSync } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { folder, needs } from "../../../../../test/support/files.ts";
import { startXnatServer } from "../index.ts";
import { md5 } from "./fixture.ts";

const PYTHON = "/usr/bin/python3";

const SCRIPT = `
import json, sys, zipfile, pyxnat
url, work = sys.argv[1:]
VOLUME, HAND = "xnat:mrSessionData/fields/field[name=volume]/field", "xnat:subjectData/fields/field[name=hand]/field"

with pyxnat.Interface(url, "admin", "admin") as xnat:
    project = xnat.select.project("PY").create()
    subject = project.subject("s1").create()
    session = subject.experiment("s1_MR").create(experiments="xnat:mrSessionData", date="2024-03-05")
    scan = session.scan("2").create(scans="xnat:mrScanData", type="T1w")
    scan.resource("NIFTI").create().file("t1.nii").put(work + "/t1.nii", format="NIFTI")
    session.resource("STATS").put_dir(work + "/stats")
    subject.resource("NOTES").file("my notes.txt").put(work + "/stats/a.txt")
    session.attrs.set(VOLUME, "12.5")
    subject.attrs.set(HAND, "left")
    subject.experiment("mistake").create().delete()

with pyxnat.Interface(url, "admin", "admin") as xnat:
    subject = xnat.select.project("PY").subject("s1")
    session = subject.experiment("s1_MR")
    fetch = lambda file: open(file.get(work + "/fetched"), "rb").read()
    stats = zipfile.ZipFile(session.resource("STATS").get(work))
    print(json.dumps({
        "projects": xnat.select.projects().get(),
        "subjects": [each.label() for each in xnat.select.project("PY").subjects()],
        "sessions": [[each.label(), each.datatype(), each.attrs.get("date")] for each in subject.experiments()],
        "scans": [[each.id(), each.attrs.get("type")] for each in session.scans()],
        "resources": [each.label() for each in session.scan("2").resources()],
        "image": fetch(session.scan("2").resource("NIFTI").file("t1.nii")).hex(),
        "notes": {each.label(): fetch(each).decode() for each in subject.resource("NOTES").files()},
        "stats": {name: stats.read(name).decode() for name in stats.namelist()},
        "fields": [session.attrs.get(VOLUME), subject.attrs.get(HAND)],
    }))
`;

test.for(["", "/xnat"])("pyxnat fills a project and reads it back, under the prefix '%s'", async (prefix, context) => {
  needs(context, spawnSync(PYTHON, ["-c", "import pyxnat"]).status === 0, "Debian's python3-pyxnat");
  const xnat = await startXnatServer({ switches: { prefix, unknownNames: "ignored" } });
  onTestFinished(() => xnat.close());
  const image = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const work = folder({ "t1.nii": image, "stats/a.txt": "A", "stats/deep/b.txt": "B" });

  // The environment is bare so that no proxy or saved sign-in applies.
  const { stdout } = await promisify(execFile)(PYTHON, ["-c", SCRIPT, xnat.url, work], {
    env: { HOME: join(work, "home") },
  });

  expect(JSON.parse(stdout)).toEqual({
    projects: ["PY"],
    subjects: ["s1"],
    sessions: [["s1_MR", "xnat:mrSessionData", "2024-03-05"]],
    scans: [["2", "T1w"]],
    resources: ["NIFTI"],
    image: image.toString("hex"),
    notes: { "my notes.txt": "A" },
    stats: { "a.txt": "A", "deep/b.txt": "B" },
    fields: ["12.5", "left"],
  });
  const files = { "t1.nii": md5(image) };
  expect(xnat.read("PY/s1")).toMatchObject({
    fields: { hand: "left" },
    sessions: {
      s1_MR: { fields: { volume: "12.5" }, scans: { 2: { resources: { NIFTI: { format: "NIFTI", files } } } } },
    },
  });
  expect(xnat.openSessions()).toBe(0);
});
