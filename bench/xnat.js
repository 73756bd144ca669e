// Requests and memory against the XNAT test server, with 50 ms added to each request.
import { execFile } from "node:child_process";
import { truncateSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { createJiti } from "jiti";
import { BIN, inScratch, write } from "./measure.js";

const SESSIONS = 1000;
const DERIVED = 100;
const PEAK = "data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))";

function seedProject(server) {
  const resources = { DICOM: { files: { "1.dcm": "d" } }, TXT: { files: { "a.txt": "text\n" } } };
  const scans = Array.from({ length: 10 }, (_, n) => [n + 1, { values: { type: `type${n}` }, resources }]);
  const freeSurfer = {
    xsiType: "fs:fsData",
    values: { "measures/volumetric/ICV": "1500000" },
    resources: { DATA: { files: { "stats/aseg.txt": "text\n" } } },
  };
  const dax = { xsiType: "proc:genProcData", values: { proctype: "slant_v1" } };
  for (let n = 0; n < SESSIONS; n++) {
    const assessors = { [`fs${n}`]: freeSurfer, [`dax${n}`]: dax };
    const session = { scans: Object.fromEntries(scans), assessors, jsonFields: { moca: 27 } };
    server.seed(`DEMO/s${n}`, { values: { "demographics/gender": "female" }, sessions: { [`s${n}_v1`]: session } });
    // The cache would fetch equal files only once.
    server.seed(`DEMO/s${n}/s${n}_v1/4`, { resources: { TXT: { files: { "a.txt": `text ${n}\n` } } } });
  }
}

/** What each `table` is of, the most requests that it may take, and the arguments of `add-source`. */
const TABLES = [
  ["a source", 7, "type3", "text/text-file"],
  ["an assessor's file", 10, "aseg", "text/text-file", "--path", "assessors/fsData/DATA/stats/aseg.txt"],
  ["an assessor's value", 10, "icv", "field/decimal", "--path", "assessors/fsData/measures/volumetric/ICV"],
  ["a form's value", 10, "moca", "field/integer"],
  ["a demographic", 10, "gender", "field/text", "-f", "subject"],
];

export function run() {
  return inScratch(async (scratch) => {
    const { startXnatServer } = await createJiti(import.meta.url).import(
      "../packages/testing/src/xnat-server/index.ts",
    );
    const server = await startXnatServer();
    Object.assign(process.env, { XNAT_HOST: server.url, XNAT_USER: "admin", XNAT_PASS: "admin" });
    // The server runs in this process, so a command must not block it.
    const frametree = async (command, ...args) => {
      server.clearLog();
      const started = performance.now();
      const words = ["--import", PEAK, BIN, command, "xnat//DEMO", ...args];
      const { stderr } = await promisify(execFile)(process.execPath, words, { maxBuffer: 1 << 28 });
      const seconds = ((performance.now() - started) / 1000).toFixed(1);
      const note = `${server.count()} requests, ${server.count({ path: /\.(dcm|txt)$/ })} for data, ${seconds} s`;
      return { requests: server.count(), megabytes: Number(/peak (\d+)/.exec(stderr)[1]) / 1000, note };
    };
    try {
      seedProject(server);
      for (const [, , ...source] of TABLES) await frametree("add-source", ...source);
      await frametree("add-sink", "copy", "text/text-file");
      await frametree(
        "apply",
        "cp",
        "cp <a:text/text-file> <out|b:text/text-file>",
        "-i",
        "type3",
        "a",
        "-o",
        "copy",
        "b",
      );
      const some = ["--include", "subject", Array.from({ length: DERIVED }, (_, n) => `s${n}`).join()];
      const first = await frametree("derive", ...some);
      server.latencyMs = 50;
      const tables = [];
      for (const [what, most, column] of TABLES) {
        const { requests, note } = await frametree("table", column);
        const work = `XNAT: \`table\` of ${what}; 1,000 sessions`;
        tables.push({ work, floor: `${most} requests`, ratio: requests / most, target: 1, note });
      }
      const repeat = await frametree("derive", ...some);

      write(join(scratch, "large.dat"), "");
      truncateSync(join(scratch, "large.dat"), 2e9);
      await frametree("add-sink", "large", "generic/file");
      const up = await frametree("put", "large", "s0/s0_v1", join(scratch, "large.dat"));
      process.env.FRAMETREE_HOME = join(scratch, "other home");
      const down = await frametree("get", "large", "s0/s0_v1");
      const perRow = (work, { requests, note }) => ({
        work,
        floor: "a request a row",
        ratio: requests / DERIVED,
        note,
      });
      const memory = (work, { megabytes }) => ({ work, floor: "300 MB", ratio: megabytes / 300, target: 1 });
      return [
        ...tables,
        { ...perRow("XNAT: first `derive`, with no delay; 100 rows", first), target: 12 },
        perRow("XNAT: repeat `derive`; 100 rows", repeat),
        memory("XNAT: peak memory of a 2 GB upload", up),
        memory("XNAT: peak memory of a 2 GB download", down),
      ];
    } finally {
      await server.close();
    }
  });
}
