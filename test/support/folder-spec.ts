import { join } from "node:path";
import { folder } from "./files.ts";

/** A spec whose one pipeline runs a script that fills the folder `$1`, and may read the folder `$2`. */
export function folderSpec(lines, { source = false, datatype = "generic/directory" } = {}) {
  const script = join(folder({ "run.sh": lines.join("\n") }), "run.sh");
  const task = `sh ${script} <out|made:directory>${source ? " <given:directory>" : ""}`;
  return {
    hierarchy: ["subject", "visit"],
    sources: source ? { scan: { datatype: "generic/directory" } } : {},
    sinks: { result: { datatype } },
    pipelines: { make: { task, inputs: source ? { given: "scan" } : {}, outputs: { made: "result" } } },
  };
}
