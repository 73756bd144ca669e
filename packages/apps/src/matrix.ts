import { isRecord, type JsonValue, UsageError, unknownName, withErrorContext } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import type { App } from "./app.ts";
import { type AppEnvironment, appEnvironmentSchema, DESCRIPTION_KEYS } from "./spec.ts";

/** One column of the matrix. */
export interface Variant {
  /** Empty for an app that has no matrix. */
  readonly name: string;
  /** Laid over the app's own environment. */
  readonly environment: AppEnvironment;
  /** Whether it changes the description, and so needs an image of its own. */
  readonly isBuilt: boolean;
  /** Whether it changes more than variables. */
  readonly needsCommand: boolean;
}

const LISTS = ["modules", "mounts", "apt", "pip", "conda", "npm", "entrypoint"];

/** Lists join, mappings merge, and anything else is replaced. */
function joined(key: string, common: JsonValue | undefined, varied: JsonValue): unknown {
  if (LISTS.includes(key)) return [common ?? [], varied ?? []].flat();
  return isRecord(common) && isRecord(varied) ? { ...common, ...varied } : varied;
}

function spelt(value: unknown): string {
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
  let all: Combination[] = [{ labels: [], parts: {} }];
  for (const [key, stated] of Object.entries(env)) {
    const keys = Object.keys(appEnvironmentSchema.shape);
    if (!keys.includes(key)) throw unknownName("key of an environment", key, keys);
    const { common, varied } = Array.isArray(stated) ? { common: undefined, varied: stated } : stated;
    all = all.flatMap(({ labels, parts }) =>
      varied.map((one) => ({
        labels: [...labels, spelt(one) || `no ${key}`],
        parts: { ...parts, [key]: joined(key, common, one) },
      })),
    );
  }
  return Object.keys(env).length > 0 ? all : [];
}

function variantOf(name: string, own: AppEnvironment, over: AppEnvironment): Variant {
  const keys = Object.keys(over);
  const merged = { variables: { ...own.variables, ...over.variables }, suites: { ...own.suites, ...over.suites } };
  return {
    name,
    environment: { ...own, ...over, ...merged },
    isBuilt: keys.some((key) => DESCRIPTION_KEYS.includes(key)),
    needsCommand: keys.some((key) => key !== "variables"),
  };
}

/** Every combination of `env`, then each of `fixed_env`. With neither, just the app's own environment. */
export function matrixOf({ file, spec: { environment = {}, env = {}, fixed_env: fixed = [] } }: App): Variant[] {
  const variants = [
    ...withErrorContext(`${file}, in "env"`, () => combinations(env)).map(({ labels, parts }) =>
      variantOf(labels.join(", "), environment, parseWith(appEnvironmentSchema, parts, `${file}, in "env"`)),
    ),
    ...fixed.map(({ name, ...over }) =>
      variantOf(name ?? (Object.values(over).map(spelt).join(", ") || "default"), environment, over),
    ),
  ];
  const twice = variants.find(({ name }, index) => variants.findIndex((other) => other.name === name) < index);
  if (twice) throw new UsageError(`${file} has the environment "${twice.name}" twice; remove or rename one.`);
  return variants.length > 0 ? variants : [variantOf("", environment, {})];
}
