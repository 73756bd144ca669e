import { counted, didYouMean, isRecord, listed, suggestion, UsageError } from "@frametree/base";
import * as z from "zod";

type KeyPath = readonly PropertyKey[];
type ZodIssue = z.core.$ZodIssue;

const KINDS: Readonly<Record<string, string>> = {
  string: "text",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  tuple: "a list",
  object: "a mapping of keys to values",
  record: "a mapping of keys to values",
  null: "nothing",
  undefined: "nothing",
};

const kindNamed = (expected: string): string => KINDS[expected] ?? `a ${expected}`;

function describeValue(value: unknown, path: KeyPath = []): string {
  if (value === null || value === undefined) return "nothing";
  if (Array.isArray(value)) return "a list";
  if (typeof value === "object") return "a mapping";
  if (typeof value === "function") return "a function";
  if (/password|secret|token/i.test(String(path.at(-1)))) return kindNamed(typeof value);
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
}

function remedyForKind(kinds: readonly string[], value: unknown): string {
  if (value === null) return "give it a value";
  const isScalar = typeof value !== "object";
  if (isScalar && kinds.includes("text")) return "put it in quotes";
  if (isScalar && kinds.includes("a list")) return "put it in square brackets";
  if (isRecord(value) && kinds.includes("text")) return "if it is text with braces or a colon, put it in quotes";
  if (typeof value === "string" && kinds.some((kind) => kind.includes("number"))) {
    return /^\s*-?\d+(\.\d+)?\s*$/.test(value) ? "remove the quotes" : "write it with a decimal point and no quotes";
  }
  return "correct it";
}

function wrongKind(kinds: readonly string[], value: unknown, path?: KeyPath): string {
  const wanted = listed([...new Set(kinds)], 12, "or");
  if (value === undefined) return `this key is required; add it, with ${wanted}`;
  return `expected ${wanted} but found ${describeValue(value, path)}; ${remedyForKind(kinds, value)}`;
}

function wrongChoice(choices: readonly unknown[], value: unknown): string {
  const names = choices.map(String);
  if (value === undefined) return wrongKind(names, value);
  const mayBeMisspelt = typeof value === "string" && !names.includes(value);
  const remedy = mayBeMisspelt ? suggestion(value, names) : `use ${listed(names, 12, "or")}`;
  return `${describeValue(value)} is not allowed; ${remedy}`;
}

function outOfRange(origin: string, bound: string, limit: number | bigint, value: unknown): string {
  if (typeof value === "number") return `${value} is out of range; give a number that is ${bound} ${limit}`;
  const size = counted(Number(limit), origin === "string" ? "character" : "item");
  const isEmpty = value === "" || (Array.isArray(value) && value.length === 0);
  return `it is ${isEmpty ? "empty" : "of the wrong length"}; give ${bound} ${size}`;
}

function allowedKeys(schema: unknown): string[] {
  if (schema instanceof z.ZodObject) return Object.keys(schema.shape);
  if (schema instanceof z.ZodRecord) return Array.from(schema.keyType._zod.values ?? [], String);
  return [];
}

/** The cause and remedy of an issue. A message that the schema gives itself takes precedence over these. */
function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  const { input, inst } = issue;
  switch (issue.code) {
    case "invalid_type":
      return wrongKind([kindNamed(issue.expected)], input, issue.path);
    case "invalid_value":
      return wrongChoice(issue.values, input);
    case "unrecognized_keys": {
      const known = allowedKeys(inst);
      const [key = ""] = issue.keys;
      // zod copies this to the finished issue, where `distanceFrom` reads it.
      issue.isMisspelt = didYouMean(key, known) !== undefined;
      const remedy = known.length > 0 ? suggestion(key, known) : "remove it";
      return `there is no such key; ${remedy}`;
    }
    case "too_small":
      return outOfRange(issue.origin, issue.inclusive ? "at least" : "more than", issue.minimum, input);
    case "too_big":
      return outOfRange(issue.origin, issue.inclusive ? "at most" : "less than", issue.maximum, input);
    case "invalid_format": {
      const remedy = issue.format === "regex" ? `make it match ${issue.pattern}` : `give a valid ${issue.format}`;
      return `${describeValue(input, issue.path)} has the wrong form; ${remedy}`;
    }
    case "invalid_key":
      return issue.issues[0]?.message;
    case "invalid_union": {
      const { discriminator, errors } = issue;
      if (discriminator && inst instanceof z.ZodDiscriminatedUnion && isRecord(input)) {
        return wrongChoice([...(inst._zod.propValues?.[discriminator] ?? [])], input[discriminator]);
      }
      const misfits = errors.flatMap(misfitsIn);
      const choices = misfits.filter((misfit) => misfit.code === "invalid_value").flatMap((misfit) => misfit.values);
      if (choices.length > 0 && typeof input === "string") return wrongChoice(choices, input);
      const kinds = misfits
        .filter((misfit) => misfit.code === "invalid_type")
        .map((misfit) => kindNamed(misfit.expected));
      return wrongKind([...kinds, ...choices.map(String)], input, issue.path);
    }
    default:
      return undefined;
  }
}

/** The issues that rule out a branch of a union altogether: the value is not even of its kind. */
function misfitsIn(branch: readonly ZodIssue[]): ZodIssue[] {
  return branch.flatMap((issue) => {
    if (issue.path.length > 0) return [];
    if (issue.code === "invalid_type" || issue.code === "invalid_value") return [issue];
    if (issue.code !== "invalid_union") return [];
    const inner = issue.errors.map(misfitsIn);
    return inner.every((misfits) => misfits.length > 0) ? inner.flat() : [];
  });
}

/** How far a value is from a branch. A wrong tag, or a wrong set of keys, says more than a fault deep inside. */
function distanceFrom(branch: readonly ZodIssue[]): number {
  const weightOf = (issue: ZodIssue): number => {
    const isMisspelt = "isMisspelt" in issue && issue.isMisspelt === true;
    if (issue.code === "unrecognized_keys" && issue.path.length === 0)
      return issue.keys.length - (isMisspelt ? 0.5 : 0);
    if (issue.path.length > 1) return 0.01;
    return issue.code === "invalid_value" ? 2 : 1;
  };
  return branch.reduce((sum, issue) => sum + weightOf(issue), 0);
}

/** The one issue to report. A misspelt key comes first, since it also shows as a missing one. */
function mainIssue(issues: readonly ZodIssue[], within: KeyPath): { path: KeyPath; message: string } {
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  const path = [...within, ...(issue?.path ?? [])];
  if (issue?.code === "unrecognized_keys") path.push(...issue.keys.slice(0, 1));
  if (issue?.code === "invalid_union") {
    const branches = issue.errors.filter((branch) => misfitsIn(branch).length === 0);
    const [nearest] = branches.sort((a, b) => distanceFrom(a) - distanceFrom(b));
    if (nearest) return mainIssue(nearest, path);
  }
  return { path, message: issue?.message ?? "it is not valid" };
}

/** A path as people write it: `sources.T1w.order` or `hierarchy[1]`. */
export function spellPath(path: KeyPath): string {
  const parts = path.map((key, index) => {
    if (typeof key === "number") return `[${key}]`;
    return index > 0 ? `.${String(key)}` : String(key);
  });
  return parts.join("");
}

/**
 * Like `parseWith`, but `placeOf` names the place of the fault, such as a file and line. `abortEarly` reports the
 * first fault instead of the most useful one, for a value that may have millions.
 */
export function parseAt<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  placeOf: (path: KeyPath) => string,
  abortEarly = false,
): z.output<Schema> {
  const context = { error: describeIssue, abortEarly };
  const result = schema.safeParse(value, context);
  if (result.success) return result.data;
  const { path, message } = mainIssue(result.error.issues, []);
  const key = path.length > 0 ? `, at ${spellPath(path)}` : "";
  throw new UsageError(`${placeOf(path)}${key}: ${message}${/[.?]$/.test(message) ? "" : "."}`);
}

/** Checks a value from code. A fault is a `UsageError` that starts with `what`, such as `The source "T1w"`. */
export function parseWith<Schema extends z.ZodType>(schema: Schema, value: unknown, what: string): z.output<Schema> {
  return parseAt(schema, value, () => what);
}
