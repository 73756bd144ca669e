import { basename, resolve } from "node:path";
import { FormatError, type JsonValue, mapValues, UsageError, unknownName, withErrorContext } from "@frametree/base";
import { type Datatype, datatypeNamed, type Scalar, SHORT_FIELD_NAMES } from "@frametree/formats";
import * as z from "zod";
import { restoredPath, savedPath } from "./saved-paths.ts";
import { fieldJson } from "./values.ts";

/** One input or output of a task. */
export interface Port {
  /** For a list, the datatype of its items. */
  readonly type: Datatype;
  readonly list: boolean;
  /** It may be left out: it is marked so, has a default, or is a switch. */
  readonly optional: boolean;
  readonly default?: JsonValue;
  readonly allowed?: readonly JsonValue[];
  readonly help?: string;
  /** It is all that a command printed on one stream, which can be stored in any field or in a text file. */
  readonly printed?: boolean;
}

export interface Signature {
  readonly inputs: Readonly<Record<string, Port>>;
  readonly outputs: Readonly<Record<string, Port>>;
}

export interface ListOf<D extends Datatype | string = Datatype | string> {
  readonly kind: "list";
  readonly element: D;
}

/** A port that takes or gives any number of items, such as one for each row of a group. */
export function listOf<const D extends Datatype | string>(element: D): ListOf<D> {
  return { kind: "list", element };
}

export interface PortOptions {
  readonly type: Datatype | string | ListOf;
  /** The same as `listOf(type)`. */
  readonly list?: boolean;
  readonly optional?: boolean;
  readonly default?: unknown;
  readonly allowed?: readonly Scalar[];
  readonly help?: string;
}

/** How a port is written: a datatype, its name, a list of either, or one of those with options. */
export type PortSpec = Datatype | string | ListOf | PortOptions;
export type Ports = Readonly<Record<string, PortSpec>>;

const SHORT_NAMES = new Map([...SHORT_FIELD_NAMES, ["file", "generic/file"], ["directory", "generic/directory"]]);

export const isShortName = (name: string): boolean => SHORT_NAMES.has(name);

/** Finds a datatype by its full name. A task defined in code has its own, which also knows formats that are not registered. */
export type DatatypeLookup = (name: string) => Datatype;

type PortType = Pick<Port, "type" | "list" | "optional">;

/** Reads a name such as `int?` or `text/csv+`. After it, `?` is optional, `+` a list, and `*` both. */
function parseTypeName(text: string, lookup: DatatypeLookup): PortType {
  const [, name = "", mark = ""] = /^(.*?)([?+*]?)$/s.exec(text.trim()) ?? [];
  if (/^[a-z]+$/i.test(name) && !isShortName(name)) {
    throw unknownName("datatype", name, [...SHORT_NAMES.keys(), "a full name such as text/csv"]);
  }
  const fullName = name.replace(/^[a-z]+(?=$|\+)/, (short) => SHORT_NAMES.get(short) ?? short);
  return { type: lookup(fullName), list: mark === "+" || mark === "*", optional: mark === "?" || mark === "*" };
}

function parsePortType(type: PortOptions["type"], lookup: DatatypeLookup): PortType {
  if (typeof type === "string") return parseTypeName(type, lookup);
  if (type?.kind === "list") return { ...parsePortType(type.element, lookup), list: true };
  if (type?.kind === "field" || type?.kind === "fileset") return { type, list: false, optional: false };
  throw new UsageError('It has no datatype; give one, such as Decimal or "text/csv".');
}

function parseAllowed(allowed: readonly Scalar[], type: Datatype): JsonValue[] {
  if (type.kind !== "field") throw new UsageError('Only a field can have "allowed" values; remove them.');
  return allowed.map((item) => fieldJson({ type: type.element ?? type }, item));
}

function parseDefault(value: unknown, port: Port, baseDir: string): JsonValue {
  const { type } = port;
  if (type.kind === "field") return fieldJson({ ...port, type }, value);
  const paths = [value].flat().map((path) => resolve(baseDir, String(path)));
  return port.list ? paths : (paths[0] ?? "");
}

function buildPort(options: PortOptions, baseDir: string, lookup: DatatypeLookup): Port {
  const { allowed, help } = options;
  const { type, list, optional } = parsePortType(options.type, lookup);
  const port: Port = {
    type,
    list: list || (options.list ?? false),
    optional: optional || (options.optional ?? false),
    ...(allowed && { allowed: parseAllowed(allowed, type) }),
    ...(help !== undefined && { help }),
  };
  if (options.default === undefined || options.default === null) return port;
  return { ...port, optional: true, default: parseDefault(options.default, port, baseDir) };
}

/** Reads a port as it was written. A file that is its default is found from `baseDir`. */
export function portOf(name: string, spec: PortSpec, baseDir: string, lookup: DatatypeLookup = datatypeNamed): Port {
  return withErrorContext(`The field "${name}"`, () => {
    if (!/^[A-Za-z]\w*$/.test(name)) throw new UsageError("A name is a letter and then letters, digits or _.");
    try {
      const options = typeof spec === "object" && "type" in spec ? spec : { type: spec };
      return buildPort(options, baseDir, lookup);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      throw new UsageError(`${error.message}; correct its default or allowed values.`);
    }
  });
}

export function parsePorts(specs: Ports, baseDir: string): Record<string, Port> {
  return mapValues(specs, (spec, name) => portOf(name, spec, baseDir));
}

/** The keys of a port in a file. */
export const portShape = () => ({
  type: z.string(),
  /** It holds any number of items. */
  list: z.boolean().optional(),
  /** It may be left out. */
  optional: z.boolean().optional(),
  /** Its value when none is given. */
  default: z.json().optional(),
  /** The only values that it may have. */
  allowed: z
    .array(z.union([z.string(), z.number(), z.boolean()]))
    .min(1)
    .optional(),
  /** What it is, for people. */
  help: z.string().optional(),
});

export const savedPortsSchema = z.lazy(() => z.record(z.string(), z.union([z.string(), z.strictObject(portShape())])));
export type SavedPorts = z.infer<typeof savedPortsSchema>;

const isScalar = (value: JsonValue): value is Scalar => typeof value !== "object";

/** A port's default. If it names files, `change` is applied to each path. */
function mapDefaultPaths({ type, default: value }: Port, change: (path: string) => string): JsonValue | undefined {
  if (type.kind === "field" || value === undefined) return value;
  return Array.isArray(value) ? value.map((path) => change(String(path))) : change(String(value));
}

/** Ports as plain data. One with no options is just its datatype's name. */
export function savePorts(ports: Signature["inputs"], root: string | undefined): SavedPorts {
  return mapValues(ports, (port) => {
    const { type, list, optional, allowed, help } = port;
    const value = mapDefaultPaths(port, (path) => savedPath(path, root));
    const options = {
      ...(list && { list }),
      ...(optional && value === undefined && { optional }),
      ...(value !== undefined && { default: z.json().parse(value) }),
      ...(allowed && { allowed: allowed.filter(isScalar) }),
      ...(help !== undefined && { help }),
    };
    return Object.keys(options).length === 0 ? type.name : { type: type.name, ...options };
  });
}

export function restorePorts(saved: SavedPorts, root: string | undefined): Record<string, Port> {
  return parsePorts(saved, restoredPath(".", root));
}

/** The parts of ports that can change a result. A default file counts by its name here, and by its content as an input. */
export function recipeOfPorts(ports: Signature["inputs"]): Record<string, unknown> {
  return mapValues(ports, (port) => [port.type.name, port.list, mapDefaultPaths(port, basename)]);
}
