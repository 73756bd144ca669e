// Compares a job's inputs with those in its record. Any difference makes the cell stale.

import { canonicalJson, checksumOfText, groupBy, listed, orNothing } from "@frametree/base";
import type { Content } from "../records/content.ts";
import { contentRecord } from "../records/content.ts";
import { differingRoles } from "../records/outputs.ts";
import type { InputRecord, Recipe } from "../records/schema.ts";
import type { CellState } from "./cell.ts";
import { exists, isElsewhere, keysAgree, keysInBrackets } from "./cell.ts";
import type { InputBinding, Job } from "./job.ts";
import { describeBinding } from "./job.ts";
import { inputStatus, isAbsent } from "./readiness.ts";

export interface InputComparison {
  /** How the inputs differ from the record, in words. */
  readonly changes: readonly string[];
  /** The recorded inputs that are no longer there to be checked. */
  readonly unchecked: readonly string[];
}

const COMPARABLE: readonly CellState[] = ["present", "unfetched", "done", "untracked", "outdated"];

/** Whether an input's content is worth reading, to compare it with a record. */
export function isComparable({ item }: InputBinding): boolean {
  return !item.willBeMade && exists(item) && COMPARABLE.includes(item.state);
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

/** A digest of all that decides whether a run fails. A failure counts only while this stays the same. */
export function attemptDigest(inputs: readonly InputRecord[], recipe: Recipe): string {
  const identities = inputs.map(({ field, row, keys, digest }) => [field, row, keys, digest]);
  // Stored failures have a digest of just these keys. The rest of the recipe is kept beside it.
  const { task, output, parameters, conversions, environment } = recipe;
  return checksumOfText(canonicalJson([{ task, output, parameters, conversions, environment }, identities]));
}

/** The words that follow "has changed": the two values, or the files that differ if there are several. */
export function describeChange(input: InputRecord, content: Content): string {
  const { files } = content;
  if (!files) return ` from ${JSON.stringify(input.value)} to ${JSON.stringify(contentRecord(content).value)}`;
  if (Object.keys({ ...input.files, ...files }).length === 1) return "";
  return ` in ${listed(differingRoles(input.files, files), 3)}`;
}

/** The inputs of a record that have not yet been matched with one of the job's. */
export class UnmatchedInputs {
  /** By cell, and then by keys. */
  readonly #inputs = new Map<string, Map<string, InputRecord[]>>();

  constructor(recorded: readonly InputRecord[]) {
    for (const [cell, inputs] of groupBy(recorded, ({ field, column, row }) => cellKey(field, column, row))) {
      this.#inputs.set(
        cell,
        groupBy(inputs, ({ keys = {} }) => canonicalJson(keys)),
      );
    }
  }

  /** Removes what was recorded of an input, and returns it. An item that is absent takes all that its keys agree with. */
  take({ wire, row, item }: InputBinding): InputRecord[] {
    const inCell = this.#inputs.get(cellKey(wire.field, wire.column.name, wire.gathers ? row.label : undefined));
    if (!inCell) return [];
    const exact = canonicalJson(item.keys);
    const candidates = exists(item) || inCell.has(exact) ? [exact] : [...inCell.keys()];
    const taken: InputRecord[] = [];
    for (const identity of candidates) {
      const [input] = inCell.get(identity) ?? [];
      if (!input || !keysAgree(input.keys ?? {}, item.keys)) continue;
      inCell.delete(identity);
      taken.push(input);
    }
    return taken;
  }

  rest(): InputRecord[] {
    return [...this.#inputs.values()].flatMap((inCell) => [...inCell.values()].flat());
  }
}

const cellKey = (field: string, column: string, row = ""): string => `${field}\0${column}\0${row}`;

function describeRecorded({ column, row, keys = {} }: InputRecord): string {
  const name = column + keysInBrackets(keys);
  return row === undefined ? name : `${name} of ${row}`;
}

/** Order counts only within one list input. */
function isReordered(recorded: readonly InputRecord[], now: readonly InputRecord[]): boolean {
  const places = new Map(recorded.map((input, index) => [input, index]));
  return now.some((input, index) => {
    const before = now[index - 1];
    return before?.field === input.field && (places.get(before) ?? 0) > (places.get(input) ?? 0);
  });
}

/** Whether an input that cannot be read now is merely gone or elsewhere, and nothing says that it has changed. */
function standsAsRecorded(binding: InputBinding, recorded: readonly InputRecord[]): boolean {
  const { wire, item } = binding;
  if (item.isWithdrawn || !(isAbsent(binding) || isElsewhere(item))) return false;
  if (wire.column.kind === "source") return true;
  const digests = new Set(item.recordedDigests);
  return recorded.every(({ digest }) => digests.has(digest));
}

/**
 * `contents` has what each input holds now, if it could be read. Hand work is not held to an input that is only waiting
 * to be made or fixed.
 */
export function compareInputs(
  job: Job,
  contents: ReadonlyMap<InputBinding, Content>,
  recorded: readonly InputRecord[],
  isHandWork: boolean,
): InputComparison {
  const unmatched = new UnmatchedInputs(recorded);
  const matched: InputRecord[] = [];
  const changes: string[] = [];
  const unchecked: string[] = [];

  for (const binding of job.bindings) {
    const { item } = binding;
    const status = inputStatus(binding, job.pipeline.allowMissing);
    const content = contents.get(binding);
    const inputs = unmatched.take(binding);
    const [input] = inputs;
    if (!input && status === "omitted") continue;
    const addChange = (change: string): number => changes.push(`${describeBinding(binding)} ${change}`);

    if (inputs.some(({ changed }) => changed)) {
      addChange("changed while the task ran");
    } else if (input && content) {
      matched.push(input);
      if (input.digest !== content.digest) addChange(`has changed${describeChange(input, content)}`);
    } else if (content) {
      addChange("is a new input");
    } else if (input && standsAsRecorded(binding, inputs)) {
      unchecked.push(describeBinding(binding));
    } else if (input && (item.isWithdrawn || status === "omitted")) {
      addChange("is no longer an input");
    } else if (status === "coming" && !isHandWork) {
      addChange(input ? "is about to change" : "is about to be made");
    } else if (!isHandWork) {
      addChange(`is ${item.state}`);
    }
  }

  for (const input of unmatched.rest()) changes.push(`${describeRecorded(input)} is no longer an input`);
  if (changes.length === 0 && isReordered(recorded, matched)) changes.push("the order of its inputs has changed");
  return { changes, unchecked };
}
