import { isRecord, UsageError } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import { detailsShape, type TaskDetails } from "../model/details.ts";
import type { Given, Received } from "../model/port-types.ts";
import { type Ports, parsePorts } from "../model/ports.ts";
import { resolveWatched } from "../model/watch.ts";
import { Task } from "../run/task.ts";
import type { TaskContext } from "./call.ts";
import { DefinedFunction } from "./function.ts";
import { captureOrigin } from "./origin.ts";

// biome-ignore lint/suspicious/noConfusingVoidType: a task with no outputs need return nothing
type Returned<O extends Ports> = keyof O extends never ? Given<O> | void : Given<O>;

/** What `defineTask` takes. */
export interface TaskDefinition<I extends Ports, O extends Ports> extends TaskDetails {
  readonly inputs: I;
  readonly outputs: O;
  /** Returns a file output as a file set, or as a path, which may be relative to `context.workDir`. */
  run(inputs: Received<NoInfer<I>>, context: TaskContext): Returned<NoInfer<O>> | Promise<Returned<NoInfer<O>>>;
}

const definitionSchema = z.lazy(() => {
  const ports = z.custom(isRecord, "give a mapping of names to datatypes");
  return z.strictObject({
    inputs: ports,
    outputs: ports,
    run: z.custom((run) => typeof run === "function", "give a function"),
    ...detailsShape(),
  });
});

/**
 * A task that runs a function. Export it from a module of its own, so that it runs in threads and from the command
 * line. Its results are outdated when its code changes, or if it states a `version`, only when that does.
 */
export function defineTask<const I extends Ports, const O extends Ports>(definition: TaskDefinition<I, O>): Task<I, O> {
  const checked = parseWith(definitionSchema, definition, "The task");
  const { inputs: _inputs, outputs: _outputs, run: _run, ...details } = checked;
  const origin = captureOrigin(defineTask);
  const signature = {
    inputs: parsePorts(definition.inputs, origin.folder),
    outputs: parsePorts(definition.outputs, origin.folder),
  };
  const defaulted = Object.keys(signature.outputs).find((name) => signature.outputs[name]?.default !== undefined);
  if (defaulted !== undefined) {
    throw new UsageError(`The output "${defaulted}" cannot have a default; return the value from the task.`);
  }
  // The runner has checked the inputs against the ports that their types come from.
  const { run }: { run(inputs: object, context: TaskContext): unknown } = definition;
  return new Task(new DefinedFunction({ signature, details: resolveWatched(details, origin.folder) }, run, origin));
}
