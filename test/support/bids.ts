import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { FrameSet } from "frametree-ts";
import { folder } from "./files.ts";

/** A NIfTI-1 file of one voxel. */
function voxel() {
  const bytes = Buffer.alloc(353);
  bytes.writeInt32LE(348, 0);
  for (const [index, size] of [3, 1, 1, 1, 1, 1, 1, 1].entries()) bytes.writeInt16LE(size, 40 + 2 * index);
  bytes.writeInt16LE(2, 70);
  bytes.writeInt16LE(8, 72);
  for (const index of [0, 1, 2, 3]) bytes.writeFloatLE(1, 76 + 4 * index);
  bytes.writeFloatLE(352, 108);
  bytes.write("n+1", 344);
  return bytes;
}

/** A BIDS dataset of these files. A content of `null` is a real, uncompressed image. */
export function dataset(files) {
  const contents = Object.entries(files).map(([path, content]) => [join("ds", path), content ?? voxel()]);
  const description = '{ "Name": "test", "BIDSVersion": "1.11.1" }';
  return join(folder({ "ds/dataset_description.json": description, ...Object.fromEntries(contents) }), "ds");
}

/** Opens a dataset, with a source of each name and datatype. */
export async function open(root, sources = {}) {
  const study = await FrameSet.load(`bids//${root}`, { onWarning: () => {} });
  for (const [name, datatype] of Object.entries(sources)) study.addSource(name, datatype);
  return study;
}

export const listing = async (root) => (await open(root)).list({ metadata: true });
export const statesOf = async (study, column) => (await study.status([column])).map(({ state }) => state).join(" ");
export const valuesOf = async (study, column) => (await study.table([column])).map((row) => row[column]);

/** What `work` gives, and the process warnings that it caused. */
export async function warningsOf(work) {
  const messages = [];
  const note = ({ message }) => messages.push(message);
  process.on("warning", note);
  const result = await work();
  await setImmediate();
  process.off("warning", note);
  return [result, messages.join("\n")];
}
