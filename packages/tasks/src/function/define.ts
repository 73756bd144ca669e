import { isRecord, UsageError } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import { detailsShape, type TaskDetails } from "../details.ts";
import { type Given, type Ports, portsOf, type Received } from "../ports.ts";
import { Task } from "../task.ts";
import type { TaskContext } from "./call.ts";
import { DefinedFunction } from "./function.ts";
import { originOf } from "./origin.ts";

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
  const {
    inputs: _inputs,
    outputs: _outputs,
    run: _run,
    ...details
  } = parseWith(definitionSchema, definition, "The task");
  const origin = originOf(defineTask);
  const signature = {
    inputs: portsOf(definition.inputs, origin.folder),
    outputs: portsOf(definition.outputs, origin.folder),
  };
  const defaulted = Object.keys(signature.outputs).find((name) => signature.outputs[name]?.default !== undefined);
  if (defaulted !== undefined)
    throw new UsageError(`The output "${defaulted}" cannot have a default; return the value from the task.`);
  // The runner has checked the inputs against the ports that their types come from.
  const { run }: { run(inputs: object, context: TaskContext): unknown } = definition;
  return new Task(new DefinedFunction({ signature, details }, run, origin));
}
