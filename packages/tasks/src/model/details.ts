import * as z from "zod";
import { watchSchema } from "./watch.ts";

const MEMORY = /^(\d+(?:\.\d+)?) ?([MGT])(?:i?B)?$/i;
const MEGABYTES: Readonly<Record<string, number>> = { M: 1, G: 1024, T: 1024 ** 2 };
const DURATION = /^(\d+(\.\d+)? ?[dhms] ?)+$|^\d+:[0-5]\d:[0-5]\d$/;
const SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

/** The megabytes in an amount such as `512M` or `4G`. */
export function parseMegabytes(memory: string): number {
  const [, number, unit = ""] = MEMORY.exec(memory) ?? [];
  return Math.ceil(Number(number) * (MEGABYTES[unit.toUpperCase()] ?? Number.NaN));
}

/** The seconds in a duration such as `90s`, `1h30m` or `1:30:00`. */
export function parseSeconds(time: string): number {
  if (!DURATION.test(time)) return Number.NaN;
  if (time.includes(":")) return time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
  let seconds = 0;
  for (const [, number, unit = ""] of time.matchAll(/([\d.]+) ?([dhms])/g)) {
    seconds += Number(number) * (SECONDS[unit] ?? 0);
  }
  return seconds;
}

function amountSchema(parse: (text: string) => number, examples: string) {
  const error = `give an amount with its unit, such as ${examples}`;
  return z.string({ error }).refine((text) => parse(text) > 0, { error });
}

export const resourcesSchema = z.lazy(() =>
  z.strictObject({
    /** How many cores one run uses. */
    cores: z.int().min(1).optional(),
    /** Such as 512M or 4G. */
    memory: amountSchema(parseMegabytes, "512M or 4G").optional(),
    /** The time limit of one attempt, such as 45m or 2h. */
    time: amountSchema(parseSeconds, "90s, 45m or 2h").optional(),
    /** How many GPUs to ask a cluster for. The local runner does not count them. */
    gpus: z.int().min(0).optional(),
  }),
);

/** What one run of a task needs. */
export type Resources = z.infer<typeof resourcesSchema>;

/** The keys that every kind of task may have. */
export const detailsShape = () => ({
  /** What the task does, for people. */
  help: z.string().optional(),
  /** Part of the recipe, so a change makes the task's results outdated. */
  version: z.union([z.string(), z.number()]).optional(),
  /** More files, folders or globs whose content is part of the recipe. `!PATH` takes one out. */
  watch: watchSchema.optional(),
  /** Who wrote it. */
  authors: z.array(z.string()).optional(),
  /** Its own licence, such as Apache-2.0. */
  licence: z.string().optional(),
  /** By the name of each licence that its tools need, the file input that receives it. */
  licences: z.record(z.string(), z.string()).optional(),
  /** What to cite for it. */
  citation: z.string().optional(),
  /** What one run needs. */
  resources: resourcesSchema.optional(),
  /** How many times to try again after a failure. */
  retries: z.int().min(0).max(100).optional(),
  /** The task has effects outside its outputs, so a cached result is never used. */
  alwaysRun: z.boolean().optional(),
});

export const detailsSchema = z.lazy(() => z.object(detailsShape()));

/** What a task says about itself. Of these, only `version` is part of its fingerprint. */
export type TaskDetails = z.infer<typeof detailsSchema>;
