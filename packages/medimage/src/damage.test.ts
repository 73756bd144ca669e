import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { FrameTreeError } from "@frametree/base";
import { copyFileSet } from "@frametree/formats";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { folder, write } from "../../../test/support/files.ts";
import { BRAINVISION, IMAGES, sampleBytes, slice } from "../../../test/support/imaging.ts";
import * as medimage from "./index.ts";

// Stray bytes in a text file pass for a code page, which is warned of.
vi.spyOn(process, "emitWarning").mockImplementation(() => {});

const RUNS = Number(process.env.FRAMETREE_TEST_RUNS ?? 150);
const EXTREMES = [
  "00000000",
  "ffffffff",
  "ffffff7f",
  "00000080",
  "0000c07f",
  "feff00e0",
  "feffdde0",
  "5351",
  "554e",
  "5553",
  "0a",
  "2d",
];

/** `bytes` with a few places among its first `reach` overwritten, and perhaps cut off. */
function damaged(bytes, reach = bytes.length) {
  const patch = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 4 }),
    fc.constantFrom(...EXTREMES.map((text) => Buffer.from(text, "hex"))),
  );
  const place = fc.noBias(fc.nat(Math.min(reach, bytes.length) - 1));
  const end = fc.oneof({ arbitrary: fc.constant(bytes.length), weight: 3 }, place);
  return fc.tuple(fc.array(fc.tuple(place, patch), { maxLength: 4 }), end).map(([patches, length]) => {
    const copy = Buffer.from(bytes);
    for (const [at, values] of patches) Buffer.from(values).copy(copy, at);
    return copy.subarray(0, length);
  });
}

/** Each use of each input gives a value or one of our errors, and both outcomes are seen. */
async function survives(inputs, ...uses) {
  const outcomes = new Set();
  const property = fc.asyncProperty(inputs, async (input) => {
    for (const use of uses) {
      try {
        await use(input);
        outcomes.add("value");
      } catch (error) {
        if (!(error instanceof FrameTreeError)) throw error;
        outcomes.add("error");
      }
    }
  });
  await fc.assert(property, { seed: 3, numRuns: RUNS, endOnFailure: true });
  expect([...outcomes].sort()).toEqual(["error", "value"]);
}

/** File sets with one of their files damaged. */
function damagedSets(format, files, reach) {
  const root = folder();
  const members = Object.fromEntries(
    Object.keys(files).map((name) => [name.slice(name.indexOf(".")), join(root, name)]),
  );
  const changes = Object.entries(files).map(([name, bytes]) =>
    damaged(Buffer.from(bytes), reach).map((spoilt) => ({ [name]: spoilt })),
  );
  return fc.oneof(...changes).map((change) => {
    write(root, { ...files, ...change });
    return format.wrap(members);
  });
}

const validate = (set) => set.format.validate(set);

test.for([1, 2])("NIfTI-%i, plain, gzipped and with gradients", async (version) => {
  const path = join(folder(), "a.nii");
  await medimage.writeNifti(path, { data: new Int16Array(16), shape: [2, 2, 2, 2], version });
  const bytes = readFileSync(path);
  const uses = [validate, (image) => image.header(), (image) => image.load()];
  await survives(damagedSets(medimage.Nifti, { "a.nii": bytes }, 200), ...uses);
  await survives(damagedSets(medimage.NiftiGz, { "a.nii.gz": gzipSync(bytes) }), ...uses);
  const files = { "a.nii": bytes, "a.bval": "0 1000\n", "a.bvec": "0 1\n0 0\n0 0\n" };
  await survives(damagedSets(medimage.NiftiBvec, files), validate, (image) => image.gradients());
});

test("Analyze", async (context) => {
  const files = { "a.img": Buffer.alloc(64), "a.hdr": sampleBytes(context, "nibabel/tests/data/analyze.hdr") };
  await survives(
    damagedSets(medimage.Analyze, files),
    validate,
    (image) => image.header(),
    (image) => image.load(),
  );
});

test.for([
  "test_files/MR_small_bigendian.dcm",
  "test_files/rtplan.dcm",
  "test_files/image_dfl.dcm",
  "test_files/JPEG2000.dcm",
  "test_files/UN_sequence.dcm",
  "test_files/nested_priv_SQ.dcm",
  "test_files/ExplVR_LitEndNoMeta.dcm",
  "charset_files/chrH32.dcm",
  "charset_files/chrI2.dcm",
])("DICOM like %s", async (name, context) => {
  const copy = join(folder(), "copy");
  const edit = async (file) => (await file.load()).set("PatientID", "é").save(copy);
  const sets = damagedSets(medimage.Dicom, { "a.dcm": sampleBytes(context, `pydicom/data/${name}`) }, 3500);
  await survives(
    sets,
    validate,
    (file) => file.metadata(),
    (file) => file.siemens(),
    edit,
  );
});

test("a DICOM series", async (context) => {
  const root = folder({ a: await slice(context, 1) });
  const sets = damaged(await slice(context, 2), 1500).map((b) => medimage.DicomSeries.wrap({ "": write(root, { b }) }));
  await survives(sets, validate, (series) => series.header());
});

test("CSA headers and protocols", async (context) => {
  const csa = sampleBytes(context, "nibabel/nicom/tests/data/csa2_b0.bin");
  await survives(damaged(csa), medimage.readCsa);
  const protocol = sampleBytes(context, "nibabel/nicom/tests/data/ascconv_sample.txt");
  await survives(damaged(protocol), (bytes) => medimage.readAscconv(bytes.toString("latin1")));
});

test.for([...IMAGES, { format: medimage.BrainVision, files: BRAINVISION, name: "rec.vhdr" }])(
  "$name",
  async ({ format, files }) => {
    const into = folder();
    let count = 0;
    const rename = (set) => copyFileSet(set, into, { stem: `${count++}`, mode: "link" });
    await survives(damagedSets(format, files), validate, rename);
  },
);
