import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { looksLikeRegex, unknownName } from "@frametree/base";
import type { FrameSet } from "@frametree/core";
import type { Environment } from "@frametree/tasks";
import { type App, type AppCommand, type AppField, ownLicences, parseParameters } from "../spec/app.ts";
import type { InputSpec } from "../spec/schema.ts";

export interface ColumnSettings {
  /** By input, the path or regex that finds it, in place of the spec's. */
  readonly inputs?: Readonly<Record<string, string>> | undefined;
  /** By input, the datatype that it is stored in, if it must be converted. */
  readonly datatypes?: Readonly<Record<string, string>> | undefined;
  /** By output, the name of its sink. The default is the output's own. */
  readonly outputs?: Readonly<Record<string, string>> | undefined;
  readonly parameters?: Readonly<Record<string, unknown>> | undefined;
  /** Replaces sinks of the same names that the app did not make. */
  readonly overwrite?: boolean | undefined;
}

function byField(kind: string, fields: readonly AppField<unknown>[], given: Readonly<Record<string, string>> = {}) {
  const names = fields.map(({ name }) => name);
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown !== undefined) throw unknownName(kind, unknown, names);
  return new Map(Object.entries(given));
}

/** Settings that are checked before a dataset is touched. */
export function parseSettings(app: App, command: AppCommand, settings: ColumnSettings) {
  const given = parseParameters(command, settings.parameters ?? {}, process.cwd());
  return {
    patterns: byField("input", command.inputs, settings.inputs),
    datatypes: byField("input", command.inputs, settings.datatypes),
    sinks: byField("output", command.outputs, settings.outputs),
    parameters: { ...ownLicences(app, command), ...command.defaults, ...given },
    overwrite: settings.overwrite ?? false,
  };
}

function withPattern(spec: InputSpec, pattern: string | undefined): InputSpec {
  if (pattern === undefined) return spec;
  const { path: _path, regex: _regex, glob: _glob, paths: _paths, table: _table, ...rest } = spec;
  return { ...rest, [looksLikeRegex(pattern) ? "regex" : "path"]: pattern };
}

export type ParsedSettings = ReturnType<typeof parseSettings>;

export const pipelineName = (app: App, command: AppCommand): string => `${app.spec.name}-${command.name}`;

/**
 * Adds a command's columns and its pipeline to a frameset, and returns the names of its sinks. An input reuses a column
 * of its name that the user or another command has made. The app's own columns, known by their help, are redefined
 * unless `keepsColumns` is set.
 */
export function defineColumns(
  frameset: FrameSet<string>,
  app: App,
  command: AppCommand,
  { patterns, datatypes, sinks, parameters, overwrite, keepsColumns }: ParsedSettings & { keepsColumns?: boolean },
  environment: Environment | undefined,
): string[] {
  const { rowFrequency } = command.spec;
  const mark = `From the app ${app.spec.name}.`;
  const existing = (name: string) => frameset.describe().columns.find((column) => column.name === name);
  const isOurs = (name: string): boolean => existing(name)?.help?.endsWith(mark) ?? false;
  const helpOf = ({ spec, port }: AppField<{ help?: string | undefined }>): string =>
    [(spec.help ?? port.help)?.replace(/\.?$/, "."), mark].filter(Boolean).join(" ");

  const inputs: Record<string, string> = {};
  for (const input of command.inputs) {
    const { name, spec, datatype, port } = input;
    const pattern = patterns.get(name);
    const wanted = pattern ?? name;
    const column = existing(wanted);
    const isReused =
      column !== undefined && (keepsColumns || column.kind === "sink" || !isOurs(wanted)) && !datatypes.has(name);
    inputs[name] = isReused ? wanted : name;
    if (isReused) continue;
    const selector = withPattern(withoutDatatype(spec), pattern);
    frameset.addSource(name, datatypes.get(name) ?? datatype, {
      rowFrequency: port.list ? undefined : rowFrequency,
      ...selector,
      ...(selector.table !== undefined && { table: resolveTable(app, selector.table) }),
      help: helpOf(input),
      overwrite: overwrite || isOurs(name),
    });
  }
  const outputs: Record<string, string> = {};
  for (const output of command.outputs) {
    const { compare: _, ...spec } = withoutDatatype(output.spec);
    const name = sinks.get(output.name) ?? output.name;
    outputs[output.name] = name;
    if (keepsColumns && isOurs(name)) continue;
    frameset.addSink(name, output.datatype, {
      ...spec,
      rowFrequency,
      help: helpOf(output),
      overwrite: overwrite || isOurs(name),
    });
  }
  frameset.apply(pipelineName(app, command), command.task, {
    inputs,
    outputs,
    parameters,
    environment,
    overwrite: true,
  });
  return Object.values(outputs);
}

function withoutDatatype<S extends { datatype?: string | undefined }>({
  datatype: _,
  ...rest
}: S): Omit<S, "datatype"> {
  return rest;
}

/** A table is looked for beside the spec, and else in the dataset. */
function resolveTable({ folder }: App, table: string): string {
  const besideSpec = resolve(folder, table);
  return existsSync(besideSpec) ? besideSpec : table;
}
