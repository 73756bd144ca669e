import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { NOTES_SPEC, seedNotes, startXnat } from "../support/xnat.ts";
import { column, filesIn, open, statesOf } from "../support/xnat-study.ts";

const COGNITION = "0b0c6a2e-51f4-4c0e-9a57-3d2f1e7b8c90";
const SCREENING = "7d1e9f40-22aa-4b3c-8d55-6f0a1b2c3d4e";
const REGION = "measures/volumetric/regions/region";

function freeSurfer(n) {
  const files = { "stats/aseg.txt": "region\n".repeat(n), "surf/lh.pial": `pial ${n}`, "surf/lh.white": `white ${n}` };
  return {
    xsiType: "fs:fsData",
    values: { "measures/volumetric/ICV": `${n}000.5` },
    parts: {
      validation: [{ status: "Passed & checked" }],
      [REGION]: [
        { name: "Left-Hippocampus", Volume: `${n}1` },
        { name: "Right-Hippocampus", Volume: `${n}2` },
      ],
    },
    resources: { DATA: { files }, "QC images": { files: { "slice.txt": `slice ${n}` } } },
  };
}

const dax = (proctype, text) => ({
  xsiType: "proc:genProcData",
  values: { proctype, procstatus: "COMPLETE" },
  resources: { STATS: { files: { "stats.txt": text } } },
});

/** All but the last of the sessions have a FreeSurfer assessor and a form. */
async function project(count, switches) {
  const xnat = await startXnat({ switches });
  seedNotes(xnat.server, count);
  for (let n = 1; n < count; n++) {
    xnat.server.seed(`DEMO/s${n}`, { values: { "demographics/gender": n % 2 ? "female" : "male" } });
    xnat.server.seed(`DEMO/s${n}/s${n}_v1`, {
      values: { date: "2024-03-05", age: `6${n}` },
      jsonFields: { [COGNITION]: { moca: 20 + n, recall: { words: ["face", "velvet"] }, note: "" } },
      assessors: { [`fs${n}`]: freeSurfer(n) },
    });
  }
  return xnat;
}

async function valuesOf(study, datatype, options) {
  study.addSource("probe", datatype, { ...options, overwrite: true });
  return column(study, "probe");
}

async function textsOf(study, datatype, options) {
  study.addSource("probe", datatype, { ...options, overwrite: true });
  const [row] = await study.rows();
  return readFileSync((await row.get("probe")).path, "utf8");
}

describe("assessors", () => {
  test("a FreeSurfer file and a form's value feed a pipeline, and a change of either makes it stale", async () => {
    const { server, address } = await project(3);
    const study = await open(address, {
      sources: {
        aseg: { datatype: "text/text-file", path: "assessors/fsData/DATA/stats/aseg.txt" },
        moca: { datatype: "field/integer" },
      },
      sinks: { score: { datatype: "field/integer" } },
      pipelines: {
        multiply: {
          task: `sh -c 'echo $(( $(wc -l < "$1") * $2 ))' sh <table:text/text-file> <factor:int>`,
          inputs: { table: "aseg", factor: "moca" },
          outputs: { stdout: "score" },
        },
      },
    });
    await study.derive();
    expect(await column(study, "score")).toEqual([21, 44, null]);

    const change = (files) => ({ assessors: { fs1: { resources: { DATA: { files } } } } });
    server.seed("DEMO/s1/s1_v1", change({ "surf/lh.pial": "another file" }));
    expect(await statesOf(study, "score")).toBe("done done skipped");
    server.seed("DEMO/s1/s1_v1", change({ "stats/aseg.txt": "edited\n" }));
    server.seed("DEMO/s2/s2_v1", { jsonFields: { [COGNITION]: { moca: 30 } } });
    expect(await statesOf(study, "score")).toBe("stale stale skipped");
  });

  test("a source takes a resource, or a file or folder in it, by path or by pattern", async () => {
    const study = await open((await project(3)).address);
    expect(await textsOf(study, "text/text-file", { path: "assessors/fsData/QC images" })).toBe("slice 1");
    expect(await textsOf(study, "generic/file", { path: "assessors/fsData/DATA/surf/lh.white" })).toBe("white 1");
    expect(await textsOf(study, "text/text-file", { path: "assessors/fsData/DATA/stats/aseg" })).toBe("region\n");
    expect(await textsOf(study, "generic/file", { glob: "assessors/fsData/DATA/**/*.pial" })).toBe("pial 1");
    expect(await textsOf(study, "text/text-file", { regex: "assessors/fs.*/QC.*" })).toBe("slice 1");
    study.addSource("surf", "generic/directory", { path: "assessors/fsData/DATA/surf" });
    expect(await filesIn((await study.rows())[1], "surf")).toEqual({ "lh.pial": "pial 2", "lh.white": "white 2" });
    study.addSource("absent", "generic/file", { path: "assessors/fsData/DATA/surf/lh.sphere" });
    expect(await statesOf(study, "absent")).toBe("invalid invalid missing");
  });

  test.for(["listed", "read one by one"])("values are %s", async (way) => {
    const { server, address } = await project(3);
    const isListing = ({ query }) => /Assessor|fsData/.test(query.get("xsiType") ?? "");
    if (way !== "listed")
      server.inject({ where: isListing, times: 1000, fault: { kind: "fail", status: 200, body: "" } });
    const study = await open(address);
    const at = (path) => ({ path: `assessors/fsData/${path}` });
    expect(await valuesOf(study, "field/decimal", at("measures/volumetric/ICV"))).toEqual([1000.5, 2000.5, null]);
    expect(await valuesOf(study, "field/integer", at(`${REGION}/name=Right-Hippocampus/Volume`))).toEqual([
      12,
      22,
      null,
    ]);
    expect((await valuesOf(study, "field/text", at("validation/status")))[0]).toBe("Passed & checked");
    expect(server.count({ path: /assessors\/XNAT_E\d+$/ }) > 0).toBe(way !== "listed");
    expect(await valuesOf(study, "field/integer", at(`${REGION}/Volume`))).toEqual([null, null, null]);
    expect(await textsOf(study, "text/text-file", at("QC images"))).toBe("slice 1");
  });

  test("DAX's are named by their pipeline, and several of one kind are told apart", async () => {
    const { server, address } = await project(1);
    const assessors = {
      early: dax("slant_v1", "first"),
      qa: dax("fmriqa_v4", "other"),
      late: dax("slant_v1", "second"),
    };
    server.seed("DEMO/s1/s1_v1", { assessors });
    const study = await open(address);
    const path = "assessors/slant_v1/STATS";
    study.addSource("one", "text/text-file", { path });
    expect(await statesOf(study, "one")).toBe("ambiguous");
    expect(await textsOf(study, "text/text-file", { path, order: -1 })).toBe("second");
    study.addSource("all", "field/text", { path: "assessors/slant_v1/procstatus", many: true });
    const [{ items }] = await study.status(["all"]);
    expect(items.map(({ key }) => key)).toEqual([{ assessor: "early" }, { assessor: "late" }]);
  });
});

describe("forms and properties", () => {
  test.for([{}, { jsonFieldColumns: false }])(
    "a form's values are found by name or path on the site %o",
    async (switches) => {
      const { server, address } = await project(3, switches);
      server.seed("DEMO/s2/s2_v1", { jsonFields: { [SCREENING]: { moca: 9 } } });
      server.seed("DEMO/s1", { jsonFields: { smoker: false } });
      server.seed("DEMO", { jsonFields: { [SCREENING]: { site: "Leiden" } } });
      const study = await open(address);
      expect(await valuesOf(study, "field/integer", { path: "moca" })).toEqual([21, null, null]);
      expect(await statesOf(study, "probe")).toBe("present ambiguous missing");
      expect(await valuesOf(study, "field/integer", { path: `forms/${COGNITION}/moca` })).toEqual([21, 22, null]);
      expect((await valuesOf(study, "field/text+array", { path: "forms/recall/words" }))[0]).toEqual([
        "face",
        "velvet",
      ]);
      expect(await valuesOf(study, "field/boolean", { path: "smoker", rowFrequency: "subject" })).toEqual([
        false,
        null,
        null,
      ]);
      expect(await valuesOf(study, "field/text", { path: "site", rowFrequency: "constant" })).toEqual(["Leiden"]);
    },
  );

  test("demographics, dates and ages are columns, also on a server with no forms", async () => {
    const study = await open((await project(3, { jsonFields: false })).address);
    const genders = ["female", "male", null];
    expect(await valuesOf(study, "field/text", { path: "gender", rowFrequency: "subject" })).toEqual(genders);
    expect(await valuesOf(study, "field/text", { path: "subject/gender" })).toEqual(genders);
    expect(await valuesOf(study, "field/text", { path: "date" })).toEqual(["2024-03-05", "2024-03-05", null]);
    expect(await valuesOf(study, "field/decimal", { path: "age" })).toEqual([61, 62, null]);
  });

  test("other sources match what they did, and make no request for any of this", async () => {
    const { server, address } = await project(3);
    server.seed("DEMO/s1/s1_v1", { fields: { age: "7", moca: "1" } });
    const study = await open(address);
    expect(await valuesOf(study, "generic/directory", { regex: ".*DATA" })).toEqual([null, null, null]);
    expect(await valuesOf(study, "field/integer", { glob: "moc*" })).toEqual([1, null, null]);
    expect(server.count({ where: ({ path, query }) => /assessor/i.test(path + query) })).toBe(0);
    // The session's own age does not fill the gaps in a custom variable.
    expect(await valuesOf(study, "field/integer", { path: "age" })).toEqual([7, null, null]);
    expect(await valuesOf(study, "field/integer", { path: "session/age" })).toEqual([61, 62, null]);
  });
});

test("ls shows paths that sources find", async () => {
  const study = await open((await project(2)).address);
  const pathsOf = async (options) => (await study.list(options))[0].entries.map(({ path }) => path);
  const shown = ["assessors/fsData/DATA", "assessors/fsData/measures/volumetric/ICV", "forms/moca", "session/date"];
  expect(await pathsOf({})).toEqual(expect.arrayContaining(shown));
  expect(await pathsOf({ rowFrequency: "subject" })).toEqual(["subject/gender"]);
  const [{ entries }] = await study.list({ metadata: true });
  const members = ["assessors/fsData/DATA/surf/lh.pial", `assessors/fsData/${REGION}/name=Left-Hippocampus/Volume`];
  expect(entries.map(({ path }) => path)).toEqual(expect.arrayContaining(members));
  for (const { path } of entries.filter(({ files }) => files.length === 0)) {
    const datatype = path.endsWith("words") ? "field/text+array" : "field/text";
    study.addSource("probe", datatype, { path, overwrite: true });
    expect((await study.status(["probe"]))[0].state, path).toBe("present");
  }
});

test("the requests for a column do not grow with the project", async () => {
  const { server, address } = await project(25);
  const study = await open(address);
  for (const [datatype, path, most] of [
    ["generic/directory", "assessors/fsData/DATA", 5],
    ["field/integer", `assessors/fsData/${REGION}/name=Left-Hippocampus/Volume`, 4],
    ["field/integer", "moca", 3],
    ["field/text", "subject/gender", 3],
  ]) {
    server.clearLog();
    expect((await valuesOf(study, datatype, { path })).filter((value) => value !== null)).toHaveLength(24);
    expect(server.count(), path).toBeLessThanOrEqual(most);
  }
});

test("a resource whose format is a media type is primary data, unless a record names it", async () => {
  const { server, address } = await startXnat();
  seedNotes(server, 2);
  const upload = (format) => ({ resources: { QC: { format, files: { "QC.txt": format } } } });
  server.seed("DEMO/s1/s1_v1", upload("text/plain"));
  server.seed("DEMO/s2/s2_v1", upload("N/A"));
  const study = await open(address, NOTES_SPEC);
  await study.derive(["copied"]);
  expect(await textsOf(study, "text/text-file", { path: "QC" })).toBe("text/plain");
  expect(await statesOf(study, "probe")).toBe("present present");
  expect(await valuesOf(study, "text/text-file", { glob: "cop*" })).toEqual([null, null]);

  study.addSink("clash", "text/text-file", { path: "QC" });
  study.apply("over", NOTES_SPEC.pipelines.copy.task, { inputs: { a: "notes" }, outputs: { b: "clash" } });
  await study.derive(["clash"], { force: true });
  expect(String(server.readFile("DEMO/s1/s1_v1", "QC", "QC.txt"))).toBe("text/plain");
});
