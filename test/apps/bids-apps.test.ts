import { dirname, join } from "node:path";
import { bidsApp, Decimal, FrameSet, Integer, listOf, loadTask, TextFile } from "frametree-ts";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { start } from "../support/cli.ts";
import { folder, PROJECT, read, shared, sharedCopy, snapshot } from "../support/files.ts";
import { executables } from "../support/slurm.ts";
import { startXnat } from "../support/xnat.ts";

const SPEC = join(PROJECT, "examples/bids-app/study.yaml");

describe.each(["folders", "bids", "xnat"])("from %s", (kind) => {
  test("an app runs at both levels, with no code", async (context) => {
    const root = sharedCopy(context, "imaging/study");
    const sources = { axial: { datatype: "medimage/dicom-series" } };
    const dicom = await FrameSet.define(root, { hierarchy: ["subject", "visit"], include: { visit: ["v2"] }, sources });
    const address = { folders: root, bids: `bids//${folder()}`, xnat: kind === "xnat" && (await startXnat()).address }[
      kind
    ];
    const asBids = { paths: { axial: "func/bold/task=rest" }, datatypes: { axial: "medimage/nifti-gz-x" } };
    if (kind !== "folders") await dicom.export(address, kind === "bids" ? asBids : {});
    const own = kind === "bids" ? { axial: { datatype: "medimage/nifti-gz-x", path: "func/bold" } } : sources;
    await (await FrameSet.define(address, { spec: SPEC, sources: own })).close();
    const { status, stderr } = await start("derive", address);
    expect(status, stderr).toBe(0);

    const { nifti } = JSON.parse(read(shared(context, "imaging/expected.json")));
    const means = ["p01", "p02"].map((subject) => nifti[`nifti/${subject}/v2/bold.nii.gz`].mean);
    const study = await FrameSet.load(address);
    expect((await study.table(["mean"])).map(({ mean }) => mean)).toEqual(means.map((mean) => expect.closeTo(mean, 6)));
    const lines = means.map((mean, index) => `sub-p0${index + 1}_ses-v2_task-rest_bold\t${mean.toFixed(1)}\n`);
    expect(read((await (await study.row("", "constant")).get("summary")).path)).toBe(`run\tmean\n${lines.join("")}`);
    expect((await study.derive()).ran).toBe(0);
    await study.close();
  });
});

/** An app that lists its arguments and its dataset in `seen.txt`, spoils its input, and then runs `script`. */
const probe = (script = "") =>
  join(
    folder({
      "app.sh": `data=$1 out=$2; shift 2
{ echo "$@"; cd "$data"; find sub-* -type f | sort; cat participants.tsv; } > "$out/seen.txt"
find sub-* -name '*.txt' | while read -r file; do echo spoilt > "$file"; done
cd "$out"; ${script}`,
    }),
    "app.sh",
  );
const seen = { type: TextFile, path: "seen.txt" };
const scan = { type: TextFile, path: "beh/beh/task=go" };

test("a subject's sessions, runs and values make one dataset, and parameters are arguments", async () => {
  const files = {
    "A_1/v1/r1.txt": "1",
    "A_1/v1/r2.txt": "2",
    "A_1/v2/r1.txt": "3",
    "A_1/v2/a.md": "",
    "A_1/v2/b.md": "",
  };
  const root = folder({ ...files, "ages.csv": "subject,age\nA_1,30\n" });
  const study = await FrameSet.define(root, { hierarchy: ["subject", "visit"] });
  const app = bidsApp({
    command: `sh ${probe()}`,
    args: "--no-sub",
    inputs: {
      runs: { type: listOf(TextFile), path: "beh/beh/task=go" },
      notes: { type: "file*", path: "beh/notes" },
      age: { type: Integer, path: "age" },
      smooth: { type: Decimal, flag: "--fwhm" },
    },
    outputs: { seen },
  });
  const inputs = {
    runs: study.addSource("runs", TextFile, { regex: "r(?<run>\\d)", many: true }),
    notes: study.addSource("notes", "generic/file", { glob: "*.md", many: true }),
    age: study.addSource("age", Integer, { table: "ages.csv", rowFrequency: "subject" }),
  };
  const outputs = { seen: study.addSink("seen", TextFile, { rowFrequency: "subject" }) };
  study.apply("app", app, { inputs, outputs, parameters: { smooth: 2.5 }, allowMissing: true });
  await study.save();
  const loaded = await FrameSet.load(root);
  expect((await loaded.derive()).failures).toEqual([]);
  const lines = read(root, (await loaded.table(["seen"]))[0].seen).split("\n");
  expect(lines.filter((line) => !line.includes("sessions.tsv"))).toEqual([
    "participant --participant_label A1 --no-sub --fwhm 2.5",
    "sub-A1/ses-v1/beh/sub-A1_ses-v1_task-go_run-1_beh.txt",
    "sub-A1/ses-v1/beh/sub-A1_ses-v1_task-go_run-2_beh.txt",
    "sub-A1/ses-v2/beh/sub-A1_ses-v2_run-1_notes.md",
    "sub-A1/ses-v2/beh/sub-A1_ses-v2_run-2_notes.md",
    "sub-A1/ses-v2/beh/sub-A1_ses-v2_task-go_run-1_beh.txt",
    "participant_id\tage",
    "sub-A1\t30",
    "",
  ]);
  expect(snapshot(root)).toMatchObject(files);

  const moved = bidsApp({ command: `sh ${probe()}`, inputs: { runs: { ...scan, list: true } }, outputs: { seen } });
  loaded.apply("app", moved, { inputs: { runs: "runs" }, outputs: { seen: "seen" } });
  expect((await loaded.status(["seen"]))[0].state).toBe("outdated");
});

test("outputs are found by a glob or a BIDS name, and one that is absent or ambiguous says what was left", async () => {
  const script = "mkdir -p sub-01/anat; cd sub-01/anat; echo 1 > sub-01_echo-1_T1w.txt; echo 2 > sub-01_echo-2_T1w.txt";
  const command = `sh ${probe(script)}`;
  const run = (found) =>
    bidsApp({ command, inputs: { scan }, outputs: { found } }).run({ scan: join(folder({ "a.txt": "a" }), "a.txt") });
  expect((await run({ type: "int+", path: "sub-{subject}/**/*.txt" })).found).toEqual([1, 2]);
  expect(read((await run({ type: TextFile, path: "anat/T1w/echo=2" })).found.path)).toBe("2\n");
  await expect(run({ type: TextFile, path: "anat/T1w" })).rejects.toThrow("is one item, but sub-01/anat/sub-01_echo-1");
  await expect(run({ type: TextFile, path: "anat/T2w" })).rejects.toThrow(
    "no text/text-file matches anat/T2w among seen.txt",
  );
});

test("an app runs in its container, and another image makes its cells outdated", async () => {
  const [state, root] = [folder(), folder({ "s1/a.txt": "a" })];
  const ports = { inputs: { scan: { ...scan, type: "file" } }, outputs: { seen: { ...seen, type: "text/text-file" } } };
  vi.stubEnv(
    "PATH",
    executables({ docker: `exec ${process.execPath} ${PROJECT}/test/support/container-engine.js docker "$@"` }),
  );
  vi.stubEnv("ENGINE_STATE", state);
  onTestFinished(() => vi.unstubAllEnvs());
  const study = await FrameSet.define(root, { hierarchy: ["subject"] });
  const wiring = {
    inputs: { scan: study.addSource("a", TextFile) },
    outputs: { seen: study.addSink("seen", TextFile) },
  };
  const app = (image) =>
    loadTask({ kind: "bids-app", command: "sh ./app.sh", environment: { image }, ...ports }, dirname(probe()));
  study.apply("app", await app("org/app:1"), wiring);
  expect((await study.derive()).failures).toEqual([]);
  expect(read(root, "s1/__frametree__/_/seen.txt")).toContain("sub-s1/beh/sub-s1_task-go_beh.txt");
  expect(read(state, "calls")).toMatch(/"org\/app:1",.*"\/frametree\/in\/\d\/bids"/);
  study.apply("app", await app("org/app:2"), { ...wiring, overwrite: true });
  expect((await study.status(["seen"]))[0].state).toBe("outdated");
});

test("subjects that would share a label fail the group level", async () => {
  const study = await FrameSet.define(folder({ "AB_1/a.txt": "", "ab1/a.txt": "" }), { hierarchy: ["subject"] });
  const app = bidsApp({
    command: `sh ${probe()}`,
    level: "group",
    inputs: { scan: { ...scan, list: true } },
    outputs: { seen },
  });
  const outputs = { seen: study.addSink("seen", TextFile, { rowFrequency: "constant" }) };
  study.apply("app", app, { inputs: { scan: study.addSource("a", TextFile) }, outputs });
  expect((await study.derive()).failures[0].message).toMatch(
    /"(AB_1|ab1)" and "(AB_1|ab1)" cannot have a BIDS label each/,
  );
});

test.each([
  ["kind: bids-ap", 'did you mean "bids-app"'],
  ["level: subject", "at level"],
  ["inputs: { T1w: { type: file, path: T1w } }", "which is no BIDS name"],
  ["inputs: { T1w: { type: file, into: dataset } }", "needs a path"],
  ["inputs: { n: int }", "the app has no data"],
  ["inputs: { bids_dir: { type: file, path: anat/T1w } }", 'already has a field "bids_dir"'],
  ["outputs: { x: file }", "needs a path, as a BIDS name or a glob"],
  ["outputs: { x: { type: file, path: ../x } }", "leaves the output folder"],
  ["outputs: { x: { type: file, path: '{sub}' } }", "use {subject}, {visit} or *"],
  ["outputs: { x: { type: file, path: x, key: y } }", "is not a value"],
  ["resorces: { cores: 2 }", 'did you mean "resources"'],
])("an app with %s is refused", async (line, message) => {
  const lines = ["kind: bids-app", "command: mriqc", "inputs: { T1w: { type: file, path: anat/T1w } }", line];
  const text = [...new Map(lines.map((each) => [each.split(":")[0], each])).values()].join("\n");
  await expect(loadTask("app.yaml", folder({ "app.yaml": text }))).rejects.toThrow(message);
});
