import { UsageError } from "@frametree/base";

/** A word that a command takes by its position. */
export interface CommandArgument {
  readonly help: string;
  readonly optional?: boolean;
  /** It takes all the words that are left, so it must come last. */
  readonly list?: boolean;
}

/** A flag. Its key `dryRun` is typed as `--dry-run`. */
export interface CommandOption {
  readonly help: string;
  /** What the help calls its value, such as `file`. With none, it is a switch. */
  readonly value?: string;
}

/** What was typed for a command's arguments and options, by their keys. */
export type CommandValues<Arguments, Options> = {
  readonly [K in keyof Arguments]: Arguments[K] extends { readonly list: true }
    ? string[]
    : string | (Arguments[K] extends { readonly optional: true } ? undefined : never);
} & {
  readonly [K in keyof Options]: Options[K] extends { readonly value: string } ? string | undefined : boolean;
};

/** A command of a plug-in, which is called as `frametree ext NAME`. */
export interface CommandDefinition<
  Arguments = Readonly<Record<string, CommandArgument>>,
  Options = Readonly<Record<string, CommandOption>>,
> {
  readonly name: string;
  readonly help: string;
  readonly arguments?: Arguments;
  readonly options?: Options;
  /** Ctrl-C aborts `signal`. What it throws is reported like any command's error. To fail quietly, set `process.exitCode`. */
  run(values: CommandValues<Arguments, Options>, context: { readonly signal: AbortSignal }): unknown;
}

interface RegisteredCommand extends Omit<CommandDefinition, "run"> {
  run(values: object, context: { readonly signal: AbortSignal }): unknown;
}

export const pluginCommands = new Map<string, RegisteredCommand>();

const RESERVED_KEY = /^(help|version|plugin|loglevel|no[A-Z].*)$/;

function findProblem({ name, arguments: words = {}, options = {} }: RegisteredCommand): string | undefined {
  if (!/^[a-z][a-z0-9-]*$/.test(name)) return "cannot have that name; use small letters, digits and -";
  if (pluginCommands.has(name)) return "is registered twice; rename it, or load only one of the plug-ins";
  const keys = [...Object.keys(words), ...Object.keys(options)];
  for (const [index, key] of keys.entries()) {
    const isRepeated = keys.indexOf(key) < index;
    if (!/^[a-z][a-zA-Z0-9]*$/.test(key) || RESERVED_KEY.test(key) || isRepeated) {
      return `cannot have the key "${key}"; choose another, in camelCase`;
    }
  }
  const positional = Object.values(words);
  for (const [index, { list, optional }] of positional.entries()) {
    const next = positional[index + 1];
    if (next && (list || (optional && !next.optional))) {
      return "has its arguments out of order; put optional ones, and then any list, last";
    }
  }
  return undefined;
}

/** Adds a command under `frametree ext`. Call it from a plug-in. */
export function registerCommand<
  const Arguments extends Readonly<Record<string, CommandArgument>> = Record<never, never>,
  const Options extends Readonly<Record<string, CommandOption>> = Record<never, never>,
>(definition: CommandDefinition<Arguments, Options>): void {
  const problem = findProblem(definition);
  if (problem) throw new UsageError(`The command "${definition.name}" ${problem}.`);
  pluginCommands.set(definition.name, definition);
}
