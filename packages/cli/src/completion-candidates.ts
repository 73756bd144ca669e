import type { CommandUnknownOpts } from "@commander-js/extra-typings";
import type { Candidate } from "./completion/names.ts";
import type { ValuePlace } from "./completion/typed-line.ts";
import { argumentPlace, optionPlace, parseWords, splitTypedLine } from "./completion/typed-line.ts";
import { loadRegistrations, namesAmong, program, subcommand } from "./program.ts";
import type { Host } from "./runtime/host.ts";

/** Only words with no special meaning to a shell are offered, so no script needs to quote one. */
const NEEDS_NO_QUOTES = /^[\w.,+=/-]+$/;

async function allCandidates(words: string[], current: string, host: Host): Promise<Candidate[]> {
  const [name, subname] = namesAmong(words);
  const { root, declare } = program(host);
  // Only the plug-ins of the user's own configuration are loaded, as the user has not yet chosen to run this line.
  const register = () => loadRegistrations([], host);
  const parent = await declare(name, name === "ext" ? register : undefined);
  const child = parent && subcommand(parent, subname);
  const command: CommandUnknownOpts = child ?? parent ?? root;
  const help = command.createHelp();
  const options = [...help.visibleOptions(command), ...(parent ? root.options : [])];
  const { positional, awaited } = parseWords(words, options);
  const commandWords = [parent, child].filter(Boolean).length;
  const args = positional.slice(commandWords);

  const valuesFor = async (place: ValuePlace | undefined): Promise<Candidate[]> => {
    if (!place) return [];
    if (place.choices) return place.choices.map((choice) => [choice]);
    const { namesFor } = await import("./completion/names.ts");
    const address = args[command.registeredArguments.findIndex((argument) => argument.name() === "address")];
    return namesFor(place.name, address, name === "ext" ? host.load : register);
  };

  const [, flag] = /^(--[\w-]+)=/.exec(current) ?? [];
  if (flag) {
    const option = options.find(({ long }) => long === flag);
    const values = await valuesFor(option && optionPlace(option, 0));
    return values.map(([word, ...rest]) => [`${flag}=${word}`, ...rest]);
  }
  if (current.startsWith("-")) return options.map(({ long = "", description }) => [long, description]);
  if (awaited) return valuesFor(awaited);
  if (command.commands.length > 0 && args.length === 0) {
    return command.commands.map((each) => [each.name(), help.subcommandDescription(each)]);
  }
  return valuesFor(argumentPlace(command.registeredArguments, args.length));
}

/** The words that could finish the last one of a command line. */
export async function candidatesFor(line: string, host: Host): Promise<Candidate[]> {
  const [, ...words] = splitTypedLine(line);
  const current = words.pop() ?? "";
  const all = await allCandidates(words, current, host);
  return all.filter(([word]) => word.startsWith(current) && NEEDS_NO_QUOTES.test(word));
}
