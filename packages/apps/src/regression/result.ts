import { figures } from "../compare/differences.ts";

export interface AppTestOutput {
  readonly name: string;
  /** The largest gap from the reference, tolerated or not. For a mask it is 1 minus the overlap. It is infinite for a change that cannot be measured. */
  readonly deviation: number;
  /** Where and by how much it is beyond the tolerance. */
  readonly differences: readonly string[];
}

/** One test of one command in one environment. */
export interface AppTestRun {
  readonly app: string;
  readonly command: string;
  readonly test: string;
  /** Empty if the app has no matrix. */
  readonly environment: string;
  /** A test `differs` if it ran and its results need review, and has `failed` if it gave none. */
  readonly status: "passed" | "skipped" | "updated" | "differs" | "failed";
  readonly seconds: number;
  readonly outputs: readonly AppTestOutput[];
  /** The folder that holds results which differ. */
  readonly review?: string;
  readonly error?: string;
  readonly log?: string;
}

export const isBad = ({ status }: AppTestRun): boolean => status === "differs" || status === "failed";

export const titleOf = ({ app, command, test }: AppTestRun): string => `${app}/${command}/${test}`;

/** Why a test differs or has failed, as lines. */
export function findingsOf({ outputs, error }: AppTestRun): string[] {
  if (error !== undefined) return [error];
  return outputs.flatMap(({ name, differences }) => differences.map((one) => `${name}: ${one}`));
}

const formatDeviation = (deviation: number): string => (Number.isFinite(deviation) ? figures(deviation) : "changed");

/** A row of the matrix: a test, or one of its outputs. */
export interface MatrixRow {
  readonly test: string;
  readonly output: string | undefined;
  /** For each environment: a test's status, or an output's deviation. */
  readonly cells: readonly { readonly text: string; readonly isBad: boolean }[];
  /** An output's largest deviation. */
  readonly most: string;
}

/** `runs` are those of one test, one for each environment. */
function outputRow(test: string, output: string, runs: readonly (AppTestRun | undefined)[]): MatrixRow {
  const found = runs.map((run) => run?.outputs.find(({ name }) => name === output));
  const cells = found.map((one) => ({
    text: one ? formatDeviation(one.deviation) : "",
    isBad: Boolean(one?.differences.length),
  }));
  const largest = Math.max(...found.map((one) => one?.deviation ?? 0));
  return { test, output, cells, most: formatDeviation(largest) };
}

/** Results as a table of tests by environments. */
export function tableOfResults(results: readonly AppTestRun[]): { environments: string[]; rows: MatrixRow[] } {
  const environments = [...new Set(results.map(({ environment }) => environment))];
  const rows = [...new Set(results.map(titleOf))].flatMap((test): MatrixRow[] => {
    const runs = environments.map((name) => results.find((one) => titleOf(one) === test && one.environment === name));
    const names = new Set(runs.flatMap((run) => run?.outputs.map(({ name }) => name) ?? []));
    const outputs = Array.from(names, (output) => outputRow(test, output, runs));
    const cells = runs.map((run) => ({ text: run?.status ?? "", isBad: run !== undefined && isBad(run) }));
    return [{ test, output: undefined, cells, most: "" }, ...outputs];
  });
  return { environments, rows };
}
