import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect, onTestFinished, test } from "vitest";
import { dicomFile } from "../../packages/testing/src/xnat-server/tests/fixture.ts";
import { folder } from "../support/files.ts";
import { startXnat } from "../support/xnat.ts";
import { actAs } from "../support/xnat-study.ts";

const dicom = (modality) => dicomFile([0x00080060, "CS", modality], [0x0020000e, "UI", "1.2.3\0"]);
const DICOM = { datatype: "medimage/dicom-series" };

async function localStudy(files, sources) {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  const study = await FrameSet.define(folder(files), { hierarchy: ["subject", "visit"], sources, onWarning });
  onTestFinished(() => study.close());
  return { study, warnings };
}

test("sessions and scans get the type of their modality, and the export says that nothing is anonymised", async () => {
  const { server, address } = await startXnat();
  const modalities = { mr: ["MR"], ct: ["CT"], petct: ["PT", "CT"], petmr: ["MR", "PT"], us: ["US"], eye: ["OPT"] };
  const series = Object.entries(modalities).flatMap(([subject, each]) =>
    each.map((modality, index) => [`${subject}/v1/${["first", "second"][index]}/1.dcm`, dicom(modality)]),
  );
  const files = { ...Object.fromEntries(series), "ct/v1/notes.txt": "a", "none/v1/notes.txt": "b" };
  const sources = { first: DICOM, second: DICOM, notes: { datatype: "text/text-file" } };
  const { study, warnings } = await localStudy(files, sources);

  expect((await study.export(address)).ok).toBe(true);
  const typesOf = (subject) => {
    const [{ xsiType, scans }] = Object.values(server.read(`DEMO/${subject}`).sessions);
    const ofScans = Object.keys(scans)
      .sort()
      .map((id) => scans[id].xsiType);
    return [xsiType, ...ofScans].join(" ").replace(/xnat:|Data/g, "");
  };
  expect(["mr", "ct", "petct", "petmr", "us", "eye", "none"].map(typesOf)).toEqual([
    "mrSession mrScan",
    "ctSession ctScan ctScan",
    "petSession petScan ctScan",
    "petmrSession mrScan petScan",
    "usSession usScan",
    "otherDicomSession otherDicomScan",
    "mrSession mrScan",
  ]);
  expect(warnings).toContainEqual(expect.stringMatching(/anonymisation script does not run/));
});

test("a Collaborator's export names the role that it needs, and a bad file of certificates stops one", async () => {
  const { server, address } = await startXnat();
  server.seed("DEMO");
  const { study } = await localStudy({ "a/v1/first/1.dcm": dicom("MR") }, { first: DICOM });
  actAs(server, "collaborator");
  await expect(study.export(address)).rejects.toThrow(/Only an Owner or Member of DEMO/);
  process.env.XNAT_OPTIONS = `ca=${join(folder({ "ca.pem": "none" }), "ca.pem")}`;
  await expect(study.export(address, { dryRun: true })).rejects.toMatchObject({ kind: "unreachable" });
});
