import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { basic, clientOf, cookiesOf, demo, SESSION } from "./fixture.ts";

const { address: S, url: E } = SESSION;
const FILES = `${E}/resources/R/files`;
const listed = (xnat) => Object.keys(xnat.read(S).resources.R.files);

test("requests are logged with their headers, user, status and bytes", async () => {
  const { xnat, http } = await demo();
  await http.upload(`${FILES}/b.nii`, "12345");
  await http.get(`${FILES}/a.nii`, { "x-mark": "1" });
  await http.upload("/data/experiments/NOPE/resources/R/files/b.nii", Buffer.alloc(3_000_000));
  expect(xnat.requests).toMatchObject([
    { method: "PUT", path: `${FILES}/b.nii`, user: "admin", status: 200, bytesIn: 5, bytesOut: 0 },
    { method: "GET", headers: { "x-mark": "1" }, status: 200, bytesIn: 0, bytesOut: 3 },
    { status: 404, bytesIn: 3_000_000, error: expect.stringContaining("Unable to find") },
  ]);
  expect(xnat.requests[0].query.get("inbody")).toBe("true");
  expect([xnat.count(), xnat.count({ method: "put" }), xnat.count({ path: /a\.nii$/g })]).toEqual([3, 2, 1]);
  xnat.clearLog();
  expect(xnat.count()).toBe(0);
});

test("a rule strikes from the Nth matching request, as often as it says", async () => {
  const { xnat, http } = await demo();
  const rule = xnat.inject({ path: "a.nii", nth: 2, times: 2, fault: { kind: "fail", status: 503, retryAfter: 7 } });
  const replies = [];
  for (const path of ["a.nii", "", "a.nii", "a.nii", "a.nii"]) replies.push(await http.get(`${FILES}/${path}`));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 503, 503, 200]);
  expect(replies[2].headers["retry-after"]).toBe("7");
  expect(rule.hits).toBe(2);
  expect(xnat.requests[2].faults).toEqual(["fail"]);
});

test("a rule ends when it is removed or cleared", async () => {
  const { xnat, http } = await demo();
  const rule = xnat.inject({ times: Infinity, fault: { kind: "fail", status: 200, body: "<html>Sign in</html>" } });
  xnat.inject({ times: Infinity, fault: { kind: "fail", status: 302, headers: { Location: "/elsewhere" } } });
  expect((await http.get(E)).text).toBe("<html>Sign in</html>");
  rule.remove();
  expect((await http.get(E)).headers.location).toBe("/elsewhere");
  xnat.clearFaults();
  expect(await http.status("GET", E)).toBe(200);
});

test.for([
  ["before", ["a.nii"], false],
  ["during", ["a.nii"], true],
  ["after", ["a.nii", "b.nii"], true],
])("a failure or drop %s an upload leaves that much of it", async ([when, files, isOnDisk]) => {
  for (const [fault, outcome] of [
    [{ kind: "fail", status: 502 }, 502],
    [{ kind: "drop" }, "ECONNRESET"],
  ]) {
    const { xnat, http } = await demo();
    xnat.inject({ fault: { ...fault, when } });
    const reply = await http.upload(`${FILES}/b.nii`, "b").catch((error) => ({ status: error.code }));
    expect(reply.status).toBe(outcome);
    expect(listed(xnat)).toEqual(files);
    expect(readdirSync(xnat.folderOf(S, "R")).includes("b.nii")).toBe(isOnDisk);
  }
});

test("a reply that is cut breaks off, or ends cleanly with no length", async () => {
  const { xnat, http } = await demo();
  xnat.seed(S, { resources: { R: { files: { big: Buffer.alloc(1_000_000) } } } });
  for (const [method, path] of [
    ["GET", `${FILES}/big`],
    ["GET", `${FILES}?format=zip`],
    ["PUT", `${E}/resources/NEW`],
  ]) {
    xnat.inject({ fault: { kind: "cut" } });
    await expect(http.send(method, path)).rejects.toThrow("aborted");
  }
  expect(xnat.requests.map(({ bytesOut }) => bytesOut)).toEqual([500_000, 64, 0]);
  xnat.inject({ fault: { kind: "cut", bytes: 300_000, cleanly: true } });
  const { status, headers, bytes } = await http.get(`${FILES}/big`);
  expect([status, headers["content-length"], bytes.length]).toEqual([200, undefined, 300_000]);
});

test("an upload that either side cuts off stores nothing", async () => {
  const { xnat, http } = await demo();
  xnat.inject({ fault: { kind: "cut", when: "before" } });
  await expect(http.upload(`${FILES}/b.nii`, Buffer.alloc(4_000_000))).rejects.toThrow(/EPIPE|ECONNRESET|hang up/);
  expect(xnat.requests[0].bytesIn).toBeGreaterThanOrEqual(2_000_000);
  expect(xnat.requests[0].bytesIn).toBeLessThan(4_000_000);

  const abandoned = http.open("PUT", `${FILES}/c.nii?inbody=true`, { "content-length": "10" }).on("error", () => {});
  abandoned.write("12345");
  await vi.waitFor(() => expect(xnat.requests[1]?.bytesIn).toBe(5));
  abandoned.destroy();
  await vi.waitFor(() => expect(xnat.requests[1].error).toBeDefined());
  expect(readdirSync(xnat.folderOf(S, "R"))).toEqual(["R_catalog.xml", "a.nii"]);
  expect(readdirSync(join(xnat.archive, "../cache"))).toEqual([]);
});

test("a delayed request is overtaken, and closing the server ends it", async () => {
  const { xnat, http } = await demo();
  xnat.inject({ fault: { kind: "delay", ms: Infinity } });
  const held = http.get(E).catch((error) => error.code);
  await vi.waitFor(() => expect(xnat.count()).toBe(1));
  expect(await http.status("GET", E)).toBe(200);
  expect(xnat.requests[0].status).toBeUndefined();
  await xnat.close();
  expect(await held).toBe("ECONNRESET");
});

test("latency holds back each request", async () => {
  const { xnat, http } = await demo();
  xnat.latencyMs = 50;
  const start = performance.now();
  await http.get(E);
  await http.get(E);
  expect(performance.now() - start).toBeGreaterThan(95);
});

test("an action can end the sign-in at the Nth request, or win a race against an upload", async () => {
  const { xnat, http } = await demo();
  const user = clientOf(xnat, cookiesOf(await http.send("POST", "/data/JSESSION")));
  xnat.inject({ nth: 2, fault: { kind: "run", action: () => xnat.expireSessions() } });
  expect([await user.status("GET", E), await user.status("GET", E)]).toEqual([200, 401]);

  const action = () => xnat.seed(S, { resources: { R: { files: { "rival.nii": "r" } } } });
  xnat.inject({ fault: { kind: "run", when: "during", action } });
  expect((await http.upload(`${FILES}/b.nii`, "b")).status).toBe(500);
  expect(listed(xnat)).toEqual(["a.nii", "rival.nii"]);
});

test("a fraction of requests fails in ways that depend on the seed, and not on their order", async () => {
  const paths = Array.from({ length: 300 }, (_, n) => `${FILES}/a.nii?n=${n}`);
  async function struck(seed, order) {
    const { xnat } = await demo();
    xnat.setSwitches({ unknownNames: "ignored" });
    const http = clientOf(xnat, basic("admin", "admin"));
    xnat.inject({ fraction: 0.1, seed });
    const failed = [];
    for (const path of order) if ((await http.get(path).catch(() => ({}))).text !== "old") failed.push(path);
    const log = xnat.requests.filter(({ faults }) => faults.length > 0);
    expect(log.map(({ path, query }) => `${path}?${query}`)).toEqual(failed);
    return log.map(({ query, faults, status }) => `${faults} ${status} ${query}`).sort();
  }
  const first = await struck(1, paths);
  expect(first.length).toBeGreaterThan(15);
  expect(first.length).toBeLessThan(45);
  expect(new Set(first.map((line) => line.split(" ")[0]))).toEqual(new Set(["cut", "drop", "fail"]));
  expect(await struck(1, paths.toReversed())).toEqual(first);
  expect(await struck(2, paths)).not.toEqual(first);
});

test("a misspelt rule is refused", async () => {
  const { xnat } = await demo();
  expect(() => xnat.inject({ faults: { kind: "drop" } })).toThrow(/fault rule.*faults/);
  expect(() => xnat.inject({ fault: { kind: "fail" } })).toThrow(/status/);
});
