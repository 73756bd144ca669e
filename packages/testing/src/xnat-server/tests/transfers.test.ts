// Files in and out, with Python's zipfile and tarfile as the other party.
import { existsSync } from "node:fs";
import { beforeEach, expect, test } from "vitest";
import { needs, snapshot } from "../../../../../test/support/files.ts";
import { basic, demo, md5, packed, SESSION, unpacked } from "./fixture.ts";

const { address: S, url: E } = SESSION;
const FILES = `${E}/resources/X/files`;
const CONTENTS = { empty: "", "notes/Exam#12 final é.pdf": "text ".repeat(30_000), [`${"long/".repeat(60)}f`]: "f" };

beforeEach((context) => needs(context, existsSync("/usr/bin/python3"), "Debian's python3"));

test.for([
  ["zip", "whenNeeded"],
  ["zip", "always"],
  ["zip&compression=8", "whenNeeded"],
  ["zip&compression=8", "always"],
  ["tar", "whenNeeded"],
  ["tar.gz", "whenNeeded"],
])("what goes up as a zip comes down as %s, with Zip64 %s", async ([format, zip64]) => {
  const { http } = await demo({ zip64 });
  await http.upload(`${FILES}/up.zip?extract=true`, packed(CONTENTS), "application/zip");
  const named = Object.entries(CONTENTS).map(([path, content]) => [`sub01_MR1/resources/X/files/${path}`, content]);
  expect(unpacked((await http.get(`${FILES}?format=${format}`)).bytes)).toEqual(Object.fromEntries(named));
});

test("a stored entry has its size in the local header, and a deflated one a descriptor", async () => {
  const { http } = await demo();
  const header = async (method) => {
    const { bytes } = await http.get(`${E}/resources/R/files?format=zip&compression=${method}`);
    return { hasDescriptor: Boolean(bytes[6] & 8), size: bytes.readUInt32LE(22) };
  };
  expect(await header(0)).toEqual({ hasDescriptor: false, size: 3 });
  expect(await header(8)).toEqual({ hasDescriptor: true, size: 0 });
});

test.for([
  [`${E}/scans/2`, "simplified", "sub01_MR1/scans/2/X/a/b"],
  [`${E}/scans/2`, "improved", "scans/2_T1w MPR/X/b"],
  [`${E}/scans/2`, "legacy", "sub01_MR1/SCANS/2/X/a/files/b"],
  ["/data/projects/DEMO/subjects/sub01", "", "sub01/resources/X/files/a/files/b"],
  ["/data/projects/DEMO", "", "DEMO/resources/X/files/a/files/b"],
])("a zip of %s with structure '%s' names its entry %s", async ([parent, structure, name]) => {
  const { http } = await demo();
  await http.upload(`${parent}/resources/X/files/a/files/b`, "b");
  const zip = await http.get(`${parent}/resources/X/files?format=zip&structure=${structure}`);
  expect(unpacked(zip.bytes)).toEqual({ [name]: "b" });
});

test("a zip that XNAT could not read is refused, and nothing lands outside the resource", async () => {
  const { xnat, http } = await demo();
  const good = packed({ a: "a".repeat(100) });
  const wrongCrc = Buffer.from(good);
  wrongCrc[good.indexOf("PK\x01\x02") + 16] ^= 1;
  const before = snapshot(xnat.archive);
  for (const [zip, status] of [
    [packed({ a: "a" }, "streamed"), 500],
    [good.subarray(0, 60), 500],
    [wrongCrc, 500],
    [packed({ "../escaped": "a" }), 400],
  ]) {
    expect((await http.upload(`${E}/resources/R/files/up.zip?extract=true`, zip)).status).toBe(status);
  }
  expect((await http.upload(`${E}/resources/R/files/../escaped`, "a")).status).toBe(400);
  expect(snapshot(xnat.archive)).toEqual(before);
});

test("reserved names in a zip are not listed", async () => {
  const { xnat, http } = await demo();
  await http.upload(`${FILES}/up.zip?extract=true`, packed({ "old_catalog.xml": "c", "d/.~lock-1": "l", a: "a" }));
  expect(xnat.read(S).resources.X.files).toEqual({ a: md5("a") });
});

test("multipart parts go under their base names, or all to the URL's path", async () => {
  const { xnat } = await demo();
  const post = async (path, parts) => {
    const body = new FormData();
    body.append("note", "not a file");
    for (const [name, content] of Object.entries(parts)) body.append("file", new Blob([content]), name);
    return (await fetch(xnat.url + path, { method: "POST", body, headers: basic("admin", "admin") })).status;
  };
  expect(await post(FILES, { "dir/é.txt": "1", "b.txt": "2" })).toBe(200);
  expect(await post(`${FILES}/one.txt?overwrite=true`, { c: "3", d: "4" })).toBe(200);
  expect([await post(FILES, {}), await post(`${FILES}/e?inbody=true`, { e: "5" })]).toEqual([400, 400]);
  expect(xnat.read(S).resources.X.files).toEqual({ "é.txt": md5("1"), "b.txt": md5("2"), "one.txt": md5("4") });
});

test("one file is found as sent and then decoded, or inside a zip", async () => {
  const { xnat, http } = await demo({ ranges: true });
  const files = {
    "a%23.json": "literal",
    "a#.json": "hidden",
    "b#.txt": "decoded",
    "c.zip": packed({ "in/d": "inner" }),
  };
  xnat.seed(S, { resources: { X: { files } } });
  const get = async (path, headers) => {
    const reply = await http.get(`${FILES}/${path}`, headers);
    return reply.status < 300 ? [reply.text, reply.headers["content-type"]] : reply.status;
  };
  expect(await get("a%23.json")).toEqual(["literal", "application/octet-stream"]);
  expect(await get("b%23.txt")).toEqual(["decoded", "text/plain"]);
  expect(await get("c.zip/in/d")).toEqual(["inner", "application/octet-stream"]);
  expect([await get("c.zip/nope"), await get("nope"), await get("X_catalog.xml")]).toEqual([404, 404, 404]);
  expect(await get("b%23.txt", { range: "bytes=-3" })).toEqual(["ded", "text/plain"]);
  expect(await get("b%23.txt", { range: "bytes=0-1,3-4" })).toBe(416);
  expect(await get("b%23.txt", { accept: "image/jpeg" })).toBe(501);
});
