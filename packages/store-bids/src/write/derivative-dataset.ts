import { existsSync } from "node:fs";
import { type Claims, isRecord, UsageError, whileClaimed, writeAtomically } from "@frametree/base";
import { FIELDS_FILE, PROVENANCE_FOLDER, VERSION } from "@frametree/core";
import type { Metadata } from "@frametree/formats";
import { jsonText, readSidecar } from "../files/sidecars.ts";
import { DEFINITION, DESCRIPTION, GENERATOR, OWN_FOLDER } from "../names/layout.ts";
import { BIDS_VERSION } from "../names/vocabulary.ts";
import { addToBidsignore } from "./bidsignore.ts";

/** The paths of other datasets from this one, by the names that BIDS URIs use. */
export type Links = Readonly<Record<string, string>>;

const linksIn = ({ DatasetLinks }: Metadata) => (isRecord(DatasetLinks) ? DatasetLinks : {});

/** Makes `folder` a derivative dataset with these links, keeping what its description says. Another tool's is refused. */
export async function ensureDerivativeDataset(
  folder: string,
  name: string,
  links: Links,
  claims: Claims,
): Promise<void> {
  const path = `${folder}/${DESCRIPTION}`;
  const read = async (): Promise<Metadata | undefined> => {
    if (!existsSync(path)) return undefined;
    const description = await readSidecar(path);
    const generators = Array.isArray(description.GeneratedBy) ? description.GeneratedBy : [];
    const isOurs = generators.some((generator) => isRecord(generator) && generator.Name === GENERATOR);
    if (isOurs || existsSync(`${folder}/${DEFINITION}`)) return description;
    throw new UsageError(`${folder} holds the derivatives of another tool; give the frameset another name.`);
  };
  const before = await read();
  if (before && Object.entries(links).every(([key, link]) => linksIn(before)[key] === link)) return;
  await addToBidsignore(folder, [`/${DEFINITION}`, `${OWN_FOLDER}/`, `${PROVENANCE_FOLDER}/`, FIELDS_FILE], claims);
  await whileClaimed(claims, { name: "description", what: `the description of ${folder}` }, async () => {
    const description = (await read()) ?? {
      Name: name,
      BIDSVersion: BIDS_VERSION,
      DatasetType: "derivative",
      GeneratedBy: [{ Name: GENERATOR, Version: VERSION }],
    };
    if (!before && !existsSync(`${folder}/README`)) {
      const text = `These derivatives were made by ${GENERATOR}. ${DEFINITION} defines their columns and pipelines, and the\n${PROVENANCE_FOLDER} folders record the inputs, commands and checksums of each result.\n`;
      writeAtomically(`${folder}/README`, `${name}\n\n${text}`);
    }
    writeAtomically(path, jsonText({ ...description, DatasetLinks: { ...linksIn(description), ...links } }));
  });
}
