import { listed, UsageError } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import { commandSchema, portOf, type WrappedSpec } from "@frametree/tasks";
import * as z from "zod";
import { parseItemPath } from "../names/entry-path.ts";

const KIND = "bids-app";

/** The fields of the command that we fill in, rather than the user. */
export const [DATASET, OUTPUT, LABELS] = ["bids_dir", "output_dir", "participant_label"] as const;

const port = {
  type: z.string(),
  list: z.boolean().optional(),
  optional: z.boolean().optional(),
  help: z.string().optional(),
};
const placement = {
  path: z.string().min(1).optional(),
  into: z.enum(["dataset", "output"]).optional(),
};
const finding = {
  path: z.string().min(1).optional(),
  key: z.string().optional(),
};

export const settingsSchema = z.object({
  inputs: z.record(z.string(), z.object(placement)),
  outputs: z.record(z.string(), z.object(finding)),
});

export type AppSettings = z.infer<typeof settingsSchema>;

/** Any other key is one of a shell task's, and is checked as such. */
const appSchema = z.looseObject({
  kind: z.literal(KIND).optional(),
  command: z.string().min(1),
  level: z
    .string()
    .regex(/^(participant|session|run|group|dataset)\d*$/)
    .optional(),
  args: z.string().optional(),
  inputs: z.record(z.string(), z.union([z.string(), z.looseObject(placement)])).optional(),
  outputs: z.record(z.string(), z.union([z.string(), z.strictObject({ ...port, ...finding })])).optional(),
});

const dataSchema = z.strictObject({ ...port, ...placement });

function checkInput(name: string, { type, path, into }: z.infer<typeof dataSchema>): string | undefined {
  const datatype = portOf(name, type, ".").type;
  if (datatype.kind === "field") {
    return into === "output" ? "is a value, which cannot go into the output folder; remove into" : undefined;
  }
  if (path === undefined) {
    const isMergedIntoOutput = into === "output" && datatype.folder;
    return isMergedIntoOutput ? undefined : "needs a path, such as anat/T1w; add one";
  }
  if (parseItemPath(path)) return undefined;
  return `has the path "${path}", which is no BIDS name; write it as DATATYPE/SUFFIX[/key=value...]`;
}

function checkOutput(
  name: string,
  { type, path, key }: z.infer<typeof dataSchema> & { key?: string },
): string | undefined {
  const datatype = portOf(name, type, ".").type;
  if (key !== undefined && datatype.kind !== "field")
    return "has a key, but is not a value; remove it, or give a type such as float";
  if (path === undefined) {
    const isWholeOutput = datatype.kind === "fileset" && datatype.folder;
    return isWholeOutput ? undefined : "needs a path, as a BIDS name or a glob; add one";
  }
  if (path.startsWith("/") || path.split("/").includes(".."))
    return "has a path that leaves the output folder; correct it";
  const stray = path.match(/\{(?!(subject|visit)\})[^{}]*\}/g);
  return stray ? `uses ${listed(stray)}; use {subject}, {visit} or *` : undefined;
}

/** Parses an app. Inputs with a `path` or `into` are its data, and the others are arguments of its command. */
export function readApp(written: unknown, place: string): WrappedSpec {
  const {
    kind: _,
    command,
    level = "participant",
    args = "",
    inputs = {},
    outputs = {},
    ...rest
  } = parseWith(appSchema, written, place);
  const refuse = (what: string, name: string, problem: string | undefined): void => {
    if (problem !== undefined) throw new UsageError(`${place}: the ${what} "${name}" ${problem}.`);
  };
  const settings: AppSettings = { inputs: {}, outputs: {} };
  const ports: Pick<WrappedSpec["wrapper"], "inputs" | "outputs"> = { inputs: {}, outputs: {} };
  const parameters: Record<string, unknown> = {};
  for (const [name, input] of Object.entries(inputs)) {
    if (typeof input === "string" || (input.path ?? input.into) === undefined) {
      parameters[name] = input;
      continue;
    }
    const data = parseWith(dataSchema, input, `${place}, in the input "${name}"`);
    refuse("input", name, checkInput(name, data));
    const { path, into, ...own } = data;
    ports.inputs[name] = own;
    settings.inputs[name] = { path, into };
  }
  for (const [name, given] of Object.entries(outputs)) {
    const output = typeof given === "string" ? { type: given } : given;
    refuse("output", name, checkOutput(name, output));
    const { path, key, ...own }: Exclude<typeof given, string> = output;
    ports.outputs[name] = own;
    settings.outputs[name] = { path, key };
  }
  if (Object.keys(ports.inputs).length === 0)
    throw new UsageError(`${place}: the app has no data; give an input a path, such as anat/T1w.`);

  const labels = /^(group|dataset)/.test(level) ? "" : `--participant_label <${LABELS}:str+>`;
  const template = [command, `<${DATASET}:directory> <modify|${OUTPUT}:directory>`, level, labels, args];
  return {
    command: parseWith(
      commandSchema,
      { ...rest, command: template.filter(Boolean).join(" "), inputs: parameters },
      place,
    ),
    wrapper: {
      name: KIND,
      title: `${command} (BIDS App, ${level} level)`,
      ...ports,
      hidden: [DATASET, OUTPUT, LABELS],
      settings: z.json().parse(JSON.parse(JSON.stringify(settings))),
    },
  };
}
