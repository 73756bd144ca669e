import { rmSync } from "node:fs";
import { join } from "node:path";
import { randomLcg, randomNormal } from "d3-random";
import { FrameSet, NiftiGz } from "frametree-ts";
import { shuffle } from "simple-statistics";
import { beforeAll, describe, expect, test } from "vitest";
import { fit } from "../../examples/radiomics/classifier.ts";
import { crossValidate } from "../../examples/radiomics/cross-validation.ts";
import { featuresOf } from "../../examples/radiomics/features.ts";
import { auc, sensitivityAt } from "../../examples/radiomics/measures.ts";
import { example, readCsv } from "../support/examples.ts";
import { python, read, shared, write } from "../support/files.ts";
import { slice } from "../support/imaging.ts";

const load = async (...path) => (await NiftiGz.open(join(...path))).load();

describe("features", () => {
  test("all 47 equal IBSI's reference values for its phantom, to three figures", async (context) => {
    const data = shared(context, "radiomics");
    const reference = JSON.parse(read(data, "reference.json"));
    // Six bins leave the phantom's grey levels, 1 to 6, as they are.
    const features = featuresOf(await load(data, "phantom.nii.gz"), await load(data, "mask.nii.gz"), 6);
    const rounded = Object.entries(features).map(([name, value]) => [name, Number(value.toPrecision(3))]);
    expect(rounded).toHaveLength(47);
    expect(Object.fromEntries(rounded)).toEqual(reference);
  });

  const line = (data, shift = 0) => ({
    data,
    shape: [data.length, 1, 1],
    zooms: [1, 1, 1],
    affine: [[1, 0, 0, shift]],
  });

  test.for([
    ["an empty mask", line([0, 0, 0, 0, 0]), /empty/],
    ["a mask of another shape", line([1, 1]), /one grid/],
    ["a shifted mask", line([1, 1, 1, 1, 1], 2), /one grid/],
    ["a mask of lone voxels", line([1, 0, 1, 0, 1]), /No two voxels/],
  ])("%s is refused", ([, mask, message]) => {
    expect(() => featuresOf(line([1, 2, 3, 4, 5]), mask, 8)).toThrow(message);
  });
});

describe("cross-validation", () => {
  const noise = randomNormal.source(randomLcg(1))();
  const patients = Array.from({ length: 30 }, (_, number) => ({
    id: `p${number}`,
    label: number % 2 === 1,
    // Only the features for 16 bins tell the classes apart.
    lesions: [8, 16, 8, 16].map((bins) => ({ bins, features: [noise() + (bins === 16 ? 5 * (number % 2) : 0), 1] })),
  }));

  test("it keeps patients whole, and finds the swept value that works", () => {
    for (const { training, test, setting } of crossValidate(patients, 5, randomLcg(1))) {
      expect([training.length, test.length]).toEqual([24, 6]);
      expect(new Set([...training, ...test])).toEqual(new Set(patients));
      expect(setting.bins).toBe(16);
    }
  });

  test("the setting, the scaling and the fit owe nothing to the test patients", () => {
    const [round] = crossValidate(patients, 1, randomLcg(1));
    const [kept, ...others] = round.test;
    // Any use of these would spread NaN.
    const spoil = (patient) => ({
      ...patient,
      lesions: patient.lesions.map(({ bins }) => ({ bins, features: [Number.NaN, Number.NaN] })),
    });
    const spoilt = patients.map((patient) => (others.includes(patient) ? spoil(patient) : patient));
    const [again] = crossValidate(spoilt, 1, randomLcg(1));
    expect(again.setting).toEqual(round.setting);
    expect(again.predictions[0]).toEqual(fit(round.training, round.setting)(kept));
  });

  test("the AUC is the area under the plotted curve", () => {
    const labels = shuffle([true, true, true, false, false, false, false], randomLcg(1));
    const predictions = labels.map((label, score) => ({ label, score }));
    const heights = [0, 0.25, 0.5, 0.75].map((rate) => sensitivityAt(rate, predictions));
    expect(heights.reduce((a, b) => a + b) / 4).toBeCloseTo(auc(predictions), 12);
  });
});

describe("the README's commands", () => {
  const { root, follow } = example("radiomics");
  const cohort = join(root, "cohort");
  const measures = (file) => Object.fromEntries(readCsv(root, "results", file).map((row) => [row.measure, row]));
  beforeAll(() => follow(0, 1));

  test("the classifier beats chance, and with shuffled labels the AUC's interval covers 0.5", () => {
    expect(measures("performance.csv").auc.low).toBeGreaterThan(0.5);
    expect(measures("chance.csv").auc.low).toBeLessThan(0.5);
    expect(measures("chance.csv").auc.high).toBeGreaterThan(0.5);
    expect(read(root, "results/roc.svg")).toContain(`AUC ${measures("performance.csv").auc.mean.toFixed(2)} (95%`);
  });

  test("SciPy gets the same measures and intervals from the scores and the label table", (context) => {
    const script = `import csv, json, sys, numpy as np, scipy.stats as st
rows = list(csv.DictReader(open(sys.argv[1])))
truth = {row["Patient"]: row["Malignant"] == "1" for row in csv.DictReader(open(sys.argv[2]))}
rounds = []
for number in {row["round"] for row in rows}:
    y, s = map(np.array, zip(*[(truth[r["Patient"]], float(r["score"])) for r in rows if r["round"] == number]))
    u = st.mannwhitneyu(s[y], s[~y]).statistic
    rounds.append([u / y.sum() / (~y).sum(), np.mean((s >= .5) == y), np.mean(s[y] >= .5), np.mean(s[~y] < .5)])
m, scale = np.mean(rounds, 0), np.sqrt((1 / 20 + 12 / 48) * np.var(rounds, 0, ddof=1))
print(json.dumps(np.clip([m, *st.t.interval(.95, 19, m, scale)], 0, 1).T.tolist()))`;
    const expected = python(context, "scipy", script, join(root, "results/splits.csv"), join(cohort, "labels.csv"));
    expect(readCsv(root, "results/performance.csv").map(({ mean, low, high }) => [mean, low, high])).toEqual(
      expected.map((row) => row.map((value) => expect.closeTo(value, 3))),
    );
  });

  test("each lesion has features for each number of bins, and NumPy agrees with them", async (context) => {
    const script = `import glob, json, sys, nibabel as nib, numpy as np
def measure(mask):
    x = nib.load(mask.rsplit("/", 1)[0] + "/image.nii.gz").get_fdata()[nib.load(mask).get_fdata() > 0]
    return [x.size * 8, x.mean(), np.percentile(x, 10), np.subtract(*np.percentile(x, [75, 25]))]
print(json.dumps([measure(mask) for mask in sorted(glob.glob(sys.argv[1] + "/P*/mask_*"))]))`;
    const lesions = python(context, "nibabel", script, cohort);
    const items = (await (await FrameSet.load(cohort)).table(["features"])).flatMap(({ features }) => features);
    expect(lesions.length).toBeGreaterThan(90);
    expect(items).toHaveLength(3 * lesions.length);
    const ours = items.filter(({ key }) => key.bins === "16").map(({ value }) => JSON.parse(read(cohort, value)));
    expect(ours.map((each) => [each.morph_vol_approx, each.stat_mean, each.stat_p10, each.stat_iqr])).toEqual(
      lesions.map((row) => row.map((value) => expect.closeTo(value, 8))),
    );
  });

  test("the age can come from a DICOM header", async (context) => {
    const patients = readCsv(cohort, "labels.csv");
    for (const { Patient } of patients.slice(10)) rmSync(join(cohort, Patient), { recursive: true });
    for (const { Patient, Age } of patients.slice(0, 10)) {
      write(cohort, { [`${Patient}/dicom/1.dcm`]: await slice(context, 1, { PatientAge: `0${Age + 1}Y` }) });
    }
    await follow(1);
    const study = await FrameSet.load(cohort, { onWarning: () => {} });
    const ages = (await study.table(["dicomAge"])).map(({ dicomAge }) => dicomAge);
    expect(ages).toEqual(patients.slice(0, 10).map(({ Age }) => Age + 1));
    expect(JSON.stringify(await study.why("performance"))).toContain("dicomAge");
  });
});
