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
import { type App, type AppCommand, commandNamed, loadApp } from "./app.ts";
import { launchSettings } from "./build/container-service.ts";
import { type ColumnSettings, checkedSettings, defineColumns } from "./columns.ts";
import { inEnvironment } from "./setting.ts";

export interface RunAppOptions extends ColumnSettings, Omit<DeriveOptions, "dryRun"> {
  /** Needed only if the app has several. */
  readonly command?: string | undefined;
  /** The levels of a plain folder, in place of the spec's. */
  readonly hierarchy?: readonly string[] | undefined;
  /** Leaves the dataset as it is, and keeps the definition and the results in this folder. */
  readonly outputDir?: string | undefined;
  /** As a BIDS App has it. It picks the command, and an address that is a path is then a BIDS dataset. */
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

const ONE_PARTICIPANT = [undefined, "session", "subject"];

function chosenCommand(app: App, { command, level }: RunAppOptions): AppCommand {
  const named = command === undefined ? app.commands : [commandNamed(app, command)];
  const [first, ...others] = named.filter(
    ({ spec }) => level === undefined || ONE_PARTICIPANT.includes(spec.rowFrequency) === (level === "participant"),
  );
  if (!first) {
    const subject = command === undefined ? `${app.spec.name} has no command` : `The command "${command}" is not`;
    throw new UsageError(`${subject} for the ${level} level; use the other level.`);
  }
  if (others.length === 0) return first;
  const names = listed([first, ...others].map(({ name }) => name));
  throw new UsageError(`${app.spec.name} has the commands ${names}; choose one with --command.`);
}

/** The hierarchy that a dataset has of itself or by its definition, if it has one. */
async function hierarchyOf(address: string): Promise<readonly string[] | undefined> {
  const { name, ...place } = parseAddress(address);
  const store = await openStore(place);
  if (!store.defaultHierarchy && !(await store.loadFramesetDefinition(name))) return undefined;
  const frameset = await FrameSet.load<string>(address);
  await frameset.close();
  return frameset.describe().hierarchy;
}

async function opened(app: App, given: string, options: RunAppOptions): Promise<FrameSet<string>> {
  const { store, id } = parseAddress(given);
  const isPath = store === DEFAULT_STORE && !given.startsWith(`${DEFAULT_STORE}//`);
  const mayBeBids = isPath && !options.hierarchy && existsSync(join(id, "dataset_description.json"));
  const isBids = (isPath && options.level !== undefined) || (mayBeBids && !(await hierarchyOf(given)));
  const address = isBids ? `bids//${given}` : given;
  const own = store === DEFAULT_STORE || options.hierarchy ? await hierarchyOf(address) : [];
  const hierarchy = options.hierarchy ?? (own ? undefined : app.spec.hierarchy);
  if (!own && !hierarchy)
    throw new UsageError(
      `${given} is not defined yet; give the levels of its folders, as in --hierarchy subject,visit.`,
    );
  const stated = hierarchy && hierarchy.join() !== own?.join() ? { hierarchy } : undefined;
  if (options.outputDir !== undefined) return FrameSet.define<string>(options.outputDir, { ...stated, from: address });
  return stated ? FrameSet.define<string>(address, stated) : FrameSet.load<string>(address);
}

/** A result outlives its source, so a mistyped pattern would otherwise leave every old cell `done`. */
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
  const command = chosenCommand(app, options);
  const launched = options.launch && launchSettings(command, options.launch);
  const settings = checkedSettings(app, command, {
    ...options,
    inputs: { ...launched?.inputs, ...options.inputs },
    datatypes: { ...launched?.datatypes, ...options.datatypes },
    parameters: { ...launched?.parameters, ...options.parameters },
  });
  const stated = app.spec.environment ?? {};
  return inEnvironment(
    command.task,
    options.native ? { variables: stated.variables } : stated,
    app.folder,
    async (environment) => {
      if (options.worker === undefined) await checkRunnable(command.task, environment);
      const frameset = await opened(app, address, options);
      try {
        const sinks = defineColumns(frameset, app, command, settings, environment);
        const include = options.include ?? launched?.include;
        await checkFound(frameset, [...settings.patterns.keys()], { include, signal: options.signal });
        const result = await frameset.derive(sinks, {
          ...options,
          include,
          reprocess: options.reprocess || launched?.reprocess,
        });
        return { ...result, address: frameset.address };
      } finally {
        await frameset.close();
      }
    },
  );
}
