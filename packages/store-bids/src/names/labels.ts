/** Text as a BIDS label: `0.4` becomes `0p4`, `-1` is `m1`, `ë` is `e`, and other characters that BIDS forbids are dropped. */
export function toLabel(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/(?<=\d)\.(?=\d)/g, "p")
    .replace(/(?<=^|\de)-(?=\d)/g, "m")
    .replace(/[^A-Za-z0-9+]/g, "");
}

/** An ID without `sub-` or `ses-`. */
export const bareId = (id: string): string => id.replace(/^(sub|ses)-(?=.)/, "");
