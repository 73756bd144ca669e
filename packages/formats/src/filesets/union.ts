import { basename } from "node:path";
import { FormatError } from "@frametree/base";
import { FileSet, type FileSetMembers } from "./fileset.ts";
import { Format, type NameMatch } from "./format.ts";
import { catchFormatError, Mismatch, problemOf } from "./mismatch.ts";

/** Any one of several formats. A file set is never of the union itself, but of the first member that fits. */
class Union extends Format {
  override readonly alternatives: readonly Format[];

  constructor(first: Format, members: readonly Format[]) {
    const name = members.join("|");
    const extensions = [...new Set([first.extension, ...members.flatMap((member) => member.extensions)])];
    super({ name, extensions, folder: first.folder }, (fileset) => fileset.format.withMethods(fileset));
    this.alternatives = members;
  }

  override is(other: Format): boolean {
    return this.alternatives.every((member) => member.is(other));
  }

  override matchName(name: string, isFolder: boolean, exists: (name: string) => boolean): NameMatch | undefined {
    let incomplete: NameMatch | undefined;
    for (const member of this.alternatives) {
      const match = member.matchName(name, isFolder, exists);
      if (match?.lacking.length === 0) return match;
      incomplete ??= match;
    }
    return incomplete;
  }

  override wrap(members: FileSetMembers): FileSet {
    const [best] = this.#fitting(new FileSet(this, members));
    return best ? best.wrap(members) : new FileSet(this, members);
  }

  override withMethods(fileset: FileSet): FileSet {
    return fileset.format === this ? fileset : super.withMethods(fileset);
  }

  override at(path: string): FileSet {
    const fitting = this.alternatives.find((member) => member.extensions.some((ending) => path.endsWith(ending)));
    return (fitting ?? this.alternatives[0])?.at(path) ?? super.at(path);
  }

  override open(path: string): Promise<FileSet> {
    return this.#firstOf(this.alternatives, path, (member) => member.open(path));
  }

  override async validate(fileset: FileSet): Promise<void> {
    const fitting = this.#fitting(fileset);
    await this.#firstOf(fitting.length > 0 ? fitting : this.alternatives, fileset.path, (member) =>
      member.validate(member.wrap(fileset.members)),
    );
  }

  /** The members that these names fit. Nothing is read, so a name with no extension is first assumed to be a folder. */
  #fitting({ path, stem, members, extension }: FileSet): Format[] {
    const exists = (name: string): boolean => name.slice(stem.length) in members;
    const fits = (member: Format): boolean =>
      member.matchName(basename(path), member.folder, exists)?.lacking.length === 0;
    const isLikely = (member: Format): boolean => {
      if (!member.folder) return extension !== "";
      return member.extensions.length > 0 || extension === "";
    };
    return this.alternatives.filter(fits).sort((a, b) => Number(isLikely(b)) - Number(isLikely(a)));
  }

  async #firstOf<T>(members: readonly Format[], path: string, attempt: (member: Format) => Promise<T>): Promise<T> {
    const problems = new Map<string, Format>();
    for (const member of members) {
      const result = await catchFormatError(attempt(member));
      if (!(result instanceof FormatError)) return result;
      problems.set(problemOf(result), member);
    }
    const reasons = [...problems].map(([problem, member]) =>
      problems.size > 1 ? `as ${member}, ${problem}` : problem,
    );
    throw new Mismatch(path, this, reasons.join("; "));
  }
}

/** The union `a|b`. Where a file fits several members, the earlier is preferred. */
export function unionOf(first: Format, ...others: Format[]): Format {
  const members = [first, ...others].flatMap((format) => format.alternatives);
  const byName = new Map(members.map((member) => [member.name, member]));
  return byName.size === 1 ? first : new Union(first, [...byName.values()]);
}
