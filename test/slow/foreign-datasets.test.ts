import { appendFileSync, existsSync, mkdirSync, rmSync, symlinkSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { FrameSet } from "frametree-ts";
import { describe, expect, test } from "vitest";
import { folder, read, snapshot, write } from "../support/files.ts";
import { applyKind, KINDS } from "../support/kinds.ts";

const STORES = {
  folders: {
    ...{ prefix: "", row: "s1", notes: "s1/notes.txt", source: "notes", options: { hierarchy: ["subject"] } },
    ...{ top: "s1/__frametree__", outputs: "s1/__frametree__/_", own: "__frametree__/_" },
  },
  BIDS: {
    ...{ prefix: "bids//", row: "sub-1", notes: "sub-1/beh/sub-1_beh.txt", source: "beh/beh", options: {} },
    ...{ top: "derivatives", outputs: "derivatives/frametree/sub-1", own: "derivatives/frametree" },
    others: { "dataset_description.json": '{ "Name": "x", "BIDSVersion": "1.10.0" }' },
  },
};

/** Old files with the names that a derive would write or clear away. */
function victims() {
  const names = ["out.txt", "out.json", "out.log", "m0/out.txt", "__fields__.json", "thesis", "frameset.json.bak"];
  const root = folder(Object.fromEntries(names.map((name) => [name, "{}"])));
  for (const name of names) utimesSync(join(root, name), 0, 0);
  return root;
}

function relink(path, target) {
  rmSync(path, { recursive: true, force: true });
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

/** All that a derive and a prune with --force have to say. */
async function doWorst(frameset) {
  const { failures } = await frameset.derive([], { force: true }).catch((error) => ({ failures: [error] }));
  frameset.removePipeline("make");
  frameset.removeColumn("out");
  const pruned = await frameset.prune({ force: true }).catch((error) => [error]);
  return [...failures, ...pruned].map(({ message }) => message).join("\n");
}

describe.each(Object.entries(STORES))("in %s", (_, store) => {
  const open = async (root, kind = KINDS.file) =>
    applyKind(await FrameSet.define(store.prefix + root, { ...store.options, onWarning() {} }), kind, store.source, 0);

  const folders = [
    store.top,
    store.outputs,
    `${store.outputs}/m0`,
    `${store.outputs}/__provenance__`,
    `${store.own}/.locks`,
    `${store.own}/.jobs`,
  ];

  test.each(folders)("a link at %s leads no write out of the dataset, or to its primary data", async (path) => {
    for (const kind of [KINDS.file, KINDS.fields]) {
      if (kind === KINDS.fields && path.endsWith("m0")) continue;
      for (const isInside of [false, true]) {
        const root = folder({ ...store.others, [store.notes]: "one" });
        const frameset = await open(root, kind);
        await frameset.derive();
        write(root, { [store.notes]: "two" });
        const target = isInside ? dirname(join(root, store.notes)) : victims();
        relink(join(root, path), target);
        const primary = () => Object.entries(snapshot(target)).filter(([name]) => !name.includes("__frametree__"));
        const before = primary();
        expect(await doWorst(frameset)).toContain(`${path} is a link`);
        expect(primary()).toEqual(before);
      }
    }
  });

  test("derivatives go to another disk once that disk names the dataset", async () => {
    const [root, disk] = [folder({ ...store.others, [store.notes]: "one" }), folder({ "study/.keep": "" })];
    relink(join(root, store.top), join(disk, "study"));
    const derive = async () => (await open(root)).derive().then(({ ok, failures }) => ok || failures[0].message);
    const said = () => derive().catch(({ message }) => message);
    expect(await said()).toContain(`add the line ${root} to the file ${disk}/study/.frametree-datasets`);
    write(disk, { ".frametree-datasets": `${folder()}\n` });
    expect(await said()).toContain("is a link");
    appendFileSync(join(disk, ".frametree-datasets"), `${root}\r\n`);
    expect(await said()).toBe(true);
    expect(read(disk, "study", store.outputs.slice(store.top.length), "m0/out.txt")).toBe("one 0");
  });

  test("a dataset cannot consent to its own links", async () => {
    const root = folder({ ...store.others, [store.notes]: "one", "inner/.keep": "" });
    write(root, { "inner/.frametree-datasets": root });
    const frameset = await open(root);
    relink(join(root, store.outputs), join(root, "inner"));
    expect(await doWorst(frameset)).toContain("could lead to the dataset's own files");
  });

  test("a row that is a link is derived where it lies", async () => {
    const [root, raw] = [folder(store.others), folder({ [store.notes]: "one" })];
    symlinkSync(join(raw, store.row), join(root, store.row));
    expect(await (await open(root)).derive()).toMatchObject({ ok: true, ran: 1 });
  });

  test.each([
    "m0/.out.txt.frametree-new",
    "m0/out.txt",
    "__provenance__/.out.json.frametree-new",
    "__provenance__/out.log",
  ])("a link in place of %s is replaced, not written through", async (name) => {
    const [root, outside] = [folder({ ...store.others, [store.notes]: "one" }), victims()];
    const before = snapshot(outside);
    relink(join(root, store.outputs, name), join(outside, "thesis"));
    expect(await (await open(root)).derive([], { force: true })).toMatchObject({ ok: true });
    expect(snapshot(outside)).toEqual(before);
  });

  test.each([
    (away) => ({ path: `${"../".repeat(20)}${away.slice(1)}/out` }),
    (away) => ({ path: `${away}/out` }),
    (away) => ({ path: "m0", roles: [`/${"../".repeat(20)}${away.slice(1)}/thesis`] }),
    () => ({ path: `../../../${store.notes.slice(0, -4)}` }),
  ])("a record that names a file outside its row deletes nothing (%#)", async (forge) => {
    const [root, outside] = [folder({ ...store.others, [store.notes]: "one" }), victims()];
    const before = snapshot(outside);
    const frameset = await open(root);
    await frameset.derive();
    const path = `${store.outputs}/__provenance__/out.json`;
    const record = JSON.parse(read(root, path));
    Object.assign(record.made.outputs[0], forge(outside));
    write(root, { [path]: JSON.stringify(record) });
    expect(await frameset.status(["out"])).toMatchObject([
      { state: "edited", reason: expect.stringContaining("damaged") },
    ]);
    await doWorst(frameset);
    expect([snapshot(outside), existsSync(join(root, store.notes))]).toEqual([before, true]);
  });

  test.each([
    { sinks: { out: { datatype: "text/text-file", path: "../../notes" } } },
    { sinks: { "../../notes": { datatype: "text/text-file" } } },
    { formats: [{ name: "x/y", extensions: [".y"], sidecars: ["/../../../notes.txt"] }] },
  ])("a definition that would write outside a row is refused (%#)", async (parts) => {
    const root = folder({ ...store.others, [store.notes]: "one" });
    await FrameSet.define(store.prefix + root, store.options);
    const path = `${store.own}/frameset.json`;
    write(root, { [path]: JSON.stringify({ ...JSON.parse(read(root, path)), ...parts }) });
    await expect(FrameSet.load(store.prefix + root)).rejects.toThrow(/leaves its row|cannot be named|not an extension/);
  });
});
