import { appendFileSync } from "node:fs";
import { canonicalJson, readSmallFile, tryParseJson } from "@frametree/base";
import * as z from "zod";
import type { Keys } from "../store/contract/items.ts";
import type { QueuedJob } from "../workers/submission.ts";

const runSchema = z.object({
  row: z.string(),
  key: z.record(z.string(), z.string()),
  failure: z.object({ message: z.string(), log: z.string().optional() }).optional(),
});
const lineSchema = z.union([z.enum(["start", "end"]), runSchema, z.object({ warning: z.string() })]);

type JournalRun = z.infer<typeof runSchema>;
type JournalLine = z.infer<typeof lineSchema>;

/** What a job has said of itself. It is a guide to progress: the store alone says what is done. */
export interface Journal {
  readonly hasStarted: boolean;
  readonly hasEnded: boolean;
  readonly warnings: readonly string[];
  /** The runs that have ended, by `runName`. */
  readonly runs: ReadonlyMap<string, JournalRun>;
}

export const NO_JOURNAL: Journal = { hasStarted: false, hasEnded: false, warnings: [], runs: new Map() };

export const runName = (row: string, key: Keys): string => canonicalJson([row, key]);

/** The line break comes first, so that a line which a kill cut short does not spoil the next. */
export function writeJournal({ array, index }: QueuedJob, line: JournalLine): void {
  appendFileSync(array.pathOf(index, "journal"), `\n${JSON.stringify(line)}`);
}

export function readJournal({ array, index }: QueuedJob): Journal {
  const text = readSmallFile(array.pathOf(index, "journal")) ?? "";
  const runs = new Map<string, JournalRun>();
  const warnings: string[] = [];
  let hasStarted = false;
  let hasEnded = false;
  for (const lineText of text.split("\n").filter(Boolean)) {
    const line = tryParseJson(lineSchema, lineText);
    if (line === undefined) continue;
    if (line === "start") {
      hasStarted = true;
      hasEnded = false;
      // A job that is requeued starts again, and retries what had failed.
      for (const [name, run] of runs) if (run.failure) runs.delete(name);
    } else if (line === "end") {
      hasEnded = true;
    } else if ("warning" in line) {
      warnings.push(line.warning);
    } else {
      runs.set(runName(line.row, line.key), line);
    }
  }
  return { hasStarted, hasEnded, warnings, runs };
}
