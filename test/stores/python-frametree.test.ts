import { existsSync, readdirSync } from "node:fs";
import { join, relative } from "node:path";
import { FileSet, FrameSet } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { cells, frametree, json, ok, refused, values } from "../support/cli.ts";
import { folder, read, shared, sharedCopy, snapshot, write } from "../support/files.ts";

const DATASETS = { visits: "ROOT", groups: "ROOT@analysis", samples: "ROOT", bids: "bids//ROOT" };

test.for(Object.keys(DATASETS))(
  "%s gives the cells that Python gives, and is unchanged by reading",
  async (name, context) => {
    const root = sharedCopy(context, `python-frametree/${name}`);
    const expected = JSON.parse(read(shared(context, `python-frametree/${name}.expected.json`)));
    const address = DATASETS[name].replace("ROOT", root);
    const before = snapshot(root);
    const warnings = [];
    const study = await FrameSet.load(address, { onWarning: (message) => warnings.push(message) });
    expect(study.columns.map((column) => column.name).sort()).toEqual(Object.keys(expected.columns).sort());
    for (const [column, { row_frequency: frequency, cells: wanted }] of Object.entries(expected.columns)) {
      const found = {};
      for (const row of await study.rows(frequency)) {
        const { state } = await row.status(column);
        const value = ["present", "untracked"].includes(state) ? await row.get(column) : undefined;
        found[row.id(frequency) ?? ""] =
          value instanceof FileSet ? value.paths.map((path) => relative(root, path)).sort() : value;
      }
      const byId = wanted.map(({ row, paths, value }) => [[row].flat().join("."), paths?.toSorted() ?? value]);
      expect(found, column).toEqual(Object.fromEntries(byId));
    }
    expect(cells(address)).toHaveLength(Object.values(expected.columns).flatMap((column) => column.cells).length);
    expect(ok("ls", address).stdout).not.toMatch(/\.lock|\.provenance/);
    expect(warnings).toEqual([]);
    expect(snapshot(root)).toEqual(before);
  },
);

test("Python's pipelines are listed as not runnable, and their outputs feed ours", async (context) => {
  const root = sharedCopy(context, "python-frametree/visits");
  const before = snapshot(root);
  expect(ok("menu", root).stdout).toMatch(
    /count +shouted → shouted_lines +study.tasks:CountLines +\(Python: not runnable/,
  );
  expect(cells(root, "shouted")[0].reason).toMatch(/the Python pipeline "shout" cannot run here/);
  const study = await FrameSet.load(root);
  study.addSink("again", "field/integer");
  study.apply("again", "echo <n:int>", { inputs: { n: "n_lines" }, outputs: { stdout: "again" } });
  expect((await study.derive(["again"])).ok).toBe(true);
  expect(values(root, "again")).toEqual(values(root, "n_lines"));
  expect(ok("why", root, "again", "sub01/visit1").stdout).toMatch(/n ← n_lines.*\n +there is no record/);
  expect((await study.adopt(["shouted"])).accepted).toHaveLength(4);
  const after = snapshot(root);
  for (const [path, text] of Object.entries(before)) {
    if (path.endsWith("__fields__.json")) expect(JSON.parse(after[path])).toMatchObject(JSON.parse(text));
    else expect(after[path], path).toBe(text);
  }
});

const column = (kind, path, more = {}) => ({
  class: `<frametree.core.column:${kind}Column>`,
  datatype: "text/text-file",
  path,
  row_frequency: "<frametree.axes.medimage:MedImage>[session]",
  ...more,
});

/** A dataset with a definition as Python would save it, here in JSON as it is on XNAT. */
async function written(files, parts) {
  const definition = {
    "store-version": "1.0.0",
    axes: "<frametree.axes.medimage:MedImage>",
    hierarchy: ["subject", "visit"],
    ...parts,
  };
  const root = folder({ ...files, "__frametree__/_/definition.yaml": JSON.stringify(definition) });
  const warnings = [];
  const study = await FrameSet.load(root, { onWarning: (message) => warnings.push(message) });
  return { root, study, warnings };
}

describe("where Python's rules are not ours", () => {
  test("its matching gives its cells, also once the definition is saved as ours", async () => {
    const files = {
      "a/v/t1.old.txt": "",
      "a/v/t1w.txt": "",
      "a/v/x/t1w.txt": "",
      "a/v/__frametree__/_/{subject}.txt": "",
    };
    const columns = {
      plain: column("Source", "t1"),
      regex: column("Source", ".*t1w.txt\\Z", { is_regex: true }),
      primary: column("Sink", "t1w"),
      braces: column("Sink", "{subject}@"),
    };
    const { root, study, warnings } = await written(files, { columns });
    const expected = [
      {
        plain: "a/v/t1.old.txt",
        regex: "a/v/t1w.txt",
        primary: "a/v/t1w.txt",
        braces: "a/v/__frametree__/_/{subject}.txt",
      },
    ];
    expect(await study.table()).toMatchObject(expected);
    expect([study.column("primary").kind, warnings]).toEqual(["source", []]);
    ok("add-sink", root, "more", "field/text");
    expect(json("table", root, "--format", "json")).toMatchObject(expected);
  });

  test.for(["auto-visits-text-order", "auto-visits-exclude", "member-only", "include-string-is-prefix-regex"])(
    "its rows keep their IDs: %s",
    async (name, context) => {
      const { cases } = JSON.parse(read(shared(context, "python-frametree/id-inference.json")));
      const { leaves, rows, axes: _, ...parts } = cases.find((example) => example.name === name);
      const { root, study } = await written(
        Object.fromEntries(leaves.map((leaf) => [`${leaf.join("/")}/x`, ""])),
        parts,
      );
      study.addSink("more", "field/text");
      await study.save();
      const idsOf = (list) =>
        list
          .map(({ ids }) =>
            [ids.subject, ids.group, ids.member, ids.visit, ids.session]
              .map((id) => (typeof id === "string" ? id : ""))
              .join(),
          )
          .sort();
      expect(idsOf(await (await FrameSet.load(root)).rows())).toEqual(idsOf(rows.session ?? rows));
    },
  );

  test("every other difference is told", async () => {
    const columns = {
      last: column("Source", "t.", { is_regex: true, order: 0 }),
      either: column("Source", "t1|zz", { is_regex: true }),
      odd: column("Source", "t1", { datatype: "vendor/own-format" }),
      group: column("Source", "t1"),
      copied: column("Sink", "x@old"),
    };
    const { study, warnings } = await written(
      { "a/v/t1.txt": "", "a/v/t2.txt": "", "a/v/__frametree__/old/x.txt": "" },
      { columns },
    );
    expect(warnings.map((warning) => warning.split('"')[1])).toEqual(Object.keys(columns));
    expect(await study.table()).toMatchObject([
      { last: "a/v/t2.txt", odd: "a/v/t1.txt", copied: "a/v/__frametree__/old/x.txt" },
    ]);
  });

  test("an unquoted ID stays text, and a tag or a newer version is refused", () => {
    const root = folder({ "08/v/x": "", "8/v/x": "" });
    const head = "axes: <frametree.axes.medimage:MedImage>\nhierarchy: [subject, visit]\nstore-version: 1.0.0\n";
    const saved = (text) => write(root, { "__frametree__/_/definition.yaml": text });
    expect(json("ls", saved(`${head}include:\n  subject:\n  - 08\n`), "--json").map(({ row }) => row)).toEqual([
      "08/v",
    ]);
    const tagged = `${head}metadata: !!python/object/apply:os.mkdir [${join(root, "ran")}]\n`;
    expect(refused("ls", saved(tagged))).toMatch(/definition.yaml, line 4, .*the tag/);
    expect(existsSync(join(root, "ran"))).toBe(false);
    expect(refused("ls", saved(head.replace("1.0.0", "2.0.0")))).toMatch(/store version 2.0.0/);
  });
});

describe("faults of Python FrameTree that are not ours", () => {
  const defined = async (files, options = {}) => {
    const root = folder(files);
    return [await FrameSet.define(root, { hierarchy: ["subject", "visit"], ...options }), root];
  };
  const column = async (study, name) => (await study.table([name])).map((row) => row[name]);

  test("deriving: any row, any frequency, arrays, new rows, lost outputs, changed and absent inputs", async () => {
    const [study, root] = await defined({ "a/v0/x": "", "a/v1/n.txt": "1", "a/v2/n.txt": "2", "a/base.txt": "5" });
    study.addSource("n", "text/text-file");
    study.addSource("base", "text/text-file", { rowFrequency: "subject" });
    study.addSink("joined", "field/integer");
    study.addSink("code", "field/integer");
    study.addSink("list", "field/integer+array", { rowFrequency: "subject" });
    study.addSink("all", "field/text", { rowFrequency: "constant" });
    study.apply("join", "cat <a:file> <b:file>", {
      inputs: { a: "base", b: "n" },
      outputs: { stdout: "joined", return_code: "code" },
    });
    for (const sink of ["list", "all"])
      study.apply(sink, "echo <n:int+>", { inputs: { n: "joined" }, outputs: { stdout: sink }, allowMissing: true });
    await study.derive();
    expect([await column(study, "list"), await column(study, "all")]).toEqual([[[51, 52]], ["51 52"]]);
    write(root, { "a/v3/n.txt": "3", "a/v2/n.txt": "7", "a/v1/__frametree__/_/__fields__.json": '{"code": 0}' });
    await study.derive();
    expect(await column(study, "joined")).toEqual([null, 51, 57, 53]);
  });

  test("finding: order, sub-folders, the root, regexes, dot folders and absent metadata", async () => {
    const names = ["t10", "t2", "t1w", "anat/T1w", "__frametree__/an/d"].map((name) => `a/v/${name}.txt`);
    const files = Object.fromEntries([...names, "top.txt", ".git/objects/x"].map((name) => [name, ""]));
    const [study] = await defined(files);
    const found = async (options) => {
      study.addSource("x", "text/text-file", { ...options, overwrite: true });
      return column(study, "x");
    };
    expect(await found({ regex: "t\\d+", order: 1 })).toEqual(["a/v/t2.txt"]);
    await expect(found({ order: 0 })).rejects.toThrow(/counts from 1/);
    expect(await found({ path: "anat/T1w" })).toEqual(["a/v/anat/T1w.txt"]);
    expect(await found({ path: "top", rowFrequency: "constant" })).toEqual(["top.txt"]);
    expect(await found({ regex: "d@an" })).toEqual(["a/v/__frametree__/an/d.txt"]);
    for (const options of [{ regex: "t1|zz" }, { regex: "d" }, { path: "t2", header: { Absent: 1 } }])
      expect(await found(options)).toEqual([null]);
    await expect(study.rows("session", { include: { group: "a.*" } })).rejects.toThrow(/No row/);
  });

  test("counted IDs are in natural order, and do not shift when a leaf is excluded", async () => {
    const options = { hierarchy: ["subject", "session"], exclude: { session: ["MR1"] } };
    const [study] = await defined({ "a/MR1/x": "", "a/MR2/x": "", "a/MR10/x": "" }, options);
    expect((await study.rows()).map(({ ids }) => `${ids.session} ${ids.visit}`)).toEqual(["MR2 2", "MR10 3"]);
  });

  test("writing: slashes and dots in paths, primary files, and copies of a definition", async () => {
    const [study, root] = await defined({ "a/v/n.txt": "raw" });
    study.addSource("n", "text/text-file");
    for (const [name, path] of Object.entries({ deep: "x/y.v2@", same: "n" })) {
      study.addSink(name, "text/text-file", { path });
      study.apply(name, "cp <a:file> <out|b:text/text-file>", { inputs: { a: "n" }, outputs: { b: name } });
    }
    const copy = await study.copy("other");
    for (const frameset of [study, copy]) await frameset.derive();
    expect(await copy.table()).toMatchObject([
      { n: "a/v/n.txt", deep: "a/v/__frametree__/other/x/y.v2.txt", same: "a/v/__frametree__/other/n.txt" },
    ]);
    expect(await column(study, "deep")).toEqual(["a/v/__frametree__/_/x/y.v2.txt"]);
    expect(readdirSync(join(root, "a/v"))).toEqual(["__frametree__", "n.txt"]);
  });

  test("the command line: odd folders, repeated options, defining again and a task beside the user", () => {
    const task =
      'import { defineTask, Integer } from "frametree-ts";\nexport const one = defineTask({ inputs: {}, outputs: { n: Integer }, run: () => ({ n: 1 }) });';
    const cwd = folder({ "me@x/A1/v/x": "", "me@x/A2/v/x": "", "me@x/B3/v/x": "", "tasks.ts": task });
    const address = `${cwd}//me@x/`;
    const tree = ["subject", "visit", "--id-pattern", "group", "subject::([A-Z]+)[0-9]+"];
    ok("define", address, ...tree);
    ok("add-sink", address, "n", "field/integer");
    ok("add-source", address, "absent", "text/text-file");
    ok("apply", address, "one", "tasks.ts:one", "--output", "n", "n", { cwd });
    ok("define", address, ...tree, "--include", "subject", "A1", "--include", "subject", "B3");
    expect(json("missing-items", address, "--json").map(({ row }) => row)).toEqual(["A1/v", "B3/v"]);
    expect([frametree("derive", address).status, values(address, "n")]).toEqual([0, [1, 1]]);
  });

  test("BIDS: files in a session's folder, field sinks, and the derivatives' place and description", async (context) => {
    const root = write(sharedCopy(context, "python-frametree/bids"), {
      "sub-01/ses-1/sub-01_ses-1_scans.tsv": "filename\n",
    });
    const study = await FrameSet.load(`bids//${root}`);
    study.addSink("size", "field/text");
    study.apply("size", "stat -L -c %s <image:medimage/nifti-gz>", {
      inputs: { image: "t1w" },
      outputs: { stdout: "size" },
    });
    const raw = read(root, "dataset_description.json");
    expect((await study.derive()).ok).toBe(true);
    expect(await column(study, "size")).toEqual(Array(4).fill(expect.stringMatching(/^\d+$/)));
    expect(readdirSync(join(root, "derivatives"))).toEqual(["_", "frametree"]);
    expect(read(root, "derivatives/frametree/dataset_description.json")).not.toContain("Licence");
    expect(read(root, "dataset_description.json")).toBe(raw);
  });
});
