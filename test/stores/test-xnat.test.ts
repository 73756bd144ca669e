import { addStore, FrameSet, TextFile } from "frametree-ts";
import { expect, onTestFinished, test } from "vitest";
import { startTestXnat } from "../../dist/testing.js";
import { folder, read } from "../support/files.ts";

test("the packaged server serves a folder as a project", async () => {
  const study = folder({
    "s1/v1/T1w.nii.gz": "image",
    "s1/v1/T1w.json": "{}",
    "s1/v1/notes.txt": "first",
    "s1/v2/localiser/1.dcm": "slice",
    "study.yaml": "",
  });
  const { url, user, password, close } = await startTestXnat({ projects: { DEMO: study } });
  onTestFinished(close);
  await addStore("xnat", "packaged", { server: url, user, password });
  const frameset = await FrameSet.define("packaged//DEMO", { hierarchy: ["subject", "visit"] });
  onTestFinished(() => frameset.close());
  const listed = (await frameset.list()).map(({ row, entries }) => [row, entries.map(({ path }) => path)]);
  expect(listed).toEqual([
    ["s1/v1", ["T1w/NIFTI", "notes/FILES"]],
    ["s1/v2", ["localiser/DICOM"]],
  ]);
  const notes = await (await frameset.row("s1/v1")).get(frameset.addSource("notes", TextFile));
  expect(read(notes.path)).toBe("first");

  await expect(startTestXnat({ port: Number(new URL(url).port) })).rejects.toThrow(/Port \d+ is in use/);
  await expect(startTestXnat({ projects: { DEMO: `${study}/absent` } })).rejects.toThrow(/absent is not a folder/);
  await expect(startTestXnat({ projects: { DEMO: folder({ "a b/v1/x": "" }) } })).rejects.toThrow(/refuses "a b"/);
});
