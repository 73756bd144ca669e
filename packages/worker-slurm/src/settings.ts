import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { frametreeHome, suggestion, UsageError, unlessAbsent } from "@frametree/base";
import { parseWith, readUserYaml } from "@frametree/formats";
import * as z from "zod";

/** The options that we need to set ourselves to find, order and run our jobs, with their short forms. */
const RESERVED_OPTIONS =
  /^(--(array|dependency|job-name|output|error|wrap|wait|clusters?|test-only|open-mode|quiet)(=|$)|-[adJoeWMQ])/;

const optionSchema = z
  .string()
  .regex(/^(--[\w-]+(=.*)?|-\w\S*)$/s, { error: "write an option and its value as one word, such as --qos=long" })
  .refine((option) => !RESERVED_OPTIONS.test(option), {
    error: "frametree must choose this option itself; leave it out",
  });

const word = z.union([z.string().min(1), z.int().transform(String)]);

const placementShape = {
  partition: word.optional(),
  account: word.optional(),
  sbatch: z.array(optionSchema).optional(),
};

export const profileSchema = z.strictObject({
  ...placementShape,
  rowsPerJob: z.int().min(1).optional(),
  throttle: z.int().min(1).optional(),
  /** The most jobs in one array, where the site allows fewer than its configuration says. */
  arrayLimit: z.int().min(1).optional(),
  /** How many seconds a file written on one node may take to show on another. */
  latency: z.number().min(0).optional(),
  /** Settings for single pipelines, by name, such as a partition with GPUs. */
  pipelines: z.record(z.string(), z.strictObject(placementShape)).optional(),
});

const optionsSchema = profileSchema.extend({ profile: z.string().optional() });

export type SlurmSettings = z.infer<typeof profileSchema>;

/** Partitions and accounts are read as text, so that `007` keeps its zeros. */
const isName = (path: readonly PropertyKey[]): boolean => path.at(-1) === "partition" || path.at(-1) === "account";

async function readProfile(name: string | undefined): Promise<SlurmSettings> {
  const folder = join(frametreeHome(), "profiles");
  const isFile = name !== undefined && /\/|\.(ya?ml|json)$/.test(name);
  const path = isFile ? name : join(folder, `${name ?? "default"}.yaml`);
  if (existsSync(path)) {
    const { value } = await readUserYaml(path, profileSchema.nullable(), { keepAsText: isName });
    return value ?? {};
  }
  if (name === undefined) return {};
  if (isFile) throw new UsageError(`There is no profile ${path}; correct the path.`);
  const files = unlessAbsent(() => readdirSync(folder)) ?? [];
  const saved = files.map((file) => /^(.+)\.yaml$/.exec(file)?.[1]).filter((stem) => stem !== undefined);
  throw new UsageError(`There is no profile "${name}" in ${folder}; ${suggestion(name, saved)}`);
}

/** The given options override the named or default profile. Options for `sbatch` are added to the profile's. */
export async function loadSettings(given: Readonly<Record<string, unknown>> = {}): Promise<SlurmSettings> {
  const stated = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const { profile, ...options } = parseWith(optionsSchema, stated, "The options for Slurm");
  const saved = await readProfile(profile);
  return { ...saved, ...options, sbatch: [...(saved.sbatch ?? []), ...(options.sbatch ?? [])] };
}
