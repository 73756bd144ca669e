import { mapValues } from "@frametree/base";
import { Directory } from "@frametree/formats";
import { type PortOptions, type ShellDefinition, type Task, type TaskKind, taskOfKind } from "@frametree/tasks";
import { stageDataset } from "./dataset.ts";
import { placeInputs } from "./inputs.ts";
import { AppResults } from "./results.ts";
import { DATASET, LABELS, OUTPUT, readApp, settingsSchema } from "./spec.ts";

/** Runs `APP BIDS_DIR OUT_DIR LEVEL` on a dataset that is built from the task's inputs. */
export const BIDS_APP: TaskKind = {
  read: readApp,
  async run(run) {
    const settings = settingsSchema.parse(run.settings);
    const staged = await stageDataset(placeInputs(run, settings), run.place());
    const left = await run.command({
      [DATASET]: Directory.at(staged.dataset),
      [OUTPUT]: Directory.at(staged.output),
      [LABELS]: [...staged.subjects],
    });
    const results = new AppResults(String(left[OUTPUT]), staged);
    const outputs: Record<string, unknown> = {};
    for (const [field, port] of Object.entries(run.signature.outputs))
      outputs[field] = await results.find(field, port, settings.outputs[field] ?? {});
    return { outputs };
  },
};

/** An input of a BIDS App: data if it has a `path` or `into`, or else an argument like a shell task's. */
export type BidsAppInput = PortOptions &
  (
    | {
        /** Where it is put: `DATATYPE/SUFFIX[/key=value...]`, or for a value a column of `participants.tsv`. */
        readonly path?: string;
        /** `output` puts it among the app's results beforehand, as a group level may need. */
        readonly into?: "dataset" | "output";
      }
    | Extract<NonNullable<ShellDefinition["inputs"]>[string], { flag?: unknown }>
  );
/** An output of a BIDS App, and where to find it. */
export type BidsAppOutput = PortOptions & {
  /** A BIDS name, or a glob under the output folder. With none, the output is that folder. */
  readonly path?: string;
  /** For a value in a JSON file, its key. */
  readonly key?: string;
};

/** A BIDS App. It has the keys of a shell task too, and takes datatypes as well as their names. */
export interface BidsAppDefinition<
  I = Readonly<Record<string, BidsAppInput>>,
  O = Readonly<Record<string, BidsAppOutput>>,
> extends Omit<ShellDefinition, "inputs" | "outputs"> {
  /** `participant`, the default, or `group`. */
  readonly level?: string;
  /** Words that follow the standard arguments. */
  readonly args?: string;
  /** Those with a `path` make the dataset. The others are arguments. */
  readonly inputs: I;
  readonly outputs: O;
}

/** Ports with their datatypes replaced by names. */
function withTypeNames(ports: Readonly<Record<string, PortOptions>>): Record<string, unknown> {
  return mapValues(ports, ({ type, ...rest }) => {
    if (typeof type === "object" && type.kind === "list") return { ...rest, type: String(type.element), list: true };
    return { ...rest, type: String(type) };
  });
}

/** A task that runs a BIDS App on columns of any store. */
export function bidsApp<
  const I extends Readonly<Record<string, BidsAppInput>>,
  const O extends Readonly<Record<string, BidsAppOutput>>,
>(definition: BidsAppDefinition<I, O>): Task<I, O>;
export function bidsApp(definition: BidsAppDefinition): Task {
  const written = {
    ...definition,
    inputs: withTypeNames(definition.inputs),
    outputs: withTypeNames(definition.outputs),
  };
  return taskOfKind(readApp(written, `The BIDS App \`${definition.command}\``), bidsApp);
}
