import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { frametreeHome, suggestion, UsageError, unlessAbsent } from "@frametree/base";
import { parseWith, readUserYaml } from "@frametree/formats";
import * as z from "zod";

/** The options on which the finding, ordering and running of our jobs rest, with their short forms. */
const OURS =
  /^(--(array|dependency|job-name|output|error|wrap|wait|clusters?|test-only|open-mode|quiet)(=|$)|-[adJoeWMQ])/;

const optionSchema = z
  .string()
  .regex(/^(--[\w-]+(=.*)?|-\w\S*)$/s, { error: "write an option and its value as one word, such as --qos=long" })
  .refine((option) => !OURS.test(option), { error: "frametree must choose this option itself; leave it out" });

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
  /** By name, pipelines that go elsewhere, as to a partition with GPUs. */
  pipelines: z.record(z.string(), z.strictObject(placementShape)).optional(),
});

const optionsSchema = profileSchema.extend({ profile: z.string().optional() });

export type Settings = z.infer<typeof profileSchema>;

/** An account such as `007` is no number. */
const isName = (path: readonly PropertyKey[]): boolean => path.at(-1) === "partition" || path.at(-1) === "account";

async function readProfile(name: string | undefined): Promise<Settings> {
  const folder = join(frametreeHome(), "profiles");
  const isFile = name !== undefined && /\/|\.(ya?ml|json)$/.test(name);
  const path = isFile ? name : join(folder, `${name ?? "default"}.yaml`);
  if (existsSync(path)) return (await readUserYaml(path, profileSchema.nullable(), { keepAsText: isName })).value ?? {};
  if (name === undefined) return {};
  if (isFile) throw new UsageError(`There is no profile ${path}; correct the path.`);
  const saved = (unlessAbsent(() => readdirSync(folder)) ?? []).flatMap((file) => /^(.+)\.yaml$/.exec(file)?.[1] ?? []);
  throw new UsageError(`There is no profile "${name}" in ${folder}; ${suggestion(name, saved)}`);
}

/** The options that were given, over their profile or the default one. Options for `sbatch` add up. */
export async function settingsFrom(given: Readonly<Record<string, unknown>> = {}): Promise<Settings> {
  const stated = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const { profile, ...options } = parseWith(optionsSchema, stated, "The options for Slurm");
  const saved = await readProfile(profile);
  return { ...saved, ...options, sbatch: [...(saved.sbatch ?? []), ...(options.sbatch ?? [])] };
}
