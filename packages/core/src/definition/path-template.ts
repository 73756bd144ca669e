import { UsageError } from "@frametree/base";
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
  /** Literal text and placeholders' names in turn, starting and ending with text. */
  readonly #pieces: string[] = [""];

  constructor(text: string) {
    this.text = text;
    for (const [token, name] of text.matchAll(/\{\{|\}\}|\{([^{}]*)\}|[{}]|[^{}]+/g)) {
      if (token === "{" || token === "}") {
        throw new UsageError(
          `The path "${text}" has a stray "${token}"; close the placeholder, or write ${token}${token} for a brace.`,
        );
      }
      if (name !== undefined) this.#pieces.push(name, "");
      else this.#pieces.push(this.#pieces.pop() + (token === "{{" || token === "}}" ? token.slice(1) : token));
    }
  }

  get placeholders(): string[] {
    return this.#pieces.filter((_, index) => index % 2 === 1);
  }

  /** The extension that the template itself ends in, if any. */
  get extension(): string {
    return extensionOf(this.#pieces.length === 1 ? this.text : `x${this.#pieces.at(-1)}`);
  }

  uses(...names: string[]): boolean {
    return this.placeholders.some((name) => names.includes(name));
  }

  fill(value: (placeholder: string) => string): string {
    return this.#pieces.map((piece, index) => (index % 2 === 1 ? value(piece) : piece)).join("");
  }
}

/** Why a path cannot be that of a derivative, or nothing if it can. */
export function pathProblem(path: string): string | undefined {
  const parts = path.split("/");
  if (path.startsWith("/") || parts.includes("..") || path.includes("\\")) return "leaves its row";
  if (parts.includes("")) return "has an empty part";
  if (parts.some((part) => part.startsWith("."))) return "has a part that starts with a dot, which would hide it";
  if (parts.some(isReservedName)) return "takes a name that is kept for provenance";
  return /\p{Cc}/u.test(path) ? "holds a control character" : undefined;
}
