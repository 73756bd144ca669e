import { readFileSync } from "node:fs";
import { OWNED_NAME } from "@frametree/base";
import * as z from "zod";

const recordSchema = z.lazy(() => {
  const scalar = z.union([z.string(), z.number(), z.boolean()]);
  const item = z.union([
    z.object({ value: z.union([scalar, z.array(scalar)]) }),
    z.object({
      /** Paths in the folder of files, by role. */
      members: z.record(z.string(), z.string().regex(/^\d+\/[^/]+$/)),
      digest: z.string(),
      /** From the files' sizes and times. While it is unchanged, they are not read again. */
      stamp: z.string(),
    }),
  ]);
  return z.object({
    files: z.string().regex(OWNED_NAME).optional(),
    outputs: z.record(z.string(), z.union([z.array(item), item])),
    command: z.array(z.string()).optional(),
    software: z.record(z.string(), z.string()),
    converters: z.array(z.object({ name: z.string(), version: z.string() })),
    idsRead: z.object({ row: z.array(z.string()).readonly(), inputs: z.array(z.string()).readonly() }).optional(),
    usage: z.object({ cpuSeconds: z.number(), peakMegabytes: z.number() }).optional(),
  });
});

/** One cached result. */
export type CacheRecord = z.infer<typeof recordSchema>;
export type CachedItem = Exclude<CacheRecord["outputs"][string], unknown[]>;

/** Returns undefined for a record that is absent, damaged or unreadable. */
export function readCacheRecord(path: string): CacheRecord | undefined {
  try {
    return recordSchema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch {
    return undefined;
  }
}
