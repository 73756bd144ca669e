// The steps of a check that write. All of it goes into one new subject, which is deleted at the end.

import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { withScratch } from "@frametree/base";
import type { Owner, TreeRow } from "@frametree/core";
import { checksumsOf, Directory } from "@frametree/formats";
import { XnatProject } from "../project/project.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { MOST_FILES_FETCHED_SINGLY } from "../resources/transfer.ts";
import type { XnatStore } from "../store/xnat-store.ts";
import { LAYERS, readTree } from "./reading.ts";
import { type CheckSteps, Finding } from "./steps.ts";

const FRAMESET = "check";
const VALUES = [12.5, `<a> & "b" é`, "long ".repeat(200).trim()];

/** The store reads each value back, and throws if it differs. */
async function setAndClearField(store: XnatStore, row: TreeRow): Promise<void> {
  const field = store.locateField(row, FRAMESET, "value");
  for (const value of VALUES) await store.putField(field, value);
  await store.remove(field);
}

/** Stores a folder of so many files. The store compares the server's listing with them. */
function putFolder(store: XnatStore, row: TreeRow, owner: Owner, count: number): Promise<void> {
  return withScratch(async (newFolder) => {
    const members = { "": join(newFolder(), "files") };
    mkdirSync(members[""]);
    for (let n = 1; n <= count; n++) writeFileSync(join(members[""], `${n}.txt`), `file ${n} of ${count}\n`);
    const item = store.locateFileset(row, owner, "files", Directory, [""]);
    await store.putFileset(item, Directory.wrap(members), { checksums: await checksumsOf(members, true) });
    store.releaseFileset(await store.getFileset(item));
  });
}

async function writeToSubject(steps: CheckSteps, store: XnatStore, label: string): Promise<void> {
  const rows: TreeRow[] = [];
  await steps.run("Create a subject and a session", async () => {
    await store.createDataTree(LAYERS, [{ labels: [label, label] }]);
    const tree = await readTree(store);
    rows.push(tree.row("subject", label), tree.row("session", `${label}/${label}`));
  });
  const [subject, session] = rows;
  if (!subject || !session) return;
  await steps.run("Set and clear a session's field", () => setAndClearField(store, session));
  await steps.run("Set and clear a subject's field", () => setAndClearField(store, subject));
  await steps.run("Create a scan, and send a zip each way", () =>
    putFolder(store, session, null, MOST_FILES_FETCHED_SINGLY + 1),
  );
  await steps.run("Store and replace a result", async () => {
    for (const row of rows) {
      for (const count of [2, 1]) await putFolder(store, row, FRAMESET, count);
    }
  });
  await steps.run("Store, replace and delete a record", async () => {
    for (const text of ["first", "second", undefined]) await store.putProvenance(session, FRAMESET, "record", text);
  });
}

/** An interruption must not cancel the requests of `client`, as it deletes the subject. */
export async function checkWriting(steps: CheckSteps, client: XnatClient, store: XnatStore, id: string): Promise<void> {
  const project = new XnatProject(client, id);
  const label = `frametree_check_${randomBytes(6).toString("hex")}`;
  const mayWrite = await steps.run("Have the right to clean up", async () => {
    const owned = await client.table({ path: "/data/projects", query: { restrict: "delete", columns: "ID" } });
    if (owned.some(({ ID }) => ID === id)) return;
    throw new Finding(
      "nothing was written, as only an Owner can delete the test subject; give the ID of a project that you own",
    );
  });
  if (!mayWrite) return;
  try {
    await writeToSubject(steps, store, label);
  } finally {
    await steps.run(`Delete the subject ${label}`, async () => {
      const path = `${project.path}/subjects/${label}`;
      await client.write("DELETE", { path, query: { removeFiles: "true" }, allow: [404] });
      if ((await project.listSubjects()).has(label)) throw new Finding("it is still there; delete it in a browser");
    });
  }
}
