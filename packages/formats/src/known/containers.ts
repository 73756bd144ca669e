import { UsageError } from "@frametree/base";
import { Format } from "../filesets/format.ts";
import { Directory, Gzip, Tar, TarGzip, Zip } from "./builtin.ts";

/** The formats that can hold another, by the suffix that names them, as in `text/csv+zip`. */
export const CONTAINERS: ReadonlyMap<string, Format> = new Map([
  ["zip", Zip],
  ["gzip", Gzip],
  ["tar", Tar],
  ["tar-gzip", TarGzip],
  ["directory-of", Directory],
]);

/** Whether each file set of a format is one file, which is all that gzip can hold. */
export function isOneFile(format: Format): boolean {
  return format.alternatives.every((member) => !member.folder && member.sidecars.length === 0);
}

/** An archive that holds one item of `content`, such as `text/csv+zip`. What it holds is checked on unpacking. */
export function containerOf(container: Format, content: Format): Format {
  const suffix = [...CONTAINERS].find(([, format]) => format === container)?.[0];
  if (!suffix)
    throw new UsageError(`${container} cannot hold another format; use ${[...CONTAINERS.values()].join(", ")}.`);
  if (container === Gzip && !isOneFile(content)) {
    throw new UsageError(`gzip holds one file, and ${content} is more than that; use +tar-gzip or +zip.`);
  }
  const contentName = content.alternatives.length > 1 ? `[${content}]` : content.name;
  const name = `${contentName}+${suffix}`;
  let { extensions } = container;
  if (container === Gzip && content.extensions.length > 0) {
    extensions = content.extensions.map((extension) => `${extension}.gz`);
  }
  const contents = container === Directory ? [content] : [];
  return new Format({ name, extends: container, extensions, contents }, (fileset) => fileset, content);
}

/** A folder that holds at least one item of `content`, such as `image/png+directory-of`. */
export function directoryOf(content: Format): Format {
  return containerOf(Directory, content);
}
