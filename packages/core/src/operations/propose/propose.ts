import { existsSync } from "node:fs";
import { join } from "node:path";
import { counted, listed, UsageError } from "@frametree/base";
import type { Store } from "../../store/contract/roles.ts";
import { listFolder } from "../../store/local/folder-listing.ts";
import { MedImage } from "../../tree/axes.ts";
import { Hierarchy } from "../../tree/hierarchy.ts";
import { FrameTree } from "../../tree/tree.ts";
import { proposeLayers, sampleOf } from "./layers.ts";
import { type ProposedSource, proposeSources } from "./sources.ts";

const MOST_ROWS = 60;
const MOST_SOURCES = 40;

/** A value in YAML's one-line style. Text is quoted unless it is a word that cannot be read as anything else. */
function inlineYaml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inlineYaml).join(", ")}]`;
  if (typeof value === "object" && value !== null) {
    const pairs = Object.entries(value).filter(([, part]) => part !== undefined);
    return `{ ${pairs.map(([key, part]) => `${key}: ${inlineYaml(part)}`).join(", ")} }`;
  }
  const isWord = typeof value === "string" && /^(?!(null|true|false|yes|no|on|off|y|n)$)[a-z][\w/.+-]*$/i.test(value);
  return isWord ? value : JSON.stringify(value);
}

function sourceLines(candidates: readonly ProposedSource[], rows: number): string[] {
  const taken = new Set<string>([...MedImage.frequencies, "param"]);
  return candidates.map(({ name: wanted, spec, found, repeated }) => {
    let name = wanted;
    for (let next = 2; taken.has(name.toLowerCase()); next++) name = `${wanted}_${next}`;
    taken.add(name.toLowerCase());
    const doubt = repeated > 0 && !spec.many ? `, more than once in ${repeated}: "order: -1" takes the last` : "";
    const stated = inlineYaml({ ...spec, path: spec.path === name ? undefined : spec.path });
    return `  ${inlineYaml(name)}: ${stated} # in ${found} of ${counted(rows, "row")}${doubt}`;
  });
}

/** Looks at a folder, and returns a spec with the hierarchy and sources that it seems to have. */
export async function proposeSpec(store: Store, root: string): Promise<string> {
  if (existsSync(join(root, "dataset_description.json")))
    throw new UsageError(`${root} looks like a BIDS dataset, which needs no hierarchy; address it as bids//${root}.`);
  const layout = await proposeLayers(root);
  if (!layout) {
    throw new UsageError(
      `${root} has no folders that look like rows; give each subject a folder that holds its files and DICOM folders, or name the layers yourself.`,
    );
  }
  const tree = await FrameTree.read(store, new Hierarchy(MedImage, layout));
  const rows = tree.rows(MedImage.leaf);
  const sample = sampleOf(rows, MOST_ROWS);
  const candidates = await proposeSources(store, root, sample);
  const labels = rows.map(({ label }) => inlineYaml(label));
  const tables = listFolder(root).filter(({ name, isFolder }) => !isFolder && /\.[ct]sv$/i.test(name));
  const { hierarchy, idPatterns, exclude } = layout;
  const lines = [
    "# A guess from the names of the folders and files. Check it, and delete the sources that you do not need.",
    `# It gives ${counted(rows.length, "row")}: ${listed(labels, 3)}.`,
    `hierarchy: ${inlineYaml(hierarchy)}`,
  ];
  if (idPatterns) lines.push(`idPatterns: ${inlineYaml(idPatterns)} # the subjects' names seem to tell their group`);
  if (exclude) lines.push(`exclude: ${inlineYaml(exclude)} # these do not look like data`);
  lines.push(candidates.length > 0 ? "sources:" : "# No kind of file recurs in the rows, so no sources are proposed.");
  if (sample.length < rows.length) lines.push(`  # From a sample of ${sample.length} rows.`);
  lines.push(...sourceLines(candidates.slice(0, MOST_SOURCES), sample.length));
  if (candidates.length > MOST_SOURCES) lines.push(`  # ${candidates.length - MOST_SOURCES} rarer ones are left out.`);
  for (const { name } of tables) {
    const source = inlineYaml({ datatype: "field/text", table: name, rowFrequency: "subject" });
    lines.push(`  # HEADER: ${source} # a column of it`);
  }
  return `${lines.join("\n")}\n`;
}
