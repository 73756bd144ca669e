import type { Argument, CommandUnknownOpts, Option } from "@commander-js/extra-typings";
import { split } from "shlex";
import { placeholdersOf, takes } from "../arguments/tuples.ts";
import type { Host } from "../catalogue.ts";
import { namesAmong, prepare, program, subcommand } from "../program.ts";

/** A word, and what it is. */
export type Candidate = readonly [word: string, description?: string];

/** A place on the command line: what its help calls it, and any fixed choices. */
interface Slot {
  readonly name: string;
  readonly choices?: readonly string[] | undefined;
}

/** Only words that mean nothing to a shell are offered, so no script needs to quote one. */
const HARMLESS = /^[\w.,+=/-]+$/;

/** The words of a line that is being typed. The last is the one under the cursor, which may be empty or in open quotes. */
function wordsOf(line: string): string[] {
  for (const closing of ["", "'", '"']) {
    try {
      return split(`${line}_${closing}`).map((word, index, all) => (index < all.length - 1 ? word : word.slice(0, -1)));
    } catch {
      // The other quote is the open one.
    }
  }
  return [];
}

const slotOf = (option: Option, index: number): Slot => ({
  name: placeholdersOf(option)[index]?.slice(1, -1) ?? "",
  choices: option.argChoices,
});

/** The arguments that have been typed, and the flag's value that comes next if one is owed. */
function follow(words: readonly string[], options: readonly Option[]): { typed: string[]; owed?: Slot } {
  const rest = [...words];
  const typed: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    if (!word.startsWith("-")) typed.push(word);
    const option = options.find(({ long, short }) => word === long || word === short);
    for (const [index, placeholder] of (option ? placeholdersOf(option) : []).entries()) {
      const [next] = rest;
      if (option && next === undefined) return { typed, owed: slotOf(option, index) };
      if (next !== undefined && takes(placeholder, next)) rest.shift();
    }
  }
  return { typed };
}

function argumentSlot(all: readonly Argument[], index: number): Slot | undefined {
  const argument = all[index] ?? all.find(({ variadic }) => variadic);
  return argument && { name: argument.name(), choices: argument.argChoices };
}

async function everyCandidate(words: string[], current: string, host: Host) {
  const [name, subname] = namesAmong(words);
  const { root, declare } = program(host);
  // Only the plug-ins of the user's own configuration are loaded, as nothing on the line has been entered yet.
  const ready = () => prepare([], host);
  const parent = await declare(name, name === "ext" ? ready : undefined);
  const command: CommandUnknownOpts = (parent && subcommand(parent, subname)) ?? parent ?? root;
  const help = command.createHelp();
  const options = [...help.visibleOptions(command), ...(parent ? root.options : [])];
  const { typed, owed } = follow(words, options);
  const given = typed.slice(command === root ? 0 : command === parent ? 1 : 2);

  const fill = async (slot: Slot | undefined): Promise<Candidate[]> => {
    if (!slot || slot.choices) return slot?.choices?.map((choice) => [choice]) ?? [];
    const { namesFor } = await import("./names.ts");
    const address = given[command.registeredArguments.findIndex((argument) => argument.name() === "address")];
    return namesFor(slot.name, address, name === "ext" ? host.load : ready);
  };

  const [, flag] = /^(--[\w-]+)=/.exec(current) ?? [];
  if (flag) {
    const option = options.find(({ long }) => long === flag);
    return (await fill(option && slotOf(option, 0))).map(([word, ...rest]): Candidate => [`${flag}=${word}`, ...rest]);
  }
  if (current.startsWith("-")) return options.map(({ long = "", description }): Candidate => [long, description]);
  if (owed) return fill(owed);
  if (command.commands.length > 0 && given.length === 0)
    return command.commands.map((each): Candidate => [each.name(), help.subcommandDescription(each)]);
  return fill(argumentSlot(command.registeredArguments, given.length));
}

/** The words that could finish the last one of a command line. */
export async function candidatesFor(line: string, host: Host): Promise<Candidate[]> {
  const [, ...words] = wordsOf(line);
  const current = words.pop() ?? "";
  const all = await everyCandidate(words, current, host);
  return all.filter(([word]) => word.startsWith(current) && HARMLESS.test(word));
}
