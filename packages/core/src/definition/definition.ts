import type { FormatData } from "@frametree/formats";
import type { SpecFiles, Task } from "@frametree/tasks";
import { type Axes, MedImage } from "../tree/axes.ts";
import type { HierarchySpec } from "../tree/hierarchy.ts";
import type { PipelineOutline, UnreadPipeline } from "./outline.ts";
import type { Choice, PipelineFiles, SinkSpec, SourceSpec, WiringSpec } from "./schema.ts";

export interface PipelineSpec extends WiringSpec, PipelineFiles {
  readonly task: Task;
}

/** A frameset as its user stated it. Paths on this machine are absolute. */
export interface Definition extends HierarchySpec {
  /** The address of the read-only dataset whose derivatives this frameset keeps. */
  readonly from?: string;
  /** The spec file that was last applied. */
  readonly specFiles?: SpecFiles | undefined;
  readonly axes: Axes;
  readonly sources: Readonly<Record<string, SourceSpec>>;
  readonly sinks: Readonly<Record<string, SinkSpec>>;
  readonly pipelines: Readonly<Record<string, PipelineSpec>>;
  readonly unreadPipelines?: Readonly<Record<string, UnreadPipeline>>;
  /** The saved declarations of formats, if a part that cannot be read here may need them. */
  readonly keptFormats?: readonly FormatData[];
  readonly choices: readonly Choice[];
  /** Pipelines of Python FrameTree, which cannot run here: each one's task, inputs and sinks. */
  readonly pythonPipelines: Readonly<
    Record<string, { readonly task: string; readonly inputs: readonly string[]; readonly sinks: readonly string[] }>
  >;
}

export function emptyDefinition(hierarchy: readonly string[]): Definition {
  return { axes: MedImage, hierarchy, sources: {}, sinks: {}, pipelines: {}, choices: [], pythonPipelines: {} };
}

/** Every pipeline by name, with those that could not be read. */
export function pipelineOutlines({ pipelines, unreadPipelines }: Definition): Record<string, PipelineOutline> {
  return { ...unreadPipelines, ...pipelines };
}
