import { resolve } from "node:path";
import type { JsonValue } from "@frametree/base";
import { mapValues } from "@frametree/base";
import type { Format } from "@frametree/formats";
import type { Action } from "../model/action.ts";
import { findNamedFiles } from "../model/named-files.ts";
import { sweptValues } from "../model/sweep.ts";
import { checkParameter, portNamed } from "../model/values.ts";
import type { Wiring } from "../model/workflow-spec.ts";
import type { StepDefinition } from "./parts.ts";

/** A step's wiring with each path among its parameters and swept values changed. */
export function mapParameterPaths<W extends Wiring>(
  wiring: W,
  { signature }: Action,
  change: (path: string, format: Format, field: string) => string,
): W {
  const changed = (value: JsonValue, field: string): JsonValue => {
    const { type } = portNamed(signature, "inputs", field);
    if (type.kind === "field") return value;
    if (Array.isArray(value)) return value.map((item) => changed(item, field));
    return typeof value === "string" && value !== "" ? change(value, type, field) : value;
  };
  const { parameters, sweep } = wiring;
  return {
    ...wiring,
    ...(parameters && { parameters: mapValues(parameters, changed) }),
    ...(sweep && {
      sweep: mapValues(sweep, (values, field) =>
        Array.isArray(values) ? values.map((value) => changed(value, field)) : values,
      ),
    }),
  };
}

/** A step's wiring with its values checked and made canonical. Each path starts from the folder that `folderOf` gives for its input. */
export function canonicalWiring(
  written: Wiring,
  action: Action,
  folderOf: (field: string) => string,
): Omit<StepDefinition, "action"> {
  const wiring = mapParameterPaths(written, action, (path, _, field) => resolve(folderOf(field), path));
  const { parameters, sweep } = wiring;
  const swept = sweptValues(action, sweep, "");
  const namedFiles = findNamedFiles(action.signature, parameters ?? {}, folderOf);
  return {
    ...wiring,
    ...(namedFiles && { namedFiles }),
    ...(parameters && {
      parameters: mapValues(parameters, (value, field) => checkParameter(action, field, value, "")),
    }),
    ...(sweep && {
      sweep: mapValues(sweep, (values, field) => (Array.isArray(values) ? (swept[field] ?? []) : values)),
    }),
  };
}
