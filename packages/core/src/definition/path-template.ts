import { splitPlaceholders, type TemplatePiece, UsageError } from "@frametree/base";
import { extensionOf } from "@frametree/formats";
import { isReservedName } from "../store/local/folder-listing.ts";

/** Placeholders that need no context, with the other names of some. */
export const PLAIN_PLACEHOLDERS = [
  "sample_id",
  "column",
  "node",
  "pipeline",
  "network",
  "frameset",
  "cardinality",
  "ext",
  "extension",
  "timestamp",
  "uuid",
];

/** A path with `{placeholders}`, in which `{{` and `}}` are braces. */
export class PathTemplate {
  readonly text: string;
  readonly #pieces: readonly TemplatePiece[];

  constructor(text: string) {
    this.text = text;
    this.#pieces = splitPlaceholders(text);
    const brace = this.#pieces.find(({ kind }) => kind === "stray")?.text;
    if (brace !== undefined) {
      throw new UsageError(
        `The path "${text}" has a stray "${brace}"; close the placeholder, or write ${brace}${brace} for a brace.`,
      );
    }
  }

  get placeholders(): string[] {
    return this.#pieces.filter((piece) => piece.kind === "placeholder").map(({ name }) => name);
  }

  /** The extension that the template itself ends in, if any. */
  get extension(): string {
    const lastPlaceholder = this.#pieces.findLastIndex(({ kind }) => kind === "placeholder");
    if (lastPlaceholder === -1) return extensionOf(this.text);
    const ending = this.#pieces.slice(lastPlaceholder + 1).map(({ text }) => text);
    // "x" stands for the placeholder, so that `{column}.nii` is not read as a hidden file.
    return extensionOf(`x${ending.join("")}`);
  }

  uses(...names: string[]): boolean {
    return this.placeholders.some((name) => names.includes(name));
  }

  fill(value: (placeholder: string) => string): string {
    return this.#pieces.map((piece) => (piece.kind === "placeholder" ? value(piece.name) : piece.text)).join("");
  }
}

/** Why a path cannot be that of a derivative, or undefined if it can. */
export function pathProblem(path: string): string | undefined {
  const parts = path.split("/");
  if (path.startsWith("/") || parts.includes("..") || path.includes("\\")) return "leaves its row";
  if (parts.includes("")) return "has an empty part";
  if (parts.some((part) => part.startsWith("."))) return "has a part that starts with a dot, which would hide it";
  if (parts.some(isReservedName)) return "takes a name that is kept for provenance";
  return /\p{Cc}/u.test(path) ? "holds a control character" : undefined;
}
