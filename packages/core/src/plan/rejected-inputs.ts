// A source that no longer matches may be gone, or may still be there and be rejected. Only the record can tell which,
// as it says what the source was.
import { checksumOfText, mapConcurrently } from "@frametree/base";
import type { Source } from "../definition/columns.ts";
import type { Selector } from "../definition/selector.ts";
import { NO_KEYS } from "../definition/selector.ts";
import type { Study } from "../definition/study.ts";
import { isUnreadable, readContent } from "../records/content.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Entry, Owner } from "../store/contract/items.ts";
import type { TreeRow } from "../tree/row.ts";
import type { FrameTree } from "../tree/tree.ts";
import { exists } from "./cell.ts";
import { UnmatchedInputs } from "./compare-inputs.ts";
import type { InputBinding, Job } from "./job.ts";
import { findMatches } from "./match.ts";

/** Empty files say nothing of where they came from. */
const EMPTY_FILE = checksumOfText("");

function everything(owner: Owner): Selector {
  return { text: "anything", pattern: "*", owner, keyNames: [], enters: () => true, match: () => NO_KEYS };
}

/** Whether an entry was at `uri`. Its row's folder may have been moved since, as when a subject changes its group. */
function wasAt(entry: Entry, uri: string): boolean {
  const inRow = `/${entry.path}`;
  return entry.uri === uri || (entry.uri.endsWith(inRow) && uri.endsWith(inRow));
}

/** The entry that was at `uri`, at whatever depth it is. */
function findByName(entries: readonly Entry[], uri: string): Entry | undefined {
  const parts = uri.split("/");
  for (const entry of entries) {
    const depth = entry.uri.split("/").length;
    if (depth > parts.length || !wasAt(entry, parts.slice(0, depth).join("/"))) continue;
    const found = depth === parts.length ? entry : findByName(entry.children?.() ?? [], uri);
    if (found) return found;
  }
  return undefined;
}

/** Where in a row the recorded input is now, under its old name or a new one. */
async function findInRow(
  { store }: Study,
  source: Source,
  row: TreeRow,
  input: InputRecord,
  otherInputs: ReadonlySet<string | undefined>,
): Promise<string | undefined> {
  const { datatype, selector } = source;
  const primary = await store.populateRow(row, "primary", datatype.kind);
  const entries = selector.owner === null ? primary : await store.populateRow(row, "derived", datatype.kind);
  const named = input.uri === undefined ? undefined : findByName([...primary, ...entries], input.uri);
  if (named) return named.uri;

  const checksums = Object.values(input.files ?? {});
  if (checksums.every((checksum) => checksum === EMPTY_FILE)) return undefined;
  for (const { stored } of findMatches(store, row, entries, everything(selector.owner), datatype)) {
    if (otherInputs.has(stored.uri)) continue;
    const content = await readContent(store, stored, datatype).catch((error: unknown) => {
      if (!isUnreadable(error)) throw error;
    });
    if (content?.digest === input.digest) return stored.uri;
  }
  return undefined;
}

const mayBeRejected = ({ wire, item }: InputBinding): boolean =>
  wire.column.kind === "source" && item.state === "missing" && !item.isWithdrawn;

/** The job, with each missing source marked as withdrawn if what was recorded of it is still in its row, or was when last seen. */
export async function markRejectedInputs(
  study: Study,
  tree: FrameTree,
  job: Job,
  recorded: readonly InputRecord[],
): Promise<Job> {
  if (!job.bindings.some(mayBeRejected)) return job;
  const unmatched = new UnmatchedInputs(recorded);
  const uris = new Set(recorded.map(({ uri }) => uri));

  const mark = async (binding: InputBinding): Promise<InputBinding> => {
    const { column } = binding.wire;
    if (!mayBeRejected(binding) || column.kind !== "source" || column.spec.table !== undefined) return binding;
    const inputs = unmatched.take(binding);
    const withdrawn = (why: string): InputBinding => {
      const reason = `${binding.item.reason}; ${why}`;
      return { ...binding, rejected: inputs, item: { ...binding.item, reason, isWithdrawn: true } };
    };
    for (const input of inputs) {
      // A fallback took it from another row.
      const row =
        input.from === undefined
          ? binding.row
          : tree.rows(column.rowFrequency).find(({ label }) => label === input.from);
      const uri = row && (await findInRow(study, column, row, input, uris));
      if (uri !== undefined) return withdrawn(`${uri} was its input, and is still there`);
    }
    return inputs.some(({ rejected }) => rejected) ? withdrawn("its input was rejected before it went") : binding;
  };
  return { ...job, bindings: await mapConcurrently(job.bindings, study.store.concurrency, mark) };
}

/** A record's inputs, with `rejected` set on those that are, and cleared on those that match again. Undefined if all agree. */
export function withRejections({ bindings }: Job, recorded: readonly InputRecord[]): InputRecord[] | undefined {
  if (!bindings.some(({ rejected }) => rejected) && !recorded.some(({ rejected }) => rejected)) return undefined;
  const unmatched = new UnmatchedInputs(recorded);
  const matching = new Set(bindings.filter(({ item }) => exists(item)).flatMap((binding) => unmatched.take(binding)));
  const rejectedNow = new Set(bindings.flatMap(({ rejected = [] }) => rejected));
  const inputs = recorded.map((input) => {
    const isRejected = rejectedNow.has(input) || (input.rejected && !matching.has(input));
    return { ...input, rejected: isRejected || undefined };
  });
  return inputs.some(({ rejected }, index) => rejected !== recorded[index]?.rejected) ? inputs : undefined;
}
