import type { Port } from "@frametree/tasks";
import type { App, AppCommand } from "../spec/app.ts";
import type { InputSpec } from "../spec/schema.ts";
import { entrypointOf, shellLine } from "./recipe.ts";

// The service pastes values into the command line unquoted, so what users type reaches the job in variables instead.
const variableOf = (kind: string, name: string): string => `FRAMETREE_${kind}_${name}`;
const SESSION = "FRAMETREE_SESSION";
const REPROCESS = "FRAMETREE_REPROCESS";

/** What the user chose when launching a job. For anything left empty, the spec's value is used. */
export function launchSettings(command: AppCommand, variables: Readonly<Record<string, string | undefined>>) {
  const chosen = (kind: string, names: readonly string[]): Record<string, string> => {
    const pairs = names.map((name) => [name, variables[variableOf(kind, name)] ?? ""] as const);
    return Object.fromEntries(pairs.filter(([, value]) => value !== ""));
  };
  const inputs = command.inputs.map(({ name }) => name);
  const session = variables[SESSION];
  return {
    inputs: chosen("INPUT", inputs),
    datatypes: chosen("DATATYPE", inputs),
    parameters: chosen("PARAMETER", Object.keys(command.parameters)),
    include: session ? { session: [session] } : undefined,
    reprocess: variables[REPROCESS] === "true",
  };
}

/** An input of the command, and the variable that carries it. */
interface ServiceInput {
  readonly variable: string | undefined;
  readonly name: string;
  readonly description: string;
  readonly type: "string" | "number" | "boolean";
  readonly required?: boolean;
  readonly "user-settable"?: boolean;
}

/** Joins the parts that are given, each ending in a full stop. */
function sentences(...parts: (string | undefined)[]): string {
  const given = parts.filter((part) => part !== undefined).filter((part) => part !== "");
  return given.map((part) => part.replace(/\.?$/, ".")).join(" ");
}

/** A default is only described, not set: the service refuses values with some characters, such as the `(` of a regex. */
function parameterInput(name: string, port: Port, value: unknown): ServiceInput {
  const isNumber = !port.list && /\/(integer|decimal)$/.test(port.type.name);
  const description = sentences(
    port.help,
    `A ${port.list ? "list of " : ""}${port.type}`,
    port.allowed && `One of ${port.allowed.join(", ")}`,
    value === undefined ? undefined : `If empty: ${JSON.stringify(value)}`,
  );
  const required = value === undefined && !port.optional;
  return { variable: variableOf("PARAMETER", name), name, description, type: isNumber ? "number" : "string", required };
}

function serviceInputsOf({ inputs, parameters, defaults }: AppCommand): ServiceInput[] {
  const patternOf = (name: string, { path, regex, glob }: InputSpec): string => path ?? regex ?? glob ?? name;
  const ofParameters = Object.entries(parameters)
    .filter(([, port]) => port.type.kind === "field")
    .map(([name, port]) => parameterInput(name, port, defaults[name] ?? port.default));
  const ofInputs = inputs.flatMap(({ name, spec, port, datatype }): ServiceInput[] => [
    {
      variable: variableOf("INPUT", name),
      name,
      description: sentences(spec.help ?? port.help, "A scan's type, or a regex", `If empty: ${patternOf(name, spec)}`),
      type: "string",
    },
    {
      variable: variableOf("DATATYPE", name),
      name: `${name}-datatype`,
      description: `The datatype in which ${name} is stored, such as medimage/dicom-series. If empty: ${datatype}.`,
      type: "string",
    },
  ]);
  const byWrapper = { type: "string", "user-settable": false } as const;
  return [
    ...ofInputs,
    ...ofParameters,
    {
      variable: REPROCESS,
      name: "redo-outdated",
      description: "Redo results of other parameters or versions.",
      type: "boolean",
    },
    { variable: undefined, name: "project-id", description: "The project.", required: true, ...byWrapper },
    { variable: SESSION, name: "session-label", description: "The session. If empty: all.", ...byWrapper },
  ];
}

/** Offers the command on the page of a session or of a project, whose folder in the archive is mounted. */
function wrapperOf(name: string, type: "Session" | "Project") {
  const derived = (property: string, input: string) => ({
    name: `the-${input}`,
    type: "string",
    required: true,
    "user-settable": false,
    "derived-from-wrapper-input": `the-${type.toLowerCase()}`,
    "derived-from-xnat-object-property": property,
    "provides-value-for-command-input": input,
  });
  const isSession = type === "Session";
  return {
    name: `${name}-${type.toLowerCase()}`,
    description: `Run ${name} on a ${type.toLowerCase()}`,
    contexts: [isSession ? "xnat:imageSessionData" : "xnat:projectData"],
    "external-inputs": [
      {
        name: `the-${type.toLowerCase()}`,
        type,
        required: true,
        "load-children": false,
        "provides-files-for-command-mount": "archive",
      },
    ],
    "derived-inputs": isSession
      ? [derived("project-id", "project-id"), derived("label", "session-label")]
      : [derived("id", "project-id")],
    "output-handlers": [],
  };
}

/** The Container Service's description of a command. It has no outputs, as the job stores its own over REST. */
export function serviceCommandOf({ spec }: App, command: AppCommand, image: string) {
  const name = `${spec.name}-${command.name}`;
  const serviceInputs = serviceInputsOf(command);
  const isPerSession = (command.spec.rowFrequency ?? "session") === "session";
  const program = shellLine(entrypointOf(spec.environment ?? {}));
  const variables: Record<string, string> = {};
  for (const input of serviceInputs) {
    if (input.variable) variables[input.variable] = `#${input.name}#`;
  }
  const wrappers = [wrapperOf(name, "Project")];
  if (isPerSession) wrappers.unshift(wrapperOf(name, "Session"));
  return {
    name,
    label: name,
    description: (command.spec.help ?? command.task.details.help ?? spec.help ?? name).slice(0, 255),
    version: spec.version,
    "schema-version": "1.0",
    type: "docker",
    image,
    "override-entrypoint": true,
    "command-line": `${program} xnat-cs//#project-id# --command ${command.name} --container-service`,
    mounts: [{ name: "archive", writable: false, path: "/input" }],
    "environment-variables": variables,
    inputs: serviceInputs.map(({ variable: _, ...input }) => ({
      required: false,
      ...input,
      description: input.description.slice(0, 255),
      "replacement-key": `#${input.name}#`,
    })),
    outputs: [],
    xnat: wrappers,
  };
}
