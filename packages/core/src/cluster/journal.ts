import { appendFileSync } from "node:fs";
import { canonicalJson, readSmallFile } from "@frametree/base";
import * as z from "zod";
import type { Keys } from "../store/store.ts";
import type { QueuedJob } from "../workers/submission.ts";

const runSchema = z.object({
  row: z.string(),
  key: z.record(z.string(), z.string()),
  failure: z.object({ message: z.string(), log: z.string().optional() }).optional(),
});
const lineSchema = z.union([z.enum(["start", "end"]), runSchema, z.object({ warning: z.string() })]);

type Line = z.infer<typeof lineSchema>;

/** What a job has said of itself. It is a guide to progress: the store alone says what is done. */
export interface Journal {
  readonly hasStarted: boolean;
  readonly hasEnded: boolean;
  readonly warnings: readonly string[];
  /** The runs that have ended, by `runName`. */
  readonly runs: ReadonlyMap<string, z.infer<typeof runSchema>>;
}

export const NO_JOURNAL: Journal = { hasStarted: false, hasEnded: false, warnings: [], runs: new Map() };

export const runName = (row: string, key: Keys): string => canonicalJson([row, key]);

/** A line starts with its line break, so that one which a kill cut short spoils no other. */
export function note({ array, index }: QueuedJob, line: Line): void {
  appendFileSync(array.pathOf(index, "journal"), `\n${JSON.stringify(line)}`);
}

function parseLine(text: string): Line | undefined {
  try {
    return lineSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

export function readJournal({ array, index }: QueuedJob): Journal {
  const text = readSmallFile(array.pathOf(index, "journal")) ?? "";
  const lines = text.split("\n").flatMap((line) => (line && parseLine(line)) || []);
  // A job that is requeued starts again, and retries what had failed.
  const start = lines.lastIndexOf("start");
  const runs = lines.flatMap((line, at) =>
    typeof line === "string" || "warning" in line || (line.failure && at < start) ? [] : line,
  );
  return {
    hasStarted: start >= 0,
    hasEnded: lines.lastIndexOf("end") > start,
    warnings: lines.flatMap((line) => (typeof line !== "string" && "warning" in line ? line.warning : [])),
    runs: new Map(runs.map((run) => [runName(run.row, run.key), run])),
  };
}
