import { rmSync } from "node:fs";
import { join } from "node:path";
import { Directory, FrameSet, Integer, TextFile } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { folder, write } from "../support/files.ts";
import { comparable, onFullDisk, plant, treeOf, treesDuring } from "../support/interruptions.ts";
import { applyKind, KINDS } from "../support/kinds.ts";

const STORES = {
  folders: { prefix: "", notes: "s1/v1/notes.txt", source: "notes", options: { hierarchy: ["subject", "visit"] } },
  BIDS: {
    prefix: "bids//",
    notes: "sub-1/beh/sub-1_beh.txt",
    source: "beh/beh",
    options: {},
    others: { "dataset_description.json": '{ "Name": "x", "BIDSVersion": "1.10.0" }' },
  },
};

const derive = (options) => (frameset) => frameset.derive([], { jobs: 1, ...options });
const statesOf = async (frameset) => (await frameset.status()).map(({ state }) => state);
const scribble = (root) =>
  write(
    root,
    Object.fromEntries(
      Object.entries(treeOf(root)).flatMap(([path, content]) => {
        if (path.endsWith("__fields__.json")) return [[path, content.replace(/\d+,/, "7,")]];
        return content !== null && /m0\/out(0?\.txt|\.info|\/a)$/.test(path) ? [[path, "scribble"]] : [];
      }),
    ),
  );

async function put(frameset, { byHand }) {
  const [row] = await frameset.rows();
  await row.put("out", byHand ? join(folder(byHand[0]), byHand[1]) : 7);
}

/** How a derived study is changed, and the command that is then cut off. A plain derive `finishes` some. */
const SITUATIONS = {
  "a first write": { isNew: true, act: derive(), finishes: true },
  "a replacement": { change: (root, { notes }) => write(root, { [notes]: "two" }), act: derive(), finishes: true },
  "a changed path": { mark: 1, act: derive({ reprocess: true }) },
  "--force": { change: scribble, act: derive({ force: true }) },
  put: { act: put, isByHand: true },
};

describe.each(Object.entries(STORES))("in %s", (_, store) => {
  const load = (root) => FrameSet.load(store.prefix + root, { onWarning: () => {} });

  async function defined() {
    const root = plant(treeOf(folder({ ...store.others, [store.notes]: "one" })));
    await FrameSet.define(store.prefix + root, store.options);
    return root;
  }

  /** The trees before and after a command that is left alone, and how to open a copy. */
  async function prepare(kind, { isNew, change, mark = 0, act }) {
    const root = await defined();
    if (!isNew) await derive()(applyKind(await load(root), kind, store.source, 0));
    change?.(root, store);
    const open = async (at) => applyKind(await load(at), kind, store.source, mark);
    const frameset = await open(root);
    await frameset.save();
    const before = { tree: treeOf(root), states: await statesOf(frameset) };
    const trees = await treesDuring(root, () => act(frameset, kind));
    expect(new Set(await statesOf(frameset))).toEqual(new Set(["present", "done"]));
    return { before, trees, after: comparable(treeOf(root)), open };
  }

  /** The study is as if the command had never begun, or else a plain derive makes it whole, and nothing is left over. */
  async function expectRecovery(root, kind, situation, { before, after, open }) {
    const frameset = await open(root);
    const found = JSON.stringify(treeOf(root), null, 1);
    for (const [index, state] of (await statesOf(frameset)).entries())
      expect([before.states[index], "pending", "done"], found).toContain(state);

    const { ok } = await derive()(frameset);
    if (situation.finishes) expect(ok, found).toBe(true);
    // A put that is cut off counts for nothing, and of two outdated outputs one may be yet to begin.
    const isWhole = ok && !situation.isByHand;
    const tree = comparable(treeOf(root));
    if (situation.isByHand) expect([comparable(before.tree), after], found).toContainEqual(tree);
    else if (!isWhole) {
      expect(
        Object.keys(tree).filter((path) => /\.frametree-|\.locks\//.test(path)),
        found,
      ).toEqual([]);
      await situation.act(frameset, kind);
    }
    if (!situation.isByHand) expect(comparable(treeOf(root)), found).toEqual(after);
    rmSync(root, { recursive: true });
  }

  const cases = Object.keys(KINDS)
    .flatMap((kind) => Object.keys(SITUATIONS).map((situation) => [situation, kind]))
    .filter(([situation, kind]) => !(situation === "put" && kind === "list"))
    // A lone file is one member of a set, and what BIDS adds to a write does not depend on why it is made.
    .filter(([situation, kind]) =>
      kind === "file" || store === STORES.BIDS ? situation.match(/first|replacement/) : true,
    );

  test.each(cases)("a kill at any step of %s of %s is recovered from", async (name, kindName) => {
    const [kind, situation] = [KINDS[kindName], SITUATIONS[name]];
    const prepared = await prepare(kind, situation);
    expect(prepared.trees.length).toBeGreaterThan(8);
    for (const tree of prepared.trees) await expectRecovery(plant(tree), kind, situation, prepared);
  });

  test.each([
    ["a first write", "side-cars"],
    ["a replacement", "folder"],
    ["a replacement", "fields"],
  ])("a disk that fills at any step of %s of %s stops the run, which is then finished", async (name, kindName) => {
    const [kind, situation] = [KINDS[kindName], SITUATIONS[name]];
    const prepared = await prepare(kind, situation);
    let stops = 0;
    for (let step = 0; ; step++) {
      const root = plant(prepared.before.tree);
      const frameset = await prepared.open(root);
      const error = await onFullDisk(step, () => situation.act(frameset));
      if (!error) break;
      // The last step is the saving of checksums, which can be done without.
      if (error.message !== "It ended well.") {
        expect(error.message).toMatch(/is full|cannot hold work folders \(ENOSPC/);
        stops++;
      }
      expect(Object.keys(treeOf(root)).filter((path) => /\.frametree-new|\.locks\//.test(path))).toEqual([]);
      await expectRecovery(root, kind, situation, prepared);
    }
    expect(stops).toBeGreaterThan(8);
  });

  test.each(Object.keys(KINDS))("a kill at any step of a prune of %s is finished by the next", async (kindName) => {
    const root = await defined();
    const frameset = applyKind(await load(root), KINDS[kindName], store.source, 0);
    await derive()(frameset);
    frameset.removePipeline("make");
    for (const sink of Object.keys(KINDS[kindName].sinks)) frameset.removeColumn(sink);
    await frameset.save();
    const trees = await treesDuring(root, () => frameset.prune());
    const after = comparable(treeOf(root));
    expect(Object.keys(after).filter((path) => /out|__fields__/.test(path))).toEqual([]);
    for (const tree of trees) {
      const copy = plant(tree);
      expect((await (await load(copy)).prune()).filter(({ kept }) => kept)).toEqual([]);
      expect(comparable(treeOf(copy)), JSON.stringify(tree, null, 1)).toEqual(after);
    }
  });

  test("a kill at any step of saving a definition leaves the old one or the new, and derive clears up", async () => {
    const root = await defined();
    const open = async (at) => applyKind(await load(at), KINDS.file, store.source, 0);
    const frameset = await open(root);
    await derive()(frameset);
    const before = comparable(treeOf(root));
    frameset.addSink("rating", Integer);
    const trees = await treesDuring(root, () => frameset.save());
    for (const tree of trees) {
      const copy = plant(tree);
      expect(await derive()(await open(copy))).toMatchObject({ ok: true, ran: 0 });
      expect([before, comparable(treeOf(root))]).toContainEqual(comparable(treeOf(copy)));
    }
  });

  test("a kill at any step of the first define is finished by the next", async () => {
    const root = plant(treeOf(folder({ ...store.others, [store.notes]: "one" })));
    const define = (at) => FrameSet.define(store.prefix + at, store.options);
    for (const tree of await treesDuring(root, () => define(root))) {
      const copy = plant(tree);
      await define(copy);
      const lasting = (at) => Object.entries(treeOf(at)).filter(([path]) => !path.includes(".locks"));
      expect(lasting(copy)).toEqual(lasting(root));
    }
  });

  test.each([
    [Directory, "x", TextFile, "x/a"],
    [TextFile, "x/a", Directory, "x"],
  ])("an output may move into or around its old place, whenever it is killed (%#)", async (...ends) => {
    const open = async (at, datatype, path) => {
      const frameset = applyKind(await load(at), datatype === Directory ? KINDS.folder : KINDS.file, store.source, 0);
      frameset.addSink("out", datatype, { path, overwrite: true });
      return frameset;
    };
    const root = await defined();
    await derive()(await open(root, ends[0], ends[1]));
    const bare = await load(root);
    bare.removePipeline("make");
    await bare.save();
    const frameset = await open(root, ends[2], ends[3]);
    await frameset.save();
    const trees = await treesDuring(root, () => derive({ reprocess: true })(frameset));
    expect(await statesOf(frameset)).toEqual(["present", "done"]);
    for (const tree of trees) {
      const copy = plant(tree);
      const result = await derive({ reprocess: true })(await open(copy, ends[2], ends[3]));
      expect(result.ok, JSON.stringify([result, tree], null, 1)).toBe(true);
      expect(comparable(treeOf(copy))).toEqual(comparable(treeOf(root)));
    }
  });
});
