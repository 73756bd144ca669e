import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { UsageError, withScratch } from "@frametree/base";
import { convert, Directory, TarGzip } from "@frametree/formats";
import * as z from "zod";
import { findInNodeModules } from "../spec/locate.ts";

const manifestSchema = z.object({
  name: z.string().optional(),
  version: z.string().optional(),
  license: z.unknown().optional(),
  type: z.string().optional(),
  bin: z.unknown().optional(),
  engines: z.unknown().optional(),
  exports: z.unknown().optional(),
  dependencies: z.record(z.string(), z.string()).default({}),
  optionalDependencies: z.record(z.string(), z.string()).default({}),
});

const readManifest = (folder: string): z.infer<typeof manifestSchema> =>
  manifestSchema.parse(JSON.parse(readFileSync(join(folder, "package.json"), "utf8")));

/** Files that are not needed at run time. Licences are kept. */
const UNUSED = /^node_modules$|^\.|\.map$|\.d\.[cm]?ts$|^(readme|changelog|history)\.md$/i;

function copyPackage(from: string, to: string): void {
  cpSync(from, to, {
    recursive: true,
    dereference: true,
    filter: (path) => path === from || !UNUSED.test(basename(path)),
  });
}

/** This module runs as a chunk of the bundle, in the same folder as the entry points. */
const bundle = dirname(fileURLToPath(import.meta.url));

/** Our own package.json, without the scripts and tools that build us. */
function writeManifest(target: string): void {
  mkdirSync(target, { recursive: true });
  writeFileSync(join(target, "package.json"), `${JSON.stringify(readManifest(dirname(bundle)), null, 2)}\n`);
}

/** Where a new app keeps the frametree-ts that wrote it. */
export const VENDORED = "vendor/frametree-ts.tgz";

/** Packs the running frametree-ts as npm would, so that an app can be installed without finding it in a registry. */
export function packRuntime(app: string): Promise<void> {
  return withScratch(async (newFolder) => {
    const root = join(newFolder(), "package");
    writeManifest(root);
    symlinkSync(bundle, join(root, "dist"));
    const { fileset } = await convert(Directory.at(root), TarGzip, { outputDir: newFolder() });
    cpSync(fileset.path, join(app, VENDORED));
  });
}

/**
 * Copies the running frametree-ts into `target`, with the libraries that it needs. So an image has the versions that the
 * app was tested with, and the context runs as it is.
 */
export function copyRuntime(target: string): void {
  writeManifest(target);
  copyPackage(bundle, join(target, "dist"));
  // For each library that has been copied, the folder that it came from.
  const origins = new Map<string, string>();
  const queue = [{ from: dirname(bundle), to: target }];
  for (const { from, to } of queue) {
    const { dependencies, optionalDependencies } = readManifest(from);
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
      const found = findInNodeModules(name, from);
      if (!found && name in optionalDependencies) continue;
      if (!found) throw new UsageError(`The library ${name} is not installed for ${from}; install frametree-ts again.`);
      const origin = realpathSync(found);
      const visible = origins.get(findInNodeModules(name, to) ?? "");
      if (visible === origin) continue;
      // A library goes at the top, unless another version of it would be found from here.
      const place = join(visible === undefined ? target : to, "node_modules", name);
      copyPackage(origin, place);
      origins.set(place, origin);
      queue.push({ from: origin, to: place });
    }
  }
}
