// nock answers every request here, and lets none leave this machine.
import { RequestPool } from "@frametree/core";
import nock from "nock";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { read, shared } from "../../../../test/support/files.ts";
import { XnatProject } from "../project/project.ts";
import { createScanCache } from "../project/scans.ts";
import { dumpHeader } from "../resources/dicom-header.ts";
import { XnatClient } from "./xnat-client.ts";

const SITE = "https://xnat.invalid/xnat";
const PROXIES = ["HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy", "npm_config_https_proxy", "npm_config_proxy"];
const environment = { ...process.env };

beforeAll(() => {
  for (const name of PROXIES) delete process.env[name];
  if (!nock.isActive()) nock.activate();
  nock.disableNetConnect();
});
afterEach(() => nock.cleanAll());
afterAll(() => {
  Object.assign(process.env, environment);
  nock.enableNetConnect();
  nock.restore();
});

function newClient() {
  const settings = { server: SITE, user: "alice", password: "wonderland", retries: 2, retryDelay: 0.001 };
  return new XnatClient(settings, new RequestPool(settings));
}

const signedIn = () => nock(SITE).post("/data/JSESSION").reply(200, "ABC123");
const table = (rows) => ({ ResultSet: { Result: rows } });
const systemError = (code) => Object.assign(new Error(code), { code });

describe("what real servers have sent", () => {
  const recorded = (context, name) => JSON.parse(read(shared(context, `xnat/recorded/${name}.json`)));

  test("a DICOM element", async (context) => {
    const src = "/archive/projects/DEMO/experiments/SITE_E00001/scans/1";
    const reply = recorded(context, "dicomdump-echo-time");
    signedIn().get("/data/services/dicomdump").query({ format: "json", src, field: "00180081" }).reply(200, reply);
    expect(await dumpHeader(newClient(), src, ["EchoTime"])).toEqual({ EchoTime: 78.72 });
  });

  test("subjects and sessions, which lack the optional columns", async (context) => {
    const [session] = recorded(context, "experiments-default-columns").ResultSet.Result;
    const subjects = recorded(context, "subjects-default-columns");
    const ofSubject = { subject_ID: "SITE_S00001", subject_label: "sub01", subject_project: "DEMO" };
    const site = signedIn();
    site.get("/data/projects/DEMO/subjects").query(true).reply(200, subjects);
    site
      .get("/data/projects/DEMO/experiments")
      .query(true)
      .reply(200, table([{ ...session, ...ofSubject }]));
    const project = new XnatProject(newClient(), "DEMO");
    expect((await project.listSubjects()).get("sub01")).toMatchObject({ id: "SITE_S00001", group: "" });
    expect(await project.listSessions()).toMatchObject([
      { id: "SITE_E00001", label: "sub01_MR1", xsiType: "xnat:mrSessionData", values: { date: "2024-03-05" } },
    ]);
  });

  test("scans with repeated types, colons and long IDs, as columns of the bulk listing", async (context) => {
    const [first] = recorded(context, "scans-first-row").ResultSet.Result;
    const scans = Object.entries(recorded(context, "ge-session-scans"));
    const rows = scans.map(([id, [description, quality]]) => {
      const cells = { id, type: description, series_description: description, quality, "file/label": "DICOM" };
      const columns = Object.entries(cells).map(([name, value]) => [`xnat:imagescandata/${name}`, value]);
      return { ID: "SITE_E00001", ...Object.fromEntries(columns) };
    });
    signedIn().get("/data/experiments").query(true).reply(200, table(rows));
    const client = newClient();
    const found = await createScanCache(client, new XnatProject(client, "DEMO")).get("SITE_E00001");
    expect(found[0]).toMatchObject({ id: first.ID, type: first.type, quality: first.quality });
    expect(found.map(({ id, description }) => [id, description])).toEqual(scans.map(([id, [text]]) => [id, text]));
  });
});

describe("faults that loopback cannot stage", () => {
  test.for([
    ["ENOTFOUND", /cannot be reached \(ENOTFOUND\); check the server's address/],
    ["EPROTO", /cannot be reached \(EPROTO\)/],
    ["CERT_HAS_EXPIRED", /certificate .* is not trusted \(CERT_HAS_EXPIRED\)/],
    ["ERR_TLS_CERT_ALTNAME_INVALID", /certificate .* is not trusted/],
    ["UNABLE_TO_VERIFY_LEAF_SIGNATURE", /name its PEM file/],
  ])("%s is explained, and is not tried again", async ([code, message]) => {
    const site = nock(SITE).post("/data/JSESSION").twice().replyWithError(systemError(code));
    const error = await newClient()
      .send({ path: "/data/auth" })
      .catch((thrown) => thrown);
    expect([error.kind, error.message, error.cause]).toEqual([
      "unreachable",
      expect.stringMatching(message),
      undefined,
    ]);
    expect(site.isDone()).toBe(false);
  });

  test("a name server that fails for a moment is asked again", async () => {
    nock(SITE).post("/data/JSESSION").replyWithError(systemError("EAI_AGAIN"));
    signedIn()
      .get("/data/projects")
      .query(true)
      .reply(200, table([{ ID: "DEMO" }]));
    expect(await newClient().table({ path: "/data/projects" })).toEqual([{ ID: "DEMO" }]);
  });

  test("Retry-After as a date is waited for, unless that is far off", async () => {
    const date = new Date(Date.now() + 1500).toUTCString();
    const site = signedIn().get("/data/auth").reply(503, "", { "Retry-After": date });
    site.get("/data/auth").reply(200, () => String(Date.now()));
    const client = newClient();
    // A timer may fire a millisecond early.
    expect(Number((await client.send({ path: "/data/auth" })).text) + 2).toBeGreaterThanOrEqual(Date.parse(date));

    site.get("/data/auth").reply(429, "", { "Retry-After": new Date(Date.now() + 3_600_000).toUTCString() });
    await expect(client.send({ path: "/data/auth" })).rejects.toThrow(/asks for a pause of 60 minutes/);
  });
});
