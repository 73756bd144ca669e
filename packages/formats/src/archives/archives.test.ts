import { execFileSync } from "node:child_process";
import {
  chmodSync,
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { basename, join } from "node:path";
import { gzipSync } from "node:zlib";
import { FormatError, LIMITS } from "@frametree/base";
import fc from "fast-check";
import { Header } from "tar";
import { expect, test } from "vitest";
import { ZipFile } from "yazl";
import { folder, needsCommand, read, snapshot, write } from "../../../../test/support/files.ts";
import {
  Csv,
  convert,
  Directory,
  defineFormat,
  File,
  findConversion,
  formatNamed,
  Gzip,
  registerFormats,
  Tar,
  TarGzip,
  unpackArchive,
  Zip,
} from "../index.ts";

const TREE = {
  "a.txt": "one",
  ".zattrs": "{}",
  "é/Exam#12 (1).dcm": "two".repeat(999),
  [`${"long".repeat(40)}/${"name".repeat(40)}`]: "",
};
const Pair = defineFormat({ name: "test/pair", extends: File, extensions: [".img"], header: ".hdr" });
registerFormats(Pair);

const file = (name, content) => join(folder({ [name]: content }), name);
const to = async (input, name, options) =>
  (await convert(await input, formatNamed(name), { outputDir: folder(), options })).fileset;
const chain = (from, goal) =>
  findConversion(formatNamed(from), formatNamed(goal))
    ?.map(({ name }) => name)
    .join(" ");

function scan(files = TREE) {
  const root = write(join(folder(), "scan"), files);
  mkdirSync(join(root, "empty"));
  return Directory.open(root);
}

/** Entries are `[name, content]`, or `[name, { target }]`. */
function tarOf(entries, type = "SymbolicLink") {
  const blocks = entries.flatMap(([path, content]) => {
    const isFile = typeof content === "string";
    const header = new Header({
      path,
      mode: 0o644,
      size: isFile ? content.length : (content.size ?? 0),
      type: isFile || content.size ? "File" : type,
      linkpath: content.target,
    });
    header.encode();
    return [header.block, Buffer.from(isFile ? content.padEnd(Math.ceil(content.length / 512) * 512, "\0") : "")];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

/** The library refuses to write bad names, so stand-ins of the same length are replaced afterwards. */
async function zipOf(entries) {
  const zip = new ZipFile();
  const standIn = (name, at) => String.fromCharCode(81 + at).repeat(name.length);
  for (const [at, [name, content]] of entries.entries()) {
    zip.addBuffer(Buffer.from(content.target ?? content), standIn(name, at), {
      compress: false,
      mode: content.target ? 0o120777 : 0o100644,
      mtime: new Date(1e12),
    });
  }
  zip.end();
  const bytes = Buffer.concat(await zip.outputStream.toArray()).toString("latin1");
  return Buffer.from(
    entries.reduce((text, [name], at) => text.replaceAll(standIn(name, at), name), bytes),
    "latin1",
  );
}

async function unpacked(format, bytes, options) {
  const root = folder({ [`a${format.extension}`]: bytes, "victim.txt": "safe" });
  const dir = join(root, "out");
  try {
    await unpackArchive(format.at(join(root, "a")), dir, options);
    return dir;
  } catch (error) {
    expect(readdirSync(root).sort()).toEqual([`a${format.extension}`, "victim.txt"]);
    throw error;
  } finally {
    expect(read(root, "victim.txt")).toBe("safe");
  }
}

test.for([
  ["text/csv", "text/csv+zip", "zip"],
  ["text/csv", "application/gzip", "gzip"],
  ["text/csv+zip", "text/tsv+gzip", "unzip csv-to-tsv gzip"],
  ["text/csv+zip", "application/tar", "unzip tar"],
  ["application/zip", "application/tar-gzip", "unzip tar-gzip"],
  ["application/zip", "text/csv", "unzip"],
  ["text/csv", "text/csv+gzip+tar", "gzip tar"],
  ["text/csv+directory-of+tar-gzip", "generic/directory", "untar-gzip"],
  ["text/csv", "application/json", undefined],
  ["text/csv", "application/json+zip", undefined],
  ["text/csv+zip", "application/json", undefined],
  ["generic/directory", "application/gzip", undefined],
  ["test/pair", "application/gzip", undefined],
])("from %s to %s is: %s", ([from, goal, names]) => {
  expect(chain(from, goal)).toBe(names);
});

const TOOLS = [
  ["zip", "unzip", (path) => ["-q", path]],
  ["tar", "tar", (path) => ["xf", path]],
  ["tar-gzip", "tar", (path) => ["xzf", path]],
];

test.for(TOOLS)(
  "a folder goes into %s and comes back, and the usual tool agrees",
  async ([kind, tool, args], context) => {
    needsCommand(context, tool);
    const original = await scan();
    const archive = await to(original, `application/${kind}`);
    const back = await to(archive, "generic/directory");
    expect([basename(back.path), snapshot(back.path)]).toEqual(["scan", snapshot(original.path)]);
    expect(existsSync(join(back.path, "empty"))).toBe(true);
    const cwd = folder();
    execFileSync(tool, args(archive.path), { cwd, env: { ...process.env, LC_ALL: "C.UTF-8" } });
    expect(snapshot(join(cwd, "scan"))).toEqual(snapshot(original.path));
  },
);

test("archives from the usual tools are read, links and all", async (context) => {
  needsCommand(context, "zip");
  const { path: cwd } = await scan();
  symlinkSync("../a.txt", join(cwd, "é/soft"));
  linkSync(join(cwd, "a.txt"), join(cwd, "hard"));
  const out = folder();
  execFileSync("zip", ["-qry", join(out, "a.zip"), "."], { cwd });
  execFileSync("tar", ["czf", join(out, "b.tgz"), "."], { cwd });
  execFileSync("tar", ["cf", join(out, "c.tar"), "--format=pax", "."], { cwd });
  for (const archive of [
    Zip.open(join(out, "a.zip")),
    TarGzip.open(join(out, "b.tgz")),
    Tar.open(join(out, "c.tar")),
  ]) {
    expect(snapshot((await to(archive, "generic/directory")).path)).toEqual({ ...TREE, hard: "one", "é/soft": "one" });
  }
});

test.for(["zip", "tar", "tar-gzip"])(
  "%s gives the same bytes whatever the times, modes, order and time zone",
  async (kind, context) => {
    const first = await to(scan(), `application/${kind}`);
    const other = await scan(Object.fromEntries(Object.entries({ ...TREE, ".DS_Store": "x" }).reverse()));
    utimesSync(join(other.path, "a.txt"), 1e9, 1e9);
    chmodSync(join(other.path, "a.txt"), 0o400);
    const zone = process.env.TZ;
    context.onTestFinished(() =>
      zone === undefined ? delete process.env.TZ : Object.assign(process.env, { TZ: zone }),
    );
    process.env.TZ = "Pacific/Auckland";
    expect(readFileSync((await to(other, `application/${kind}`)).path)).toEqual(readFileSync(first.path));
  },
);

test("case 20: gzip writes no time and no name", async (context) => {
  needsCommand(context, "gzip");
  const [first, second] = await Promise.all(
    ["Jane Doe.csv", "b.csv"].map((name) => to(Csv.open(file(name, "id\n1\n")), "application/gzip")),
  );
  const bytes = readFileSync(first.path);
  expect(bytes.toString("hex", 3, 8)).toBe("0000000000");
  expect(readFileSync(second.path)).toEqual(bytes);
  expect(execFileSync("gzip", ["-dc", first.path], { encoding: "utf8" })).toBe("id\n1\n");
  const back = await to(Gzip.open(first.path), "text/csv");
  expect([basename(first.path), basename(back.path), read(back.path)]).toEqual([
    "Jane Doe.csv.gz",
    "Jane Doe.csv",
    "id\n1\n",
  ]);
});

test("a set of several files is packed and found again as one, under the archive's stem", async () => {
  const pair = Pair.open(join(folder({ "a.img": "data", "a.hdr": "head" }), "a.img"));
  const archive = await to(pair, "test/pair+zip", { level: "0" });
  expect(readFileSync(archive.path).includes("data")).toBe(true);
  const back = await to(Zip.open(file("b.zip", readFileSync(archive.path))), "test/pair");
  expect(back.paths.map((path) => `${basename(path)} ${read(path)}`)).toEqual(["b.img data", "b.hdr head"]);
});

test("a typed folder is found inside the folders that wrap it, and a wrong or doubtful content is refused", async () => {
  const archive = (entries) => Tar.open(file("a.tar", tarOf(entries)));
  expect(snapshot((await to(archive([["s1/scans/files/x.csv", "x"]]), "text/csv+directory-of")).path)).toEqual({
    "x.csv": "x",
  });
  await expect(
    to(
      archive([
        ["x.csv", "x"],
        ["y.csv", "y"],
      ]),
      "text/csv",
    ),
  ).rejects.toThrow(/a\.tar holds more than one text\/csv, such as x\.csv and y\.csv/);
  await expect(to(archive([["x.img", "x"]]), "test/pair")).rejects.toThrow(
    /holds no test\/pair \(as for x\.img, x\.hdr is not beside it\)/,
  );
});

test.for([
  ["a parent", [["../victim.txt", "bad"]]],
  ["a parent, the Windows way", [["..\\victim.txt", "bad"]]],
  ["an absolute path", [["/victim.txt", "bad"]]],
  ["a link to a parent", [["link", { target: "../victim.txt" }]]],
  ["an absolute link", [["link", { target: "/victim.txt" }]]],
  [
    "a chain of links",
    [
      ["sub/up", { target: ".." }],
      ["link", { target: "sub/up/../victim.txt" }],
    ],
  ],
])("an entry that leaves by %s is refused", async ([, entries]) => {
  await expect(unpacked(Tar, tarOf(entries))).rejects.toThrow(
    /a\.tar cannot be unpacked, as its entry .* leads outside the folder/,
  );
  await expect(unpacked(Zip, await zipOf(entries))).rejects.toThrow(
    /a\.zip cannot be unpacked, as its entry .* leads outside the folder/,
  );
});

test("nothing is written through a link, twice, or as a device", async () => {
  await expect(
    unpacked(
      Tar,
      tarOf([
        ["here", { target: "." }],
        ["here/file", "x"],
      ]),
    ),
  ).rejects.toThrow(/"here" clashes/);
  await expect(
    unpacked(
      Tar,
      tarOf([
        ["same", "1"],
        ["same", "2"],
      ]),
    ),
  ).rejects.toThrow(/"same" clashes/);
  await expect(unpacked(Tar, tarOf([["hard", { target: "../victim.txt" }]], "Link"))).rejects.toThrow(/leads outside/);
  await expect(unpacked(Tar, tarOf([["pipe", {}]], "FIFO"))).rejects.toThrow(/not a plain file/);
  await expect(unpackArchive(await Tar.open(file("a.tar", tarOf([["a", "1"]]))), folder())).rejects.toThrow(
    /exists already/,
  );
});

test("size and depth are limited, by what the archive claims and by what it holds", async () => {
  await expect(unpacked(Tar, tarOf([["big", { size: LIMITS.archiveFreeBytes + 1 }]]))).rejects.toThrow(
    /more than the limit of 4096 MB/,
  );
  await expect(unpacked(Tar, tarOf([[`${"a/".repeat(100)}a`, "x"]]))).rejects.toThrow(/more than 100 deep/);
  const limit = { maxBytes: 2 ** 20 };
  await expect(unpacked(Gzip, gzipSync(Buffer.alloc(2 ** 21)), limit)).rejects.toThrow(/limit of 1 MB; .* maxBytes/);
  await expect(unpacked(Zip, await zipOf([["zeros", "0".repeat(2 ** 21)]]), limit)).rejects.toThrow(/limit of 1 MB/);
  const links = Array.from({ length: 300 }, (_, at) => [`link${at}`, { target: "data" }]);
  await expect(unpacked(Tar, tarOf([["data", "x".repeat(9999)], ...links]), limit)).rejects.toThrow(/limit of 1 MB/);
});

test("a flipped bit in a zip's content is noticed", async () => {
  const bytes = await zipOf([["data.txt", "measured"]]);
  bytes[bytes.indexOf("measured")] ^= 1;
  await expect(unpacked(Zip, bytes)).rejects.toThrow(/"data.txt" fails its checksum/);
});

test.for([Zip, Tar, TarGzip, Gzip])(
  "a cut %s is always refused, and an altered one gives files or our own error",
  async (format) => {
    const input =
      format === Gzip
        ? File.open(file("a.txt", "text ".repeat(200)))
        : scan({ "a.txt": "one", "b/c.txt": "two".repeat(300) });
    const bytes = readFileSync((await to(input, format.name)).path);
    await fc.assert(
      fc.asyncProperty(fc.nat(bytes.length - 1), fc.nat(255), async (at, byte) => {
        await expect(unpacked(format, bytes.subarray(0, at))).rejects.toBeInstanceOf(FormatError);
        const altered = Buffer.from(bytes).fill(byte, at, at + 1);
        await unpacked(format, altered).catch((error) => expect(error).toBeInstanceOf(FormatError));
      }),
      { seed: 1, numRuns: 100 },
    );
    if (format === Zip || format === Tar)
      await expect(format.open(file(`a${format.extension}`, bytes.subarray(0, -30)))).rejects.toThrow(/it is cut off/);
  },
);

test("packing can be stopped, and leaves nothing", async () => {
  const input = await File.open(file("big.bin", Buffer.alloc(2 ** 26)));
  for (const format of [Zip, Gzip, TarGzip]) {
    const outputDir = folder();
    await expect(convert(input, format, { outputDir, signal: AbortSignal.timeout(5) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
    expect(readdirSync(outputDir)).toEqual([]);
  }
});

test("unpacking tells of its bytes, and stops with the signal's reason", async () => {
  const archive = await Gzip.open(file("big.bin.gz", gzipSync(Buffer.alloc(2 ** 20))));
  const [root, stop, told] = [folder(), new AbortController(), []];
  await unpackArchive(archive, join(root, "all"), { onProgress: ({ bytes }) => told.push(bytes) });
  expect(told.at(-1)).toBe(2 ** 20);
  const options = { signal: stop.signal, onProgress: () => stop.abort("enough") };
  await expect(unpackArchive(archive, join(root, "part"), options)).rejects.toBe("enough");
  expect(readdirSync(root)).toEqual(["all"]);
});
