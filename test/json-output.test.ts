import { join } from "node:path";
import { expect, test } from "vitest";
import { CHAIN, frametree, ok, study, TASKS } from "./support/cli.ts";
import { folder, write } from "./support/files.ts";

/** Objects whose keys are the user's names or files, and not ours. */
const FREE = /\.(ids|key|parameters|software|checksums|files|metadata)$/;

/** The path of each key, such as `[].entries[].path`. */
function keysOf(value, path = "") {
  if (Array.isArray(value)) return value.flatMap((item) => keysOf(item, `${path}[]`));
  if (typeof value !== "object" || value === null || FREE.test(path)) return [];
  return Object.entries(value).flatMap(([key, item]) => [`${path}.${key}`, ...keysOf(item, `${path}.${key}`)]);
}

test("commands print the JSON keys that scripts rely on", async () => {
  const sinks = { ...CHAIN.sinks, spare: { datatype: "field/integer" } };
  const sources = { ...CHAIN.sources, all: { datatype: "text/text-file", glob: "*.txt", many: true } };
  const files = { "A1/v1/notes.txt": "1", "A2/v1/notes.txt": "bad", "A3/v1/other.txt": "", "B1/v1/notes.txt": "2" };
  const root = study(files, { ...CHAIN, sources, sinks });
  const lines = [];
  const note = (title, ...args) => {
    const { stdout, stderr } = frametree(...title.split(" "), ...args, "--json");
    const keys = [...new Set(keysOf(JSON.parse(stdout || stderr)))].sort();
    expect(keys, title).not.toEqual([]);
    lines.push(`${title}\n${keys.map((key) => `  ${key}\n`).join("")}`);
  };

  note("derive", root, "groupMean");
  note("ls", root, "--metadata");
  note("menu", root);
  note("status", root);
  note("table", root, "total", "all");
  note("missing-items", root);
  note("show-errors", root);
  note("why", root, "groupMean", "B");
  note("get", root, "all", "A1/v1");
  note("get", root, "total", "A1/v1");
  note("export", root, "file_system", join(folder(), "copy"), "loud");
  write(root, { "A1/v1/__frametree__/_/loud.txt": "7" });
  note("verify", root);
  note("adopt", root);
  write(root, { "tasks.ts": TASKS.replace("a + b, 0) / values.length", "b + a, 0) / values.length") });
  note("ignore-diff", root);
  ok("put", root, "spare", "A1/v1", "3");
  ok("remove", root, "--column", "spare");
  note("prune", root, "--dry-run");
  ok("choose", root, "notes", "A1/v1", "--use", "notes", "--reason", "it is the best");
  note("choose", root);
  note("identify", join(folder({ "cut.zip": "no" }), "cut.zip"));
  const app = join(folder(), "new");
  ok("app", "init", app);
  note("app test", app, join(app, "tests"));
  note("store cache");
  const token = { alias: "a1", secret: "s1", expires: "2999-01-01T00:00:00.000Z" };
  const lab = { type: "xnat", server: "http://127.0.0.1:8642", user: "ada", token, options: { retries: 2 } };
  write(process.env.FRAMETREE_HOME, { "stores.json": JSON.stringify({ version: 1, stores: { lab } }) });
  note("store ls");
  await expect(lines.join("")).toMatchFileSnapshot("json-output.txt");
});
