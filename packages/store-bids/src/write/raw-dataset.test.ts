import { existsSync } from "node:fs";
import { FrameSet, FrameTree, Hierarchy, MedImage, registerStore } from "@frametree/core";
import { arrayOf, Decimal, Text } from "@frametree/formats";
import { buildDataset } from "@frametree/testing";
import { expect, test } from "vitest";
import { folder, read, snapshot } from "../../../../test/support/files.ts";
import { BidsStore } from "../index.ts";

registerStore("bids", (id) => new BidsStore(id));

const hierarchy = ["subject", "visit"];

function relabelled(store, ...originals) {
  return { labels: originals.map((id) => store.labelFor(id)), originals };
}

test("adds subjects and groups to the participants that are there", async () => {
  const root = folder({ "participants.tsv": "participant_id\tage\nsub-01\t30\n", "sub-01/x": "", README: "Mine" });
  const store = new BidsStore(root);
  await store.createDataTree(hierarchy, [{ labels: ["02", "a"], ids: { group: "test" } }]);
  await store.createDataTree(["group", "subject", "visit"], [{ labels: ["control", "01", "a"] }]);
  expect(read(root, "participants.tsv")).toBe("participant_id\tage\tgroup\nsub-01\t30\tcontrol\nsub-02\tn/a\ttest\n");
  expect(read(root, "README")).toBe("Mine");
  expect(JSON.parse(read(root, "dataset_description.json"))).toMatchObject({ DatasetType: "raw" });
  const tree = await FrameTree.read(store, new Hierarchy(MedImage, { hierarchy: ["group", "subject", "visit"] }));
  expect(tree.rows("session").map(String)).toEqual(["control/01/a", "test/02/a"]);
  await expect(store.createDataTree(hierarchy, [{ labels: ["02", "a"], ids: { group: "x" } }])).rejects.toThrow(
    '"test", not "x"',
  );
});

test("case 18: clashing labels are refused before writing, and an ID that was relabelled still selects", async () => {
  const root = `${folder()}/new`;
  const store = new BidsStore(root);
  const create = (...ids) =>
    store.createDataTree(
      hierarchy,
      ids.map((id) => relabelled(store, id, "month 3")),
    );
  await expect(create("AB_12", "AB12")).rejects.toThrow('"AB_12" and "AB12" would both be sub-AB12;');
  await expect(create("AB_12", "ab12")).rejects.toThrow("where letter case is ignored");
  await expect(create("__")).rejects.toThrow("cannot be a label");
  expect(existsSync(root)).toBe(false);

  await create("AB_12", "sub-07");
  const before = snapshot(root);
  await create("AB_12");
  await expect(create("AB-12")).rejects.toThrow('"AB_12" and "AB-12"');
  expect(snapshot(root)).toEqual(before);
  const study = await FrameSet.load(`bids//${root}`);
  const rows = await study.rows("session", { include: { subject: ["AB_12"], visit: ["month 3"] } });
  expect(rows.map(String)).toEqual(["AB12/month3"]);
});

test("gives a task's recordings their TaskName, and lists what has no BIDS name as ignored", async () => {
  const root = folder();
  const files = { "func/bold/run=1/task=rest.nii": "x", "notes/a.txt": "y" };
  await buildDataset(`bids//${root}`, { hierarchy, leaves: { "01/a": { files } } });
  expect(read(root, "sub-01/ses-a/func/sub-01_ses-a_task-rest_run-1_bold.nii")).toBe("x");
  expect(JSON.parse(read(root, "task-rest_bold.json"))).toEqual({ TaskName: "rest" });
  expect(read(root, ".bidsignore")).toBe("/sub-*/ses-*/notes/\n");
});

test("case 47: primary fields are table cells, and what a cell would change still comes back exactly", async () => {
  const root = folder();
  const texts = ["001", "", "n/a", " a\tb\n", '"q"', "=1+1"];
  const fields = {
    ...Object.fromEntries(texts.map((text, index) => [`t${index}`, text])),
    nan: Number.NaN,
    list: [1.5, 2],
  };
  const others = { subject: { "010": { fields: { age: 41 } } } };
  await buildDataset(`bids//${root}`, { hierarchy, leaves: { "001/a": { fields }, "001/b": {}, "010/a": {} }, others });
  expect(read(root, "participants.tsv")).toBe("participant_id\tage\nsub-001\tn/a\nsub-010\t41\n");
  expect(read(root, "sub-001/sub-001_sessions.tsv").split("\n").slice(1, 3)).toEqual([
    "ses-a\t001\tn/a\tn/a\tn/a\tn/a\t=1+1\tn/a\t[1.5,2]",
    `ses-b${"\tn/a".repeat(8)}`,
  ]);
  const study = await FrameSet.load(`bids//${root}`);
  for (const name of Object.keys(fields)) study.addSource(name, { nan: Decimal, list: arrayOf(Decimal) }[name] ?? Text);
  expect((await study.table())[0]).toEqual({ subject: "001", visit: "a", ...fields });
});

test("case 42: writers of one table lose none of each other's cells", async () => {
  const root = folder();
  const labels = Array.from({ length: 12 }, (_, index) => String(index));
  await new BidsStore(root).createDataTree(
    ["subject"],
    labels.map((label) => ({ labels: [label] })),
  );
  const tree = await FrameTree.read(new BidsStore(root), new Hierarchy(MedImage, { hierarchy }));
  const put = (store, row) => store.putField(store.locateField(row, null, "n"), Number(row.label));
  await Promise.all(tree.rows("session").map((row) => put(new BidsStore(root), row)));
  expect(read(root, "participants.tsv")).toBe(`participant_id\tn\n${labels.map((n) => `sub-${n}\t${n}\n`).join("")}`);
});
