// A saved definition may have parts that cannot be used on this machine, as when a plug-in is absent. Each such fault
// spoils only its own column or pipeline.

import { addErrorContext, FrameTreeError, lowered, own, withoutFullStop, withoutRemedy } from "@frametree/base";
import type { Definition } from "./definition.ts";

/** A column or a pipeline. */
export interface Part {
  readonly section: "sources" | "sinks" | "pipelines";
  readonly name: string;
}

export interface Fault extends Part {
  /** What is wrong, as a clause. */
  readonly cause: string;
}

/** Whether a definition may be used in spite of a fault. */
export type Tolerance = (fault: Fault) => boolean;

const NOUNS = { sources: "Source", sinks: "Sink", pipelines: "Pipeline" };

const subjectOf = ({ section, name }: Part): string => `${NOUNS[section]} "${name}"`;

/** An error's message as the cause of a fault. Its remedy is for somebody who is writing the definition. */
export const causeOf = (error: Error): string => lowered(withoutFullStop(withoutRemedy(error.message)));

/** A fault as the reason for a cell's state. */
export const faultReason = (fault: Fault): string => `${lowered(subjectOf(fault))} cannot be used here: ${fault.cause}`;

export function faultWarning(fault: Fault): string {
  return `${subjectOf(fault)} cannot be used here: ${fault.cause}; if it needs a plug-in, load that with --plugin, or else define it again or remove it.`;
}

/** Tolerates the faults that a definition had before an edit, unless the edit gave that part another fault. */
export function knownFaults(faults: readonly Fault[], before: Definition, after: Definition): Tolerance {
  return ({ section, name, cause }) => {
    const known = faults.find((fault) => fault.section === section && fault.name === name);
    const isUnchanged = own<unknown>(before[section], name) === own<unknown>(after[section], name);
    return known !== undefined && (known.cause === cause || isUnchanged);
  };
}

/** The faults that are found while a definition is compiled. */
export class FaultList {
  readonly all: Fault[] = [];
  readonly #tolerates: Tolerance;

  constructor(tolerates: Tolerance) {
    this.#tolerates = tolerates;
  }

  /** Notes a fault, or throws `error` if it is not tolerated. */
  add(fault: Fault, error: unknown): Fault {
    if (!this.#tolerates(fault)) throw error;
    this.all.push(fault);
    return fault;
  }

  /** Compiles a part. After a fault that is tolerated, `fallback` does what still can be done. */
  attempt(part: Part, compile: () => void, fallback: (fault: Fault) => void): void {
    try {
      compile();
    } catch (error) {
      if (!(error instanceof FrameTreeError)) throw error;
      const placed = addErrorContext({ path: [part.section, part.name], subject: subjectOf(part) }, error);
      const fault = this.add({ ...part, cause: causeOf(error) }, placed);
      if (!succeeds(() => fallback(fault))) throw placed;
    }
  }
}

/** Whether `work` ends without one of our errors. */
export function succeeds(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof FrameTreeError) return false;
    throw error;
  }
}
