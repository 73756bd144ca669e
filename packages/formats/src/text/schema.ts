import { counted, isRecord, listed, suggestion, UsageError } from "@frametree/base";
import * as z from "zod";

type Path = readonly PropertyKey[];
type Issue = z.core.$ZodIssue;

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

function shown(value: unknown, path: Path = []): string {
  if (value === null || value === undefined) return "nothing";
  if (Array.isArray(value)) return "a list";
  if (typeof value === "object" || typeof value === "function") return isRecord(value) ? "a mapping" : "a function";
  if (/password|secret|token/i.test(String(path.at(-1)))) return kindNamed(typeof value);
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
}

function wrongKind(kinds: readonly string[], value: unknown, path?: Path): string {
  const wanted = listed([...new Set(kinds)], 12, "or");
  if (value === undefined) return `this key is required; add it, with ${wanted}`;
  const isScalar = typeof value !== "object";
  let remedy = value === null ? "give it a value" : "correct it";
  if (isScalar && kinds.includes("text")) remedy = "put it in quotes";
  else if (isScalar && kinds.includes("a list")) remedy = "put it in square brackets";
  else if (isRecord(value) && kinds.includes("text")) remedy = "if it is text with braces or a colon, put it in quotes";
  else if (typeof value === "string" && kinds.some((kind) => /number/.test(kind)))
    remedy = /^\s*-?\d+(\.\d+)?\s*$/.test(value) ? "remove the quotes" : "write it with a decimal point and no quotes";
  return `expected ${wanted} but found ${shown(value, path)}; ${remedy}`;
}

function wrongChoice(choices: readonly unknown[], value: unknown): string {
  const names = choices.map(String);
  if (value === undefined) return wrongKind(names, value);
  return `${shown(value)} is not allowed; ${typeof value === "string" && !names.includes(value) ? suggestion(value, names) : `use ${listed(names, 12, "or")}`}`;
}

function outOfRange(origin: string, bound: string, limit: number | bigint, value: unknown): string {
  if (typeof value === "number") return `${value} is out of range; give a number that is ${bound} ${limit}`;
  const size = counted(Number(limit), origin === "string" ? "character" : "item");
  const isEmpty = value === "" || (Array.isArray(value) && value.length === 0);
  return `it is ${isEmpty ? "empty" : "of the wrong length"}; give ${bound} ${size}`;
}

/** The cause and remedy of an issue. A message that the schema gives itself takes precedence over these. */
function wordsFor(issue: z.core.$ZodRawIssue): string | undefined {
  const { input, inst } = issue;
  switch (issue.code) {
    case "invalid_type":
      return wrongKind([kindNamed(issue.expected)], input, issue.path);
    case "invalid_value":
      return wrongChoice(issue.values, input);
    case "unrecognized_keys": {
      const keyType = inst instanceof z.ZodRecord ? inst.keyType : undefined;
      const known =
        inst instanceof z.ZodObject ? Object.keys(inst.shape) : [...(keyType?._zod.values ?? [])].map(String);
      return `there is no such key; ${known.length > 0 ? suggestion(issue.keys[0] ?? "", known) : "remove it"}`;
    }
    case "too_small":
      return outOfRange(issue.origin, issue.inclusive ? "at least" : "more than", issue.minimum, input);
    case "too_big":
      return outOfRange(issue.origin, issue.inclusive ? "at most" : "less than", issue.maximum, input);
    case "invalid_format":
      return `${shown(input, issue.path)} has the wrong form; ${issue.format === "regex" ? `make it match ${issue.pattern}` : `give a valid ${issue.format}`}`;
    case "invalid_key":
      return issue.issues[0]?.message;
    case "invalid_union": {
      const { discriminator, errors } = issue;
      if (discriminator && inst instanceof z.ZodDiscriminatedUnion && isRecord(input)) {
        return wrongChoice([...(inst._zod.propValues?.[discriminator] ?? [])], input[discriminator]);
      }
      const misfits = errors.flatMap(misfitsIn);
      const choices = misfits.flatMap((misfit) => (misfit.code === "invalid_value" ? misfit.values : []));
      if (choices.length > 0 && typeof input === "string") return wrongChoice(choices, input);
      const kinds = misfits.flatMap((misfit) => (misfit.code === "invalid_type" ? [kindNamed(misfit.expected)] : []));
      return wrongKind([...kinds, ...choices.map(String)], input, issue.path);
    }
    default:
      return undefined;
  }
}

/** The issues that rule out a branch of a union altogether: the value is not even of its kind. */
function misfitsIn(branch: readonly Issue[]): Issue[] {
  return branch.flatMap((issue) => {
    if (issue.path.length > 0) return [];
    if (issue.code !== "invalid_union")
      return issue.code === "invalid_type" || issue.code === "invalid_value" ? [issue] : [];
    const inner = issue.errors.map(misfitsIn);
    return inner.every((misfits) => misfits.length > 0) ? inner.flat() : [];
  });
}

/** How far a value is from a branch. A wrong tag, or a wrong set of keys, says more than a fault deep inside. */
function distanceFrom(branch: readonly Issue[]): number {
  const weightOf = (issue: Issue): number => {
    const isMisspelt = issue.message.includes("did you mean");
    if (issue.code === "unrecognized_keys" && issue.path.length === 0)
      return issue.keys.length - (isMisspelt ? 0.5 : 0);
    return issue.path.length > 1 ? 0.01 : issue.code === "invalid_value" ? 2 : 1;
  };
  return branch.reduce((sum, issue) => sum + weightOf(issue), 0);
}

/** The one issue worth telling. A misspelt key comes first, since it also shows as a missing one. */
function mainIssue(issues: readonly Issue[], within: Path): { path: Path; message: string } {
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
export function spellPath(path: Path): string {
  return path.map((key, at) => (typeof key === "number" ? `[${key}]` : `${at > 0 ? "." : ""}${String(key)}`)).join("");
}

/**
 * `parseWith`, where `placeOf` names the place of the fault, such as a file and line. `abortEarly` settles for the
 * first fault in place of the most telling, for a value that may have millions.
 */
export function parseAt<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  placeOf: (path: Path) => string,
  abortEarly = false,
): z.output<Schema> {
  const context = { error: wordsFor, abortEarly };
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
