import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { withScratch } from "@frametree/base";
import { type FrameSet, MedImage } from "@frametree/core";
import { arrayOf, Bool, Decimal, Directory, defineFormat, FileSet, Integer, Text, TextFile } from "@frametree/formats";
import { defineOn, hierarchy, TestDataset } from "./conformance-dataset.ts";
import { buildDataset, type DatasetBlueprint } from "./dataset.ts";

/** The store to test. */
export interface StoreUnderTest {
  /** The address of a dataset that does not exist yet. Its store must be registered. */
  newAddress(): string | Promise<string>;
  /**
   * For a user who may only edit rows. It runs `work` with all rights: to make the dataset, save a definition, delete,
   * and store data for the whole study.
   */
  asOwner?<T>(work: () => Promise<T>): Promise<T>;
}

const Noted = defineFormat({ name: "testing/noted-text", extends: TextFile, sidecars: [".json"] });
const MD5_OF_ABC = "md5:900150983cd24fb0d6963f7d28e17f72"; // from RFC 1321

const STUDY: DatasetBlueprint = {
  hierarchy,
  leaves: {
    "A1/v1": {
      files: { "notes.txt": "abc", "notes.json": "{}" },
      folders: { scans: { "1.dat": "one", "sub/2 #b.dat": "two" } },
      fields: { age: 41 },
    },
    "A1/v2": { files: { "notes.txt": "two\nlines" } },
    "A10/v1": { files: { "notes.txt": "x" } },
    "A2/v1": { files: { "notes.txt": "y" } },
    "B1/v1": {},
  },
  others: {
    subject: { A1: { files: { "consent.txt": "signed" } } },
    constant: { "": { files: { "protocol.txt": "v3" } } },
  },
};

/** A file set's text by role, or a folder's by path. */
function contents(value: unknown): Record<string, string> {
  assert(value instanceof FileSet);
  const inFolder = (): [string, string][] =>
    readdirSync(value.path, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name))
      .map((path) => [path.slice(value.path.length + 1), path]);
  const files = value.format.folder ? inFolder() : Object.entries(value.members);
  return Object.fromEntries(files.map(([name, path]) => [name, readFileSync(path, "utf8")]));
}

const states = async (study: FrameSet, column: string): Promise<string> =>
  (await study.status([column])).map(({ state }) => state).join(" ");

async function countLines({ study, asOwner }: TestDataset): Promise<void> {
  study.addSource("notes", TextFile);
  study.addSink("copied", TextFile);
  study.addSink("lines", Integer);
  study.apply("copy", "cp <a:text/text-file> <out|b:text/text-file>", {
    inputs: { a: "notes" },
    outputs: { b: "copied" },
  });
  study.apply("count", "grep -c . <a:text/text-file>", { inputs: { a: "copied" }, outputs: { stdout: "lines" } });
  await asOwner(() => study.save());
}

const CHECKS: Record<string, (dataset: TestDataset) => Promise<void>> = {
  async "lists the rows that exist, in natural order"({ study }) {
    assert.deepEqual((await study.rows()).map(String), ["A1/v1", "A1/v2", "A2/v1", "A10/v1", "B1/v1"]);
    assert.deepEqual((await study.rows("group")).map(String), ["A", "B"]);
    assert.deepEqual((await study.rows("session", { include: { subject: ["A1"] } })).map(String), ["A1/v1", "A1/v2"]);
  },

  async "reads primary files, side-cars, folders and fields"({ study }) {
    const row = await study.row("A1/v1");
    assert.deepEqual(contents(await row.get(study.addSource("notes", Noted))), { ".txt": "abc", ".json": "{}" });
    assert.deepEqual(contents(await row.get(study.addSource("scans", Directory))), {
      "1.dat": "one",
      "sub/2 #b.dat": "two",
    });
    assert.equal(await row.get(study.addSource("age", Integer)), 41);
    assert.equal(await states(study, "age"), "present missing missing missing missing");
  },

  async "lists a row's primary data and derivatives"(dataset) {
    const { study } = dataset;
    await (await study.row("A1/v1")).put(
      await dataset.saved(study.addSink("made", TextFile)),
      dataset.local({ "x.txt": "x" }),
    );
    const paths = (await study.list())[0]?.entries.map(({ path }) => path) ?? [];
    for (const wanted of [/^notes\b[^@]*$/, /^scans\b[^@]*$/, /^age$/, /^made\b.*@$/]) {
      assert(
        paths.some((path) => wanted.test(path)),
        `none of ${paths.join(", ")} matches ${wanted}`,
      );
    }
  },

  async "reads the data of subjects and of the whole study"({ study }) {
    const row = await study.row("A1/v2");
    assert.deepEqual(contents(await row.get(study.addSource("consent", TextFile, { rowFrequency: "subject" }))), {
      ".txt": "signed",
    });
    assert.deepEqual(contents(await row.get(study.addSource("protocol", TextFile, { rowFrequency: "constant" }))), {
      ".txt": "v3",
    });
  },

  async "gives MD5 checksums by role, and none for what is absent"(dataset) {
    const [store, row] = await dataset.openRow("A1/v1");
    const checksums = await store.checksums(store.locateFileset(row, null, "notes", Noted, [".txt", ".json"]));
    assert.equal(checksums?.[".txt"], MD5_OF_ABC);
    assert.equal(await store.checksums(store.locateFileset(row, "", "absent", TextFile, [".txt"])), undefined);
  },

  async "keeps a file and a field apart in every row of every frequency"(dataset) {
    for (const rowFrequency of MedImage.frequencies) {
      const file = dataset.study.addSink(`file_${rowFrequency}`, TextFile, { rowFrequency, path: "same" });
      const field = dataset.study.addSink(`field_${rowFrequency}`, Text, { rowFrequency, path: "value" });
      const fill = async (): Promise<void> => {
        for (const row of await dataset.study.rows(rowFrequency)) {
          await row.put(file, dataset.local({ "x.txt": `${rowFrequency} ${row}` }));
          await row.put(field, `${rowFrequency} ${row}`);
        }
      };
      await dataset.asOwner(() => dataset.study.save());
      await (rowFrequency === "constant" ? dataset.asOwner(fill) : fill());
    }
    const again = await dataset.reopen();
    for (const frequency of MedImage.frequencies) {
      for (const row of await again.rows(frequency)) {
        assert.deepEqual(contents(await row.get(`file_${frequency}`)), { ".txt": `${frequency} ${row}` });
        assert.equal(await row.get(`field_${frequency}`), `${frequency} ${row}`);
      }
    }
    assert.deepEqual(new Set((await again.status()).map(({ state }) => state)), new Set(["done"]));
    assert.equal((await again.rows()).length, 5, "storing derivatives must add no rows");
  },

  async "gives a field back with the type and value that were written"(dataset) {
    const texts = ["", "001", "NULL", "true", "[1, 2]", ` a&amp;b <c> "d" 'e' \\ \n\tü😀 `];
    const values = [
      ...texts.map((text) => [Text, text] as const),
      ...[2, 0.1 + 0.2, -1e-300, Number.NaN, -Infinity].map((number) => [Decimal, number] as const),
      [Integer, Number.MAX_SAFE_INTEGER],
      [Bool, false],
      [arrayOf(Decimal), [1.5, Number.NaN]],
      [arrayOf(Text), ["a, b", ""]],
      [arrayOf(Integer), []],
    ] as const;
    const row = await dataset.study.row("A1/v1");
    for (const [index, [type, value]] of values.entries())
      await row.put(await dataset.saved(dataset.study.addSink(`Value${index}`, type).name), value);
    const again = await (await dataset.reopen()).row("A1/v1");
    for (const [index, [, value]] of values.entries()) {
      assert.deepEqual(await again.get(`Value${index}`), value);
      assert.equal((await again.status(`Value${index}`)).state, "done");
    }
  },

  async "replaces a folder whole, and keeps paths with folders, dots and spaces"(dataset) {
    const report = dataset.study.addSink("report", Directory);
    const nested = dataset.study.addSink("nested", Noted, { path: "deep/er/a b_f0.4" });
    const row = await dataset.study.row("A1/v1");
    await row.put(await dataset.saved(report), dataset.local({ "r/old.txt": "old", "r/same.txt": "1" }));
    await dataset.asOwner(() => row.put(report, dataset.local({ "r/same.txt": "2", "r/new/empty": "" })));
    await row.put(nested, dataset.local({ "n.txt": "main", "n.json": "[]" }));
    const again = await (await dataset.reopen()).row("A1/v1");
    assert.deepEqual(contents(await again.get("report")), { "same.txt": "2", "new/empty": "" });
    assert.deepEqual(contents(await again.get("nested")), { ".txt": "main", ".json": "[]" });
  },

  async "keeps framesets apart, and off primary data of the same name"(dataset) {
    for (const [study, text] of [
      [dataset.study, "unnamed"],
      [await dataset.define("qc"), "named"],
    ] as const) {
      await (await study.row("A1/v1")).put(
        await dataset.saved(study.addSink("out", TextFile, { path: "notes" }), study),
        dataset.local({ "x.txt": text }),
      );
    }
    const reader = await dataset.define("reader");
    const row = await reader.row("A1/v1");
    for (const [name, path, text] of [
      ["a", "notes", "abc"],
      ["b", "notes@", "unnamed"],
      ["c", "notes@qc", "named"],
    ] as const) {
      assert.equal(contents(await row.get(reader.addSource(name, TextFile, { path })))[".txt"], text);
    }
    assert.deepEqual(
      (await dataset.reopen("qc")).columns.map(({ name }) => name),
      ["out"],
    );
  },

  async "derives a chain once, and again where an input has changed"(dataset) {
    await countLines(dataset);
    assert.equal((await dataset.study.derive()).ran, 8);
    const again = await dataset.reopen();
    assert.equal((await again.derive()).ran, 0);
    await buildDataset(dataset.address, { hierarchy, leaves: { "A2/v1": { files: { "notes.txt": "1\n2\n3" } } } });
    assert.equal(await states(again, "lines"), "done done stale done skipped");
    assert.equal((await again.derive()).ran, 2);
    assert.deepEqual(
      (await again.table(["lines"])).map(({ lines }) => lines),
      [1, 2, 3, 1, null],
    );
  },

  async "notices outputs that were edited, removed or never ours"(dataset) {
    await countLines(dataset);
    await dataset.study.derive([], { include: { subject: ["A1"] } });
    const [store, first] = await dataset.openRow("A1/v1");
    await store.putField(store.locateField(first, "", "lines"), 99);
    const [, second] = await dataset.openRow("A1/v2");
    await store.remove(store.locateField(second, "", "lines"));
    const [, third] = await dataset.openRow("A2/v1");
    await store.putField(store.locateField(third, "", "lines"), 7);
    assert.equal(await states(dataset.study, "lines"), "edited pending untracked pending skipped");
    await dataset.study.derive();
    assert.deepEqual(
      (await dataset.study.table(["lines"])).map(({ lines }) => lines),
      [99, 2, 7, 1, null],
    );
  },

  async "keeps the log of a failure"(dataset) {
    dataset.study.addSink("never", Integer, { rowFrequency: "constant" });
    dataset.study.apply("fail", "sh -c 'echo out of luck >&2; exit 3'", { outputs: { stdout: "never" } });
    assert.equal((await dataset.asOwner(() => dataset.study.derive())).ok, false);
    const [failure] = await (await dataset.reopen()).failures();
    assert.match(failure?.text ?? "", /^out of luck$/m);
  },

  async "prunes what a removed column stored, and nothing else"(dataset) {
    const { study } = dataset;
    await countLines(dataset);
    await study.derive();
    study.removePipeline("count");
    study.removeColumn("lines");
    assert.equal((await dataset.asOwner(() => study.prune())).length, 4);
    assert.deepEqual(await study.prune(), []);
    study.addSink("lines", Integer);
    assert.equal(await states(study, "lines"), "pending pending pending pending pending");
    assert.equal(await states(study, "copied"), "done done done done skipped");
  },

  async "gives a claim to one holder at a time"(dataset) {
    const [[one], [other]] = [await dataset.openRow("A1/v1"), await dataset.openRow("A1/v1")];
    const claim = one.claims("").tryClaim("cell");
    assert(claim?.isHeld());
    assert.equal(other.claims("").tryClaim("cell"), undefined);
    assert.deepEqual([...other.claims("").holders().keys()], ["cell"]);
    claim?.release();
    assert.deepEqual([...other.claims("").holders().keys()], []);
  },
};

/**
 * The checks that every store must pass, for any test runner:
 * `for (const { name, run } of storeConformance(subject)) test(name, run)`.
 */
export function storeConformance({
  newAddress,
  asOwner = (work) => work(),
}: StoreUnderTest): { name: string; run(): Promise<void> }[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    async run() {
      const address = await newAddress();
      await asOwner(() => buildDataset(address, STUDY));
      await withScratch(async (newFolder) => {
        const dataset = new TestDataset(address, await asOwner(() => defineOn(address)), newFolder, asOwner);
        await check(dataset).finally(() => dataset.close());
      });
    },
  }));
}
