// The steps of a check that only read. They use the store itself, so they send what any command would.

import { mkdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { withScratch } from "@frametree/base";
import { FrameTree, Hierarchy, MedImage, type RemoteEntry, type RemoteFile, type TreeRow } from "@frametree/core";
import { checksumOfFile } from "@frametree/formats";
import { parseUri } from "../encoding/uris.ts";
import { XnatProject } from "../project/project.ts";
import type { XnatClient } from "../requests/xnat-client.ts";
import { dumpHeader } from "../resources/dicom-header.ts";
import { MOST_FILES_FETCHED_SINGLY } from "../resources/transfer.ts";
import type { XnatStore } from "../store/xnat-store.ts";
import { type CheckSteps, Finding, Skipped } from "./steps.ts";

export const LAYERS = ["subject", "session"];
/** So many rows are listed by the requests for a whole project, and `FEW` by those for some sessions. */
const MANY = 25;
const FEW = 3;
const MOST_BYTES = 50 * 2 ** 20;

interface ListedResource {
  readonly entry: RemoteEntry;
  readonly files: readonly RemoteFile[];
}

export const readTree = (store: XnatStore): Promise<FrameTree> =>
  FrameTree.read(store, new Hierarchy(MedImage, { hierarchy: LAYERS }));

const sizeOf = (files: readonly RemoteFile[]): number => files.reduce((sum, { size }) => sum + size, 0);

/** Downloads the smallest of some sets of files, and compares it with its listing. */
async function downloadSmallest(store: XnatStore, choices: readonly ListedResource[]): Promise<void> {
  const [smallest] = choices.toSorted((a, b) => sizeOf(a.files) - sizeOf(b.files));
  if (!smallest || sizeOf(smallest.files) > MOST_BYTES)
    throw new Skipped("the first sessions have nothing suitable under 50 MB");
  const { entry, files } = smallest;
  await withScratch(async (newFolder) => {
    const folder = newFolder();
    for (const { path } of files) mkdirSync(dirname(join(folder, path)), { recursive: true });
    await store.downloadFiles(entry, files, { folder, isAll: true, onBytes: () => {} });
    for (const { path, size, checksum } of files) {
      const file = join(folder, path);
      if (statSync(file, { throwIfNoEntry: false })?.size !== size) throw new Finding("a file lacks its listed size");
      if (checksum && checksum !== (await checksumOfFile(file))) throw new Finding("a file lacks its listed digest");
    }
  });
}

async function dumpFirstHeader(client: XnatClient, id: string, scans: readonly RemoteEntry[]): Promise<void> {
  const dicom = scans.find(({ uri }) => parseUri(uri).label === "DICOM");
  if (!dicom?.row) throw new Skipped("the first sessions have no DICOM");
  const project = new XnatProject(client, id);
  await project.listSessions();
  const session = `/archive/projects/${project.realId}/experiments/${project.sessionOf(dicom.row).id}`;
  const header = await dumpHeader(client, `${session}/scans/${parseUri(dicom.uri).scan}`, ["Modality"]);
  if (!header) throw new Skipped("the server gave no header, so scans are downloaded for theirs");
}

/** Returns whether the project's sessions could be listed. */
export async function checkReading(
  steps: CheckSteps,
  client: XnatClient,
  store: XnatStore,
  id: string,
): Promise<boolean> {
  let sessions: readonly TreeRow[] = [];
  let subjects: readonly TreeRow[] = [];
  const isListed = await steps.run("List sessions", async () => {
    await store.connect();
    const tree = await readTree(store);
    sessions = tree.rows("session").slice(0, MANY);
    subjects = tree.rows("subject").slice(0, MANY);
  });
  if (!isListed) return false;
  const step: CheckSteps["run"] = (name, work) =>
    steps.run(name, async () => {
      if (sessions.length === 0) throw new Skipped("the project has no sessions");
      await work();
    });
  const few = [...sessions.slice(0, FEW), ...subjects.slice(0, FEW)];

  await step("List subjects", async () => {
    await new XnatProject(client, id).listSubjects();
  });
  await step("Read custom fields", async () => {
    await Promise.all([...sessions, ...subjects].map((row) => store.populateRow(row, "primary", "field")));
  });
  const entries: RemoteEntry[] = [];
  await step("List scans and resources", async () => {
    const list = async (row: TreeRow) =>
      (await store.populateRow(row, "primary", "fileset")).map(({ uri }) => ({ row, uri }));
    entries.push(...(await Promise.all(sessions.map(list))).flat());
  });
  const resources: ListedResource[] = [];
  await step("List files", async () => {
    const list = async (entry: RemoteEntry) => ({ entry, files: (await store.getChecksums(entry))?.files ?? [] });
    resources.push(...(await Promise.all(entries.slice(0, MANY).map(list))));
    await Promise.all(few.map((row) => store.populateRow(row, "derived", "fileset")));
  });
  await step("Download a file", () => {
    const singles = resources.flatMap(({ entry, files }) => files.map((file) => ({ entry, files: [file] })));
    return downloadSmallest(store, singles);
  });
  await step("Download a folder as a zip", () =>
    downloadSmallest(
      store,
      resources.filter(({ files }) => files.length > MOST_FILES_FETCHED_SINGLY),
    ),
  );
  await step("Read a DICOM header", () => dumpFirstHeader(client, id, entries));
  await step("Read assessors, Custom Forms and demographics", async () => {
    await Promise.all([...sessions, ...subjects.slice(0, FEW)].map((row) => store.describeRow(row, false)));
  });
  return true;
}
