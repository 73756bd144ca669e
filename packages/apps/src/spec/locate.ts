import { readdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { listed, naturalOrder, UsageError } from "@frametree/base";
import { readUserText, targetOf } from "@frametree/formats";

export const isFolder = (path: string): boolean => targetOf(path)?.isDirectory() ?? false;

export const isTest = (folder: string): boolean =>
  isFolder(join(folder, "inputs")) || isFolder(join(folder, "outputs"));

/** The names in a folder that are not hidden, in natural order. */
export function listVisibleNames(folder: string): string[] {
  if (!isFolder(folder)) return [];
  return readdirSync(folder)
    .filter((name) => !name.startsWith(".") && !/^(Thumbs\.db|desktop\.ini|__MACOSX)$/.test(name))
    .sort(naturalOrder);
}

/** The nearest `node_modules/PATH` that exists, from a folder upwards. */
export function findInNodeModules(path: string, from: string): string | undefined {
  const here = join(from, "node_modules", path);
  if (targetOf(here)) return here;
  return dirname(from) === from ? undefined : findInNodeModules(path, dirname(from));
}

/** The YAML files of a folder that are apps, rather than tasks or settings. */
async function listSpecs(folder: string): Promise<string[]> {
  const specs: string[] = [];
  for (const name of listVisibleNames(folder).filter((one) => /\.ya?ml$/.test(one))) {
    const isApp = name.startsWith("app.") || /^["']?commands["']?\s*:/m.test(await readUserText(join(folder, name)));
    if (isApp) specs.push(join(folder, name));
  }
  return specs;
}

function locateApp(reference: string): string {
  if (targetOf(reference)) return reference;
  const isPackageName = /^(@[\w.-]+\/)?\w[\w.-]*$/.test(reference);
  const found = isPackageName ? findInNodeModules(reference, process.cwd()) : undefined;
  if (found !== undefined) return found;
  throw new UsageError(`There is no app ${reference}; give its spec file or folder, or install its npm package here.`);
}

/** The spec file of an app that is named by that file, by its folder or as an installed npm package. */
export async function findSpec(reference: string): Promise<string> {
  const place = locateApp(reference);
  if (!isFolder(place)) return place;
  const [spec, ...others] = await listSpecs(place);
  if (spec === undefined) throw new UsageError(`${place} holds no app's spec; name the file.`);
  if (others.length > 0) throw new UsageError(`${place} holds the apps ${listed([spec, ...others])}; name one.`);
  return spec;
}

/** Every spec under a folder, except for those in the folder `except`. If `reference` is a file, only that one. */
export async function findSpecs(reference: string, except: string): Promise<{ root: string; specs: string[] }> {
  const root = locateApp(reference);
  if (!isFolder(root)) return { root: dirname(root), specs: [root] };
  const search = async (folder: string): Promise<string[]> => {
    const specs = await listSpecs(folder);
    for (const name of listVisibleNames(folder)) {
      const path = join(folder, name);
      const isSkipped = name === "node_modules" || resolve(path) === resolve(except) || isBuildContext(path);
      if (isFolder(path) && !isSkipped) specs.push(...(await search(path)));
    }
    return specs;
  };
  const specs = await search(root);
  if (specs.length === 0) throw new UsageError(`${root} holds no app's spec; name the file, or a folder of them.`);
  return { root, specs };
}

/** Marks a folder that `app build` wrote, and may therefore write again. */
export const CONTEXT_MARK = ".frametree-context";

export const isBuildContext = (folder: string): boolean => targetOf(join(folder, CONTEXT_MARK)) !== undefined;
