import { type JsonValue, Memo, orNothing } from "@frametree/base";
import type { Format } from "@frametree/formats";
import {
  checksumOfData,
  digestFileParameter,
  environmentRecipeOf,
  taskFingerprint,
  type WatchedFiles,
  withNamedFiles,
} from "@frametree/tasks";
import type { Variant } from "../definition/parameters.ts";
import { portablePath } from "../definition/paths.ts";
import type { InputWire, OutputWire, Pipeline } from "../definition/pipeline.ts";
import { withChecksumCache } from "../definition/watched.ts";
import type { Recipe } from "../records/schema.ts";
import { NOT_HERE } from "./compare-recipes.ts";

async function digestFile(path: string, format: Format): Promise<string> {
  const digest = await withChecksumCache((checksumFile) => digestFileParameter(path, format, checksumFile));
  return digest ?? NOT_HERE;
}

function conversionsOf({ inputs }: Pipeline, output: OutputWire): Pick<Recipe, "conversions" | "wires"> {
  const conversion = ({ converters, options }: InputWire | OutputWire) => ({ converters, ...(options && { options }) });
  const converted = [...inputs, output].filter(({ converters }) => converters.length > 0);
  const sharesColumn = (wire: InputWire | OutputWire): boolean =>
    inputs.some((other) => other !== wire && other.column.name === wire.column.name);
  const byColumn = converted.map((wire) => [wire.column.name, conversion(wire)]);
  const byWire = converted
    .filter(sharesColumn)
    .map((wire) => [`${wire.column.name} for ${wire.field}`, conversion(wire)]);
  return { conversions: orNothing(Object.fromEntries(byColumn)), wires: orNothing(Object.fromEntries(byWire)) };
}

/** A pipeline's code and files at one moment, and the recipes that follow from them. */
export class RecipeReading {
  readonly watched: WatchedFiles;
  readonly fingerprint: string;
  readonly #pipeline: Pipeline;
  readonly #root: string | undefined;
  readonly #recipes = new Memo<OutputWire, Variant, Promise<Recipe>>();
  readonly #digests = new Memo<Format, string, Promise<string>>();
  readonly #files: Recipe["files"];
  #placelessFingerprint: Promise<string> | undefined;

  constructor(pipeline: Pipeline, watched: WatchedFiles, fingerprint: string, root: string | undefined) {
    this.watched = watched;
    this.fingerprint = fingerprint;
    this.#pipeline = pipeline;
    this.#root = root;
    this.#files = watched.files.map(({ name, path, kind, digest }) => {
      const absent = watched.wasPresent(path) ? undefined : true;
      return { name, path: portablePath(path, root), kind, digest, absent };
    });
  }

  recipe(variant: Variant, output: OutputWire): Promise<Recipe> {
    return this.#recipes.get(output, variant, () => this.#readRecipe(variant, output));
  }

  async #readRecipe(variant: Variant, output: OutputWire): Promise<Recipe> {
    const pipeline = this.#pipeline;
    const parameters = await this.#readParameters(variant);
    return {
      task: this.fingerprint,
      output: `${output.field} as ${output.column.datatype.name}`,
      parameters: orNothing(parameters),
      ...conversionsOf(pipeline, output),
      environment: this.#environment(),
      files: this.#files,
      placeless: this.watched.namesFiles ? await this.#placeless(parameters) : undefined,
    };
  }

  /** A file among the parameters counts by its content. */
  async #readParameters(variant: Variant): Promise<Record<string, JsonValue>> {
    const parameters: Record<string, JsonValue> = {};
    for (const [field, value] of Object.entries(variant.parameters)) {
      const type = this.#pipeline.task.signature.inputs[field]?.type;
      const digest = (item: JsonValue): JsonValue | Promise<string> => {
        if (type?.kind !== "fileset") return item;
        return this.#digests.get(type, String(item), () => digestFile(String(item), type));
      };
      parameters[field] = Array.isArray(value) ? await Promise.all(value.map(digest)) : await digest(value);
    }
    return parameters;
  }

  #environment(): Recipe["environment"] {
    const { task, environment } = this.#pipeline;
    return environmentRecipeOf(task, environment, (path) => portablePath(path, this.#root));
  }

  async #placeless(parameters: Record<string, JsonValue>): Promise<string> {
    const removePlace = (text: string): string => this.watched.withoutPlace(text);
    this.#placelessFingerprint ??= taskFingerprint(this.#pipeline.task, removePlace);
    const settings = [withNamedFiles(parameters, this.#pipeline), this.#environment()];
    return checksumOfData([await this.#placelessFingerprint, settings], removePlace);
  }
}
