import { existsSync } from "node:fs";
import { type CommandUnknownOpts, InvalidArgumentError, Option } from "@commander-js/extra-typings";

/** No real command-line argument can contain it. */
const SEPARATOR = "\0";

export type Tuple = readonly [string, string, string?];

/** An option that takes two or three values, such as `--input <column> <field> [datatype]`. It repeats. */
export function tupleOption<Flags extends string>(flags: Flags, values: string, description: string) {
  const needsThree = /(<.*){3}/.test(values);
  const option = new Option(`${flags} <values>` as const, description).argParser(
    (packed, earlier: Tuple[] | undefined): Tuple[] => {
      const [first, second, third] = packed.split(SEPARATOR);
      if (first === undefined || second === undefined || (third === undefined && needsThree))
        throw new InvalidArgumentError(`It takes ${values}.`);
      return [...(earlier ?? []), [first, second, third]];
    },
  );
  // Commander has parsed the flags as taking one value. The help is to show all of them.
  Object.assign(option, { flags: `${flags} ${values}` });
  return option;
}

/** An option that takes one value, and repeats. */
export function listOption<Usage extends string>(usage: Usage, description: string) {
  return new Option(usage, description).argParser((value, earlier: string[] | undefined) => [
    ...(earlier ?? []),
    value,
  ]);
}

/** What an option's help calls each of its values, such as `<column>` and `[datatype]`. */
export function placeholdersOf(option: Option | undefined): string[] {
  return option?.flags.match(/<.+?>|\[.+?\]/g) ?? [];
}

/** The option that a word is the flag of, if it is one. */
export function findOption(options: readonly Option[], word: string): Option | undefined {
  return options.find(({ long, short }) => word === long || word === short);
}

/** Whether a word can be this value of an option. The only value that may be left out is a datatype. */
export const canBeValue = (placeholder: string, word: string): boolean =>
  placeholder.startsWith("<") || (/^[a-z][\w.-]*\/[\w.+|/-]+$/.test(word) && !existsSync(word));

/** Commander gives an option one value, so the values of a tuple option are packed into one argument. */
export function packTuples(args: readonly string[], { options }: CommandUnknownOpts): string[] {
  const rest = [...args];
  const packed: string[] = [];
  while (rest.length > 0) {
    const word = rest.shift() ?? "";
    packed.push(word);
    if (word === "--") return [...packed, ...rest];
    const placeholders = placeholdersOf(findOption(options, word));
    const values: string[] = [];
    for (const placeholder of placeholders) {
      const [next] = rest;
      if (next === undefined || !canBeValue(placeholder, next)) break;
      // A tuple that lacks a value must not take the next flag for it.
      if (placeholders.length > 1 && findOption(options, next)) break;
      values.push(next);
      rest.shift();
    }
    if (values.length > 0) packed.push(values.join(SEPARATOR));
  }
  return packed;
}
