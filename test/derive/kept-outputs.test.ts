import { readdirSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { FrameSet } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { runs } from "../support/cli.ts";
import { folder, read, write } from "../support/files.ts";
import {
  flushedBy,
  keepingSpec,
  keepingStudy,
  keptFolder,
  setVariable,
  spying,
  unstoredIn,
} from "../support/keeping.ts";
import { statesOf } from "../support/xnat-study.ts";

/** Derives on a disk where the renames that `isRefused` picks by their target find no room. */
function deriveOnFullDisk(study, isRefused, options = {}) {
  const refuse = (_from, to) => {
    if (isRefused(to)) throw Object.assign(new Error("ENOSPC: no space left"), { code: "ENOSPC", syscall: "rename" });
  };
  return expect(spying("renameSync", refuse, () => study.derive([], options))).rejects.toThrow(/is full/);
}

const under = (root) => (path) => path.startsWith(root);

describe("the outputs of a task that succeeded", () => {
  // Three records are announced, three outputs are staged and placed, and three records are completed.
  test.each([0, 2, 4, 5, 6, 7, 9])("are stored by the next derive, if the disk is full from write %i", async (room) => {
    const { root, home, temporary, study, outputs } = await keepingStudy();
    let writes = 0;
    await deriveOnFullDisk(study, (path) => path.startsWith(root) && writes++ >= room);
    const failedAt = new Date().toISOString();
    expect(await keptFolder(study, "size")).toContain(home);

    expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
    expect(runs()).toEqual(["run"]);
    expect(read(outputs, "text.txt")).toBe("abc\nfirst\n");
    expect(read(outputs, "packed.tar")).toContain("first\n");
    expect(JSON.parse(read(outputs, "__fields__.json"))).toEqual({ size: 4 });
    const { made } = JSON.parse(read(outputs, "__provenance__/packed.json"));
    expect(made).toMatchObject({ converters: [{ name: "tar" }], command: expect.arrayContaining(["first"]) });
    expect(made.finished <= failedAt).toBe(true);
    expect(unstoredIn(home, temporary)).toEqual([]);
  });

  test("are kept in the work folder if one is given, and are found without it", async () => {
    const { root, study } = await keepingStudy();
    const workDir = folder();
    await deriveOnFullDisk(study, under(root), { workDir });
    expect(read(await keptFolder(study), "text/text.txt")).toBe("abc\nfirst\n");
    expect(await keptFolder(study)).toContain(workDir);
    expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
    expect(readdirSync(workDir)).not.toContain("unstored");
  });

  test("are kept in the temporary folder if the home is full too", async () => {
    const { root, home, temporary, study } = await keepingStudy();
    await deriveOnFullDisk(study, (path) => path.startsWith(root) || path.startsWith(home));
    expect(await keptFolder(study)).toContain(temporary);
    expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
  });

  test("outlast the temporary folder of the node that made them", async () => {
    const { root, temporary, study } = await keepingStudy();
    await deriveOnFullDisk(study, under(root));
    rmSync(temporary, { recursive: true });
    expect(await study.derive()).toMatchObject({ ok: true, ran: 0 });
  });

  test("wait while hand work is in the way, and are stored by force", async () => {
    const { study, outputs } = await keepingStudy();
    setVariable("DURING", `mkdir -p ${outputs}; echo mine > ${outputs}/text.txt`);
    expect((await study.derive()).failures[0].message).toContain("is in the way");
    expect([read(outputs, "text.txt"), await statesOf(study, "packed")]).toEqual(["mine\n", "done"]);
    expect(await keptFolder(study)).toBeDefined();
    expect(await study.derive(["text"], { force: true })).toMatchObject({ ok: true, ran: 0 });
    expect([read(outputs, "text.txt"), runs()]).toEqual(["abc\nfirst\n", ["run"]]);
  });
});

describe("kept outputs are not used", () => {
  test.each([
    ["an input has changed", ({ root }) => void write(root, { "s1/v1/notes.txt": "new\n" }), "new\nfirst\n"],
    ["a parameter has changed", ({ root }) => FrameSet.define(root, keepingSpec("second")), "abc\nsecond\n"],
    ["one of their files has changed", ({ kept }) => void write(kept, { "text/text.txt": "x" }), "abc\nfirst\n"],
    ["one of their files is gone", ({ kept }) => rmSync(join(kept, "text/text.txt")), "abc\nfirst\n"],
  ])("once %s", async (_name, change, text) => {
    const { root, home, study, outputs } = await keepingStudy();
    await deriveOnFullDisk(study, under(root));
    const changed = (await change({ root, kept: await keptFolder(study) })) ?? study;
    expect(await changed.derive()).toMatchObject({ ok: true, ran: 1 });
    expect([read(outputs, "text.txt"), unstoredIn(home)]).toEqual([text, []]);
  });

  test("once an ID that the task read has changed", async () => {
    const code = `import { defineTask, Text } from "frametree-ts";
      export const name = defineTask({ inputs: {}, outputs: { group: Text }, run: (_, { ids }) => ({ group: ids.group }) });`;
    const task = `${folder({ "tasks.ts": code })}/tasks.ts:name`;
    const spec = (pattern) => ({
      hierarchy: ["subject", "visit"],
      idPatterns: { group: `subject::${pattern}` },
      sinks: { named: { datatype: "field/text" } },
      pipelines: { name: { task, outputs: { group: "named" } } },
    });
    const { root, study } = await keepingStudy(spec("(s)1"));
    await deriveOnFullDisk(study, under(root));
    const regrouped = await FrameSet.define(root, spec("s(1)"));
    await regrouped.derive();
    expect((await regrouped.table(["named"]))[0].named).toBe("1");
  });

  test("by a rerun", async () => {
    const { root, home, study } = await keepingStudy();
    await deriveOnFullDisk(study, under(root));
    expect(await study.derive(["text"], { rerun: true })).toMatchObject({ ok: true, ran: 1 });
    expect(unstoredIn(home)).toEqual([]);
  });

  test("after 30 days, when any derive removes them", async () => {
    const { root, home, study, warnings } = await keepingStudy();
    await deriveOnFullDisk(study, under(root));
    const other = await FrameSet.define(folder({ "s1/v1/notes.txt": "" }), {
      ...keepingSpec(),
      onWarning: (w) => warnings.push(w),
    });
    const deriveAfter = (days) => {
      const then = new Date(Date.now() - days * 86_400_000);
      for (const name of readdirSync(join(home, "unstored"))) utimesSync(join(home, "unstored", name), then, then);
      return other.derive();
    };
    await deriveAfter(29);
    expect(await keptFolder(study)).toBeDefined();
    await deriveAfter(31);
    expect(unstoredIn(home)).toEqual([]);
    expect(warnings.at(-1)).toContain(`make on s1/v1 in ${root} were not stored within 30 days`);
  });
});

describe("flushing", () => {
  test("a quick task pays for none", async (context) => {
    const { study } = await keepingStudy();
    expect(await flushedBy(context, () => study.derive())).toEqual([]);
  });

  test("a value that is put is flushed before its record, and again when another rewrites its file", async (context) => {
    const spec = keepingSpec();
    spec.sinks.rating = { datatype: "field/integer" };
    const { study } = await keepingStudy(spec);
    const [row] = await study.rows();
    const flushed = await flushedBy(context, () => row.put("rating", 3));
    expect(flushed.filter((name) => name.endsWith(".json"))).toEqual(["rating.json", "__fields__.json", "rating.json"]);
    expect(await flushedBy(context, () => study.derive())).toContain("__fields__.json");
  });
});

describe("what a tool writes beside its input", () => {
  test.each([
    ["a new file", 'echo > "$(dirname "$1")/notes_seg.dat"', "s1/v1/notes_seg.dat"],
    ["a hidden folder", 'mkdir "$(dirname "$1")/.cache"', "s1/v1/.cache"],
    ["another file that it overwrites", 'echo longer > "$(dirname "$1")/other.dat"', "s1/v1/other.dat"],
    ["a file from a run that fails", 'echo > "$(dirname "$1")/core"; exit 1', "s1/v1/core"],
  ])("is named: %s", async (_name, command, path) => {
    const { root, study, warnings } = await keepingStudy();
    write(root, { "s1/v1/other.dat": "" });
    setVariable("DURING", command);
    await study.derive();
    expect(warnings).toEqual([expect.stringContaining(`gained or changed ${path} while make on s1/v1 ran`)]);
  });

  test("does not include our own folder", async () => {
    const { root, study, warnings } = await keepingStudy();
    setVariable("DURING", `mkdir -p ${root}/s1/v1/__frametree__`);
    await study.derive();
    expect(warnings).toEqual([]);
  });
});
