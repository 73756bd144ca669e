// The 30 traps of XNAT's REST interface, each by plain HTTP.
import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeEach, expect, test, vi } from "vitest";
import { needs, read, snapshot } from "../../../../../test/support/files.ts";
import {
  answerTo,
  basic,
  clientOf,
  column,
  cookiesOf,
  type Demo,
  demo,
  dicomFile,
  field,
  md5,
  packed,
  SESSION,
  unpacked,
} from "./fixture.ts";

const { address: S, url: E } = SESSION;
const R = `${E}/resources/R`;
const EXPERIMENTS = "/data/projects/DEMO/experiments";
const BROWSER = { "user-agent": "Mozilla/5.0" };

let xnat: Demo["xnat"];
let http: Demo["http"];
beforeEach(async (context) => {
  needs(context, existsSync("/usr/bin/python3"), "Debian's python3");
  ({ xnat, http } = await demo());
});

const names = async (resource) => column(await http.rows(`${resource}/files`), "Name");
const signIn = async (user = "admin", password = "admin") =>
  clientOf(xnat, basic(user, password)).send("POST", "/data/JSESSION");

function userWith(role) {
  xnat.setUser("alice", { password: "pw", roles: { DEMO: role } });
  return clientOf(xnat, basic("alice", "pw"));
}

test("trap 1: an upload over a file without overwrite gives 200 and keeps the old bytes", async () => {
  const reply = await http.upload(`${R}/files/a.nii`, "new");
  expect(reply).toMatchObject({ status: 200, text: '{"duplicates":["a.nii"]}' });
  expect(reply.headers["content-type"]).toMatch(/^text\/html/);
  expect((await http.get(`${R}/files/a.nii`)).text).toBe("old");
});

test("trap 2: an upload without the edit right gives 200 and stores nothing", async () => {
  const before = snapshot(xnat.archive);
  expect(await userWith("collaborator").upload(`${R}/files/b.nii`, "new")).toMatchObject({ status: 200, text: "" });
  expect(snapshot(xnat.archive)).toEqual(before);
  await userWith("member").upload(`${R}/files/b.nii`, "new");
  expect(await names(R)).toEqual(["a.nii", "b.nii"]);
});

test("trap 3: overwrite leaves other files, deleting is a right of its own, and absence and presence surprise", async () => {
  await http.upload(`${R}/files/b.nii`, "first");
  await http.upload(`${R}/files/b.nii?overwrite=true`, "second");
  expect(xnat.read(S).resources.R.files).toEqual({ "a.nii": md5("old"), "b.nii": md5("second") });
  expect(await http.status("PUT", R)).toBe(409);
  expect(await userWith("member").status("DELETE", R)).toBe(403);
  expect(await userWith("owner").status("DELETE", R)).toBe(200);
  expect(await http.rows(`${E}/resources`)).toEqual([]);
  expect(await http.status("DELETE", R)).toBe(200);
});

test("trap 4: the loser of overlapping uploads gets 500, and its unlisted file blocks a plain retry", async () => {
  const slow = http.open("PUT", `${R}/files/slow.nii?inbody=true`, { "content-length": "4" });
  slow.write("sl");
  await vi.waitFor(() => expect(xnat.requests[0]?.bytesIn).toBe(2));
  expect((await http.upload(`${R}/files/quick.nii`, "quick")).status).toBe(200);
  expect((await answerTo(slow.end("ow"))).status).toBe(500);
  expect(read(xnat.folderOf(S, "R"), "slow.nii")).toBe("slow");
  expect((await http.upload(`${R}/files/slow.nii`, "slow")).text).toBe('{"duplicates":["slow.nii"]}');
  expect(await names(R)).toEqual(["a.nii", "quick.nii"]);
  await http.upload(`${R}/files/slow.nii?overwrite=true`, "slow");
  expect(await names(R)).toEqual(["a.nii", "quick.nii", "slow.nii"]);
});

test("trap 5: a file DELETE matches by prefix", async () => {
  xnat.seed(S, { resources: { R: { files: { "a.nii.gz": "x", "b.nii": "x", "c.nii": "x" } } } });
  expect(await http.status("DELETE", `${R}/files/a.nii`)).toBe(200);
  expect(await names(R)).toEqual(["b.nii", "c.nii"]);
  expect(await http.status("DELETE", `${R}/files/a.nii`)).toBe(404);
  expect(await http.status("DELETE", `${E}/resources/NOPE/files/a.nii`)).toBe(400);
  await http.send("DELETE", `${R}/files`);
  expect(readdirSync(xnat.folderOf(S, "R"))).toEqual(["R_catalog.xml"]);
});

test("trap 6: extract gunzips a .nii.gz, and unpacks an archive at the resource's root", async () => {
  await http.upload(`${E}/resources/X/files/t1.nii.gz?extract=true`, gzipSync("voxels"));
  await http.upload(`${E}/resources/X/files/deep/up.zip?extract=true`, packed({ "in/z.nii.gz": "as it is" }));
  await http.upload(`${E}/resources/X/files/deep/up.tar.gz?extract=true`, packed({ "t.txt": "tar" }, "tgz"));
  expect(xnat.read(S).resources.X.files).toEqual({
    "t1.nii": md5("voxels"),
    "in/z.nii.gz": md5("as it is"),
    "t.txt": md5("tar"),
  });
});

test("trap 7: format=json on a resource PUT or an upload sets the resource's format", async () => {
  await http.send("PUT", `${E}/resources/NEW?format=json`);
  await http.upload(`${R}/files/b.nii?format=json`, "b");
  expect(column(await http.rows(`${E}/resources`), "format")).toEqual(["json", "json"]);
});

test("trap 8: an empty or chunked in-body upload gives 500 unless it is application/zip", async () => {
  const chunked = (path, type, body) =>
    http.send("PUT", path, body, { "content-type": type, "transfer-encoding": "chunked" });
  expect((await http.upload(`${R}/files/empty.txt`, "")).status).toBe(500);
  expect((await chunked(`${R}/files/c.txt?inbody=true`, "application/octet-stream", "c")).status).toBe(500);
  const zip = packed({ "empty.txt": "" });
  expect((await chunked(`${R}/files/up.zip?inbody=true&extract=true`, "application/zip", zip)).status).toBe(200);
  expect(await names(R)).toEqual(["a.nii", "empty.txt"]);
});

test.for([
  ["sometimes", ["a%23b", "c#d e", "f+g"]],
  ["never", ["a%23b", "c%23d%20e", "f%2Bg"]],
  ["always", ["a#b", "c#d e", "f+g"]],
])("trap 9: percent-escapes in an uploaded name are decoded %s", async ([uploadNameDecoding, stored]) => {
  xnat.setSwitches({ uploadNameDecoding });
  for (const name of ["a%23b", "c%23d%20e", "f%2Bg"]) {
    await http.upload(`${E}/resources/X/files/${name}`, name);
    expect((await http.get(`${E}/resources/X/files/${name}`)).text).toBe(name);
  }
  expect(await names(`${E}/resources/X`)).toEqual(stored);
});

test("trap 10: a GET under something absent gives a parent's resources, or no rows", async () => {
  expect(column(await http.rows(`${EXPERIMENTS}/NOPE/resources`), "label")).toEqual(["OFPROJECT"]);
  expect(await names("/data/projects/DEMO/subjects/sub01/experiments/sub01_MR1/scans/NOPE")).toEqual(["s.txt"]);
  expect(await names(`${E}/resources/NOPE`)).toEqual([]);
  expect(await http.status("GET", `${E}/scans/NOPE/resources`)).toBe(404);
  expect(await http.status("GET", `${E}/scans/NOPE/files`)).toBe(500);
  expect(await http.status("PUT", `${EXPERIMENTS}/NOPE/resources/X`)).toBe(404);
});

test("trap 11: scans asked for under a project's session give the session's document", async () => {
  const { items } = await http.json(`${EXPERIMENTS}/sub01_MR1/scans`);
  expect(items).toMatchObject([{ meta: { "xsi:type": "xnat:mrSessionData" }, data_fields: { label: "sub01_MR1" } }]);
});

test("trap 12: the image session root gives the owner's labels, and the site-wide listing omits shares", async () => {
  xnat.seed("OTHER");
  xnat.share("DEMO/sub01", "OTHER", "p1");
  xnat.share(S, "OTHER", "p1_visit");
  const listing = "/data/projects/OTHER/experiments?columns=label,subject_label,project";
  const owners = [{ label: "sub01_MR1", subject_label: "sub01", project: "DEMO" }];
  const ours = [{ label: "p1_visit", subject_label: "p1", project: "OTHER" }];
  expect(await http.rows(`${listing}&xsiType=xnat:imageSessionData`)).toMatchObject(owners);
  expect(await http.rows(listing)).toMatchObject(ours);
  expect(await http.rows(`${listing}&xsiType=xnat:mrSessionData`)).toMatchObject(ours);
  expect(await http.rows("/data/experiments?project=OTHER")).toEqual([]);
  expect(await http.rows("/data/experiments?xnat:imagesessiondata/sharing/share/project=OTHER")).toHaveLength(1);
});

test("trap 13: columns narrow the root, and keys come back as shortcuts, in lower case, or not at all", async () => {
  xnat.seed("DEMO/sub01/pet", { xsiType: "xnat:petSessionData" });
  xnat.seed("DEMO/sub01/survey", { xsiType: "xnat:subjectVariablesData" });
  const labels = async (query) => column(await http.rows(`${EXPERIMENTS}?${query}`), "label");
  expect(await labels("columns=label")).toEqual(["pet", "sub01_MR1", "survey"]);
  expect(await labels("columns=label&xsiType=xnat:mrSessionData,xnat:ctSessionData")).toHaveLength(3);
  expect(await labels("columns=label,modality")).toEqual(["pet", "sub01_MR1"]);
  expect(await labels("columns=label,xnat:mrSessionData/date")).toEqual(["sub01_MR1"]);
  xnat.setSwitches({ unknownNames: "ignored" });
  const [row] = await http.rows(`${EXPERIMENTS}?columns=xnat:imageSessionData/label,xnat:imageScanData/ID,Label,nope`);
  expect(Object.keys(row).sort()).toEqual(["URI", "session_ID", "session_label", "xnat:imagescandata/id"]);
});

test("trap 14: a bad xpath gives success and no body on a project's experiments, and 500 elsewhere", async () => {
  const bad = "?format=json&columns=ID,xnat:subjectData/nope";
  expect(await http.get(EXPERIMENTS + bad)).toMatchObject({ status: 200, text: "" });
  for (const listing of ["/data/experiments", "/data/projects/DEMO/subjects", `${E}/scans`]) {
    expect(await http.status("GET", listing + bad)).toBe(500);
  }
});

test("trap 15: cells are strings, rows multiply in no order, and a childless parent has a blank row", async () => {
  xnat.seed("DEMO/sub01/bare", { values: { age: "40" } });
  const keys = ["label", "xnat:imagesessiondata/age", "xnat:imagescandata/id", "xnat:imagescandata/file/label"];
  const lines = async () =>
    (await http.rows(`${EXPERIMENTS}?columns=${keys}`)).map((row) => JSON.stringify(keys.map((key) => row[key])));
  expect((await lines()).sort().map((line) => JSON.parse(line))).toEqual([
    ["bare", "40", "", ""],
    ["sub01_MR1", "", "2", "DICOM"],
    ["sub01_MR1", "", "3", "DICOM"],
    ["sub01_MR1", "", "3", "NIFTI"],
  ]);
  expect(new Set([await lines(), await lines(), await lines()].map(String)).size).toBeGreaterThan(1);
  expect((await http.json(EXPERIMENTS)).ResultSet.totalRecords).toBe("2");
});

test("trap 16: offset alone caps at 100 rows, and pages and file listings have no totalRecords", async () => {
  for (let n = 0; n < 119; n++) xnat.seed(`DEMO/sub01/s${n}`);
  const shape = async (path) => {
    const { Result, totalRecords } = (await http.json(path)).ResultSet;
    return [Result.length, totalRecords];
  };
  expect(await shape(EXPERIMENTS)).toEqual([120, "120"]);
  expect(await shape(`${EXPERIMENTS}?offset=0`)).toEqual([100, undefined]);
  expect(await shape(`${EXPERIMENTS}?offset=115&limit=10`)).toEqual([5, undefined]);
  expect(await shape(`${EXPERIMENTS}?offset=5&limit=*`)).toEqual([120, "120"]);
  xnat.setSwitches({ unknownNames: "ignored" });
  expect(await shape(`${R}/files?limit=0`)).toEqual([1, undefined]);
});

test("trap 17: scan types repeat, and a URL's scan segment matches types as well as IDs", async () => {
  xnat.seed(`${S}/4`, { values: { type: "bold" }, resources: { DICOM: { files: { "c.dcm": "four" } } } });
  xnat.seed(`${S}/5`, { values: { type: "2" }, resources: { DICOM: { files: { "d.dcm": "five" } } } });
  xnat.seed(`${S}/6`, { values: { type: "PD/T2, axial" }, resources: { DICOM: { files: { "e.dcm": "six" } } } });
  expect(await names(`${E}/scans/bold`)).toEqual(["b.dcm", "c.dcm"]);
  expect(await names(`${E}/scans/2`)).toEqual(["a b.dcm", "d.dcm"]);
  expect(await names(`${E}/scans/4,PD[SLASH]T2[COMMA]%20axial`)).toEqual(["c.dcm", "e.dcm"]);
  expect(await names(`${E}/scans/ALL`)).toHaveLength(5);
  expect((await http.upload(`${E}/scans/2/resources/DICOM/files/x.dcm`, "x")).status).toBe(404);
});

test("trap 18: file URIs are unencoded, numeric, without the prefix, and may hold comma lists", async () => {
  xnat.setSwitches({ prefix: "/xnat" });
  const uris = async (path) => column(await http.rows(`${path}/files`), "URI");
  expect(await uris(`${E}/scans/ALL`)).toEqual([
    `${E}/scans/2/resources/${xnat.idOf(`${S}/2`, "DICOM")}/files/sub/a b.dcm`,
    `${E}/scans/3/resources/${xnat.idOf(`${S}/3`, "DICOM")}/files/b.dcm`,
  ]);
  const other = xnat.seed("DEMO/sub01/second", { scans: { 7: { resources: { ONLY: { files: { f: "f" } } } } } });
  expect(await uris(`${E},${other}/scans/ALL/resources/ONLY`)).toEqual([
    `${E},${other}/scans/2,3,7/resources/${xnat.idOf("DEMO/sub01/second/7", "ONLY")}/files/f`,
  ]);
});

test("trap 19: digests can be empty or stale, and counts stale, until a refresh", async () => {
  xnat.setSwitches({ checksums: false });
  await http.upload(`${R}/files/a.nii?overwrite=true`, "newer");
  await http.upload(`${R}/files/b.nii?update-stats=false`, "b");
  expect(column(await http.rows(`${R}/files`), "digest")).toEqual(["", md5("old")]);
  expect(await http.rows(`${E}/resources`)).toMatchObject([{ file_count: "1", file_size: "5" }]);
  const resource = `/archive/experiments/${SESSION.id}/resources/R`;
  await http.send("POST", `/data/services/refresh/catalog?resource=${resource}&options=checksum,populateStats`);
  expect(column(await http.rows(`${R}/files`), "digest")).toEqual([md5("newer"), md5("b")].sort());
  expect(await http.rows(`${E}/resources`)).toMatchObject([{ file_count: "2", file_size: "6" }]);
});

test("trap 20: zips have no length, skip missing files, rewrite paths, and give 404 when empty", async () => {
  const files = { [`${SESSION.id}.txt`]: "id", "2/x.dcm": "x", "gone.dcm": "gone" };
  xnat.seed(`${S}/2`, { resources: { DICOM: { files } } });
  rmSync(join(xnat.folderOf(`${S}/2`, "DICOM"), "gone.dcm"));
  const zip = await http.get(`${E}/scans/2/resources/DICOM/files?format=zip`);
  expect(zip.headers["content-length"]).toBeUndefined();
  const top = "sub01_MR1/scans/2-T1w_MPR/resources/DICOM/files";
  expect(unpacked(zip.bytes)).toEqual({
    [`${top}/sub/a b.dcm`]: "two",
    [`${top}/sub01_MR1.txt`]: "id",
    [`${top}/2-T1w_MPR/x.dcm`]: "x",
  });
  expect(await http.status("GET", `${E}/scans/3/resources/NIFTI/files?format=zip`)).toBe(404);
  expect(await http.get(`${R}/files/a.nii`, { range: "bytes=1-" })).toMatchObject({ status: 200, text: "old" });
});

test("trap 21: an expired session gives 401, a login page to a browser, or guest access on an open site", async () => {
  const user = clientOf(xnat, cookiesOf(await signIn()));
  expect(await user.status("GET", EXPERIMENTS)).toBe(200);
  xnat.advanceClock(15 * 60_000);
  expect(await user.get(EXPERIMENTS)).toMatchObject({
    status: 401,
    headers: { "www-authenticate": expect.stringMatching(/^Basic/) },
  });
  const redirect = await user.get(EXPERIMENTS, BROWSER);
  expect(redirect).toMatchObject({ status: 302, headers: { location: `${xnat.url}/app/template/Login.vm` } });
  expect(await user.get("/app/template/Login.vm", BROWSER)).toMatchObject({
    status: 200,
    text: expect.stringMatching(/^<html>/),
  });
  xnat.setSwitches({ loginRequired: false });
  xnat.seed("OPEN", { access: "public" });
  expect(await user.status("GET", EXPERIMENTS)).toBe(404);
  expect(column(await user.rows("/data/projects"), "ID")).toEqual(["OPEN"]);
  expect((await user.get("/data/auth")).text).toBe("User 'guest' is logged in");
});

test("trap 22: /data/JSESSION gives 200 without credentials, for a session that opens nothing", async () => {
  const reply = await clientOf(xnat).send("POST", "/data/JSESSION");
  expect(reply).toMatchObject({ status: 200, text: expect.stringMatching(/^[0-9A-F]{32}$/) });
  expect(await clientOf(xnat, cookiesOf(reply)).status("GET", EXPERIMENTS)).toBe(401);
});

test("trap 23: the lock-out and the session cap both look like a wrong password", async () => {
  const wrong = await signIn("admin", "wrong");
  const refusal = { status: 401, text: wrong.text };
  for (let n = 1; n < 19; n++) await signIn("admin", "wrong");
  expect((await signIn()).status).toBe(200);
  for (let n = 0; n < 20; n++) await signIn("admin", "wrong");
  expect(await signIn()).toMatchObject(refusal);
  xnat.advanceClock(60 * 60_000);
  xnat.setSwitches({ sessionsPerUser: 3 });
  const first = clientOf(xnat, cookiesOf(await signIn()));
  expect([await http.status("GET", EXPERIMENTS), await http.status("GET", EXPERIMENTS)]).toEqual([200, 200]);
  expect(await signIn()).toMatchObject(refusal);
  expect(await first.status("DELETE", "/data/JSESSION")).toBe(200);
  expect((await signIn()).status).toBe(200);
});

test("trap 24: a browser-like agent cannot write without the XNAT_CSRF parameter", async () => {
  const login = await http.send("POST", "/data/JSESSION?CSRF=true", undefined, BROWSER);
  const [, token] = login.text.split("; XNAT_CSRF=");
  const browser = clientOf(xnat, { ...cookiesOf(login), ...BROWSER, XNAT_CSRF: token });
  expect(await browser.status("GET", EXPERIMENTS)).toBe(200);
  expect(await browser.status("PUT", `${E}/resources/NEW`)).toBe(500);
  expect(await browser.status("PUT", `${E}/resources/NEW?XNAT_CSRF=${token}`)).toBe(200);
});

test("trap 25: where justification is required, a write without event_reason is refused", async () => {
  xnat.setSwitches({ requireJustification: true });
  expect(await http.status("PUT", "/data/projects/NEW")).toBe(200);
  expect((await http.upload(`${R}/files/b.nii`, "b")).status).toBe(500);
  expect((await http.upload(`${R}/files/b.nii?event_reason=why`, "b")).status).toBe(200);
  for (const [method, path, without, given] of [
    ["PUT", "/data/projects/DEMO/subjects/sub02", 500, 201],
    ["PUT", `${E}/resources/NEW`, 500, 200],
    ["DELETE", E, 403, 200],
    ["DELETE", "/data/projects/DEMO/subjects/sub01", 403, 200],
  ]) {
    expect([await http.status(method, path), await http.status(method, `${path}?event_reason=why`)]).toEqual([
      without,
      given,
    ]);
  }
});

test("trap 26: PUT creates mistyped subjects, moves sessions, and clears visit", async () => {
  const subjects = "/data/projects/DEMO/subjects";
  const typo = await http.send("PUT", `${subjects}/sub1?${field("xnat:subjectData", "a")}=1`);
  expect(typo).toMatchObject({ status: 201, text: xnat.idOf("DEMO/sub1") });
  xnat.seed(S, { values: { visit: "v1", protocol: "p" } });
  expect(await http.status("PUT", `${SESSION.labelled}?xnat:mrSessionData/note=safe`)).toBe(200);
  expect(xnat.read(S).values).toMatchObject({ visit: "v1", protocol: "p" });
  expect(await http.send("PUT", `${subjects}/sub1/experiments/sub01_MR1`)).toMatchObject({
    status: 200,
    text: SESSION.id,
  });
  expect(xnat.read("DEMO/sub01").sessions).toEqual({});
  expect(Object.keys(xnat.read("DEMO/sub1/sub01_MR1").values).sort()).toEqual(["date", "modality", "note", "time"]);
  expect(await http.status("PUT", `${subjects}/sub03/experiments/new?xsiType=xnat:mrSessionData`)).toBe(201);
  expect(Object.keys(xnat.read("DEMO/sub03").sessions)).toEqual(["new"]);
  for (const path of ["/data/projects/NEW", `${E}/scans/9?xsiType=xnat:mrScanData`, `${E}/resources/NEW`]) {
    expect(await http.send("PUT", path)).toMatchObject({ status: 200, text: "" });
  }
});

test("trap 27: a bad label gives 500, and an all-digit resource label is taken as an ID", async () => {
  const before = xnat.read("DEMO");
  for (const path of [
    "/data/projects/DEMO/subjects/a.b",
    "/data/projects/DEMO/subjects/fine/experiments/a%20b?xsiType=xnat:mrSessionData",
    `${E}/scans/a.b?xsiType=xnat:mrScanData`,
  ]) {
    expect(await http.status("PUT", path)).toBe(500);
  }
  expect(xnat.read("DEMO")).toEqual(before);
  expect(await http.status("PUT", `${E}/resources/${xnat.idOf(S, "R")}`)).toBe(409);
  xnat.seed(S, { resources: { 2024: { files: { "year.txt": "x" } } } });
  expect(await http.status("GET", `${E}/resources/2024/files`)).toBe(403);
  expect(await names(`${E}/resources/${xnat.idOf(S, "2024")}`)).toEqual(["year.txt"]);
});

test("trap 28: values come back XML-escaped, a key of the wrong type is ignored, and names may be lower-cased", async () => {
  const prefix = "xnat:imagesessiondata/fields/field";
  const fields = async () =>
    (await http.rows(`${EXPERIMENTS}?columns=${prefix}/name,${prefix}/field`))
      .map((row) => `${row[`${prefix}/name`]}=${row[`${prefix}/field`]}`)
      .sort();
  const value = encodeURIComponent(`<a & "b" 'c'>`);
  expect(await http.status("PUT", `${SESSION.labelled}?${field("xnat:experimentData", "Note")}=${value}`)).toBe(200);
  expect(await http.status("PUT", `${SESSION.labelled}?${field("xnat:petSessionData", "lost")}=1`)).toBe(200);
  xnat.setSwitches({ fieldNames: "lowerCased" });
  await http.send("PUT", `${SESSION.labelled}?${field("xnat:mrSessionData", "Volume")}=2`);
  expect(await fields()).toEqual(["Note=&lt;a &amp; &quot;b&quot; &apos;c&apos;&gt;", "volume=2"]);
});

test("trap 29: dicomdump cuts and escapes values, and gives no rows where there is no DICOM", async () => {
  const file = dicomFile([0x0008103e, "LO", "T1 <é>"], [0x00204000, "LT", "x".repeat(300)]);
  xnat.seed(`${S}/4`, { resources: { DICOM: { files: { "1.dcm": file } } } });
  xnat.seed(`${S}/5`, { resources: { NIFTI: { files: { "1.dcm": file } } } });
  const dump = `/data/services/dicomdump?src=/archive/projects/DEMO/experiments/${SESSION.id}/scans`;
  expect(await http.rows(`${dump}/4&field=0008103E&field=ImageComments`)).toEqual([
    { tag1: "(0008,103E)", tag2: "", vr: "LO", value: "T1 &lt;&eacute;&gt;", desc: "Series Description" },
    { tag1: "(0020,4000)", tag2: "", vr: "LT", value: `${"x".repeat(252)}...`, desc: "Image Comments" },
  ]);
  expect(await http.rows(`${dump}/5`)).toEqual([]);
  expect(await http.rows(`${dump}/NOPE`)).toEqual([]);
});

test("trap 30: a mount holds catalogs and unlisted files, with or without the arc001 level", async () => {
  writeFileSync(join(xnat.folderOf(S, "R"), "stray.nii"), "unlisted");
  const session = [
    "RESOURCES/R/R_catalog.xml",
    "RESOURCES/R/a.nii",
    "RESOURCES/R/stray.nii",
    "SCANS/2/DICOM/DICOM_catalog.xml",
    "SCANS/2/DICOM/sub/a b.dcm",
    "SCANS/3/DICOM/DICOM_catalog.xml",
    "SCANS/3/DICOM/b.dcm",
    "SCANS/3/NIFTI/NIFTI_catalog.xml",
  ];
  const mounted = (address) => Object.keys(snapshot(xnat.mount(address)));
  expect(mounted(S)).toEqual(session);
  expect(mounted("DEMO")).toEqual(session.map((path) => `sub01_MR1/${path}`));
  xnat.setSwitches({ projectMount: "root" });
  expect(mounted("DEMO")).toEqual([
    ...session.map((path) => `arc001/sub01_MR1/${path}`),
    "resources/OFPROJECT/OFPROJECT_catalog.xml",
    "resources/OFPROJECT/p.txt",
    "subjects/sub01/OFSUBJECT/OFSUBJECT_catalog.xml",
    "subjects/sub01/OFSUBJECT/s.txt",
  ]);
  expect(read(xnat.mount(S, "R"), "R_catalog.xml").match(/URI="[^"]*"/g)).toEqual(['URI="a.nii"']);
  expect(await names(R)).toEqual(["a.nii"]);
});
