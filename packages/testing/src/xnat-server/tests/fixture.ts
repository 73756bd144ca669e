// For the server's own tests: a small study, and plain HTTP that alters nothing it is given.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { type ClientRequest, type IncomingHttpHeaders, type IncomingMessage, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import type { XnatSwitches } from "../model/switches.ts";
import { startXnatServer, type XnatServer } from "../server.ts";

interface Answer {
  status?: number;
  headers: IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
}

type Headers = Record<string, string>;

export const basic = (user: string, password: string): Headers => ({
  authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`,
});

/** The `Cookie` header that returns all that a reply set. */
export const cookiesOf = ({ headers }: Answer): Headers => ({
  cookie: (headers["set-cookie"] ?? []).map((line) => line.split(";")[0]).join("; "),
});

export async function answerTo(sent: ClientRequest): Promise<Answer> {
  const response: IncomingMessage = (await once(sent, "response"))[0];
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() };
}

export function clientOf(xnat: XnatServer, always: Headers = {}) {
  const open = (method: string, path: string, headers: Headers = {}): ClientRequest =>
    request(xnat.url, { method, path: xnat.switches.prefix + path, headers: { ...always, ...headers } });
  const send = (method: string, path: string, body?: string | Buffer, headers?: Headers): Promise<Answer> =>
    answerTo(open(method, path, headers).end(body));
  const json = async (path: string) =>
    JSON.parse((await send("GET", `${path}${path.includes("?") ? "&" : "?"}format=json`)).text);
  return {
    open,
    send,
    json,
    get: (path: string, headers?: Headers) => send("GET", path, undefined, headers),
    status: async (method: string, path: string) => (await send(method, path)).status,
    rows: async (path: string): Promise<Record<string, string>[]> => (await json(path)).ResultSet.Result,
    /** `path` may end in a query, to which `inbody` is added. */
    upload: (path: string, body: string | Buffer, type = "application/octet-stream") =>
      send("PUT", `${path}${path.includes("?") ? "&" : "?"}inbody=true`, body, { "content-type": type }),
  };
}

/** The first session of `demo`. */
export const SESSION = {
  address: "DEMO/sub01/sub01_MR1",
  id: "XNAT_E00001",
  url: "/data/experiments/XNAT_E00001",
  /** Where it can be changed. */
  labelled: "/data/projects/DEMO/experiments/sub01_MR1",
};

/** A server that holds the project DEMO until the test ends, and a client that signs in as admin. */
export async function demo(switches: Partial<XnatSwitches> = {}) {
  const xnat = await startXnatServer({ switches });
  onTestFinished(() => xnat.close());
  xnat.seed("DEMO", { resources: { OFPROJECT: { files: { "p.txt": "project" } } } });
  xnat.seed("DEMO/sub01", { resources: { OFSUBJECT: { files: { "s.txt": "subject" } } } });
  xnat.seed(SESSION.address, {
    values: { date: "2024-03-05", time: "09:30:00", modality: "MR" },
    resources: { R: { format: "NIFTI", files: { "a.nii": "old" } } },
    scans: {
      2: { values: { type: "T1w MPR", quality: "usable" }, resources: { DICOM: { files: { "sub/a b.dcm": "two" } } } },
      3: { values: { type: "bold" }, resources: { DICOM: { files: { "b.dcm": "three" } }, NIFTI: {} } },
    },
  });
  return { xnat, http: clientOf(xnat, basic("admin", "admin")) };
}

export type Demo = Awaited<ReturnType<typeof demo>>;

/** The key of an xpath field, percent-encoded. */
export const field = (type: string, name: string): string =>
  encodeURIComponent(`${type}/fields/field[name=${name}]/field`);

export const md5 = (content: string | Buffer): string => createHash("md5").update(content).digest("hex");

/** One column of some rows, sorted. */
export const column = (rows: Record<string, string>[], key: string) => rows.map((row) => row[key]).sort();

function python(script: string, input: string | Buffer): Buffer {
  const run = spawnSync("/usr/bin/python3", ["-c", `import io, json, sys, tarfile, zipfile\n${script}`], { input });
  if (run.status !== 0) throw new Error(`Python failed: ${run.error ?? run.stderr}`);
  return run.stdout;
}

/** A zip or gzipped tar made by Python. A `streamed` zip is stored, with the sizes after each entry. */
export function packed(files: Record<string, string>, kind: "zip" | "streamed" | "tgz" = "zip"): Buffer {
  const scripts = {
    zip: "out = io.BytesIO()\nwith zipfile.ZipFile(out, 'w', 8) as z: [z.writestr(*f) for f in files]\nsys.stdout.buffer.write(out.getvalue())",
    streamed: "with zipfile.ZipFile(sys.stdout.buffer, 'w', 0) as z: [z.writestr(*f) for f in files]",
    tgz: "with tarfile.open(fileobj=sys.stdout.buffer, mode='w|gz') as t:\n for n, c in files: i = tarfile.TarInfo(n); i.size = len(c); t.addfile(i, io.BytesIO(c.encode()))",
  };
  return python(`files = json.load(sys.stdin).items()\n${scripts[kind]}`, JSON.stringify(files));
}

/** The files that Python finds in a zip or tar. */
export function unpacked(archive: Buffer): Record<string, string> {
  const script = `
data = io.BytesIO(sys.stdin.buffer.read())
if data.getvalue().startswith(b'PK'): z = zipfile.ZipFile(data); files = {n: z.read(n) for n in z.namelist()}
else: t = tarfile.open(fileobj=data); files = {m.name: t.extractfile(m).read() for m in t}
print(json.dumps({n: c.decode() for n, c in files.items()}))`;
  return JSON.parse(python(script, archive).toString());
}

/** A DICOM file in explicit little-endian UTF-8. Elements are `[tag, VR, text]`, in order of tag. */
export function dicomFile(...elements: [tag: number, vr: string, text: string][]): Buffer {
  const encode = ([tag, vr, text]: (typeof elements)[number]): Buffer => {
    const value = Buffer.from(Buffer.byteLength(text) % 2 ? `${text} ` : text);
    const head = Buffer.alloc(8);
    head.writeUInt16LE(tag >>> 16, 0);
    head.writeUInt16LE(tag & 0xffff, 2);
    head.write(vr, 4);
    head.writeUInt16LE(value.length, 6);
    return Buffer.concat([head, value]);
  };
  const first = [encode([0x00020010, "UI", "1.2.840.10008.1.2.1\0"]), encode([0x00080005, "CS", "ISO_IR 192"])];
  return Buffer.concat([Buffer.alloc(128), Buffer.from("DICM"), ...first, ...elements.map(encode)]);
}
