export { type PruneCacheOptions, type PruneCacheResult, pruneCache } from "./cache/prune.ts";
export { type ShellDefinition, shell } from "./command/shell.ts";
export { checkEnvironment, environmentRecipeOf, runsCommands } from "./environments/recipe.ts";
export { checksumOfData } from "./fingerprint/checksum.ts";
export type { TaskContext } from "./function/call.ts";
export { defineTask, type TaskDefinition } from "./function/define.ts";
export { configureThreads } from "./function/modules.ts";
export { serveTasks } from "./function/serve.ts";
export { registerTaskKind, type TaskKind, taskOfKind, type WrappedRun, type WrappedSpec } from "./load/kinds.ts";
export { importUserModule, loadTask } from "./load/load.ts";
export { declareTask, restoreTask } from "./load/restore.ts";
export { keepsTaskText, type TaskSpec, taskLayerSchema, taskSpecSchema } from "./load/task-spec.ts";
export type { Ids } from "./model/action.ts";
export { commandSchema } from "./model/command-spec.ts";
export { connectInput, connectOutput, narrowing } from "./model/connections.ts";
export { type TaskDeclaration, taskDeclarationSchema } from "./model/declaration.ts";
export { parseMegabytes, parseSeconds, type Resources, resourcesSchema, type TaskDetails } from "./model/details.ts";
export { ENGINES, type Environment, environmentSchema, isImagePath, withImagePath } from "./model/environment.ts";
export { type Graph, type GraphFormat, printGraph } from "./model/graph.ts";
export type { IdsRead } from "./model/ids-read.ts";
export { findNamedFiles, withNamedFiles } from "./model/named-files.ts";
export { digestFileParameter } from "./model/parameter-files.ts";
export {
  type ListOf,
  listOf,
  type Port,
  type PortOptions,
  type PortSpec,
  type Ports,
  portOf,
  type Signature,
} from "./model/ports.ts";
export { checksumOfSpecFile, type SpecFiles } from "./model/spec-files.ts";
export {
  type Range,
  type Sweep,
  sweepPoints,
  sweepSchema,
  sweepShape,
  sweptValues,
} from "./model/sweep.ts";
export { checkParameter, portNamed } from "./model/values.ts";
export { mapWatched, resolveWatched, watchSchema } from "./model/watch.ts";
export type { Usage } from "./processes/tree.ts";
export type { RunOptions } from "./run/options.ts";
export { availableMegabytes, type OpenRun, Runner, type RunRequest, type RunResult } from "./run/runner.ts";
export { keysOf } from "./run/standalone.ts";
export {
  checkInputs,
  checkRunnable,
  type InputDatatypes,
  type InputValues,
  type OutputDatatypes,
  refreshTask,
  Task,
  taskCredits,
  taskFingerprint,
  taskSoftware,
} from "./run/task.ts";
export { ownLogWarning } from "./watch/own-logs.ts";
export { FILE_KINDS, valuesNamingFiles } from "./watch/search.ts";
export { type FileChanges, type WatchedFile, WatchedFiles, type WatchOptions } from "./watch/watched-files.ts";
export { defineWorkflow, each, type StepOptions, type Wire, type WorkflowDefinition } from "./workflow/define.ts";
