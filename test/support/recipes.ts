import { readdirSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { expect } from "vitest";
import { folder, read, write } from "./files.ts";

/** A study of two rows whose one pipeline fills `out`. Its code is in another folder, which `CODE` stands for. */
export async function studyWith(files, pipeline) {
  const root = folder({ "s1/t.csv": "a;b,c\n", "s2/t.csv": "a;b,c\n" });
  const code = folder(files);
  const warnings = [];
  const onWarning = (message) => warnings.push(message.replaceAll(code, "CODE"));
  const open = () => FrameSet.load(root, { onWarning });
  const study = {
    root,
    code,
    warnings,
    open,
    async define(stated) {
      const spec = {
        hierarchy: ["subject"],
        sources: { t: { datatype: "text/csv" } },
        sinks: { out: { datatype: "field/text" } },
        pipelines: { p: { outputs: { stdout: "out" }, ...stated } },
      };
      write(code, { "spec.json": JSON.stringify(spec).replaceAll("CODE", code) });
      await FrameSet.define(root, { spec: join(code, "spec.json"), onWarning });
    },
    derive: async (options) => (await open()).derive([], { jobs: 1, ...options }),
    values: async () => (await (await open()).table(["out"])).map(({ out }) => out),
    states: async () => (await (await open()).status(["out"])).map(({ state }) => state),
    reason: async () => (await (await open()).status(["out"]))[0].reason?.replaceAll(code, "CODE"),
    /** Takes out of the records all that the first release did not write. */
    ageRecords() {
      const records = readdirSync(root, { recursive: true }).filter((path) => path.endsWith("__provenance__/out.json"));
      expect(records).toHaveLength(2);
      for (const path of records) {
        const record = JSON.parse(read(root, path));
        for (const key of ["files", "placeless", "wires"]) delete record.made?.recipe[key];
        delete record.attempt?.failure.recipe;
        write(root, { [path]: JSON.stringify(record) });
      }
    },
  };
  await study.define(pipeline);
  await study.derive();
  return study;
}

export const DONE = ["done", "done"];
export const OUTDATED = ["outdated", "outdated"];
export const HERE = 'cd "$(dirname "$0")"';
