/** One piece of a text with `{placeholders}`. */
export type TemplatePiece =
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "placeholder"; readonly text: string; readonly name: string }
  /** A brace that has no partner. The caller reports it. */
  | { readonly kind: "stray"; readonly text: string };

const PIECE = /\{\{|\}\}|\{([^{}]*)\}|[{}]|[^{}]+/g;

/**
 * Splits text such as `{subject}_mask`, in which `{{` and `}}` stand for braces. Each of those is a piece of its own.
 * The pieces of a command's words are part of its fingerprint, so they must not be joined here.
 */
export function splitPlaceholders(template: string): TemplatePiece[] {
  return Array.from(template.matchAll(PIECE), ([text, name]): TemplatePiece => {
    if (name !== undefined) return { kind: "placeholder", text, name };
    if (text === "{" || text === "}") return { kind: "stray", text };
    if (text === "{{" || text === "}}") return { kind: "text", text: text.charAt(0) };
    return { kind: "text", text };
  });
}
