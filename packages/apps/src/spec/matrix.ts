import { isRecord, type JsonValue, UsageError, unknownName, withErrorContext } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import type { App } from "./app.ts";
import { type AppEnvironment, appEnvironmentSchema, BUILD_KEYS } from "./schema.ts";

/** One of the environments that an app is tested in. */
export interface Variant {
  /** Empty for an app that has no matrix. */
  readonly name: string;
  /** The app's own environment, with this variant's changes. */
  readonly environment: AppEnvironment;
  /** Whether it changes what is installed, and so needs an image of its own. */
  readonly isBuilt: boolean;
  /** Whether it changes more than variables. */
  readonly needsCommand: boolean;
}

const LISTS = ["modules", "mounts", "apt", "pip", "conda", "npm", "entrypoint"];

/** Lists join, mappings merge, and anything else is replaced. */
function mergeSetting(key: string, common: JsonValue | undefined, varied: JsonValue): unknown {
  if (LISTS.includes(key)) return [common ?? [], varied ?? []].flat();
  return isRecord(common) && isRecord(varied) ? { ...common, ...varied } : varied;
}

function formatLabel(value: unknown): string {
  if (Array.isArray(value)) return value.join(" ");
  if (!isRecord(value)) return String(value ?? "");
  return Object.entries(value)
    .map((pair) => pair.join("="))
    .join(" ");
}

interface Combination {
  readonly labels: readonly string[];
  readonly parts: Readonly<Record<string, unknown>>;
}

function combinations(env: NonNullable<App["spec"]["env"]>): Combination[] {
  if (Object.keys(env).length === 0) return [];
  const keys = Object.keys(appEnvironmentSchema.shape);
  let all: Combination[] = [{ labels: [], parts: {} }];
  for (const [key, stated] of Object.entries(env)) {
    if (!keys.includes(key)) throw unknownName("key of an environment", key, keys);
    const { common, varied } = Array.isArray(stated) ? { common: undefined, varied: stated } : stated;
    all = all.flatMap(({ labels, parts }) =>
      varied.map((one) => ({
        labels: [...labels, formatLabel(one) || `no ${key}`],
        parts: { ...parts, [key]: mergeSetting(key, common, one) },
      })),
    );
  }
  return all;
}

function variantOf(name: string, own: AppEnvironment, changes: AppEnvironment): Variant {
  const keys = Object.keys(changes);
  const merged = {
    variables: { ...own.variables, ...changes.variables },
    suites: { ...own.suites, ...changes.suites },
  };
  return {
    name,
    environment: { ...own, ...changes, ...merged },
    isBuilt: keys.some((key) => BUILD_KEYS.includes(key)),
    needsCommand: keys.some((key) => key !== "variables"),
  };
}

/** Every combination of `env`, then each of `fixed_env`. With neither, just the app's own environment. */
export function matrixOf({ file, spec: { environment = {}, env = {}, fixed_env: fixed = [] } }: App): Variant[] {
  const context = `${file}, in "env"`;
  const variants: Variant[] = [];
  for (const { labels, parts } of withErrorContext(context, () => combinations(env))) {
    variants.push(variantOf(labels.join(", "), environment, parseWith(appEnvironmentSchema, parts, context)));
  }
  for (const { name, ...changes } of fixed) {
    const defaultName = Object.values(changes).map(formatLabel).join(", ") || "default";
    variants.push(variantOf(name ?? defaultName, environment, changes));
  }
  const names = variants.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated !== undefined)
    throw new UsageError(`${file} has the environment "${repeated}" twice; remove or rename one.`);
  return variants.length > 0 ? variants : [variantOf("", environment, {})];
}
