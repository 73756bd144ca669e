import { lstatSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { copyFileSet } from "@frametree/formats";
import { expect, test } from "vitest";
import { folder, read } from "../../../../test/support/files.ts";
import { BRAINVISION, IMAGES, sample } from "../../../../test/support/imaging.ts";
import { Afni, BrainVision, Gifti, MetaImage, MghGz, MrtrixHeader } from "../index.ts";

const open = (format, files) => format.open(join(folder(files), Object.keys(files)[0]));

test("recognises nibabel's samples", async (context) => {
  const surfaces = sample(context, "nibabel/gifti/tests/data");
  const cases = [
    [MghGz, sample(context, "nibabel/tests/data/test.mgz"), 1],
    [Afni, sample(context, "nibabel/tests/data/example4d+orig.HEAD"), 2],
    [Afni, sample(context, "nibabel/tests/data/scaled+tlrc.HEAD"), 2],
    ...readdirSync(surfaces).flatMap((name) => (name.endsWith(".gii") ? [[Gifti, join(surfaces, name), 1]] : [])),
  ];
  expect(cases).toHaveLength(11);
  for (const [format, path, members] of cases) expect((await format.open(path)).paths).toHaveLength(members);
});

test.for(IMAGES)(
  "$name: a whole image opens, and one that is cut off, empty or text does not",
  async ({ format, files }) => {
    expect((await open(format, files)).paths).toHaveLength(Object.keys(files).length);
    const [main] = Object.keys(files);
    const [name, bytes] = Object.entries(files).at(-1);
    await expect(open(format, { ...files, [name]: Buffer.from(bytes).subarray(0, -10) })).rejects.toThrow("cut off");
    await expect(open(format, { ...files, [main]: "" })).rejects.toThrow(`${main} is not ${format.name}: it is empty.`);
    const text = main.endsWith("gz") ? gzipSync("Not found") : "Not found";
    await expect(open(format, { ...files, [main]: text })).rejects.toThrow("it does not");
  },
);

test.for(IMAGES)("$name: a renamed set is still whole", async ({ format, files }) => {
  const copy = await copyFileSet(await open(format, files), folder(), { stem: "new$&" });
  expect((await format.open(copy.path)).paths).toHaveLength(Object.keys(files).length);
});

test("case 26: renaming a recording fixes the names inside it, and nothing else", async () => {
  const recording = await open(BrainVision, BRAINVISION);
  const into = folder();
  await copyFileSet(recording, into, { stem: "sub-01 é", mode: "link" });
  for (const role of [".vhdr", ".vmrk"]) {
    const expected = BRAINVISION[`rec${role}`].toString("latin1").replaceAll("File=rec.", "File=sub-01 é.");
    expect(readFileSync(join(into, `sub-01 é${role}`), "latin1")).toBe(expected);
    expect(readFileSync(recording.members[role])).toEqual(BRAINVISION[`rec${role}`]);
  }
  expect((await BrainVision.open(join(into, "sub-01 é.vhdr"))).paths).toHaveLength(3);
});

test("case 26: a name that the header cannot spell is refused", async () => {
  await expect(copyFileSet(await open(BrainVision, BRAINVISION), folder(), { stem: "脳" })).rejects.toThrow(
    "rec.vhdr cannot spell that name",
  );
  const { files } = IMAGES.find(({ format }) => format === MrtrixHeader);
  await expect(copyFileSet(await open(MrtrixHeader, files), folder(), { stem: "a b" })).rejects.toThrow("cannot spell");
});

test("case 26: a pair of links into different folders is handed over side by side under its visible names", async () => {
  const root = folder({ "x/MD5E-1.HEAD": "\ntype = string-attribute\n", "y/MD5E-2.BRIK": "voxels" });
  symlinkSync("x/MD5E-1.HEAD", join(root, "anat+orig.HEAD"));
  symlinkSync("y/MD5E-2.BRIK", join(root, "anat+orig.BRIK"));
  const pair = await Afni.open(join(root, "anat+orig.HEAD"));
  expect(pair.paths).toEqual([join(root, "anat+orig.HEAD"), join(root, "anat+orig.BRIK")]);
  const into = folder();
  await copyFileSet(pair, into);
  expect(read(into, "anat+orig.BRIK")).toBe("voxels");
  expect(lstatSync(join(into, "anat+orig.HEAD")).isFile()).toBe(true);
  await expect(copyFileSet(pair, into, { stem: "brain" })).rejects.toThrow("end it in +orig");
});

test("a header that names a file outside its set is refused", async () => {
  const renamedByHand = Object.fromEntries(
    Object.entries(BRAINVISION).map(([name, bytes]) => [name.replace("rec", "new"), bytes]),
  );
  await expect(open(BrainVision, renamedByHand)).rejects.toThrow(
    'new.vhdr names "rec.eeg", which is not beside it under the stem "new"',
  );
  const header = "NDims = 1\nDimSize = 1\nElementDataFile = ../a.raw\n";
  await expect(open(MetaImage, { "a.mhd": header, "a.raw": "x" })).rejects.toThrow('names "../a.raw"');
});
