import { basename, resolve } from "node:path";
import { addErrorContext, FormatError, type JsonValue, UsageError, unknownName } from "@frametree/base";
import {
  type Datatype,
  datatypeNamed,
  type FieldType,
  type FileSet,
  type Format,
  type Scalar,
  SHORT_FIELD_NAMES,
  type ValueOf,
} from "@frametree/formats";
import * as z from "zod";
import { restoredPath, savedPath } from "./paths.ts";
import { fieldJson, type PortValue } from "./values.ts";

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
  /** It is all that a command printed on one stream, which may go to any field or to a text file. */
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

interface ScalarNames {
  int: number;
  float: number;
  str: string;
  bool: boolean;
  "field/integer": number;
  "field/decimal": number;
  "field/text": string;
  "field/boolean": boolean;
}

type Named<N> = string extends N
  ? Datatype
  : N extends keyof ScalarNames
    ? FieldType<ScalarNames[N]>
    : N extends `${infer Item extends keyof ScalarNames}+array`
      ? FieldType<ScalarNames[Item][]>
      : N extends `${infer Bare}${"?" | "+" | "*"}`
        ? Named<Bare>
        : Format;

/** The datatype of a port, or of its items. */
export type DatatypeOf<P> = P extends Datatype
  ? P
  : P extends ListOf<infer D>
    ? DatatypeOf<D>
    : P extends { readonly type: infer T }
      ? DatatypeOf<T>
      : Named<P>;

type ListSpec = ListOf | `${string}${"+" | "*"}`;
type OptionalName = `${string}${"?" | "*"}`;
type Optional = OptionalName | { readonly type: OptionalName } | { readonly optional: true };
type Defaulted = { readonly default: NonNullable<unknown> };

/** `V`, or a list of it if the port is one. */
export type Shaped<P, V> = P extends ListSpec | { readonly type: ListSpec } | { readonly list: true } ? V[] : V;
/** The names of the ports that may be left out. */
export type Omissible<P extends Ports> = { [K in keyof P]: P[K] extends Optional | Defaulted ? K : never }[keyof P];

type OrPath<V> = V extends FileSet ? FileSet | string : V;
type GivenValue<P> = Readonly<Shaped<P, OrPath<ValueOf<DatatypeOf<P>>>>>;

/** The values of ports as code receives them. */
export type Received<P extends Ports> = string extends keyof P
  ? Readonly<Record<string, PortValue>>
  : {
      readonly [K in keyof P]:
        | Shaped<P[K], ValueOf<DatatypeOf<P[K]>>>
        | (P[K] extends Defaulted ? never : P[K] extends Optional ? undefined : never);
    };

/** The values of ports as code gives them, where a path may stand for a file set. */
export type Given<P extends Ports> = string extends keyof P
  ? Readonly<Record<string, unknown>>
  : { readonly [K in Exclude<keyof P, Omissible<P>>]: GivenValue<P[K]> } & {
      readonly [K in Omissible<P>]?: GivenValue<P[K]> | undefined;
    };

const SHORT_NAMES = new Map([...SHORT_FIELD_NAMES, ["file", "generic/file"], ["directory", "generic/directory"]]);

export const isShortName = (name: string): boolean => SHORT_NAMES.has(name);

/** Finds a datatype by its full name. Code brings its own, which also knows the formats that it has not registered. */
export type Lookup = (name: string) => Datatype;

const optionsOf = (spec: PortSpec): PortOptions => (typeof spec === "object" && "type" in spec ? spec : { type: spec });

function typeOf(type: PortOptions["type"], lookup: Lookup): Pick<Port, "type" | "list" | "optional"> {
  if (typeof type === "string") {
    const [, name = "", mark = ""] = /^(.*?)([?+*]?)$/s.exec(type.trim()) ?? [];
    if (/^[a-z]+$/i.test(name) && !isShortName(name))
      throw unknownName("datatype", name, [...SHORT_NAMES.keys(), "a full name such as text/csv"]);
    const full = name.replace(/^[a-z]+(?=$|\+)/, (short) => SHORT_NAMES.get(short) ?? short);
    return { type: lookup(full), list: mark === "+" || mark === "*", optional: mark === "?" || mark === "*" };
  }
  if (type?.kind === "list") return { ...typeOf(type.element, lookup), list: true };
  if (type?.kind === "field" || type?.kind === "fileset") return { type, list: false, optional: false };
  throw new UsageError('It has no datatype; give one, such as Decimal or "text/csv".');
}

/** Reads a port as it was written. A file that is its default is found from `baseDir`. */
export function portOf(name: string, spec: PortSpec, baseDir: string, lookup: Lookup = datatypeNamed): Port {
  try {
    if (!/^[A-Za-z]\w*$/.test(name)) throw new UsageError("A name is a letter and then letters, digits or _.");
    const { default: fallback, allowed, help, ...options } = optionsOf(spec);
    const { type, ...marks } = typeOf(options.type, lookup);
    if (allowed && type.kind !== "field") throw new UsageError('Only a field can have "allowed" values; remove them.');
    const port: Port = {
      type,
      list: marks.list || (options.list ?? false),
      optional: marks.optional || (options.optional ?? false),
      ...(allowed &&
        type.kind === "field" && { allowed: allowed.map((item) => fieldJson({ type: type.element ?? type }, item)) }),
      ...(help !== undefined && { help }),
    };
    if (fallback === undefined || fallback === null) return port;
    const paths = [fallback].flat().map((path) => resolve(baseDir, String(path)));
    const value = type.kind === "field" ? fieldJson({ ...port, type }, fallback) : port.list ? paths : (paths[0] ?? "");
    return { ...port, optional: true, default: value };
  } catch (error) {
    const remedy = (cause: Error): UsageError =>
      new UsageError(`${cause.message}; correct its default or allowed values.`);
    throw addErrorContext(`The field "${name}"`, error instanceof FormatError ? remedy(error) : error);
  }
}

export function mapValues<A, B>(
  record: Readonly<Record<string, A>>,
  change: (value: A, key: string) => B,
): Record<string, B> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));
}

export function portsOf(specs: Ports, baseDir: string): Record<string, Port> {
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

function movedDefault(value: JsonValue, move: (path: string) => string): string | string[] {
  return Array.isArray(value) ? value.map((path) => move(String(path))) : move(String(value));
}

/** Ports as plain data. One with no options is just its datatype's name. */
export function savePorts(ports: Signature["inputs"], root: string | undefined): SavedPorts {
  return mapValues(ports, (port) => {
    const { type, list, optional, allowed, help, default: value } = port;
    const isFile = type.kind === "fileset" && value !== undefined;
    const options = {
      ...(list && { list }),
      ...(optional && value === undefined && { optional }),
      ...(value !== undefined && {
        default: isFile ? movedDefault(value, (path) => savedPath(path, root)) : z.json().parse(value),
      }),
      ...(allowed && { allowed: allowed.filter(isScalar) }),
      ...(help !== undefined && { help }),
    };
    return Object.keys(options).length === 0 ? type.name : { type: type.name, ...options };
  });
}

export function restorePorts(saved: SavedPorts, root: string | undefined): Record<string, Port> {
  return portsOf(saved, restoredPath(".", root));
}

/** What of some ports can change a result. A file that is a default counts by name here, and by content as an input. */
export function recipeOfPorts(ports: Signature["inputs"]): Record<string, unknown> {
  return mapValues(ports, ({ type, list, default: value }) => {
    const isFile = type.kind === "fileset" && value !== undefined;
    return [type.name, list, isFile ? movedDefault(value, basename) : value];
  });
}
