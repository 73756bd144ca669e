import { listed, suggestion, UsageError, withErrorContext } from "@frametree/base";
import { type Datatype, datatypeNamed } from "@frametree/formats";
import type { EntryMatcher } from "../store/contract/roles.ts";
import { type Axes, isWithin } from "../tree/axes.ts";
import { PathTemplate, PLAIN_PLACEHOLDERS, pathProblem } from "./path-template.ts";
import type { Salience, SinkSpec, SourceSpec } from "./schema.ts";
import {
  globSelector,
  listSelector,
  plainSelector,
  pythonSelector,
  regexSelector,
  type Selector,
  splitOwner,
} from "./selector.ts";

/** A column of a frameset. Its type carries its name, its datatype and whether its cells hold many items. */
export interface Column<Name extends string = string, D extends Datatype = Datatype, Many extends boolean = boolean> {
  readonly kind: "source" | "sink";
  readonly name: Name;
  readonly datatype: D;
  readonly rowFrequency: string;
  readonly many: Many;
}

export interface Source extends Column {
  readonly kind: "source";
  readonly spec: SourceSpec;
  readonly selector: Selector;
}

export interface Sink extends Column {
  readonly kind: "sink";
  readonly spec: SinkSpec;
  readonly salience: Salience;
  readonly template: PathTemplate | undefined;
}

/** What a definition is checked against. */
export interface DefinitionContext {
  readonly store: Pick<EntryMatcher, "plainPath"> & { readonly hasKeys: boolean };
  /** The frameset's name. */
  readonly name: string;
}

/** Names go into paths and placeholders, so they are kept plain. */
export function checkName(kind: string, name: string): void {
  if (/^[A-Za-z][\w-]{0,99}$/.test(name)) return;
  throw new UsageError(
    `A ${kind} cannot be named "${name}"; use up to 100 letters, digits, _ and -, starting with a letter.`,
  );
}

function compileColumn(name: string, spec: SourceSpec | SinkSpec, axes: Axes): Omit<Column, "kind"> {
  checkName("column", name);
  if (axes.frequencies.includes(name)) throw new UsageError(`"${name}" is the name of a frequency; choose another.`);
  if (name === "param") throw new UsageError('"param" stands for parameters in paths; choose another name.');
  return {
    name,
    datatype: withErrorContext({ path: ["datatype"] }, () => datatypeNamed(spec.datatype)),
    rowFrequency: withErrorContext({ path: ["rowFrequency"] }, () =>
      axes.named(axes.bits(spec.rowFrequency ?? axes.leaf)),
    ),
    many: spec.many ?? false,
  };
}

/** A column's spec with a datatype that any data pass as, to use in place of one that is unknown here. */
export function withPlainDatatype<Spec extends SourceSpec | SinkSpec>(spec: Spec): Spec {
  return { ...spec, datatype: spec.datatype.startsWith("field/") ? "field/text" : "generic/fs-object" };
}

/** Refuses a spec that gives `option` along with any of `others`. */
function refuseWith(spec: SourceSpec, option: keyof SourceSpec, others: (keyof SourceSpec)[]): void {
  const isGiven = (key: keyof SourceSpec): boolean => spec[key] !== undefined && spec[key] !== false;
  const given = others.filter(isGiven);
  if (isGiven(option) && given.length > 0)
    throw new UsageError(`${option} cannot go with ${listed(given)}; keep one of them.`);
}

const TABLE_OPTIONS = ["tableColumn", "idColumn", "encoding", "delimiter", "decimal", "missing"] as const;

function checkSourceOptions(spec: SourceSpec, { datatype, rowFrequency }: Omit<Column, "kind">, axes: Axes): void {
  refuseWith(spec, "path", ["regex", "glob"]);
  refuseWith(spec, "regex", ["glob"]);
  refuseWith(spec, "paths", ["path", "regex", "glob", "table"]);
  refuseWith(spec, "many", ["order"]);
  refuseWith(spec, "table", ["path", "regex", "glob", "order", "many", "quality", "header"]);
  if (spec.order === 0) throw new UsageError("The order counts from 1; use 1 for the first match and -1 for the last.");
  const tableOption = TABLE_OPTIONS.find((key) => spec[key]);
  if (tableOption && !spec.table) throw new UsageError(`${tableOption} describes a table; name the table too.`);
  if (spec.table && datatype.kind !== "field") {
    throw new UsageError(`A table holds values, not ${spec.datatype}; use a datatype such as field/text.`);
  }
  if (spec.header && datatype.kind === "field") throw new UsageError("A field has no header to match; leave it out.");
  if (spec.fallback && !axes.span(rowFrequency).includes(fallbackAxis(axes))) {
    throw new UsageError(
      `A fallback looks at another ${fallbackAxis(axes)}, which a ${rowFrequency} row does not have; leave it out.`,
    );
  }
}

function compileSelector(name: string, spec: SourceSpec, { store }: DefinitionContext): Selector {
  const { regex, glob, paths, path = name } = spec;
  if (paths) return listSelector(paths);
  if (regex) return withErrorContext({ path: ["regex"] }, () => regexSelector(regex));
  if (glob) return withErrorContext({ path: ["glob"] }, () => globSelector(glob));
  const pathSelector = spec.matching === "python" ? pythonSelector : plainSelector;
  return withErrorContext({ path: ["path"] }, () => pathSelector(path, store));
}

export function compileSource(name: string, spec: SourceSpec, axes: Axes, context: DefinitionContext): Source {
  const common = compileColumn(name, spec, axes);
  checkSourceOptions(spec, common, axes);
  return { ...common, kind: "source", spec, selector: compileSelector(name, spec, context) };
}

/** The axis along which a source falls back: the highest bit, which is the visit in `MedImage`. */
export const fallbackAxis = (axes: Axes): string => axes.bases[0] ?? axes.leaf;

export function compileSink(name: string, spec: SinkSpec, axes: Axes, context: DefinitionContext): Sink {
  const common = compileColumn(name, spec, axes);
  const { path } = spec;
  const template =
    path === undefined
      ? undefined
      : withErrorContext({ path: ["path"] }, () => sinkTemplate(path, axes, common.rowFrequency, context));
  return { ...common, kind: "sink", spec, salience: spec.salience ?? "supplementary", template };
}

/** Placeholders with a dot depend on the pipeline, and are checked when it is applied. */
function sinkTemplate(text: string, axes: Axes, frequency: string, context: DefinitionContext): PathTemplate {
  const [path, owner] = splitOwner(text);
  if (owner && owner !== context.name) {
    throw new UsageError(
      `The path "${text}" belongs to the frameset ${owner}, and a sink writes only to its own; remove "@${owner}".`,
    );
  }
  const template = new PathTemplate(path);
  const problem = pathProblem(template.fill(() => "x"));
  if (problem) throw new UsageError(`The path "${text}" ${problem}; give a plain relative path.`);
  const within = axes.frequencies.filter((other) => isWithin(axes.bits(other), axes.bits(frequency)));
  for (const name of template.placeholders) {
    if (name.includes(".") || PLAIN_PLACEHOLDERS.includes(name) || within.includes(name)) continue;
    if (axes.frequencies.includes(name)) {
      throw new UsageError(`The path "${text}" uses {${name}}, which a ${frequency} row does not have; remove it.`);
    }
    throw new UsageError(
      `There is no placeholder {${name}}; ${suggestion(name, [...within.slice(1), ...PLAIN_PLACEHOLDERS])}`,
    );
  }
  return template;
}
