import type { Claim } from "@frametree/base";
import { FormatError, mapConcurrently, type NewFolder, UsageError, withScratch } from "@frametree/base";
import { FileSet, type Value } from "@frametree/formats";
import type { Runner, RunResult } from "@frametree/tasks";
import type { InputWire, OutputWire } from "../definition/pipeline.ts";
import { licencesFor } from "../licences/licences.ts";
import { inputRecord, readyBindings } from "../plan/inputs.ts";
import type { InputBinding, Job } from "../plan/jobs.ts";
import { describeJob } from "../plan/jobs.ts";
import { type PlannedOutput, plannedPlace } from "../plan/planned-output.ts";
import type { PlannedJob, Planner } from "../plan/planner.ts";
import type { JobFailure } from "../plan/progress.ts";
import { type Content, readContent } from "../records/content.ts";
import type { InputRecord } from "../records/schema.ts";
import type { Stored } from "../store/store.ts";
import { commit, findObstacles, type OutputWrite, type PreparedOutput, prepareOutput, runDetails } from "./commit.ts";
import { noteFailure } from "./failure.ts";
import { RowCopy } from "./whole-row.ts";

export interface JobContext {
  readonly planner: Planner;
  readonly runner: Runner;
  readonly claim: Claim;
  readonly priority: number;
  readonly signal: AbortSignal | undefined;
  isForced(outcome: PlannedOutput): boolean;
  /** Called when the task has ended well, and only its outputs remain to be stored. */
  onRan(): void;
}

export interface JobEnd {
  readonly failure?: JobFailure;
  /** The inputs that changed while the task ran. */
  readonly changed: readonly Stored[];
  /** Another process took the job over, believing this one dead, and so nothing was stored. */
  readonly isLost?: boolean;
}

interface Input {
  readonly use: InputBinding;
  readonly content: Content;
  readonly value: Value;
}

/** Reads an input as it is now, which may not be as it was when the plan was made. */
async function contentNow({ study }: Planner, { item, wire }: InputBinding): Promise<Content | undefined> {
  return item.stored ? readContent(study.store, item.stored, wire.column.datatype) : item.content;
}

async function fetchInput(planner: Planner, use: InputBinding): Promise<Input> {
  const { item, wire } = use;
  const content = await contentNow(planner, use);
  const value = item.stored?.kind === "fileset" ? await planner.study.store.getFileset(item.stored) : content?.value;
  if (content && value !== undefined) return { use, content, value };
  const problem = content
    ? `is not ${wire.column.datatype.name}; correct it`
    : "has gone since the run began; derive again";
  throw new FormatError(`The input ${item.stored?.uri} ${problem}.`);
}

function byField<W extends InputWire | OutputWire, T>(
  wires: readonly W[],
  pick: (wire: W) => T | undefined,
): Record<string, T> {
  const picked: Record<string, T> = {};
  for (const wire of wires) {
    const value = pick(wire);
    if (value !== undefined) picked[wire.field] = value;
  }
  return picked;
}

function requestOf(
  { pipeline, row, variant }: Job,
  inputs: readonly Input[],
  outputs: readonly OutputWire[],
  licences: Readonly<Record<string, string>>,
) {
  const given = (wire: InputWire): Input[] => inputs.filter(({ use }) => use.wire.field === wire.field);
  const values = byField(pipeline.inputs, (wire) =>
    wire.port.list ? given(wire).map(({ value }) => value) : given(wire)[0]?.value,
  );
  return {
    inputs: { ...licences, ...variant.parameters, ...values },
    outputs: byField(outputs, (wire) => wire.column.datatype),
    inputVia: byField(pipeline.inputs, (wire) => wire.via),
    outputVia: byField(outputs, (wire) => wire.via),
    converterOptions: {
      inputs: byField(pipeline.inputs, (wire) => wire.options),
      outputs: byField(outputs, (wire) => wire.options),
    },
    resources: pipeline.resources,
    environment: pipeline.environment,
    ids: row.ids,
    inputIds: byField(pipeline.inputs, (wire) =>
      wire.port.list ? given(wire).map(({ use }) => ({ ...use.item.keys, ...use.row.ids })) : undefined,
    ),
  };
}

/** The outputs that a run replaces: those that need it, and those that are done, so that all come from one run. */
function toWrite({ plannedOutputs }: PlannedJob): PlannedOutput[] {
  return plannedOutputs.filter(
    ({ willBeMade, verdict, facts }) => willBeMade || (verdict.state === "done" && !facts.isHandWork),
  );
}

/** Runs a job that the caller has claimed, and stores its outputs or else its failure. */
export async function runJob(planned: PlannedJob, context: JobContext): Promise<JobEnd> {
  const { planner, runner, claim, signal, priority } = context;
  const { study } = planner;
  const { job } = planned;
  const started = new Date().toISOString();
  let outcomes = toWrite(planned);
  let inputs: Input[] = [];
  let changed: Input[] | undefined;
  const end = (how: Omit<JobEnd, "changed">): JobEnd => ({
    changed: changed?.flatMap(({ use }) => use.item.stored ?? []) ?? [],
    ...how,
  });
  try {
    inputs = await mapConcurrently(readyBindings(job), study.store.concurrency, (use) => fetchInput(planner, use));
    for (const outcome of outcomes) await checkWayIsClear(outcome, context);
    const request = {
      ...requestOf(
        job,
        inputs,
        outcomes.map(({ wire }) => wire),
        await licencesFor(study, job.pipeline),
      ),
      name: [study.store.address, study.name, describeJob(job)].join(" "),
      force: job.pipeline.rowInput !== undefined || outcomes.some(context.isForced),
      priority,
    };
    const { task, rowInput } = job.pipeline;
    const refusals = await withScratch(async (newFolder) => {
      const copy = rowInput === undefined ? undefined : await RowCopy.of(study.store, job.row, newFolder());
      const given = copy ? { ...request.inputs, [String(rowInput)]: copy.folder } : request.inputs;
      return runner.run(task, { ...request, inputs: given }, async (result) => {
        context.onRan();
        changed = await changedAmong(planner, inputs);
        const rowChanges = claim.isHeld() ? await copy?.store() : undefined;
        const ran = { job, result, inputs: recordsOf(inputs, changed), rowChanges, started, newFolder };
        const writes = await mapConcurrently(outcomes, 1, (outcome) => writeOf(outcome, ran, context));
        return claim.isHeld() ? commit(study, writes) : undefined;
      });
    });
    if (!refusals?.size) return end({ isLost: !refusals });
    outcomes = outcomes.filter(({ ref }) => [...refusals.keys()].some((write) => write.ref === ref));
    throw new UsageError([...refusals.values()].join("; "));
  } catch (error) {
    signal?.throwIfAborted();
    // A task that fails may have harmed its input too. An input that cannot be read must not hide the failure.
    changed ??= await changedAmong(planner, inputs).catch(() => []);
    if (!claim.isHeld()) return end({ isLost: true });
    return end({ failure: await noteFailure(planner, job, outcomes, recordsOf(inputs, []), error) });
  } finally {
    for (const { value } of inputs) if (value instanceof FileSet) study.store.releaseFileset?.(value);
  }
}

/** Refuses before the task runs what would be refused after it. */
async function checkWayIsClear(outcome: PlannedOutput, { planner: { study }, isForced }: JobContext): Promise<void> {
  const { ref, target, wire } = outcome;
  const place = plannedPlace(study, target, wire.port.list);
  if (place instanceof UsageError) throw place;
  study.store.checkWritable?.(place);
  const { refusal } = await findObstacles(study, ref, wire.column.datatype, [place], isForced(outcome));
  if (refusal !== undefined) throw new UsageError(refusal);
}

/** A task's run, once it has ended well. */
interface Ran {
  readonly job: Job;
  readonly result: RunResult;
  readonly inputs: InputRecord[];
  /** What it changed of a row that it took whole. */
  readonly rowChanges: string[] | undefined;
  readonly started: string;
  readonly newFolder: NewFolder;
}

async function writeOf(outcome: PlannedOutput, ran: Ran, { planner, isForced }: JobContext): Promise<OutputWrite> {
  const { ref, target, recipe, wire } = outcome;
  const { job, result, inputs, newFolder } = ran;
  const prepare = (value: Value, index?: number): Promise<PreparedOutput> => {
    const isScratch = value instanceof FileSet && value.paths.every(result.owns);
    return prepareOutput(planner.study, target, value, { index, isScratch, newFolder });
  };
  const given = result.outputs[wire.field];
  const isList = (value: typeof given): value is Value[] => wire.port.list && Array.isArray(value);
  const outputs = isList(given)
    ? await mapConcurrently([...given.entries()], 1, ([index, value]) => prepare(value, index))
    : given === undefined
      ? []
      : [await prepare(given)];
  const made = {
    pipeline: job.pipeline.name,
    task: String(job.pipeline.task),
    recipe,
    inputs,
    cardinality: wire.column.template?.uses("cardinality") && !wire.port.list ? target.cardinality : undefined,
    changed: ran.rowChanges,
    command: result.command,
    converters: result.converters.length > 0 ? result.converters : undefined,
    usage: result.usage && { ...result.usage },
    ...runDetails(planner.run, ran.started, result.software),
  };
  return { ref, target, outputs, made, force: isForced(outcome) };
}

/** The files among a job's inputs that are no longer what they were at its start. */
async function changedAmong(planner: Planner, inputs: readonly Input[]): Promise<Input[]> {
  const changed: Input[] = [];
  for (const input of inputs) {
    if (input.use.item.stored?.kind !== "fileset") continue;
    planner.sources.forget(input.use.item);
    if ((await contentNow(planner, input.use))?.digest !== input.content.digest) changed.push(input);
  }
  return changed;
}

/** A changed input is marked, so that the cell stays stale even once that input has been restored. */
function recordsOf(inputs: readonly Input[], changed: readonly Input[]): InputRecord[] {
  return inputs.map((input) => ({
    ...inputRecord(input.use, input.content),
    changed: changed.includes(input) || undefined,
  }));
}
