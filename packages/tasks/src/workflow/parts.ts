import type { Action } from "../model/action.ts";
import type { NamedFiles } from "../model/named-files.ts";
import type { Signature } from "../model/ports.ts";
import type { Credits, OutputWiring, Wiring } from "../model/workflow-spec.ts";

export interface StepDefinition extends Wiring {
  readonly action: Action;
  readonly namedFiles?: NamedFiles | undefined;
}

/** A workflow whose tasks have been found. Its parameters are canonical, so the paths among them are absolute. */
export interface WorkflowParts {
  readonly credits: Credits;
  readonly inputs: Signature["inputs"];
  readonly steps: Readonly<Record<string, StepDefinition>>;
  readonly outputs: Readonly<Record<string, OutputWiring>>;
}
