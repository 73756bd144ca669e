import { FrameTreeError, isRecord } from "@frametree/base";
import { DEFAULT_STORE, listStores, MedImage, openStore, parseAddress, Samples } from "@frametree/core";
import { Bool, Decimal, Integer, parseUserYaml, registeredFormats, Text } from "@frametree/formats";
import * as z from "zod";

/** A word, and what it is. */
export type Candidate = readonly [word: string, description?: string];

const named = z.record(z.string(), z.unknown()).default({});
const outlineSchema = z.object({
  axes: z.union([z.string(), z.object({ frequencies: named })]).optional(),
  sources: named,
  sinks: named,
  pipelines: named,
});

/** The names of the field types that are not arrays. The JSON Schemas offer them too. */
export const SCALAR_FIELDS = [Text, Integer, Decimal, Bool].map(({ name }) => name);
const FIELDS = SCALAR_FIELDS.flatMap((name) => [name, `${name}+array`]);

/** The definition in a local dataset. The frameset is not opened, as it may read from a server. */
async function readOutline(address: string | undefined): Promise<z.output<typeof outlineSchema>> {
  try {
    const { name, ...place } = parseAddress(address ?? "");
    const store = [DEFAULT_STORE, "bids"].includes(place.store) ? await openStore(place) : undefined;
    const saved = await store?.loadFramesetDefinition(name);
    if (saved) return (await parseUserYaml(saved.text, saved.location, outlineSchema)).value;
  } catch (error) {
    if (!(error instanceof FrameTreeError)) throw error;
  }
  return outlineSchema.parse({});
}

const described = (entries: Record<string, unknown>): Candidate[] =>
  Object.entries(entries).map(([name, entry]) => [name, isRecord(entry) ? `${entry.datatype ?? ""}` : ""]);
const bare = (words: readonly string[]): Candidate[] => words.map((word) => [word]);

async function frequenciesAt(address: string | undefined): Promise<Candidate[]> {
  const { axes } = await readOutline(address);
  if (typeof axes === "object") return bare(Object.keys(axes.frequencies));
  return bare((axes === Samples.name ? Samples : MedImage).frequencies);
}

async function columnsAt(address: string | undefined): Promise<Candidate[]> {
  const { sources, sinks } = await readOutline(address);
  return described({ ...sources, ...sinks });
}

const sinksAt = async (address: string | undefined) => described((await readOutline(address)).sinks);
const savedStoreNames = async () => (await listStores()).map(({ name, server }): Candidate => [name, server]);

/** For each name that the help gives a value, the function that lists its candidates. */
const FINDERS = new Map<string, (address: string | undefined) => Candidate[] | Promise<Candidate[]>>([
  ["datatype", () => bare([...FIELDS, ...registeredFormats().map(String)])],
  ["column", columnsAt],
  ["columns", columnsAt],
  ["sink", sinksAt],
  ["sinks", sinksAt],
  ["pipeline", async (address) => described((await readOutline(address)).pipelines)],
  ["frequency", frequenciesAt],
  ["layers", frequenciesAt],
  ["worker", () => bare(["local", "slurm"])],
  ["saved-store", savedStoreNames],
  ["store", async () => [...bare([DEFAULT_STORE, "bids", "files"]), ...(await savedStoreNames())]],
]);

/** The names that a value may be, read from this machine's files alone. `register` registers the stores and formats. */
export async function namesFor(
  placeName: string,
  address: string | undefined,
  register: () => Promise<unknown>,
): Promise<Candidate[]> {
  const find = FINDERS.get(placeName);
  if (!find) return [];
  await register();
  return find(address);
}
