import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { counted, isRecord, listed, UsageError, warn } from "@frametree/base";
import { extensionOf } from "@frametree/formats";
import { declareTask } from "@frametree/tasks";
import { type App, type AppCommand, ownLicences } from "../spec/app.ts";
import { isBuildContext, isFolder, isTest, listVisibleNames } from "../spec/locate.ts";
import { VENDORED } from "./runtime.ts";

// Chooses the files of an app's folder that go in its image. The folder may also hold scans and passwords, so a file is
// left out unless something shows that it is needed.

const CODE = /\.([cm]?[jt]s|tsx|py|sh|bash|R|m|jl|pl)$/;
const PACKAGE_FILE = /^(package(-lock)?\.json|tsconfig\.json|README(\.\w+)?|LICEN[CS]E(\.\w+)?)$/;
const TASK_KEY = /(^|[{,] *)["']?(command|steps|base|kind)["']?\s*:/m;

const isTaskFile = (path: string): boolean => /\.ya?ml$/.test(path) && TASK_KEY.test(readFileSync(path, "utf8"));
const isInstalled = (folder: string): boolean =>
  ["node_modules", "__pycache__"].includes(basename(folder)) ||
  ["pyvenv.cfg", "conda-meta"].some((mark) => existsSync(join(folder, mark)));

/** The files under a folder, without what is hidden, installed or built, and without tests. */
function listAppFiles(folder: string): string[] {
  return listVisibleNames(folder).flatMap((name) => {
    const path = join(folder, name);
    if (!isFolder(path)) return existsSync(path) ? [path] : [];
    if (isInstalled(path) || isTest(path) || isBuildContext(path)) return [];
    return listAppFiles(path);
  });
}

/** The modules, scripts and files that a task's declaration names, at any depth. The modules of npm packages are left out. */
function declaredFiles(declared: unknown): unknown[] {
  if (!isRecord(declared)) return [];
  const files = isRecord(declared.files) ? Object.entries(declared.files) : [];
  const paths = files.map(([path, file]) => (isRecord(file) ? file.path : path));
  if (declared.package !== undefined) return paths;
  return [declared.module, ...paths, ...Object.values(declared).flatMap(declaredFiles)];
}

/** A data file with those that share its stem, which may be its sidecars. */
function withSidecars(path: string): string[] {
  const stemOf = (name: string): string => name.slice(0, name.length - extensionOf(name).length);
  if (CODE.test(path)) return [path];
  const beside = readdirSync(dirname(path)).filter((name) => stemOf(name) === stemOf(basename(path)));
  return beside.map((name) => join(dirname(path), name));
}

/** Resolves a path that the app needs, and checks that it exists inside the app's folder. */
function resolveInApp(app: App, given: string, subject: string): string {
  const path = resolve(app.folder, given);
  if (relative(app.folder, path).split("/")[0] === "..")
    throw new UsageError(`${subject} needs ${path}, which would not be in the image; move it beside ${app.file}.`);
  if (!existsSync(path)) throw new UsageError(`${subject} needs ${path}, which does not exist; correct the path.`);
  return path;
}

/** The YAML or JSON file that a command's task is in, if it is in one. */
function findTaskFile(app: App, { spec: { task } }: AppCommand): string | undefined {
  if (typeof task !== "string" || !/^[^<]+\.(ya?ml|json)$/.test(task)) return undefined;
  return existsSync(resolve(app.folder, task)) ? task : undefined;
}

/** The files that a command names: its task's, its parameters', its licences and its tables. */
async function listCommandFiles(app: App, command: AppCommand): Promise<string[]> {
  const { name, task, defaults, parameters, inputs } = command;
  const resolveAll = (values: readonly unknown[]): string[] => {
    const paths = values.filter((value) => typeof value === "string");
    return paths.map((path) => resolveInApp(app, path, `The command "${name}"`));
  };
  const taskFiles = declaredFiles(await declareTask(task));
  const fileParameters = Object.keys(defaults).filter((key) => parameters[key]?.type.kind === "fileset");
  const parameterFiles = fileParameters.flatMap((key) => defaults[key]);
  const licences = Object.values(ownLicences(app, command));
  const tables = inputs.flatMap(({ spec }) => spec.table ?? []).map((table) => resolve(app.folder, table));
  // Any other table is looked for when the app runs, in the dataset or at its own path.
  const ownTables = tables.filter((table) => table.startsWith(`${app.folder}/`) && existsSync(table));
  return [
    ...resolveAll([...taskFiles, ...parameterFiles]).flatMap(withSidecars),
    ...resolveAll([findTaskFile(app, command), ...licences, ...ownTables]),
  ];
}

/** Copies the spec, its code and task files, the files that its commands name, and those that it lists. */
export async function copyApp(app: App, target: string): Promise<void> {
  const { folder, spec } = app;
  const all = listAppFiles(folder);
  const named = [join(folder, basename(app.file))];
  for (const command of app.commands) named.push(...(await listCommandFiles(app, command)));
  for (const path of spec.files ?? []) named.push(resolveInApp(app, path, `"files" in ${app.file}`));
  const chosen = new Set([
    ...named.flatMap((path) => (isFolder(path) ? listAppFiles(path) : path)),
    ...all.filter((path) => CODE.test(path) || PACKAGE_FILE.test(basename(path)) || isTaskFile(path)),
  ]);
  for (const path of chosen) cpSync(path, join(target, relative(folder, path)), { dereference: true });
  const left = all
    .filter((path) => !chosen.has(path) && path !== join(folder, VENDORED))
    .map((path) => relative(folder, path));
  if (left.length === 0 || spec.files) return;
  warn(
    `The image leaves out ${counted(left.length, "file")} beside ${app.file} (${listed(left, 5)}); list any that the tasks read under "files", or write "files: []".`,
  );
}
