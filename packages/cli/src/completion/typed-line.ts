import type { Argument, Option } from "@commander-js/extra-typings";
import { split } from "shlex";
import { canBeValue, findOption, placeholdersOf } from "../arguments/tuples.ts";

/** A place for a value on the command line: what its help calls it, and any fixed choices. */
export interface ValuePlace {
  readonly name: string;
  readonly choices?: readonly string[] | undefined;
}

/** The words of a line that is being typed. The last is the one under the cursor, which may be empty or in open quotes. */
export function splitTypedLine(line: string): string[] {
  for (const closingQuote of ["", "'", '"']) {
    try {
      // The added character keeps an empty last word, and is then removed.
      const words = split(`${line}_${closingQuote}`);
      return words.map((word, index) => (index < words.length - 1 ? word : word.slice(0, -1)));
    } catch {
      // Another kind of quote is open.
    }
  }
  return [];
}

export function optionPlace(option: Option, index: number): ValuePlace {
  return { name: placeholdersOf(option)[index]?.slice(1, -1) ?? "", choices: option.argChoices };
}

export function argumentPlace(all: readonly Argument[], index: number): ValuePlace | undefined {
  const argument = all[index] ?? all.find(({ variadic }) => variadic);
  return argument && { name: argument.name(), choices: argument.argChoices };
}

/** The positional arguments among some words, and the flag's value that must come next, if one must. */
export function parseWords(
  words: readonly string[],
  options: readonly Option[],
): { positional: string[]; awaited?: ValuePlace } {
  const rest = [...words];
  const positional: string[] = [];
  while (rest.length > 0) {
    const word = rest.shift() ?? "";
    if (!word.startsWith("-")) positional.push(word);
    const option = findOption(options, word);
    if (!option) continue;
    for (const [index, placeholder] of placeholdersOf(option).entries()) {
      const [next] = rest;
      if (next === undefined) return { positional, awaited: optionPlace(option, index) };
      if (canBeValue(placeholder, next)) rest.shift();
    }
  }
  return { positional };
}
