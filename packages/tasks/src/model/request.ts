import type { ConverterOptions, Datatype } from "@frametree/formats";
import type { Action, Ids, OutputRequest } from "./action.ts";
import type { Resources } from "./details.ts";
import type { Environment } from "./environment.ts";
import type { PortValue } from "./values.ts";

/** How the inputs of a run reach the datatypes of their ports. */
export interface InputConversions {
  /** By input, a datatype to convert to first. */
  readonly via?: Readonly<Record<string, Datatype>> | undefined;
  readonly options?: Readonly<Record<string, ConverterOptions>> | undefined;
}

/** A request for a run that has been checked, with its defaults filled in. */
export interface ResolvedRequest {
  readonly action: Action;
  readonly inputs: Readonly<Record<string, PortValue>>;
  readonly conversions: InputConversions;
  readonly wants: Readonly<Record<string, OutputRequest>>;
  readonly ids: Ids;
  readonly inputIds: Readonly<Record<string, readonly Ids[]>>;
  readonly resources: Resources;
  /** Overrides the environment of the task, or of each of its steps. */
  readonly environment: Environment | undefined;
  /** What its pipeline, and the workflows around it, watch. */
  readonly watch?: readonly string[] | undefined;
  readonly name: string | undefined;
  readonly priority: number;
  readonly force: boolean;
}
