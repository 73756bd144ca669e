import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { inspect } from "node:util";
import { activeTransfers } from "frametree-ts";
import { expect, onTestFinished, test, vi } from "vitest";
import { folder, needsCommand, read } from "../support/files.ts";
import { NOTES_SPEC, seedNotes, startXnat } from "../support/xnat.ts";
import { labels, notesStudy, open, statesOf } from "../support/xnat-study.ts";

const TEXT = "text/text-file";

/** A web server on loopback that notes what it is asked, and passes it on as a proxy does. */
async function startProxy() {
  const asked = [];
  const server = createServer((incoming, reply) => {
    asked.push(incoming.url);
    if (!incoming.url.startsWith("http://127.0.0.1:")) return reply.end();
    const pass = (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers));
    incoming.pipe(request(incoming.url, { method: incoming.method, headers: incoming.headers }, pass));
  });
  server.on("connect", ({ url }, socket) => {
    asked.push(`CONNECT ${url}`);
    const onward = connect(Number(url.split(":")[1]), "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
    for (const end of [socket, onward]) end.on("error", () => {});
    socket.pipe(onward).pipe(socket);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, asked };
}

test("case 27: a wrong password, prefix or project, a missing right and a login page each have their message", async () => {
  const { server, run, address, env } = await startXnat({ switches: { prefix: "/xnat" } });
  seedNotes(server, 1);
  server.seed("DEMO", { access: "protected" });
  server.setUser("bob", { password: "builder" });
  const refusal = async (project, changes) => {
    const { status, stdout, stderr } = await run("ls", project, "--loglevel", "debug", { env: changes });
    expect({ failed: status > 0, stdout }).toEqual({ failed: true, stdout: "" });
    expect(stderr).not.toMatch(/hunter2|builder/);
    return stderr;
  };
  expect(await refusal(address, { XNAT_PASS: "hunter2" })).toMatch(/refused the sign-in.*check XNAT_USER/);
  expect(await refusal(address, { XNAT_HOST: env.XNAT_HOST.replace("/xnat", "") })).toMatch(
    /no XNAT at .* prefix such as/,
  );
  expect(await refusal("xnat//DEMOS")).toMatch(/has no project "DEMOS"/);
  expect(await refusal(address, { XNAT_USER: "bob", XNAT_PASS: "builder" })).toMatch(
    /no right to read the data of "DEMO"/,
  );
  expect(server.openSessions("admin") + server.openSessions("bob")).toBe(0);
  server.inject({ path: "/experiments", times: Infinity, fault: { kind: "fail", status: 200, body: "<html>Log in" } });
  await expect((await open(address)).rows()).rejects.toThrow(/sent a login page/);
});

test("an expired password, a dead server and an address with a password are explained without secrets", async () => {
  const { server, address } = await startXnat();
  server.setUser("admin", { passwordExpired: true });
  await expect(open(address)).rejects.toThrow(/password .* has expired; change it/);
  server.inject({ times: Infinity, fault: { kind: "drop" } });
  const error = await open(address).catch((thrown) => thrown);
  expect(error.message).toMatch(/connection to .* failed during the sign-in .*7 attempts/);
  expect(inspect(error, { depth: 9 })).not.toContain(btoa("admin:admin"));
  process.env.XNAT_HOST = server.url.replace("//", "//admin:hunter2@");
  await expect(open(address)).rejects.toThrow(
    /^The server's address holds a user name or password; give those separately.$/,
  );
});

test("a redirect is not followed", async () => {
  const [{ server, address }, elsewhere] = [await startXnat(), await startProxy()];
  const headers = { Location: `${elsewhere.url}/data/JSESSION` };
  server.inject({ times: Infinity, fault: { kind: "fail", status: 307, headers } });
  await expect(open(address)).rejects.toThrow(`redirects to ${elsewhere.url}, which is not followed`);
  expect(elsewhere.asked).toEqual([]);
});

test("a proxy is used, and a private authority is trusted only when it is named", async (context) => {
  needsCommand(context, "openssl");
  const cwd = folder();
  const command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test";
  execFileSync("openssl", [...command.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], { cwd, stdio: "ignore" });
  for (const tls of [undefined, { key: read(cwd, "key"), cert: read(cwd, "cert") }]) {
    const [{ server, address, json }, proxy] = [await startXnat({ tls }), await startProxy()];
    seedNotes(server, 1);
    if (tls) await expect(open(address)).rejects.toThrow(/certificate of .* is not trusted .* option ca/);
    const env = {
      http_proxy: proxy.url,
      https_proxy: proxy.url,
      no_proxy: "",
      NO_PROXY: "",
      XNAT_OPTIONS: `ca=${cwd}/cert`,
    };
    expect(await json("ls", address, "--json", { env })).toHaveLength(1);
    expect(proxy.asked[0]).toBe(tls ? `CONNECT ${new URL(server.url).host}` : `${server.url}/data/JSESSION`);
  }
});

test("Retry-After is honoured, and a silent server is given up on", async () => {
  const { server, address, study } = await notesStudy();
  server.inject({ fault: { kind: "fail", status: 429, retryAfter: 1 } });
  const started = Date.now();
  await study.rows();
  expect(Date.now() - started).toBeGreaterThan(990);
  server.inject({ times: Infinity, fault: { kind: "delay", ms: Infinity } });
  process.env.XNAT_OPTIONS += ",timeout=0.1,retries=1";
  await expect(open(address)).rejects.toThrow(/silent for 0.1 s during the sign-in \(2 attempts\)/);
  server.clearFaults();
});

test("no more requests are under way than there are connections", async () => {
  const { server, address } = await startXnat();
  seedNotes(server, 9);
  process.env.XNAT_OPTIONS += ",connections=3";
  const study = await open(address);
  server.inject({ path: "/subjects/", times: Infinity, fault: { kind: "delay", ms: Infinity } });
  const stop = new AbortController();
  const listing = study.list({ rowFrequency: "subject", signal: stop.signal }).catch((error) => error.name);
  await vi.waitFor(() => expect(server.count({ path: "/subjects/" })).toBe(3), 20_000);
  await new Promise((resolve) => setTimeout(resolve, 200));
  stop.abort();
  expect([await listing, server.count({ path: "/subjects/" })]).toEqual(["AbortError", 3]);
});

test("a transfer shows its progress and stops on an interruption, leaving its cell to be made", async () => {
  const { server, study } = await notesStudy({ spec: NOTES_SPEC });
  const rule = server.inject({ method: "PUT", path: "copied.txt", fault: { kind: "delay", ms: Infinity } });
  const stop = new AbortController();
  const running = study.derive([], { signal: stop.signal }).catch((error) => error.name);
  await vi.waitFor(() => expect(rule.hits).toBe(1), 20_000);
  const uri = "subjects/s1/experiments/s1_v1/resources/copied";
  expect(activeTransfers()).toEqual([{ direction: "upload", uri, bytes: 5, totalBytes: 5 }]);
  stop.abort();
  expect([await running, activeTransfers(), await statesOf(study, "copied")]).toEqual(["AbortError", [], "pending"]);
  expect((await study.derive()).ok).toBe(true);
});

test.for(["../../../escaped.txt", "/escaped.txt"])("a file that the server calls %s is refused", async (name) => {
  const { server, study, row, env } = await notesStudy();
  const URI = `/data/experiments/${server.idOf("DEMO/s1/s1_v1")}/scans/1/resources/7/files/${name}`;
  const body = JSON.stringify({ ResultSet: { Result: [{ URI, cat_ID: "7", collection: "TXT", Size: "1" }] } });
  server.inject({ path: /files$/, times: Infinity, fault: { kind: "fail", status: 200, body } });
  await expect(row.get(study.addSource("notes", TEXT))).rejects.toThrow(/no safe name/);
  expect(readdirSync(env.FRAMETREE_HOME, { recursive: true }).join()).not.toContain("escaped");
});

test(".netrc gives the password of its own host alone", async () => {
  const { server, address } = await startXnat();
  seedNotes(server, 1);
  server.setUser("carol", { password: 'two "words"', roles: { DEMO: "collaborator" } });
  const others =
    "\uFEFF# notes\r\nmachine elsewhere login admin password admin\r\ndefault login admin password admin\r\n";
  const netrc = (text) =>
    Object.assign(process.env, { XNAT_USER: "", XNAT_PASS: "", NETRC: join(folder({ rc: text }), "rc") });
  netrc(others);
  await expect(open(address)).rejects.toThrow(/no password/);
  netrc(`${others}machine 127.0.0.1\r\n\tlogin carol\r\n\tpassword "two \\"words\\""\r\n`);
  expect(await labels(await open(address))).toEqual(["s1/s1_v1"]);
});
