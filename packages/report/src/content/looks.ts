import type { CellState } from "@frametree/core";
import type { StateLook } from "../model/data.ts";

/** In the order of the page's legend. */
export const LOOKS: Readonly<Record<CellState, Omit<StateLook, "name">>> = {
  present: { symbol: "●", tone: "good", meaning: "The source was found." },
  done: { symbol: "✓", tone: "good", meaning: "Its inputs, recipe and output all match the record." },
  untracked: { symbol: "○", tone: "attention", meaning: "An output with no record; it is kept, and used as input." },
  running: { symbol: "▸", tone: "waiting", meaning: "Another process was making it." },
  pending: { symbol: "…", tone: "waiting", meaning: "Not made yet; derive makes it." },
  stale: { symbol: "↻", tone: "waiting", meaning: "An input has changed; derive makes it again." },
  missing: { symbol: "–", tone: "absent", meaning: "Nothing in the row matches the source." },
  skipped: { symbol: "»", tone: "absent", meaning: "A source that it needs is missing." },
  unfetched: { symbol: "↓", tone: "attention", meaning: "Its content has not been fetched." },
  outdated: { symbol: "Δ", tone: "attention", meaning: "The recipe has changed; derive --reprocess makes it again." },
  edited: { symbol: "≠", tone: "attention", meaning: "It is not as recorded; adopt accepts it." },
  blocked: { symbol: "■", tone: "attention", meaning: "An input is not usable." },
  ambiguous: { symbol: "?", tone: "bad", meaning: "Several entries match the source." },
  invalid: { symbol: "!", tone: "bad", meaning: "It is not of its datatype." },
  failed: { symbol: "×", tone: "bad", meaning: "The last attempt failed; derive tries it again." },
};
