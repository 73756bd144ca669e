import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { LIMITS, UsageError } from "@frametree/base";
import type { FileSet, RewrittenMembers } from "@frametree/formats";
import { Defect } from "../io/defect.ts";

/** How the text members of a set name the other members. */
export interface References {
  /** The roles of the members that are text. */
  readonly within: readonly string[];
  /** A global pattern. Its first group is the text before a file's name, and its second is the name. */
  readonly pattern: RegExp;
}

export const BRAINVISION: References = {
  within: [".vhdr", ".vmrk"],
  pattern: /^((?:Data|Marker)File[ \t]*=[ \t]*)(\S(?:.*\S)?)/gim,
};
export const META_IMAGE: References = {
  within: [".mhd"],
  pattern: /^(ElementDataFile[ \t]*=[ \t]*)(?!local\s*$)(\S(?:.*\S)?)/gim,
};
export const NRRD: References = { within: [".nhdr"], pattern: /^(data ?file:[ \t]*)(\S(?:.*\S)?)/gim };
export const MRTRIX: References = { within: [".mih"], pattern: /^(file:[ \t]*)(\S+)/gm };

interface TextMember {
  readonly role: string;
  readonly path: string;
  readonly text: string;
  /** Latin-1 is used for any code page, because it preserves every byte. */
  readonly encoding: "utf8" | "latin1";
}

function readTextMembers({ members }: FileSet, { within }: References): TextMember[] {
  const textMembers = Object.entries(members).filter(([role]) => within.includes(role));
  return textMembers.map(([role, path]): TextMember => {
    if (statSync(path).size > LIMITS.textBytes) throw new Defect(`${basename(path)} is too large to be a header`);
    const bytes = readFileSync(path);
    const encoding = isUtf8(bytes) && !bytes.includes("Codepage=ANSI") ? "utf8" : "latin1";
    return { role, path, text: bytes.toString(encoding), encoding };
  });
}

/** The role of the member that a name stands for. A file outside the set would be left behind, so it is refused. */
function roleNamed(name: string, { members, stem }: FileSet, within: string): string {
  // `$b` is BrainVision's word for the stem.
  const meant = name
    .replace(/^\.[/\\]/, "")
    .replace(/^\$b/, () => stem)
    .normalize();
  const role = Object.entries(members).find(([, path]) => basename(path).normalize() === meant)?.[0];
  if (role !== undefined && members[role] !== within) return role;
  throw new Defect(
    `${basename(within)} names ${JSON.stringify(name.slice(0, 255))}, which is not beside it under the stem "${stem}"; correct the name, or rename the file`,
  );
}

/** The roles of the members that are named, in order. */
export function readNamedRoles(set: FileSet, references: References): string[] {
  return readTextMembers(set, references).flatMap(({ path, text }) =>
    Array.from(text.matchAll(references.pattern), ([, , name = ""]) => roleNamed(name, set, path)),
  );
}

/** The text members as they must be under a new stem. */
export function rewriteReferences(set: FileSet, stem: string, references: References): RewrittenMembers {
  const rewrite = ({ role, path, text, encoding }: TextMember): [string, Buffer] => {
    const changed = text.replace(references.pattern, (_, lead: string, name: string) => {
      const wanted = stem + roleNamed(name, set, path);
      // Check that the new name survives the encoding, and is read back whole.
      const written = Buffer.from(lead + wanted, encoding).toString(encoding);
      const [found] = written.matchAll(references.pattern);
      if (found?.[2] === wanted) return lead + wanted;
      throw new UsageError(
        `${set.path} cannot be renamed to "${stem}", as ${basename(path)} cannot spell that name; choose a plainer one.`,
      );
    });
    return [role, Buffer.from(changed, encoding)];
  };
  return Object.fromEntries(readTextMembers(set, references).map(rewrite));
}
