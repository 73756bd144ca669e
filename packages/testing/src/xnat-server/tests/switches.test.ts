import { readdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { PROJECT, read } from "../../../../../test/support/files.ts";
import { startXnatServer, XNAT_SWITCHES, xnatSwitchVariants } from "../index.ts";
import { answerTo, basic, clientOf, column, cookiesOf, demo, dicomFile, field, SESSION } from "./fixture.ts";

const { address: S, url: E } = SESSION;
const R = `${E}/resources/R`;
const EXPERIMENTS = "/data/projects/DEMO/experiments?xsiType=xnat:imageSessionData";
const SUBJECTS = "/data/projects/DEMO/subjects?";
const BROWSER = { "user-agent": "Mozilla/5.0" };
const MINUTE = 60_000;

const statusOf =
  (path, method = "GET", headers = {}) =>
  async ({ http }) =>
    (await http.send(method, path, undefined, headers)).status;
const anonymous =
  (headers) =>
  async ({ xnat }) =>
    (await clientOf(xnat, headers).get("/data/projects")).status;
const signIn = (xnat, user, password) => clientOf(xnat, basic(user, password)).send("POST", "/data/JSESSION");

const answers =
  (listing, xpath) =>
  async ({ http }) => {
    const { status, text } = await http.get(`${listing}&format=json&columns=ID,${xpath}`);
    return status === 200 && text.includes(xpath);
  };

const afterWriting =
  (value, name = "f") =>
  async ({ xnat, http }) => {
    xnat.seed(S, { fields: { f: "old" } });
    await http.send("PUT", `${SESSION.labelled}?${field("xnat:mrSessionData", name)}=${encodeURIComponent(value)}`);
    return xnat.read(S).fields;
  };

async function dumped({ xnat, http }) {
  xnat.seed(`${S}/4`, { resources: { DICOM: { files: { f: dicomFile([0x0008103e, "LO", "x".repeat(256)]) } } } });
  const source = `/archive/projects/DEMO/experiments/${SESSION.id}/scans/4`;
  return (await http.rows(`/data/services/dicomdump?src=${source}&field=SeriesDescription`))[0];
}

async function afterFailures(xnat, count, waitMs) {
  for (let n = 0; n < count; n++) await signIn(xnat, "admin", "wrong");
  xnat.advanceClock(waitMs);
  return (await signIn(xnat, "admin", "admin")).status;
}

const zipHeader =
  (offset) =>
  async ({ http }) =>
    (await http.get(`${R}/files?format=zip`)).bytes[offset];

/** For each switch, a probe and what it must see for each of the switch's values. */
const PROBES = {
  unknownNames: [statusOf(`${SUBJECTS}columns=ID,nope&nope=1`), 400, 200],
  goneResourceStatus: [statusOf(`${E}/resources/99999/files`), 403, 404],
  errorBody: [async ({ http }) => (await http.get("/data/nope")).text.startsWith("<html>"), true, false],
  csrfStatus: [statusOf(SESSION.labelled, "PUT", BROWSER), 500, 403],
  browserOnOpenSite: [
    (site) => {
      site.xnat.setSwitches({ loginRequired: false });
      return anonymous(BROWSER)(site);
    },
    200,
    302,
  ],
  filesMoveLastModified: [
    async ({ http }) => {
      const modified = async () => (await http.rows(`${EXPERIMENTS}&columns=last_modified`))[0].last_modified;
      const before = await modified();
      await sleep(5);
      await http.upload(`${E}/scans/2/resources/DICOM/files/new.dcm`, "new");
      return (await modified()) !== before;
    },
    false,
    true,
  ],
  failedListingStatus: [statusOf(`${EXPERIMENTS}&columns=a/b`), 200, 204],
  timeMilliseconds: [
    async ({ http }) => (await http.rows(`${EXPERIMENTS}&columns=time`))[0].time,
    "09:30:00.000",
    "09:30:00",
  ],
  mergeIdenticalRows: [
    async ({ http }) => (await http.rows(`${EXPERIMENTS}&columns=xnat:imagescandata/file/label`)).length,
    3,
    2,
  ],
  extraColumns: [async ({ http }) => (await http.rows(`${EXPERIMENTS}&columns=ID`))[0].project, undefined, "DEMO"],
  projectScanColumns: [answers(EXPERIMENTS, "xnat:imagescandata/id"), true, false],
  scanResourceTotals: [answers("/data/experiments?project=DEMO", "xnat:imagescandata/file/file_size"), true, false],
  sessionResourceColumns: [answers(EXPERIMENTS, "xnat:imagesessiondata/resources/resource/label"), true, false],
  subjectResourceColumns: [answers(SUBJECTS, "xnat:subjectdata/resources/resource/label"), true, false],
  subjectFieldColumns: [answers(SUBJECTS, "xnat:subjectdata/fields/field/name"), true, false],
  jsonFieldColumns: [answers(EXPERIMENTS, "xnat:imagesessiondata/custom_fields"), true, false],
  jsonFields: [statusOf(`/xapi/custom-fields/experiments/${SESSION.id}/fields`), 200, 404],
  sessionLists: [({ xnat, http }) => http.status("GET", `${E},${xnat.seed("DEMO/sub01/two")}/resources`), 200, 404],
  absentScanFilesStatus: [statusOf(`${E}/scans/NOPE/files`), 500, 404],
  resourceCounts: [async ({ http }) => (await http.rows(`${E}/resources`))[0].file_count, "1", ""],
  ranges: [async ({ http }) => (await http.get(`${R}/files/a.nii`, { range: "bytes=1-" })).text, "old", "ld"],
  zip64: [zipHeader(4), 20, 45],
  uploadNameDecoding: [
    async ({ xnat, http }) => {
      for (const name of ["a%23", "b%20c"]) await http.upload(`${E}/resources/X/files/${name}`, "x");
      return Object.keys(xnat.read(S).resources.X.files).join();
    },
    "a%23,b c",
    "a%23,b%20c",
    "a#,b c",
  ],
  racingFirstUploads: [
    async ({ xnat, http }) => {
      const slow = http.open("PUT", `${E}/resources/X/files/slow?inbody=true`, { "content-length": "2" });
      slow.write("1");
      await vi.waitFor(() => expect(xnat.requests[0]?.bytesIn).toBe(1));
      await http.upload(`${E}/resources/X/files/quick`, "q");
      return [(await answerTo(slow.end("2"))).status, ...column(await http.rows(`${E}/resources`), "label")];
    },
    [500, "R", "X"],
    [200, "R", "X", "X"],
  ],
  deleteKeepsFiles: [
    async ({ xnat, http }) => {
      await http.send("DELETE", E);
      return readdirSync(xnat.mount("DEMO"));
    },
    ["sub01_MR1"],
    [],
  ],
  longSubjectAndProjectFields: [
    statusOf(`/data/projects/DEMO?${field("xnat:projectData", "f")}=${"x".repeat(256)}`, "PUT"),
    200,
    400,
  ],
  fieldNames: [afterWriting("new", "F"), { f: "old", F: "new" }, { f: "new" }],
  nullValue: [afterWriting("Null"), { f: "" }, { f: "Null" }, { f: "old" }],
  emptyValue: [afterWriting(""), { f: "" }, { f: "old" }],
  backslashes: [afterWriting("a\\b"), { f: "a\\b" }, { f: "a\\\\b" }],
  dumpCutMarker: [async (site) => (await dumped(site)).value.slice(251), "x...", "xxxx"],
  dumpHexDigits: [async (site) => (await dumped(site)).tag1, "(0008,103E)", "(0008,103e)"],
  scanCatalogName: [
    ({ xnat }) => readdirSync(xnat.mount(`${S}/3`, "NIFTI")),
    ["NIFTI_catalog.xml"],
    ["3_catalog.xml"],
    ["scan_3_catalog.xml"],
  ],
  projectMount: [({ xnat }) => readdirSync(xnat.mount("DEMO")), ["sub01_MR1"], ["arc001", "resources", "subjects"]],
  loginRequired: [anonymous({}), 401, 200],
  csrfCheck: [statusOf(SESSION.labelled, "PUT", BROWSER), 500, 200],
  checksums: [async ({ http }) => (await http.rows(`${R}/files`))[0].digest.length, 32, 0],
  requireJustification: [statusOf(SESSION.labelled, "PUT"), 200, 500],
  zipCompression: [zipHeader(8), 0, 8],
  loadBalancer: [
    async ({ xnat }) => {
      const login = await signIn(xnat, "admin", "admin");
      return [
        await anonymous(cookiesOf(login))({ xnat }),
        await anonymous({ cookie: `JSESSIONID=${login.text}` })({ xnat }),
      ];
    },
    [200, 200],
    [200, 401],
  ],
  prefix: [async ({ xnat }) => (await fetch(new URL("/xapi/siteConfig/buildInfo", xnat.url))).status, 200, 404],
  idleTimeoutMs: [
    async ({ xnat }) => {
      const cookies = cookiesOf(await signIn(xnat, "admin", "admin"));
      xnat.advanceClock(14 * MINUTE);
      return anonymous(cookies)({ xnat });
    },
    200,
    401,
  ],
  tokenLifeMs: [
    async ({ xnat }) => {
      const { alias, secret } = xnat.issueToken();
      xnat.advanceClock(47 * 60 * MINUTE);
      return (await signIn(xnat, alias, secret)).status;
    },
    200,
    401,
  ],
  sessionsPerUser: [
    async ({ xnat, http }) => {
      for (let n = 0; n < 11; n++) await http.get("/data/auth");
      return xnat.openSessions();
    },
    11,
    10,
  ],
  failedLoginsAllowed: [({ xnat }) => afterFailures(xnat, 3, 0), 200, 401],
  lockOutMs: [({ xnat }) => afterFailures(xnat, 20, 59 * MINUTE), 401, 200],
};

test.for(Object.keys(XNAT_SWITCHES))("each value of %s has its own effect", async (name) => {
  const [probe, ...expected] = PROBES[name];
  const seen = [];
  for (const [index, value] of XNAT_SWITCHES[name].entries())
    seen.push(await probe(await demo(index ? { [name]: value } : {})));
  expect(seen).toEqual(expected);
});

test("the variants cover each value but the default", () => {
  const variants = xnatSwitchVariants();
  expect(variants.filter(({ name }) => /^(nullValue|checksums)=/.test(name))).toEqual([
    { name: "nullValue=kept", switches: { nullValue: "kept" } },
    { name: "nullValue=ignored", switches: { nullValue: "ignored" } },
    { name: "checksums=false", switches: { checksums: false } },
  ]);
  expect(new Set(variants.flatMap(({ switches }) => Object.keys(switches)))).toEqual(new Set(Object.keys(PROBES)));
});

test("the manual has a row for each switch", () => {
  const manual = read(PROJECT, "docs/xnat-test-server.md");
  expect(Object.keys(XNAT_SWITCHES).filter((name) => !manual.includes(`\n| \`${name}\` `))).toEqual([]);
});

test("a wrong switch is refused, and changes nothing", async () => {
  await expect(startXnatServer({ switches: { checksum: false } })).rejects.toThrow('did you mean "checksums"?');
  const { xnat } = await demo();
  expect(() => xnat.setSwitches({ ranges: true, prefix: "xnat/" })).toThrow('prefix cannot be "xnat/"');
  expect(() => xnat.setSwitches({ csrfStatus: 418 })).toThrow("such as 500 or 403");
  expect(xnat.switches).toMatchObject({ ranges: false, prefix: "", csrfStatus: 500 });
});
