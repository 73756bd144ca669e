import { existsSync } from "node:fs";
import { type CommandUnknownOpts, InvalidArgumentError, Option } from "@commander-js/extra-typings";

/** No argument of a real command line can hold it. */
const SEPARATOR = "\0";

export type Tuple = readonly [string, string, string?];

/** An option that takes two or three values, such as `--input <column> <field> [datatype]`. It repeats. */
export function tupleOption<Flags extends string>(flags: Flags, values: string, description: string) {
  const option = new Option(`${flags} <values>` as const, description).argParser(
    (packed, earlier: Tuple[] | undefined): Tuple[] => {
      const [first, second, third] = packed.split(SEPARATOR);
      if (first === undefined || second === undefined || (third === undefined && /(<.*){3}/.test(values)))
        throw new InvalidArgumentError(`It takes ${values}.`);
      return [...(earlier ?? []), [first, second, third]];
    },
  );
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
export const placeholdersOf = ({ flags }: Option): string[] => flags.match(/<.+?>|\[.+?\]/g) ?? [];

/** Whether a word can be this value of an option. The only value that may be left out is a datatype. */
export const takes = (placeholder: string, word: string): boolean =>
  placeholder.startsWith("<") || (/^[a-z][\w.-]*\/[\w.+|/-]+$/.test(word) && !existsSync(word));

/** Commander gives an option one value, so the values of a tuple option are packed into one argument. */
export function packTuples(args: readonly string[], { options }: CommandUnknownOpts): string[] {
  const rest = [...args];
  const packed: string[] = [];
  const optionNamed = (word: string) => options.find(({ long, short }) => word === long || word === short);
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    packed.push(word);
    if (word === "--") return [...packed, ...rest];
    const option = optionNamed(word);
    const wanted = option ? placeholdersOf(option) : [];
    const values: string[] = [];
    for (const placeholder of wanted) {
      const [next] = rest;
      if (next === undefined || (wanted.length > 1 && optionNamed(next)) || !takes(placeholder, next)) break;
      values.push(next);
      rest.shift();
    }
    if (values.length > 0) packed.push(values.join(SEPARATOR));
  }
  return packed;
}
