import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { hasCode, naturalOrder, UsageError, unlessAbsent } from "@frametree/base";
import { extensionOf, parseWith } from "@frametree/formats";
import * as z from "zod";
import type { TestXnat, TestXnatOptions } from "./test-xnat.ts";
import type { XnatSeed } from "./xnat-server/control/seed.ts";
import { startXnatServer, type XnatServer } from "./xnat-server/server.ts";
import { listFilesUnder } from "./xnat-server/site/archive.ts";

const Options = z.strictObject({
  port: z.int().min(0).max(65535).optional(),
  projects: z.record(z.string(), z.string()).default({}),
});

const isFolder = (path: string): boolean => unlessAbsent(() => statSync(path))?.isDirectory() ?? false;

/** Hidden names, and those of FrameTree's own files, are left out. */
const namesIn = (folder: string): string[] =>
  readdirSync(folder)
    .filter((name) => !/^(\.|__)/.test(name))
    .sort(naturalOrder);

const foldersIn = (folder: string): string[] => namesIn(folder).filter((name) => isFolder(join(folder, name)));

function resourceLabel(names: readonly string[]): string {
  const extensions = names.map((name) => extensionOf(name).toLowerCase());
  if (extensions.some((extension) => extension.startsWith(".nii"))) return "NIFTI";
  return extensions.some((extension) => [".dcm", ".ima"].includes(extension)) ? "DICOM" : "FILES";
}

function copiesOf(folder: string, files: readonly string[]): Record<string, { from: string }> {
  return Object.fromEntries(files.map((file) => [file, { from: join(folder, file) }]));
}

function seedScans(visit: string): Record<string, XnatSeed> {
  const filesByType = new Map<string, Record<string, { from: string }>>();
  for (const name of namesIn(visit)) {
    const path = join(visit, name);
    const isSeries = isFolder(path);
    const type = isSeries ? name : name.slice(0, name.length - extensionOf(name).length);
    const copies = isSeries ? copiesOf(path, listFilesUnder(path)) : copiesOf(visit, [name]);
    filesByType.set(type, { ...filesByType.get(type), ...copies });
  }
  return Object.fromEntries(
    Array.from(filesByType, ([type, files], index) => [
      index + 1,
      {
        values: { type, series_description: type, quality: "usable" },
        resources: { [resourceLabel(Object.keys(files))]: { files } },
      },
    ]),
  );
}

function checkFolderLabels(folder: string, ...labels: string[]): void {
  const refused = labels.find((label) => !/^[\w-]+$/.test(label));
  if (refused !== undefined)
    throw new UsageError(`XNAT refuses "${refused}" as a label for ${folder}; use letters, digits, _ and -.`);
}

function copyIn(server: XnatServer, project: string, folder: string): void {
  if (!isFolder(folder)) throw new UsageError(`${folder} is not a folder; give one laid out as SUBJECT/VISIT/.`);
  checkFolderLabels(folder, project);
  server.seed(project);
  for (const subject of foldersIn(folder)) {
    for (const visit of foldersIn(join(folder, subject))) {
      const path = join(folder, subject, visit);
      checkFolderLabels(path, subject, visit);
      server.seed(`${project}/${subject}/${subject}_${visit}`, { scans: seedScans(path) });
    }
  }
}

/** Starts a server whose projects are copies of folders. */
export async function serveFolders(options: TestXnatOptions): Promise<TestXnat> {
  const { port, projects } = parseWith(Options, options, "The options of the test XNAT");
  const server = await startXnatServer({ port, switches: { unknownNames: "ignored" } }).catch((error: unknown) => {
    if (!hasCode(error, "EADDRINUSE", "EACCES")) throw error;
    throw new UsageError(`Port ${port} is in use or reserved; choose another.`, { cause: error });
  });
  try {
    for (const [project, folder] of Object.entries(projects)) copyIn(server, project, folder);
  } catch (error) {
    await server.close();
    throw error;
  }
  return { url: server.url, user: "admin", password: "admin", close: () => server.close() };
}
