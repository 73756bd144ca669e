import { errorSummary, findExecutable, runProgram, UsageError } from "@frametree/base";
import { isImagePath } from "@frametree/tasks";
import type { AppEnvironment } from "../spec.ts";

/** Where a context's `files` folder lies in the image. */
export const HOME = "/opt/app";
const DEFAULT_BASE = "debian:bookworm-slim";

/** A folder that is taken from another image. */
export interface Donor {
  readonly stage: string;
  readonly image: string;
  readonly from: string;
  readonly to: string;
}

const NODE: Donor = { stage: "node", image: "node:22-bookworm-slim", from: "/usr/local", to: "/opt/node" };
const CONDA: Donor = { stage: "conda", image: "condaforge/miniforge3:24.11.3-0", from: "/opt/conda", to: "/opt/conda" };
const VENV = "/opt/venv";

/** The words of one command. No shell reads them. */
export type Step = readonly string[];

/** What goes into an image, whichever tool builds it. */
export interface Recipe {
  readonly base: string;
  readonly suites: Readonly<Record<string, string>>;
  readonly donors: readonly Donor[];
  /** Folders to put at the start of the PATH. */
  readonly path: readonly string[];
  /** Those of one group share a layer. */
  readonly steps: readonly (readonly Step[])[];
  readonly variables: Readonly<Record<string, string>>;
  /** Absent from an image of the tools alone. */
  readonly app?: {
    readonly steps: readonly Step[];
    readonly labels: Readonly<Record<string, string>>;
    readonly entrypoint: Step;
  };
}

export const entrypointOf = ({ entrypoint = [] }: AppEnvironment): Step => [...entrypoint, `${HOME}/run`];

/** Words as a POSIX shell reads them. */
export function shellLine(words: Step): string {
  return words.map((word) => (/^[\w@+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}

/** The tools that an environment describes. */
export function recipeOf(environment: AppEnvironment): Recipe {
  const { image, apt = [], pip = [], conda = [], npm = [], suites = {}, variables = {} } = environment;
  const pulled = image === undefined || isImagePath(image) ? undefined : image.replace(/^docker:\/\//, "");
  const base = environment.base ?? pulled ?? (image === undefined ? DEFAULT_BASE : "");
  if (!/^[a-z0-9][\w./:@-]*$/i.test(base) || base.includes("://"))
    throw new UsageError(
      `The image ${image} cannot be built upon; name one in a registry as the environment's "base".`,
    );
  const needsVenv = pip.length > 0 && conda.length === 0;
  const debs = needsVenv ? [...apt, "python3-venv"] : apt;
  const install = (packages: readonly string[], ...steps: Step[]): Step[][] => (packages.length > 0 ? [steps] : []);
  return {
    base,
    suites,
    donors: conda.length > 0 ? [NODE, CONDA] : [NODE],
    path: [...(needsVenv ? [VENV] : conda.length > 0 ? [CONDA.to] : []), NODE.to].map((folder) => `${folder}/bin`),
    steps: [
      ...install(
        debs,
        ["apt-get", "update"],
        ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "--yes", "--no-install-recommends", ...debs],
        ["rm", "-rf", "/var/lib/apt/lists"],
      ),
      ...install(conda, ["conda", "install", "--yes", ...conda], ["conda", "clean", "--all", "--yes"]),
      ...install(pip, ...(needsVenv ? [["python3", "-m", "venv", VENV]] : []), [
        "python3",
        "-m",
        "pip",
        "install",
        "--no-cache-dir",
        ...pip,
      ]),
      ...install(npm, ["npm", "install", "--global", ...npm]),
    ],
    // Neither format can hold a line break in a variable. The app sets them all for its tasks in any case.
    variables: Object.fromEntries(
      Object.entries(variables).flatMap(([name, value]) => (/\p{Cc}/u.test(`${value}`) ? [] : [[name, `${value}`]])),
    ),
  };
}

/** Neurodocker's own file for the base and the suites, or nothing if there are no suites. */
export async function suitesOf({ base, suites }: Recipe, kind: "docker" | "singularity"): Promise<string | undefined> {
  const names = Object.keys(suites);
  if (names.length === 0) return undefined;
  const program = findExecutable("neurodocker");
  if (!program) {
    throw new UsageError(
      `The suite ${names[0]} is installed by Neurodocker, which is not on the PATH; run "pip install neurodocker", or use a base image that has it.`,
    );
  }
  const options = Object.entries(suites).flatMap(([name, version]) => [`--${name}`, `version=${version}`]);
  const reply = await runProgram([
    program,
    "generate",
    kind,
    "--pkg-manager",
    "apt",
    "--base-image",
    base,
    "--yes",
    ...options,
  ]);
  if (reply.isOk) return reply.stdout.trim();
  throw new UsageError(`Neurodocker refuses the suites (${errorSummary(reply)}); correct their names and versions.`);
}
