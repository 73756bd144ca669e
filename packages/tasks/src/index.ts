export type { Ids, Usage } from "./action.ts";
export { type PruneCacheOptions, type PruneCacheResult, pruneCache } from "./cache/prune.ts";
export { type ShellDefinition, shell } from "./command/shell.ts";
export { commandSchema } from "./command/spec.ts";
export { declareTask, restoreTask, type TaskDeclaration, taskDeclarationSchema } from "./declaration.ts";
export { parseMegabytes, parseSeconds, type Resources, resourcesSchema, type TaskDetails } from "./details.ts";
export {
  checkEnvironment,
  ENGINES,
  type Environment,
  environmentRecipeOf,
  environmentSchema,
  isImagePath,
  runsCommands,
  withImagePath,
} from "./environments/environment.ts";
export type { TaskContext } from "./function/call.ts";
export { defineTask, type TaskDefinition } from "./function/define.ts";
export { configureThreads } from "./function/modules.ts";
export { serveTasks } from "./function/serve.ts";
export { type Graph, type GraphFormat, printGraph } from "./graph.ts";
export { registerTaskKind, type TaskKind, taskOfKind, type WrappedRun, type WrappedSpec } from "./kinds.ts";
export { importUserModule, loadTask } from "./load.ts";
export {
  type ListOf,
  listOf,
  type Port,
  type PortOptions,
  type PortSpec,
  type Ports,
  portOf,
  type Signature,
} from "./ports.ts";
export { keysOf, type RunOptions } from "./run/alone.ts";
export {
  availableMegabytes,
  type OpenRun,
  Runner,
  type RunRequest,
  type RunResult,
} from "./run/runner.ts";
export {
  type Range,
  type Sweep,
  sweepPoints,
  sweepSchema,
  sweepShape,
  sweptValues,
} from "./sweep.ts";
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
} from "./task.ts";
export { checkParameter, portNamed } from "./values.ts";
export { connectInput, connectOutput, narrowing } from "./wiring.ts";
export { defineWorkflow, each, type StepOptions, type Wire, type WorkflowDefinition } from "./workflow/define.ts";
export { digestFileParameter } from "./workflow/parameters.ts";
export { keepsTaskText, type TaskSpec, taskLayerSchema, taskSpecSchema } from "./yaml.ts";
