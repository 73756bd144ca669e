// XNAT's interface apart from its traps.
import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { read, snapshot } from "../../../../../test/support/files.ts";
import { basic, clientOf, column, cookiesOf, demo, field, md5, SESSION } from "./fixture.ts";

const { address: S, url: E } = SESSION;
const P = "/data/projects/DEMO";
const R = `${E}/resources/R`;

/** Sends each `METHOD PATH` in turn, and expects the status beside it. */
async function expectStatuses(http, ...steps) {
  const seen = [];
  for (const [line] of steps) seen.push([line, await http.status(...line.split(" "))]);
  expect(seen).toEqual(steps);
}

describe("signing in", () => {
  test("a login replaces a guest's cookie, and use keeps the session open", async () => {
    const { xnat, http } = await demo({ prefix: "/xnat" });
    const guest = await clientOf(xnat).get("/data/JSESSION");
    const login = await http.send("POST", "/data/JSESSION", undefined, cookiesOf(guest));
    expect(login.text).not.toBe(guest.text);
    expect(login.headers["set-cookie"]).toEqual([
      `JSESSIONID=${login.text}; Path=/xnat; HttpOnly`,
      expect.stringMatching(/^SESSION_EXPIRATION_TIME=\d{13},900000;/),
    ]);
    for (const path of ["/data/auth", "/REST/auth"]) {
      xnat.advanceClock(10 * 60_000);
      expect((await clientOf(xnat, cookiesOf(login)).get(path)).text).toBe("User 'admin' is logged in");
    }
  });

  test("a token signs in until it is invalidated or expired", async () => {
    const { xnat, http } = await demo();
    const token = await http.json("/data/services/tokens/issue");
    expect(token).toMatchObject({ xdatUserId: "admin", secret: expect.stringMatching(/^[a-zA-Z\d]{64}$/) });
    expect((token.estimatedExpirationTime - Date.now()) / 3_600_000).toBeCloseTo(48, 1);
    expect(await clientOf(xnat, basic(token.alias, "wrong")).status("GET", P)).toBe(401);
    const invalidate = `GET /data/services/tokens/invalidate/${token.alias}/${token.secret}`;
    await expectStatuses(clientOf(xnat, basic(token.alias, token.secret)), [invalidate, 200], [`GET ${P}`, 401]);
    await expectStatuses(http, [invalidate, 404]);

    const { XNAT_HOST, XNAT_USER, XNAT_PASS } = xnat.containerEnvironment();
    const job = () => fetch(XNAT_HOST + P, { headers: basic(XNAT_USER, XNAT_PASS) });
    expect((await job()).status).toBe(200);
    xnat.expireTokens();
    expect((await job()).status).toBe(401);
  });

  test("a provider is part of the name, and an expired password is redirected", async () => {
    const { xnat } = await demo();
    xnat.setUser("alice", { password: "a:b", provider: "ldap1" });
    const asks = (name) => clientOf(xnat, basic(name, "a:b")).get("/data/auth");
    expect([(await asks("alice")).status, (await asks("ldap1/alice")).status]).toEqual([401, 200]);
    xnat.setUser("alice", { passwordExpired: true });
    expect(await asks("ldap1/alice")).toMatchObject({
      status: 302,
      headers: { location: expect.stringContaining("/app/template/") },
    });
  });

  test("a project is invisible, closed or open, and a share gives no right to edit", async () => {
    const { xnat } = await demo();
    xnat.seed("MINE");
    xnat.seed("CLOSED", { access: "protected" });
    xnat.seed("MINE/s/pet", { xsiType: "xnat:petSessionData" });
    const roles = { MINE: "owner" };
    xnat.setUser("alice", { password: "pw", roles, hiddenTypes: ["xnat:petSessionData"], createsProjects: false });
    const alice = clientOf(xnat, basic("alice", "pw"));
    await expectStatuses(
      alice,
      [`GET ${P}/experiments`, 404],
      [`GET ${E}`, 404],
      [`GET ${R}/files`, 404],
      ["GET /data/projects/CLOSED/experiments", 403],
      ["PUT /data/projects/CLOSED/subjects/s", 403],
      ["PUT /data/projects/NEW", 403],
    );
    xnat.share(S, "MINE");
    expect(column(await alice.rows("/data/projects/MINE/experiments"), "label")).toEqual(["sub01_MR1"]);
    await expectStatuses(
      alice,
      [`GET ${R}/files/a.nii`, 200],
      [`PUT ${E}/resources/NEW`, 403],
      [`DELETE ${E}`, 403],
      ["DELETE /data/projects/MINE/experiments/sub01_MR1", 200],
      [`GET ${E}`, 404],
    );
    expect(xnat.readFile(S, "R", "a.nii").toString()).toBe("old");
  });
});

describe("listing", () => {
  test("the sessions of a project", async () => {
    const { xnat, http } = await demo();
    const columns =
      "ID,label,project,subject_ID,subject_label,subject_project,date,time,visit_id,modality,xsiType,last_modified,xnat:imageSessionData/age";
    expect(await http.rows(`${P}/experiments?limit=*&xsiType=xnat:imageSessionData&columns=${columns}`)).toEqual([
      {
        session_ID: SESSION.id,
        ID: SESSION.id,
        label: "sub01_MR1",
        project: "DEMO",
        subject_ID: xnat.idOf("DEMO/sub01"),
        subject_label: "sub01",
        subject_project: "DEMO",
        date: "2024-03-05",
        time: "09:30:00.000",
        visit_id: "",
        modality: "MR",
        xsiType: "xnat:mrSessionData",
        last_modified: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{1,3}$/),
        "xnat:imagesessiondata/age": "",
        URI: E,
      },
    ]);
    xnat.seed("EMPTY", { aliases: ["VOID"] });
    expect(await http.json("/data/archive/projects/VOID/experiments")).toEqual({
      ResultSet: { Result: [], totalRecords: "0" },
    });
    expect((await http.get(`${P}/experiments`)).text).toMatch(/^<html>/);
  });

  test("a filter picks sessions, siblings multiply, and a predicate is ignored", async () => {
    const { xnat, http } = await demo();
    xnat.seed(S, { fields: { a: "1", b: "2" } });
    xnat.seed("DEMO/sub02/other/9", { values: { type: "dwi" } });
    const scans = async (query) =>
      column(await http.rows(`${P}/experiments?columns=xnat:imagescandata/id${query}`), "xnat:imagescandata/id");
    expect(await scans("&xnat:imagescandata/type=T1*")).toEqual(["2", "3"]);
    expect(await scans("&label=oth%25,sub01.MR1")).toEqual(["9"]);
    expect(await scans(",xnat:mrSessionData/fields/field[name=a]/field")).toEqual(["2", "2", "3", "3", "9"]);
    const sorted = await http.rows(`${P}/experiments?columns=xnat:imagescandata/id&sortBy=xnat:imagescandata/id`);
    expect(sorted.map((row) => row["xnat:imagescandata/id"])).toEqual(["2", "3", "9"]);
  });

  test("a shared subject has this project's label, but not in the row of a session that this project owns", async () => {
    const { xnat, http } = await demo();
    xnat.seed("OTHER/alone", { values: { group: "control" } });
    xnat.share("DEMO/sub01", "OTHER", "p1");
    xnat.seed("OTHER/p1/own");
    expect(await http.rows("/data/projects/OTHER/subjects?columns=label,project,group&sortBy=label")).toMatchObject([
      { label: "alone", project: "OTHER", group: "control" },
      { label: "p1", project: "DEMO", group: "" },
    ]);
    expect(
      await http.rows("/data/projects/OTHER/experiments?columns=label,subject_label,subject_project"),
    ).toMatchObject([{ label: "own", subject_label: "sub01", subject_project: "DEMO" }]);
  });

  test("scans, resources and files", async () => {
    const { xnat, http } = await demo();
    xnat.seed(S, { assessors: { qc: { resources: { PDF: { files: { "qc.pdf": "qc" } } } } } });
    const scans = await http.rows(`${E}/scans?type=bold&sortBy=ID`);
    expect(scans).toMatchObject([{ ID: "2", type: "T1w MPR", quality: "usable", URI: `${E}/scans/2` }, { ID: "3" }]);
    expect(Object.keys(scans[0]).sort().join()).toBe(
      "ID,URI,note,quality,series_description,type,xnat_imagescandata_id,xsiType",
    );
    expect(await http.rows(`${E}/scans/2/resources`)).toMatchObject([
      { label: "DICOM", cat_id: "2", cat_desc: "T1w MPR", file_count: "1", file_size: "3" },
    ]);
    expect(column(await http.rows(`${E}/resources?all=true`), "label")).toEqual([
      "DICOM",
      "DICOM",
      "NIFTI",
      "PDF",
      "R",
    ]);
    expect(column(await http.rows(`${P}/experiments`), "label")).toEqual(["sub01_MR1"]);
    expect(read(xnat.mount(S), "ASSESSORS/qc/PDF/qc.pdf")).toBe("qc");
    expect((await http.get(`${R}?format=json`)).text).toContain(`URI="a.nii" digest="${md5("old")}"`);
    const [file] = await http.rows(`${R}/files?locator=absolutePath`);
    expect([read(file.absolutePath), file.URI, file.Size]).toEqual(["old", undefined, "3"]);
  });

  test("an item's document keeps numbers, and holds its fields and scans", async () => {
    const { xnat, http } = await demo();
    xnat.seed(S, { values: { age: "41.5" }, fields: { a: "x<y" } });
    const [{ data_fields, children }] = (await http.json(E)).items;
    const child = (name) => children.find(({ field }) => field === name).items;
    expect(data_fields).toMatchObject({ ID: SESSION.id, age: 41.5 });
    expect(child("fields/field")).toMatchObject([{ data_fields: { name: "a", field: "x&lt;y" } }]);
    expect(child("scans/scan")).toMatchObject([{ data_fields: { ID: "2" } }, { data_fields: { ID: "3" } }]);
  });
});

describe("writing", () => {
  test("containers are refused for the reasons that XNAT has", async () => {
    const { http } = await demo();
    const session = `PUT ${P}/subjects/sub01/experiments/new`;
    await expectStatuses(
      http,
      ["PUT /data/projects/a.b", 417],
      ["PUT /data/projects/demo", 409],
      ["PUT /data/projects/NEW?name=DEMO", 409],
      ["PUT /data/projects/NEW?name=Study&alias=N2", 200],
      ["PUT /data/projects/study", 409],
      ["DELETE /data/projects/N2", 200],
      ["DELETE /data/projects/NEW", 400],
      ["PUT /data/projects/NEW", 403],
      ["PUT /data/projects/NOPE/subjects/s", 422],
      [`PUT ${P}/subjects/s?yob=young`, 400],
      [`DELETE ${P}/subjects/s`, 404],
      [session, 417],
      [`${session}?xsiType=xnat:mrScanData`, 422],
      [`${session}?xsiType=xnat:mrSessionData&date=2024-02-30`, 400],
      [`PUT ${E}/scans/9`, 417],
      ["PUT /data/experiments/NOPE/scans/9?xsiType=xnat:mrScanData", 417],
      [`PUT ${E}/scans/9?xsiType=xnat:imageScanData`, 400],
      [`PUT ${E}/scans/2?xsiType=xnat:ctScanData`, 409],
      [`PUT ${E}/scans/2?quality=unusable`, 200],
      [`PUT ${E}/resources/${"x".repeat(244)}`, 500],
      [`PUT ${E}/resources/${"x".repeat(243)}`, 200],
      [`PUT ${E}/resources/..`, 400],
    );
  });

  test("renaming moves the folder, unless the label is taken or the session busy", async () => {
    const { xnat, http } = await demo();
    xnat.seed("DEMO/sub02/busy", { processing: true });
    await expectStatuses(
      http,
      [`PUT ${SESSION.labelled}?label=busy`, 409],
      [`PUT ${P}/experiments/busy?label=free`, 409],
      [`PUT ${P}/subjects/sub01?label=sub02`, 409],
      [`PUT ${SESSION.labelled}?label=visit1`, 200],
      [`PUT ${P}/subjects/sub01?label=p1`, 200],
    );
    expect(read(xnat.archive, "DEMO/arc001/visit1/RESOURCES/R/a.nii")).toBe("old");
    expect((await http.get(`${P}/subjects/p1/resources/OFSUBJECT/files/s.txt`)).text).toBe("subject");
  });

  test("deleting takes all beneath, and a resource that is made again has a new ID", async () => {
    const { xnat, http } = await demo();
    const before = xnat.idOf(S, "R");
    xnat.seed("DEMO", { resources: { OFPROJECT: { locked: true } } });
    await expectStatuses(http, [`DELETE ${R}`, 200], [`PUT ${R}`, 200], [`DELETE ${P}/resources/OFPROJECT`, 403]);
    expect(xnat.idOf(S, "R")).not.toBe(before);
    await expectStatuses(
      http,
      [`DELETE ${E}/scans/2?removeFiles=true`, 200],
      [`GET ${E}/scans/2`, 404],
      [`DELETE ${P}/subjects/sub01?removeFiles=true`, 200],
      [`GET ${E}`, 404],
    );
    expect(Object.keys(snapshot(xnat.archive)).filter((path) => !path.includes("OFPROJECT"))).toEqual([]);
  });

  test("xpath fields can come in a form, and a name that breaks the key is lost", async () => {
    const { xnat, http } = await demo();
    const long = "é ".repeat(10_000);
    const body = `${field("xnat:mrSessionData", "long")}=${encodeURIComponent(long)}&${field("xnat:mrSessionData", "a.b")}=1`;
    await http.send("PUT", SESSION.labelled, body, { "content-type": "application/x-www-form-urlencoded" });
    expect(xnat.read(S).fields).toEqual({ long });
    expect(await http.status("PUT", `${E}?note=${"x".repeat(9000)}`)).toBe(431);
  });

  test.for([
    `experiments/${SESSION.id}`,
    `experiments/${SESSION.id}/scans/2`,
    "projects/DEMO",
    "projects/DEMO/subjects/sub01",
  ])("JSON fields of %s merge, and keep case and type", async (parent) => {
    const { http } = await demo();
    const fields = `/xapi/custom-fields/${parent}/fields`;
    const put = (value) => http.send("PUT", fields, JSON.stringify(value), { "content-type": "application/json" });
    expect(await http.json(fields)).toEqual({});
    await put({ Volume: 1, nested: { a: 1 } });
    expect(JSON.parse((await put({ nested: { b: "<" } })).text)).toEqual({ Volume: 1, nested: { b: "<" } });
    expect(await http.json(`${fields}/Volume`)).toBe(1);
    expect((await put([1])).status).toBe(400);
    await expectStatuses(
      http,
      [`DELETE ${fields}/Volume`, 200],
      [`DELETE ${fields}/Volume`, 404],
      [`GET ${fields}/Volume`, 404],
    );
  });

  test("a refresh adds unlisted files and drops missing ones", async () => {
    const { xnat, http } = await demo();
    const folder = xnat.folderOf(S, "R");
    for (const name of ["stray.nii", ".~lock-1"]) writeFileSync(join(folder, name), "stray");
    rmSync(join(folder, "a.nii"));
    const refresh = `POST /data/services/refresh/catalog?resource=/archive/experiments/${SESSION.id}/resources`;
    await expectStatuses(http, [`${refresh}/R&options=append`, 200], [`${refresh}/NOPE`, 404]);
    expect(xnat.read(S).resources.R.files).toEqual({ "a.nii": null, "stray.nii": md5("stray") });
    await expectStatuses(http, [`${refresh}/R&options=delete`, 200]);
    expect(await http.rows(`${R}/files`)).toMatchObject([{ Name: "stray.nii", digest: "" }]);
  });

  test("a resource label is not decoded, and NULL means none", async () => {
    const { xnat, http } = await demo();
    await http.upload(`${E}/resources/a%20b/files/f`, "f");
    await http.upload(`${E}/resources/NULL/files/g`, "g");
    expect(column(await http.rows(`${E}/resources`), "label")).toEqual(["", "R", "a%20b"]);
    expect(column(await http.rows(`${E}/resources/NULL,R/files`), "Name")).toEqual(["a.nii", "g"]);
    expect(existsSync(join(xnat.mount(S), "RESOURCES/a%20b/f"))).toBe(true);
    expect(readdirSync(xnat.folderOf(S, ""))).toContain("g");
  });
});
