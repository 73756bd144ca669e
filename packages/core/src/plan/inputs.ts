import { canonicalJson, checksumOfText, counted, listed, orNothing } from "@frametree/base";
import type { Content } from "../records/content.ts";
import { contentRecord } from "../records/content.ts";
import type { InputRecord, Recipe } from "../records/schema.ts";
import { describeKeys, exists, keysAgree } from "./cell.ts";
import type { InputBinding, Job } from "./jobs.ts";

/** How an input bears on its job. A job runs without one that is `omitted`, and is skipped for one that is `lacking`. */
export type InputStatus = "ready" | "coming" | "omitted" | "lacking" | "blocking";

const isGone = ({ item }: InputBinding): boolean => item.state === "missing" || item.state === "skipped";

export function inputStatus(use: InputBinding, allowMissing: boolean): InputStatus {
  const { wire, item } = use;
  if (item.willBeMade) return "coming";
  if (["present", "done", "untracked"].includes(item.state)) return "ready";
  // An edited or outdated input is there and awaits a decision, so it is never quietly left out.
  if (allowMissing && wire.port.list && item.state !== "edited" && item.state !== "outdated") return "omitted";
  if (!isGone(use) || wire.gathers) return "blocking";
  return wire.port.optional ? "omitted" : "lacking";
}

/** Under `allowMissing`, a row that a required list goes without is left out of them all, so that they line up. */
export function withoutPartialRows(uses: readonly InputBinding[]): InputBinding[] {
  const gathered = uses.filter(({ wire }) => wire.gathers);
  const cellOf = ({ wire, row }: InputBinding): string => `${wire.field} ${wire.column.name} ${row.label}`;
  const given = new Set(gathered.filter((use) => inputStatus(use, true) !== "omitted").map(cellOf));
  const lacking = gathered.filter((use) => !use.wire.port.optional && !given.has(cellOf(use)));
  const partial = new Set(lacking.map(({ row }) => row));
  const item = { keys: {}, state: "missing", reason: "its row lacks another input" } as const;
  return uses.map((use) => (use.wire.gathers && partial.has(use.row) ? { ...use, item } : use));
}

/** The inputs that a job would be given. */
export function readyBindings(job: Job): InputBinding[] {
  return job.bindings.filter((use) => inputStatus(use, job.pipeline.allowMissing) === "ready");
}

/** Whether an input's content is worth reading, to compare it with a record. */
export function isComparable({ item }: InputBinding): boolean {
  return (
    !item.willBeMade && exists(item) && ["present", "unfetched", "done", "untracked", "outdated"].includes(item.state)
  );
}

function describe({ wire, row, item }: InputBinding): string {
  const keys = describeKeys(item.keys);
  return wire.column.name + (keys && ` (${keys})`) + (wire.gathers ? ` of ${row}` : "");
}

/** What stands between a job and running, each in words. */
export interface Readiness {
  readonly lacking?: string;
  readonly blocking?: string;
  readonly coming?: string;
  /** Whether an input is lacking by the user's word. */
  readonly isWithdrawn?: boolean;
}

function whyBlocked(uses: readonly InputBinding[]): string | undefined {
  const [first] = uses;
  if (!first) return undefined;
  const { wire, item } = first;
  // A reason that is passed down a chain names its root cause once.
  if (!wire.gathers)
    return item.state === "blocked" ? item.reason : `${describe(first)} is ${item.state}: ${item.reason}`;
  const rows = [
    ...new Map(
      uses.filter((use) => use.wire === wire).map(({ row, item }) => [row, `${row} (${item.state})`]),
    ).values(),
  ];
  const remedy = uses.every(isGone) ? "; set allowMissing on the pipeline to go on without them" : "";
  return `${wire.column.name} is not usable in ${counted(rows.length, "row")}: ${listed(rows, 50)}${remedy}`;
}

export function readinessOf(job: Job): Readiness {
  const by: Record<InputStatus, InputBinding[]> = { ready: [], coming: [], omitted: [], lacking: [], blocking: [] };
  for (const use of job.bindings) by[inputStatus(use, job.pipeline.allowMissing)].push(use);
  const fed = new Set([...by.ready, ...by.coming, ...by.blocking].map(({ wire }) => wire.field));
  const emptied = by.omitted.find(({ wire }) => !wire.port.optional && !fed.has(wire.field));
  const [lacking] = by.lacking;
  const [coming] = by.coming;
  return {
    lacking: lacking
      ? lacking.item.state === "skipped"
        ? lacking.item.reason
        : `${describe(lacking)} is missing: ${lacking.item.reason}`
      : emptied && `no row has a usable ${emptied.wire.column.name}`,
    isWithdrawn: by.lacking.some(({ item }) => item.isWithdrawn),
    blocking: whyBlocked(by.blocking),
    coming: coming && `${describe(coming)} is about to ${exists(coming.item) ? "change" : "be made"}`,
  };
}

export function inputRecord({ wire, row, item }: InputBinding, content: Content): InputRecord {
  return {
    field: wire.field,
    column: wire.column.name,
    row: wire.gathers ? row.label : undefined,
    keys: orNothing(item.keys),
    uri: item.stored?.uri ?? item.uri,
    from: item.from?.label,
    ...contentRecord(content),
  };
}

/** A digest of all that decides whether a run fails. */
export function attemptDigest(inputs: readonly InputRecord[], recipe: Recipe): string {
  return checksumOfText(
    canonicalJson([recipe, inputs.map(({ field, row, keys, digest }) => [field, row, keys, digest])]),
  );
}

export interface InputComparison {
  /** How the inputs differ from the record, in words. */
  readonly changes: readonly string[];
  /** The recorded inputs that are no longer there to be checked. */
  readonly unchecked: readonly string[];
}

/** Compares a job's inputs with those recorded. Hand work is held only to the inputs that can be read now. */
export function compareInputs(
  job: Job,
  contents: ReadonlyMap<InputBinding, Content>,
  recorded: readonly InputRecord[],
  isHandWork: boolean,
): InputComparison {
  const cellOf = (field: string, column: string, row: string | undefined): string =>
    `${field}\0${column}\0${row ?? ""}`;
  const left = new Map<string, Set<InputRecord>>();
  for (const input of recorded) {
    const cell = cellOf(input.field, input.column, input.row);
    left.set(cell, (left.get(cell) ?? new Set()).add(input));
  }
  const changes: string[] = [];
  const unchecked: string[] = [];
  const inOrder: InputRecord[] = [];

  for (const use of job.bindings) {
    const { wire, item } = use;
    const standing = inputStatus(use, job.pipeline.allowMissing);
    if (standing === "omitted" && job.pipeline.allowMissing && wire.port.list) continue;
    const candidates =
      left.get(cellOf(wire.field, wire.column.name, wire.gathers ? use.row.label : undefined)) ?? new Set();
    const content = contents.get(use);
    const same = [...candidates].filter(({ keys = {} }) =>
      content ? canonicalJson(keys) === canonicalJson(item.keys) : keysAgree(keys, item.keys),
    );
    for (const input of same) candidates.delete(input);
    const [input] = same;
    if (input?.changed) {
      changes.push(`${describe(use)} changed while the task ran`);
    } else if (content) {
      if (!input) changes.push(`${describe(use)} is a new input`);
      else if (input.digest !== content.digest)
        changes.push(`${describe(use)} has changed${describeChange(input, content)}`);
      if (input) inOrder.push(input);
    } else if (input && item.isWithdrawn) {
      changes.push(`${describe(use)} is no longer an input`);
    } else if (input && (isGone(use) || item.state === "unfetched")) {
      unchecked.push(describe(use));
    } else if (standing !== "omitted" && !isHandWork) {
      changes.push(
        `${describe(use)} is ${standing === "coming" ? `about to ${input ? "change" : "be made"}` : item.state}`,
      );
    }
  }
  for (const { column, row, keys } of [...left.values()].flatMap((inputs) => [...inputs])) {
    changes.push(
      `${column}${keys ? ` (${describeKeys(keys)})` : ""}${row === undefined ? "" : ` of ${row}`} is no longer an input`,
    );
  }
  if (changes.length === 0 && isReordered(recorded, inOrder)) changes.push("the order of its inputs has changed");
  return { changes, unchecked };
}

export function describeChange(input: InputRecord, { value, files }: Content): string {
  if (!files)
    return ` from ${JSON.stringify(input.value)} to ${JSON.stringify(contentRecord({ digest: "", value }).value)}`;
  const roles = Object.keys({ ...input.files, ...files });
  return roles.length === 1
    ? ""
    : ` in ${listed(
        roles.filter((role) => input.files?.[role] !== files[role]),
        3,
      )}`;
}

/** Order counts only within one list input. */
function isReordered(recorded: readonly InputRecord[], now: readonly InputRecord[]): boolean {
  const places = new Map(recorded.map((input, index) => [input, index]));
  return now.some((input, index) => {
    const before = now[index - 1];
    return before?.field === input.field && (places.get(before) ?? 0) > (places.get(input) ?? 0);
  });
}
