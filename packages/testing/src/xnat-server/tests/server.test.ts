import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { folder, needsCommand, PROJECT, read } from "../../../../../test/support/files.ts";
import { startXnatServer } from "../index.ts";
import { answerTo, basic, demo, md5, SESSION } from "./fixture.ts";

const S = SESSION.address;

test("seeding adds to what is there, and reading gives it back as plain text", async () => {
  const { xnat, http } = await demo();
  const from = folder({ "a.dcm": "a", "deep/b.dcm": "b" });
  const scan = { xsiType: "xnat:ctScanData", values: { type: "A & B" }, jsonFields: { n: 1 } };
  xnat.seed("DEMO", {
    subjects: { s: { sessions: { v: { scans: { 1: { ...scan, resources: { DICOM: { from } } } } } } } },
  });
  xnat.seed("DEMO/s/v/1", { resources: { DICOM: { tags: "k=v", files: { "a.dcm": null, c: Buffer.from("c") } } } });
  expect(xnat.read("DEMO/s/v").scans).toEqual({
    1: {
      ...scan,
      fields: {},
      resources: { DICOM: { format: "", content: "", tags: "k=v", files: { "deep/b.dcm": md5("b"), c: md5("c") } } },
    },
  });
  expect(await http.rows(`/data/experiments/${xnat.idOf("DEMO/s/v")}/scans`)).toMatchObject([{ type: "A &amp; B" }]);
  xnat.remove("DEMO/s/v/1", "DICOM");
  expect(readdirSync(xnat.folderOf("DEMO/s/v/1"))).toEqual([]);
  xnat.remove("DEMO/s");
  expect(Object.keys(xnat.read("DEMO").subjects)).toEqual(["sub01"]);
});

test("a mistake in seeding or reading is named", async () => {
  const { xnat } = await demo();
  expect(() => xnat.seed(S, { date: "2024-01-01" })).toThrow(/DEMO\/sub01\/sub01_MR1.*date/);
  expect(() => xnat.seed(S, { values: { dat: "2024-01-01" } })).toThrow('did you mean "date"?');
  expect(() => xnat.seed(S, { xsiType: "xnat:petSessionData" })).toThrow("is already xnat:mrSessionData");
  expect(() => xnat.seed("DEMO", { scans: {} })).toThrow("give it to a session");
  expect(() => xnat.seed(`${S}/2`, { fields: { a: "1" } })).toThrow("use jsonFields");
  expect(() => xnat.seed("DEMO/sub02/sub01_MR1")).toThrow("belongs to sub01");
  expect(() => xnat.seed("DEMO/a b")).toThrow('"a b" is not valid');
  expect(() => xnat.read("DEMO/sub01/sub01_MR2")).toThrow('did you mean "sub01_MR1"?');
  expect(() => xnat.share(`${S}/2`, "DEMO")).toThrow("cannot be shared");
  expect(() => xnat.mount("DEMO/sub01")).toThrow("no folder");
});

test("a project's mount is its current arc, or with shares a tree under its own labels", async () => {
  const { xnat } = await demo();
  xnat.seed("DEMO", { arc: "arc002" });
  xnat.seed("DEMO/sub01/later", { resources: { R: {} } });
  expect(readdirSync(xnat.mount("DEMO"))).toEqual(["later"]);
  xnat.seed("OTHER/s/own");
  xnat.share(S, "OTHER", "borrowed");
  const mount = xnat.mount("OTHER");
  expect(readdirSync(mount)).toEqual(["borrowed", "own"]);
  expect(read(mount, "borrowed/RESOURCES/R/a.nii")).toBe("old");
});

test("closing removes a temporary archive, and keeps one in a given folder", async () => {
  const servers = [await startXnatServer(), await startXnatServer({ folder: folder() })];
  for (const xnat of servers) await xnat.close();
  expect(servers.map(({ archive }) => existsSync(archive))).toEqual([false, true]);
});

test("with a key and certificate it serves HTTPS, and cookies are Secure", async (context) => {
  needsCommand(context, "openssl");
  const cwd = folder();
  const command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test";
  execFileSync("openssl", [...command.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], { cwd, stdio: "ignore" });
  const tls = { key: read(cwd, "key"), cert: read(cwd, "cert") };
  const xnat = await startXnatServer({ tls });
  onTestFinished(() => xnat.close());
  const signIn = (ca) => answerTo(request(`${xnat.url}/data/JSESSION`, { ca, headers: basic("admin", "admin") }).end());
  expect((await signIn(tls.cert)).headers["set-cookie"][0]).toMatch(/^JSESSIONID=\w+; Path=\/; Secure; HttpOnly$/);
  await expect(signIn(undefined)).rejects.toThrow("self-signed");
});

test("the test-xnat script serves an empty site at the URL that it prints", async () => {
  const [runner, entry] = JSON.parse(read(PROJECT, "package.json")).scripts["test-xnat"].split(" ");
  const command = [join(PROJECT, "node_modules/.bin", runner), join(PROJECT, entry)];
  const server = spawn(process.execPath, [...command, "--port", "0", "--switch", "prefix=/xnat"]);
  onTestFinished(() => server.kill());
  const url = String((await once(server.stdout, "data"))[0]).trim();
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/xnat$/);
  const reply = await fetch(`${url}/data/projects?format=json`, { headers: basic("admin", "admin") });
  expect(await reply.json()).toEqual({ ResultSet: { Result: [], totalRecords: "0" } });

  const second = promisify(execFile)(process.execPath, [...command, "--port", new URL(url).port]);
  await expect(second).rejects.toMatchObject({ code: 2, stderr: expect.stringContaining("is in use") });
  server.kill("SIGINT");
  expect(await once(server, "exit")).toEqual([0, null]);
});
