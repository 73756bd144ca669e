import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { counted, isRecord, listed, UsageError, warn } from "@frametree/base";
import { extensionOf } from "@frametree/formats";
import { declareTask } from "@frametree/tasks";
import { type App, type AppCommand, ownLicences } from "../app.ts";
import { isBuildContext, isFolder, isTest, namesIn } from "../locate.ts";
import { VENDORED } from "./runtime.ts";

// Which files of an app's folder go in its image. The folder may also hold scans and passwords, so a file needs a reason.

const CODE = /\.([cm]?[jt]s|tsx|py|sh|bash|R|m|jl|pl)$/;
const OF_A_PACKAGE = /^(package(-lock)?\.json|tsconfig\.json|README(\.\w+)?|LICEN[CS]E(\.\w+)?)$/;
const OF_A_TASK = /(^|[{,] *)["']?(command|steps|base|kind)["']?\s*:/m;

const isTask = (path: string): boolean => /\.ya?ml$/.test(path) && OF_A_TASK.test(readFileSync(path, "utf8"));
const isInstalled = (folder: string): boolean =>
  ["node_modules", "__pycache__"].includes(basename(folder)) ||
  ["pyvenv.cfg", "conda-meta"].some((mark) => existsSync(join(folder, mark)));

/** The files under a folder, without what is hidden, installed or built, and without tests. */
function filesUnder(folder: string): string[] {
  return namesIn(folder).flatMap((name) => {
    const path = join(folder, name);
    if (!isFolder(path)) return existsSync(path) ? [path] : [];
    return isInstalled(path) || isTest(path) || isBuildContext(path) ? [] : filesUnder(path);
  });
}

/** The modules, scripts and files that a task's declaration names, at any depth. Those of npm packages are installed. */
function filesIn(declared: unknown): unknown[] {
  if (!isRecord(declared)) return [];
  const files = isRecord(declared.files) ? Object.entries(declared.files) : [];
  return [
    ...(declared.package === undefined ? [declared.module] : []),
    ...files.map(([path, file]) => (isRecord(file) ? file.path : path)),
    ...(declared.package === undefined ? Object.values(declared).flatMap(filesIn) : []),
  ];
}

/** A data file with those that share its stem, which may be its side-cars. */
function withSidecars(path: string): string[] {
  const stemOf = (name: string): string => name.slice(0, name.length - extensionOf(name).length);
  if (CODE.test(path)) return [path];
  const beside = readdirSync(dirname(path)).filter((name) => stemOf(name) === stemOf(basename(path)));
  return beside.map((name) => join(dirname(path), name));
}

function checkedPlace(app: App, given: string, subject: string): string {
  const path = resolve(app.folder, given);
  if (relative(app.folder, path).split("/")[0] === "..")
    throw new UsageError(`${subject} needs ${path}, which would not be in the image; move it beside ${app.file}.`);
  if (!existsSync(path)) throw new UsageError(`${subject} needs ${path}, which does not exist; correct the path.`);
  return path;
}

async function namedBy(app: App, command: AppCommand): Promise<string[]> {
  const { name, task, spec, defaults, parameters, inputs } = command;
  const placed = (paths: readonly unknown[]): string[] =>
    paths.flatMap((path) => (typeof path === "string" ? checkedPlace(app, path, `The command "${name}"`) : []));
  const values = Object.keys(defaults).filter((key) => parameters[key]?.type.kind === "fileset");
  const tables = inputs.flatMap(({ spec: { table } }) => table ?? []).map((table) => resolve(app.folder, table));
  return [
    ...placed([...filesIn(await declareTask(task)), ...values.flatMap((key) => defaults[key])]).flatMap(withSidecars),
    ...placed([
      typeof spec.task === "string" &&
        /^[^<]+\.(ya?ml|json)$/.test(spec.task) &&
        existsSync(resolve(app.folder, spec.task)) &&
        spec.task,
      ...Object.values(ownLicences(app, command)),
      // Any other table is looked for in the dataset, or where it is.
      ...tables.filter((table) => table.startsWith(`${app.folder}/`) && existsSync(table)),
    ]),
  ];
}

/** Copies the spec, its code and task files, the files that its commands name, and those that it lists. */
export async function copyApp(app: App, target: string): Promise<void> {
  const { folder, spec } = app;
  const all = filesUnder(folder);
  const named = [join(folder, basename(app.file))];
  for (const command of app.commands) named.push(...(await namedBy(app, command)));
  for (const path of spec.files ?? []) named.push(checkedPlace(app, path, `"files" in ${app.file}`));
  const chosen = new Set([
    ...named.flatMap((path) => (isFolder(path) ? filesUnder(path) : path)),
    ...all.filter((path) => CODE.test(path) || OF_A_PACKAGE.test(basename(path)) || isTask(path)),
  ]);
  for (const path of chosen) cpSync(path, join(target, relative(folder, path)), { dereference: true });
  const left = all.flatMap((path) =>
    chosen.has(path) || path === join(folder, VENDORED) ? [] : relative(folder, path),
  );
  if (left.length === 0 || spec.files) return;
  warn(
    `The image leaves out ${counted(left.length, "file")} beside ${app.file} (${listed(left, 5)}); list any that the tasks read under "files", or write "files: []".`,
  );
}
