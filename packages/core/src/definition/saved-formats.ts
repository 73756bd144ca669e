// The declarations of the user's own formats, which a definition carries so that it opens without their plug-ins.

import { datatypeNamed, declarationsOf, type FormatData, registerDeclarations } from "@frametree/formats";
import type { Definition } from "./definition.ts";
import { succeeds } from "./faults.ts";

const isKnown = (name: string): boolean => succeeds(() => datatypeNamed(name));

function namesKnownFormats({ extends: parent, passesAs = [], contents = [] }: FormatData): boolean {
  const held = contents.flatMap((item) => (typeof item === "string" ? [] : item.format));
  return [parent ?? [], passesAs, held].flat().every(isKnown);
}

/** Registers declarations in order. Returns false if one was left out, as it names a format that is absent. */
export function registerSavedFormats(formats: readonly FormatData[]): boolean {
  let areAllKnown = true;
  for (const format of formats) {
    if (namesKnownFormats(format)) registerDeclarations([format]);
    else areAllKnown = false;
  }
  return areAllKnown;
}

/** Those that a definition's columns, tasks and wires name, each after those that it names itself. */
export function formatsToSave({ sources, sinks, pipelines, keptFormats = [] }: Definition): FormatData[] {
  const specs = Object.values(pipelines);
  const ports = specs.flatMap(({ task: { signature } }) => [
    ...Object.values(signature.inputs),
    ...Object.values(signature.outputs),
  ]);
  const wires = specs.flatMap(({ inputs = {}, outputs }) => [...Object.values(inputs), ...Object.values(outputs)]);
  const passedThrough = wires.flatMap((wire) =>
    typeof wire === "object" && "column" in wire ? (wire.datatype ?? []) : [],
  );
  const lookUp = (names: readonly string[]) => names.filter(isKnown).map(datatypeNamed);
  const datatypes = [
    ...lookUp(Object.values({ ...sources, ...sinks }).map(({ datatype }) => datatype)),
    ...ports.map(({ type }) => type),
    ...lookUp(passedThrough),
  ];
  const byName = new Map(datatypes.flatMap(declarationsOf).map((format) => [format.name, format]));
  return [...byName.values(), ...keptFormats.filter(({ name }) => !byName.has(name))];
}
