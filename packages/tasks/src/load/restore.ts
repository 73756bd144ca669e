import { mapValues, orNothing } from "@frametree/base";
import { datatypeNamed, registerDeclarations } from "@frametree/formats";
import { CommandAction } from "../command/command.ts";
import type { TaskDescription } from "../function/function.ts";
import { ExportedFunction, InlineFunction } from "../function/function.ts";
import type { Action } from "../model/action.ts";
import type { ExportLocation, ModuleSnapshot, TaskDeclaration, WorkflowDeclaration } from "../model/declaration.ts";
import { detailsSchema } from "../model/details.ts";
import { restorePorts } from "../model/ports.ts";
import { restoredPath } from "../model/saved-paths.ts";
import { restoreWatched } from "../model/watch.ts";
import { Task } from "../run/task.ts";
import { mapParameterPaths } from "../workflow/parameters.ts";
import { WorkflowAction } from "../workflow/workflow.ts";
import { ExportedTask } from "./exported.ts";
import { WrappedAction } from "./kinds.ts";

type DeclarationOf<Kind> = Extract<TaskDeclaration, { kind: Kind }>;

/** A task as plain data. Paths under `root` are saved relative to it. */
export function declareTask(task: Task, root?: string): Promise<TaskDeclaration> {
  return task.action.declare(root);
}

function restoreWorkflow(declaration: WorkflowDeclaration, root: string | undefined): Action {
  const { kind: _, inputs, steps, outputs, files = {}, formats = [], ...credits } = declaration;
  registerDeclarations(formats);
  const restored = mapValues(steps, ({ task, namedFiles = {}, ...wiring }) => {
    const action = restoreAction(task, root);
    const restore = (path: string): string => restoredPath(path, root);
    return {
      ...mapParameterPaths(wiring, action, restore),
      action,
      namedFiles: orNothing(mapValues(namedFiles, restore)),
    };
  });
  const saved = new Map(Object.entries(files).map(([path, digest]) => [restoredPath(path, root), digest]));
  const parts = {
    credits: restoreWatched(credits, root),
    inputs: restorePorts(inputs, root),
    steps: restored,
    outputs,
  };
  return new WorkflowAction(parts, datatypeNamed, { saved });
}

function restoreCommand(declaration: DeclarationOf<"shell">, root: string | undefined): Action {
  const { kind: _, files = {}, ...spec } = declaration;
  const pathOf = (word: string, key?: string): string => {
    const saved = files[`${key} ${word}`] ?? files[word];
    return restoredPath(saved?.path ?? word, root);
  };
  const script = (word: string) => files[word] && { ...files[word], path: pathOf(word) };
  return new CommandAction(restoreWatched(spec, root), { script, pathOf }, datatypeNamed);
}

function restoreDescription(
  declaration: DeclarationOf<"function" | "inline">,
  root: string | undefined,
): TaskDescription {
  const inputs = restorePorts(declaration.inputs, root);
  const outputs = restorePorts(declaration.outputs, root);
  return { signature: { inputs, outputs }, details: restoreWatched(detailsSchema.parse(declaration), root) };
}

function restoreExport(
  saved: ExportLocation & ModuleSnapshot,
  root: string | undefined,
): [ExportLocation, ModuleSnapshot] {
  const { module, export: name, package: from, steps, source, fingerprint } = saved;
  const location = { module: restoredPath(module, root), export: name, package: from, steps };
  return [location, { source, fingerprint }];
}

function restoreAction(declaration: TaskDeclaration, root: string | undefined): Action {
  switch (declaration.kind) {
    case "shell":
      return restoreCommand(declaration, root);
    case "workflow":
      return restoreWorkflow(declaration, root);
    case "function":
      return new ExportedFunction(restoreDescription(declaration, root), ...restoreExport(declaration, root));
    case "inline":
      return new InlineFunction(restoreDescription(declaration, root), declaration.program, declaration.fingerprint);
    case "export":
      return new ExportedTask(restoreAction(declaration.task, root), ...restoreExport(declaration, root));
    case "harnessed": {
      const { kind: _, task, ...wrapper } = declaration;
      return new WrappedAction(restoreAction(task, root), wrapper);
    }
  }
}

/**
 * The task that a declaration describes. The formats in its signature must be known. No code of the user's is loaded
 * until the task is run.
 */
export function restoreTask(declaration: TaskDeclaration, root?: string): Task {
  return new Task(restoreAction(declaration, root));
}
