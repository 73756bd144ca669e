import { existsSync } from "node:fs";
import { join } from "node:path";
import { listed, UsageError } from "@frametree/base";
import {
  DEFAULT_STORE,
  type DeriveOptions,
  type DeriveResult,
  FrameSet,
  openStore,
  parseAddress,
} from "@frametree/core";
import { checkRunnable } from "@frametree/tasks";
import { launchSettings } from "../build/container-service.ts";
import { type App, type AppCommand, commandNamed, loadApp } from "../spec/app.ts";
import { inEnvironment } from "../spec/environment.ts";
import { type ColumnSettings, defineColumns, parseSettings } from "./columns.ts";
import { keepProjectSettings, saveIfAllowed } from "./saving.ts";

export interface RunAppOptions extends ColumnSettings, Omit<DeriveOptions, "dryRun"> {
  /** Needed only if the app has several. */
  readonly command?: string | undefined;
  /** The levels of a plain folder, in place of the spec's. */
  readonly hierarchy?: readonly string[] | undefined;
  /** Leaves the dataset as it is, and keeps the definition and the results in this folder. */
  readonly outputDir?: string | undefined;
  /** The analysis level of a BIDS App. It picks the command, and an address that is a path is then a BIDS dataset. */
  readonly level?: "participant" | "group" | undefined;
  /** Uses the tools on the PATH rather than the spec's modules or image, as the app's own image does. */
  readonly native?: boolean | undefined;
  /** The variables of a Container Service job, which hold what its user chose. */
  readonly launch?: Readonly<Record<string, string | undefined>> | undefined;
}

export interface RunAppResult extends DeriveResult {
  /** Where the frameset with the results is. */
  readonly address: string;
}

/** The row frequencies of commands at the participant level. */
const PARTICIPANT_FREQUENCIES = [undefined, "session", "subject"];

function levelOf({ spec }: AppCommand): RunAppOptions["level"] {
  return PARTICIPANT_FREQUENCIES.includes(spec.rowFrequency) ? "participant" : "group";
}

function chooseCommand(app: App, { command, level }: RunAppOptions): AppCommand {
  const named = command === undefined ? app.commands : [commandNamed(app, command)];
  const [first, ...others] = named.filter((one) => level === undefined || levelOf(one) === level);
  if (!first) {
    const subject = command === undefined ? `${app.spec.name} has no command` : `The command "${command}" is not`;
    throw new UsageError(`${subject} for the ${level} level; use the other level.`);
  }
  if (others.length === 0) return first;
  const names = listed([first, ...others].map(({ name }) => name));
  throw new UsageError(`${app.spec.name} has the commands ${names}; choose one with --command.`);
}

/** The hierarchy that a dataset's store or its saved definition gives it, if any. */
async function readHierarchy(address: string): Promise<readonly string[] | undefined> {
  const { name, ...place } = parseAddress(address);
  const store = await openStore(place);
  if (!store.defaultHierarchy && !(await store.loadFramesetDefinition(name))) return undefined;
  const frameset = await FrameSet.load<string>(address);
  await frameset.close();
  return frameset.describe().hierarchy;
}

/** Whether an address is a plain path that should be opened as a BIDS dataset. */
async function isBidsPath(address: string, options: RunAppOptions): Promise<boolean> {
  const { store, id } = parseAddress(address);
  const isPath = store === DEFAULT_STORE && !address.startsWith(`${DEFAULT_STORE}//`);
  if (!isPath) return false;
  if (options.level !== undefined) return true;
  if (options.hierarchy || !existsSync(join(id, "dataset_description.json"))) return false;
  return !(await readHierarchy(address));
}

async function openFrameSet(app: App, given: string, options: RunAppOptions): Promise<FrameSet<string>> {
  const address = (await isBidsPath(given, options)) ? `bids//${given}` : given;
  // Other stores have a hierarchy of their own, which is read only if it must be compared with the option.
  const needsHierarchy = parseAddress(given).store === DEFAULT_STORE || options.hierarchy !== undefined;
  const own = needsHierarchy ? await readHierarchy(address) : [];
  const hierarchy = options.hierarchy ?? (own ? undefined : app.spec.hierarchy);
  if (!own && !hierarchy)
    throw new UsageError(
      `${given} is not defined yet; give the levels of its folders, as in --hierarchy subject,visit.`,
    );
  const stated = hierarchy && hierarchy.join() !== own?.join() ? { hierarchy } : undefined;
  if (options.outputDir !== undefined) return FrameSet.define<string>(options.outputDir, { ...stated, from: address });
  return stated ? FrameSet.define<string>(address, stated) : FrameSet.load<string>(address);
}

/** A result stays `done` when its source is gone, so without this check a mistyped pattern would go unnoticed. */
async function checkFound(frameset: FrameSet<string>, names: readonly string[], options: DeriveOptions): Promise<void> {
  for (const { name } of frameset.columns.filter((column) => names.includes(column.name))) {
    const cells = await frameset.status([name], options);
    const [first] = cells;
    if (first && cells.every(({ state }) => state === "missing"))
      throw new UsageError(`No row has the input "${name}" (${first.reason}); give another path or regex.`);
  }
}

/** Runs one command of an app on a dataset: it defines the columns, applies the task and derives its sinks. */
export async function runApp(spec: string, address: string, options: RunAppOptions = {}): Promise<RunAppResult> {
  options.signal?.throwIfAborted();
  const app = await loadApp(spec);
  const command = chooseCommand(app, options);
  const launched = options.launch && launchSettings(command, options.launch);
  const settings = parseSettings(app, command, {
    ...options,
    inputs: { ...launched?.inputs, ...options.inputs },
    datatypes: { ...launched?.datatypes, ...options.datatypes },
    parameters: { ...launched?.parameters, ...options.parameters },
  });
  const stated = app.spec.environment ?? {};
  const appEnvironment = options.native ? { variables: stated.variables } : stated;
  return inEnvironment(command.task, appEnvironment, app.folder, async (environment) => {
    if (options.worker === undefined) await checkRunnable(command.task, environment);
    const frameset = await openFrameSet(app, address, options);
    try {
      // A cluster's jobs read the saved definition, so they cannot do without it.
      const runsHere = (options.worker ?? "local") === "local";
      if (runsHere && launched?.include) await keepProjectSettings(frameset, app, command, settings, environment);
      const sinks = defineColumns(frameset, app, command, settings, environment);
      const include = options.include ?? launched?.include;
      const reprocess = options.reprocess || launched?.reprocess;
      await checkFound(frameset, [...settings.patterns.keys()], { include, signal: options.signal });
      if (runsHere) await saveIfAllowed(frameset);
      const result = await frameset.derive(sinks, { ...options, include, reprocess });
      return { ...result, address: frameset.address };
    } finally {
      await frameset.close();
    }
  });
}
