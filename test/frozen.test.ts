// What users stored with a release opens whole, and an upgrade reruns nothing. The release's own build wrote each folder of
// test/frozen, and it is never changed or made again. Every expected value here is worked out from the primary data.
import { cpSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { listStores, loadTask } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { cells, ok, runs, table } from "./support/cli.ts";
import { folder, PROJECT, read, snapshot, write } from "./support/files.ts";
import { startXnat } from "./support/xnat.ts";
import { column, open } from "./support/xnat-study.ts";

const FROZEN = join(PROJECT, "test/frozen");

/** A copy in another place and with other times, as a clone or a backup is. */
function thaw(path) {
  const root = join(folder(), "copy");
  cpSync(join(FROZEN, path), root, { recursive: true });
  return root;
}

const edit = (root, path, from, to) => write(root, { [path]: read(root, path).replace(from, to) });

/** The cells that are neither `done` nor `present`, as "COLUMN ROW: STATE". */
async function problems(study) {
  const all = await study.status();
  expect(all.map(({ state }) => state)).toContain("done");
  const others = all.filter(({ state }) => state !== "done" && state !== "present");
  return others.map(({ column, row, state }) => `${column} ${row}: ${state}`.replace(" :", ":")).sort();
}

async function expectUpToDate(study) {
  expect(await problems(study)).toEqual([]);
  expect(await study.derive([], { reprocess: true })).toMatchObject({ ok: true, ran: 0 });
  expect(await study.verify()).toMatchObject({ ok: true, differences: [], unchecked: [] });
  expect(await study.prune({ dryRun: true })).toEqual([]);
}

/** Each row's value of a column, with a file as its text and a `many` cell as an object of its items by their keys. */
async function contents(study, name) {
  const shown = (value) => (value.path === undefined ? value : read(value.path));
  const item = ({ key, value }) => [Object.entries(key).sort().flat().join(" "), shown(value)];
  const found = [];
  for (const row of await study.rows(study.column(name).rowFrequency)) {
    const value = await row.get(name);
    found.push(Array.isArray(value) ? Object.fromEntries(value.map(item)) : shown(value));
  }
  return found;
}

async function expectContents(study, expected) {
  for (const [name, values] of Object.entries(expected)) expect(await contents(study, name), name).toEqual(values);
}

describe.each(readdirSync(FROZEN).filter((name) => /^v\d+$/.test(name)))("what format %s stored", (version) => {
  test.each([
    ["folders", ""],
    ["bids", "bids//"],
  ])("opens whole, in %s", (name, store) => {
    const root = thaw(join(version, name));
    const before = snapshot(root);
    const address = store + root;

    expect(new Set(cells(address).map(({ state }) => state))).toEqual(new Set(["present", "done"]));
    expect(table(address, "lines", "mean", "rating").map(({ lines, mean, rating }) => [lines, mean, rating])).toEqual([
      [1, 2, "good"],
      [3, 2, "poor"],
    ]);
    expect(ok("derive", address).stderr).toContain("Nothing to run");
    ok("verify", address);
    expect(snapshot(root)).toEqual(before);
  });
});

test("the saved stores of format 1 are listed", () => {
  const token = { alias: "a1", secret: "s1", expires: "2999-01-01T00:00:00.000Z" };
  const lab = { type: "xnat", server: "http://127.0.0.1:8642", user: "ada", token, options: { retries: 2 } };
  const env = { FRAMETREE_HOME: folder({ "stores.json": JSON.stringify({ version: 1, stores: { lab } }) }) };
  expect(ok("store", "ls", { env }).stdout).toMatch(/lab +xnat +http:\/\/127\.0\.0\.1:8642 +ada/);
});

describe("a study of format 1 with each kind of recipe", () => {
  test("opens whole and reruns nothing", async () => {
    const root = thaw("v1/recipes");
    const before = snapshot(root);
    const study = await open(root);
    await expectUpToDate(study);
    await expectContents(study, {
      hits: [0, 1, 2],
      size: [4, 8, 19],
      joinedSize: [13, 17, 28],
      tag: ["id:A:A1:30", "id:A:A2:40", "id:B:B1:55"],
      fivefold: [150, 200, 275],
      meanAge: [35, 55],
      members: ["A1:A2", "B1"],
      lastScore: ["recall,11\n", "recall,12\n", "recall,13\n"],
      loudRuns: [{ "run 1": "A\n", "run 2": "BB\n" }, { "run 1": "CCC\n" }, { "run 1": "DDDD\n" }],
      letters: [{ "run 1": 1, "run 2": 2 }, { "run 1": 3 }, { "run 1": 4 }],
      named: ["words.txt", "words.txt", "words.txt"],
      accepted: [1, 2, 4],
      draft: ["one\n", "by hand, corrected\n", "one\ntwo\nthree\nfour\n"],
      draftSize: [4, 19, 19],
    });
    expect(study.choices).toMatchObject([{ row: "B1/v1", column: "notes", use: "notes_repeat" }]);
    expect(snapshot(root)).toEqual(before);
  });

  test("reruns nothing when its spec is applied again", async () => {
    const root = thaw("v1/recipes");
    await expectUpToDate(await open(root, { spec: join(root, "code/study.yaml") }));
  });

  test.each([
    ["accepted", "A1/v1", { action: "ignore-diff", note: "only the flag is spelt out" }],
    ["draft", "A2/v1", { action: "adopt", note: "corrected" }],
  ])("keeps the decision about %s of %s", async (name, row, decision) => {
    const { chain, outputs } = await (await open(thaw("v1/recipes"))).why(name, row);
    expect(chain[outputs[0]].step.decisions).toMatchObject([decision]);
  });

  test.each([
    ["an input", "A1/v1/notes.txt", "one", "two", "hits A1/v1: stale"],
    ["the input of an accepted change", "A1/v1/notes.txt", "one", "two", "accepted A1/v1: stale"],
    ["the input of an adopted edit", "A2/v1/notes.txt", "one", "six", "draft A2/v1: edited"],
    ["a chosen scan", "B1/v1/notes_repeat.txt", "one", "six", "size B1/v1: stale"],
    ["a converted input", "A1/v1/scores.csv", "11", "14", "lastScore A1/v1: stale"],
    ["one item of many", "A1/v1/run2.txt", "bb", "ee", "loudRuns A1/v1: stale"],
    ["a table", "ages.csv", "40", "41", "meanAge A: stale"],
    ["a script", "code/hits.sh", '"$2"', '"$1"', "hits A1/v1: outdated"],
    ["a file parameter", "code/words.txt", "two", "six", "hits A1/v1: outdated"],
    ["a workflow's file parameter", "code/words.txt", "two", "six", "joinedSize A1/v1: outdated"],
    ["a helper module", "code/label.ts", "parts.join", "parts.reverse().join", "tag A1: outdated"],
    ["imported JSON", "code/style.json", '":"', '"-"', "tag A1: outdated"],
    ["a workflow's function", "code/tasks.ts", "a * b", "a + b", "fivefold A1: outdated"],
    ["an output", "A1/v1/__frametree__/_/draft.txt", "one", "six", "draft A1/v1: edited"],
  ])("notices an edit to %s", async (_, path, from, to, problem) => {
    const root = edit(thaw("v1/recipes"), path, from, to);
    expect(await problems(await open(root))).toContain(problem);
  });

  test("keeps a failure and its log, until the input changes", async () => {
    const root = thaw("v1/recipes");
    const before = snapshot(root);
    const study = await open(`${root}@failed`);
    expect(await problems(study)).toEqual(["ones B1/v1: failed"]);
    expect(await column(study, "ones")).toEqual([1, 1, null]);
    expect(await study.failures()).toMatchObject([
      { row: "B1/v1", message: "grep exited with status 1", text: expect.stringContaining("grep -c one") },
    ]);
    expect(snapshot(root)).toEqual(before);

    write(root, { "B1/v1/notes.txt": "one\n" });
    expect(await (await open(`${root}@failed`)).derive()).toMatchObject({ ok: true, ran: 1 });
  });
});

test("a study of format 1 with a BIDS App and an environment opens whole and reruns nothing", async () => {
  const root = thaw("v1/tools");
  const before = snapshot(root);
  const study = await open(root);
  await expectUpToDate(study);
  await expectContents(study, { lines: [1, 3], said: ["1 lines", "3 lines"] });
  expect(snapshot(root)).toEqual(before);

  edit(root, "app.sh", "grep -c .", "grep -c o");
  expect(await problems(await open(root))).toContain("lines s1/v1: outdated");
});

test("an export of format 1 opens whole, and is not copied again", async () => {
  const root = thaw("v1/exported");
  const before = snapshot(root);
  const study = await open(root);
  expect(await problems(study)).toEqual([]);
  expect(await study.verify()).toMatchObject({ ok: true, records: 4 });
  await expectContents(study, { notes: ["word\n", "word\none\ntwo\n"], lines: [1, 3], said: ["1 lines", "3 lines"] });
  const { items } = await (await open(thaw("v1/tools"))).export(root, { dryRun: true });
  expect(items.map(({ outcome }) => outcome)).toEqual(Array(6).fill("there"));
  expect(snapshot(root)).toEqual(before);

  edit(root, "s1/v1/__frametree__/_/__fields__.json", "1 lines", "none");
  expect(await problems(await open(root))).toEqual(["said s1/v1: edited"]);
});

test("a study of format 1 whose task takes the whole row runs only that task again", async () => {
  const root = thaw("v1/whole-row");
  const before = snapshot(root);
  const study = await open(root);
  expect(await problems(study)).toEqual([]);
  await expectContents(study, { notes: ["one\n", "one\ntwo\n"], anonymised: ["clean", "clean"], lines: [1, 2] });
  expect(await study.derive(["lines"])).toMatchObject({ ok: true, ran: 0 });
  expect(await study.verify()).toMatchObject({ ok: true, differences: [] });
  expect(snapshot(root)).toEqual(before);

  // Such a task runs at every derive that asks for its sink, here once in each row.
  expect(await study.derive()).toMatchObject({ ok: true, ran: 2 });
  write(root, { "s1/v1/notes.txt": "six\n" });
  expect(await problems(await open(root))).toContain("lines s1/v1: stale");
});

test("a sweep of format 1 opens whole and reruns nothing", async () => {
  const root = thaw("v1/sweep");
  const before = snapshot(root);
  const study = await open(root);
  const scaled = (lines) => ({
    "factor 0.5 offset 0": lines / 2,
    "factor 0.5 offset 10": lines / 2 + 10,
    "factor 1 offset 0": lines,
    "factor 1 offset 10": lines + 10,
  });
  await expectUpToDate(study);
  await expectContents(study, {
    scaled: [scaled(1), scaled(3)],
    mean: [scaled(2)],
    found: [
      { "limit 1 words short": "one\n", "limit 2 words long": "one\n" },
      { "limit 1 words short": "one\n", "limit 2 words long": "one\nthree\n" },
    ],
  });
  expect(snapshot(root)).toEqual(before);

  write(root, { "s1/v1/notes.txt": "one\ntwo\n" });
  const stale = ["found s1/v1: stale", "lines s1/v1: stale", "mean: stale", "scaled s1/v1: stale"];
  expect(await problems(await open(root))).toEqual(stale);
});

test.each([
  ["folders", "folders/s1/v1/notes.tsv"],
  ["bids", "bids/sub-s1/ses-v1/beh/sub-s1_ses-v1_task-go_beh.tsv"],
])("an overlay of format 1 on %s opens whole and reruns nothing", async (name, input) => {
  const root = thaw("v1/overlay");
  // An overlay names its dataset by an absolute path. `define --from` would mend that, but also write the definition anew.
  const definitions = Object.keys(snapshot(root)).filter((path) => path.endsWith("frameset.json"));
  for (const path of definitions) edit(root, path, "/tmp/lab/overlay", root);
  const before = snapshot(root);
  const address = join(root, `over-${name}`);
  const study = await open(address);
  await expectUpToDate(study);
  await expectContents(study, { copied: ["word\n", "word\none\ntwo\n"], lines: [1, 3] });
  expect(snapshot(root)).toEqual(before);

  write(root, { [input]: "other\n" });
  expect(await problems(await open(address))).toEqual(["copied s1/v1: stale", "lines s1/v1: stale"]);
});

test("the task cache of format 1 still has its results", async () => {
  const root = thaw("v1/task-cache");
  // Git keeps no empty folder, and the cache takes files that lack this one for half removed.
  const files = join(root, "cache/files");
  for (const name of readdirSync(files)) mkdirSync(join(files, name, "users"));
  const task = await loadTask("./flow.yaml", root);
  const options = { cacheDir: join(root, "cache") };
  const { text, twice } = await task.run({ word: "ab" }, options);
  expect([read(text.path), twice, runs()]).toEqual(["ab\n", "abab", []]);

  await task.run({ word: "cd" }, options);
  expect(runs()).toEqual(["repeat", "write"]);
});

describe("an XNAT project of format 1", () => {
  /** project.json says what any XNAT would hold, in XNAT's terms. Only this function knows how the test server takes it. */
  function seedOf({ xsiType, properties, customFields, resources, ...members }) {
    const seed = { xsiType, values: properties, fields: customFields, resources };
    for (const [level, items] of Object.entries(members))
      seed[level] = Object.fromEntries(Object.entries(items).map(([label, item]) => [label, seedOf(item)]));
    return seed;
  }

  async function thawXnat() {
    const xnat = await startXnat();
    xnat.server.seed("DEMO", seedOf(JSON.parse(read(FROZEN, "v1/xnat/project.json"))));
    return xnat;
  }

  const NOTES = ["one\n", "one\ntwo\n", "one\ntwo\nthree\nfour\n"];
  const BY_SUBJECT = [NOTES[0] + NOTES[1], NOTES[2]];

  test("opens whole and reruns nothing", async () => {
    const { server, address } = await thawXnat();
    const before = server.read("DEMO");
    const study = await open(address);
    await expectUpToDate(study);
    await expectContents(study, {
      copied: NOTES,
      head: ["one\n", "one\ntwo\n", "one\ntwo\n"].map((two) => ({ "n 1": "one\n", "n 2": two })),
      lines: [1, 2, 4],
      rating: ["good", "NULL", "left\\right & <poor>"],
      subjectNotes: BY_SUBJECT,
      subjectLines: [3, 4],
      said: ["weighs 61.5", "weighs 80"],
      groupNotes: BY_SUBJECT,
      groupLines: [3, 4],
      allNotes: [NOTES.join("")],
      allLines: [7],
    });
    const packed = await (await study.row("A1/v2")).get("packed");
    expect(snapshot(packed.path)).toEqual({ "inner/copy.txt": NOTES[1] });

    const named = await open(`${address}@qc`);
    await expectUpToDate(named);
    await expectContents(named, { copied: ["one\n", "two\n", "four\n"], lines: [1, 2, 3] });
    expect(server.read("DEMO")).toEqual(before);
  });

  test("notices an edit to a scan and to a field", async () => {
    const { server, address } = await thawXnat();
    server.seed("DEMO/A1/A1_v1/1", { resources: { TXT: { files: { "notes.txt": "six\n" } } } });
    server.seed("DEMO/B1", { fields: { weight: "81" } });
    const found = await problems(await open(address));
    expect(found).toEqual(expect.arrayContaining(["copied A1/v1: stale", "allLines: stale", "said B1: stale"]));
    expect(found).not.toContain("copied A1/v2: stale");
  });

  test("opens through a saved store of format 1, with no password", async () => {
    const { server, env } = await thawXnat();
    delete process.env.XNAT_USER;
    delete process.env.XNAT_PASS;
    // The server that gave the token is gone, so the file gets this one's address and token. Its keys stay as they are.
    const text = read(FROZEN, "v1/home/stores.json");
    const { server: url, token } = JSON.parse(text).stores.central;
    const { alias, secret } = server.issueToken("admin");
    const current = text
      .replace(url, server.url)
      .replace(token.alias, alias)
      .replace(token.secret, secret)
      .replace(token.expires, new Date(Date.now() + 48 * 3_600_000).toISOString());
    write(env.FRAMETREE_HOME, { "stores.json": current });

    expect(await listStores()).toMatchObject([
      { name: "central", type: "xnat", user: "admin", options: { retries: 2 } },
    ]);
    expect(await column(await open("central//DEMO"), "lines")).toEqual([1, 2, 4]);
    expect(read(env.FRAMETREE_HOME, "stores.json")).toBe(current);
  });
});
