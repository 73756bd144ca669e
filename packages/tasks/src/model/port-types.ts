// Works out the TypeScript types of a task's values from how its ports are written.

import type { Datatype, FieldType, FileSet, Format, ValueOf } from "@frametree/formats";
import type { ListOf, Ports } from "./ports.ts";
import type { PortValue } from "./values.ts";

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

/** The values of ports as code gives them. A file set may be given as its path. */
export type Given<P extends Ports> = string extends keyof P
  ? Readonly<Record<string, unknown>>
  : { readonly [K in Exclude<keyof P, Omissible<P>>]: GivenValue<P[K]> } & {
      readonly [K in Omissible<P>]?: GivenValue<P[K]> | undefined;
    };
