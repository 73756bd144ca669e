import { errorSummary, findExecutable, mapValues, runProgram, UsageError } from "@frametree/base";
import { isImagePath } from "@frametree/tasks";
import type { AppEnvironment } from "../spec/schema.ts";

/** The path in the image of a context's `files` folder. */
export const HOME = "/opt/app";
const DEFAULT_BASE = "debian:bookworm-slim";

/** A folder that is copied from another image, as in Docker's `COPY --from`. */
export interface CopiedFolder {
  readonly stage: string;
  readonly image: string;
  readonly from: string;
  readonly to: string;
}

const NODE: CopiedFolder = { stage: "node", image: "node:22-bookworm-slim", from: "/usr/local", to: "/opt/node" };
const CONDA: CopiedFolder = {
  stage: "conda",
  image: "condaforge/miniforge3:24.11.3-0",
  from: "/opt/conda",
  to: "/opt/conda",
};
const VENV = "/opt/venv";

/** The words of one command, without shell quoting. */
export type BuildCommand = readonly string[];

/** What goes into an image, whichever tool builds it. */
export interface ImageRecipe {
  readonly base: string;
  readonly suites: Readonly<Record<string, string>>;
  readonly copies: readonly CopiedFolder[];
  /** Folders to put at the start of the PATH. */
  readonly path: readonly string[];
  /** The commands of one group share a layer. */
  readonly steps: readonly (readonly BuildCommand[])[];
  readonly variables: Readonly<Record<string, string>>;
  /** Absent from an image of the tools alone. */
  readonly app?: {
    readonly steps: readonly BuildCommand[];
    readonly labels: Readonly<Record<string, string>>;
    readonly entrypoint: BuildCommand;
  };
}

export const entrypointOf = ({ entrypoint = [] }: AppEnvironment): BuildCommand => [...entrypoint, `${HOME}/run`];

/** Quotes words for a POSIX shell. */
export function shellLine(words: BuildCommand): string {
  const quote = (word: string): string => (/^[\w@+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
  return words.map(quote).join(" ");
}

function baseImageOf({ base, image }: AppEnvironment): string {
  const name = base ?? image?.replace(/^docker:\/\//, "") ?? DEFAULT_BASE;
  const isFile = base === undefined && image !== undefined && isImagePath(image);
  if (!isFile && /^[a-z0-9][\w./:@-]*$/i.test(name) && !name.includes("://")) return name;
  throw new UsageError(`The image ${image} cannot be built upon; name one in a registry as the environment's "base".`);
}

/** With Conda, pip installs into Conda's environment. Without it, pip needs a virtual environment. */
const needsVenv = ({ pip = [], conda = [] }: AppEnvironment): boolean => pip.length > 0 && conda.length === 0;

/** One group of commands for each package manager that is used. */
function installSteps(environment: AppEnvironment): BuildCommand[][] {
  const { apt = [], pip = [], conda = [], npm = [] } = environment;
  const debs = needsVenv(environment) ? [...apt, "python3-venv"] : apt;
  const groups: BuildCommand[][] = [];
  if (debs.length > 0) {
    groups.push([
      ["apt-get", "update"],
      ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "--yes", "--no-install-recommends", ...debs],
      ["rm", "-rf", "/var/lib/apt/lists"],
    ]);
  }
  if (conda.length > 0) {
    groups.push([
      ["conda", "install", "--yes", ...conda],
      ["conda", "clean", "--all", "--yes"],
    ]);
  }
  if (pip.length > 0) {
    const install = ["python3", "-m", "pip", "install", "--no-cache-dir", ...pip];
    groups.push(needsVenv(environment) ? [["python3", "-m", "venv", VENV], install] : [install]);
  }
  if (npm.length > 0) groups.push([["npm", "install", "--global", ...npm]]);
  return groups;
}

/** The tools that an environment describes. */
export function imageRecipeOf(environment: AppEnvironment): ImageRecipe {
  const { conda = [], suites = {}, variables = {} } = environment;
  const hasConda = conda.length > 0;
  const prefixes = [NODE.to];
  if (hasConda) prefixes.unshift(CONDA.to);
  if (needsVenv(environment)) prefixes.unshift(VENV);
  // Neither format can hold a line break in a variable. The app sets them all for its tasks in any case.
  const texts = Object.entries(mapValues(variables, String));
  const oneLineTexts = texts.filter(([, text]) => !/\p{Cc}/u.test(text));
  return {
    base: baseImageOf(environment),
    suites,
    copies: hasConda ? [NODE, CONDA] : [NODE],
    path: prefixes.map((folder) => `${folder}/bin`),
    steps: installSteps(environment),
    variables: Object.fromEntries(oneLineTexts),
  };
}

/** Has Neurodocker write its file for the base image and the suites. Returns undefined if there are no suites. */
export async function runNeurodocker(
  { base, suites }: ImageRecipe,
  kind: "docker" | "singularity",
): Promise<string | undefined> {
  const names = Object.keys(suites);
  if (names.length === 0) return undefined;
  const program = findExecutable("neurodocker");
  if (!program) {
    throw new UsageError(
      `The suite ${names[0]} is installed by Neurodocker, which is not on the PATH; run "pip install neurodocker", or use a base image that has it.`,
    );
  }
  const options = Object.entries(suites).flatMap(([name, version]) => [`--${name}`, `version=${version}`]);
  const baseOptions = ["--pkg-manager", "apt", "--base-image", base, "--yes"];
  const reply = await runProgram([program, "generate", kind, ...baseOptions, ...options]);
  if (reply.isOk) return reply.stdout.trim();
  throw new UsageError(`Neurodocker refuses the suites (${errorSummary(reply)}); correct their names and versions.`);
}
