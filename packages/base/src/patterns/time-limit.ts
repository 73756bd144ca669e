import { isNativeError } from "node:util/types";
import { createContext, Script } from "node:vm";
import { UsageError } from "../errors/errors.ts";
import { LIMITS } from "../errors/limits.ts";

/** How many backtracking steps a match may take and still end quickly. */
const FEW_STEPS = 5_000_000;

let sandbox: { script: Script; context: object } | undefined;

/** Only a script's timeout can stop a regex. It costs a thread each time, so it is kept for the matches that need it. */
function runTimed(work: () => void): boolean {
  sandbox ??= { script: new Script("work()"), context: createContext() };
  try {
    sandbox.script.runInContext(Object.assign(sandbox.context, { work }), { timeout: 1000 * LIMITS.patternSeconds });
    return true;
  } catch (error) {
    // It is made in the script's context, and so is no instance of our Error.
    if (!(isNativeError(error) && "code" in error && error.code === "ERR_SCRIPT_EXECUTION_TIMEOUT")) throw error;
    return false;
  }
}

/** The longest text in which a pattern is sure to need few steps, as a cautious estimate from its operators alone. */
function longestSafeText(pattern: string): number {
  const count = (operators: RegExp): number => pattern.match(operators)?.length ?? 0;
  const loops = count(/[*+{]/g);
  // Alternatives with no bracket between them add up, while those of different groups may multiply.
  const choices = pattern.split(/[(){}]/).reduce((product, part) => product * part.split(/[|,]/).length, 1);
  const isSafe = (length: number): boolean => {
    let steps = choices * 2 ** count(/(?<!\()\?|\(\?(?![:<])/g);
    for (let loop = 1; loop <= loops; loop++) steps *= (length + loop) / loop;
    return steps < FEW_STEPS;
  };
  return [1024, 255, 128, 96, 64, 48, 32, 16].find(isSafe) ?? -1;
}

/**
 * Makes `match` refuse a name over which its pattern, a regex or a glob, takes too long. `nests` says whether one
 * repetition is inside another, where the time may double with each character.
 */
export function timeLimited<T>(pattern: string, nests: boolean, match: (text: string) => T): (text: string) => T {
  const longest = nests ? -1 : longestSafeText(pattern);
  const known = new Map<string, { result: T }>();
  return (text) => {
    if (text.length <= longest) return match(text);
    if (!known.has(text)) runTimed(() => known.set(text, { result: match(text) }));
    const found = known.get(text);
    if (found) return found.result;
    throw new UsageError(
      `The pattern "${pattern.slice(0, 200)}" takes more than ${LIMITS.patternSeconds} s over "${text}"; write it with fewer repetitions, and none within another.`,
    );
  };
}
