import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checksumOfText } from "@frametree/base";
import { fieldToJson } from "@frametree/formats";
import { storeConformance } from "@frametree/testing";
import { describe, test } from "vitest";
import { ownedPath, RemoteStore, registerStore } from "../../index.ts";

const servers = new Map();
let made = 0;

/** The least that a remote store must do, over a server that is three maps. */
class MemoryStore extends RemoteStore {
  defaultHierarchy = ["subject", "visit"];

  constructor(id) {
    super(`memory//${id}`, id);
    if (!servers.has(id)) servers.set(id, { leaves: new Map(), entries: new Map(), fields: new Map() });
    this.server = servers.get(id);
    this.hasChecksums = id.startsWith("checked");
  }

  base = (row) => (row ? `${row.frequency} ${row.label}|` : "|");
  connect = async () => {};
  populateTree = async () => [...this.server.leaves.values()];
  documentsUri = (row) => `documents of ${this.base(row)}`;
  filesetUri = (row, owner, path) => this.base(row) + ownedPath(path, owner);
  locateField = (row, owner, path) => ({ kind: "field", row, owner, path, uri: this.filesetUri(row, owner, path) });
  downloadValue = ({ uri }) => this.request(async () => this.server.fields.get(uri));

  async createDataTree(_, leaves) {
    for (const leaf of leaves) this.server.leaves.set(leaf.labels.join(), leaf);
  }

  async populateRow(row, origin, kind) {
    const uris = [...this.server[kind === "field" ? "fields" : "entries"].keys()];
    return uris
      .filter((uri) => uri.startsWith(this.base(row)) && uri.includes("@") === (origin === "derived"))
      .map((uri) => {
        const [path, owner = null] = uri.slice(this.base(row).length).split("@");
        return { kind: kind === "field" ? "field" : "folder", path, owner, uri };
      });
  }

  async getChecksums({ uri }) {
    const { id, files } = this.server.entries.get(uri) ?? {};
    const describeFile = ([path, bytes]) => ({
      path,
      size: bytes.length,
      checksum: this.hasChecksums ? checksumOfText(bytes) : undefined,
    });
    return id && { id, files: Array.from(files, describeFile) };
  }

  async downloadFiles({ uri }, files, { folder }) {
    for (const { path } of files) writeFileSync(join(folder, path), this.server.entries.get(uri).files.get(path));
  }

  async createFilesetEntry({ uri }) {
    if (!this.server.entries.has(uri)) this.server.entries.set(uri, { id: String(++made), files: new Map() });
  }

  async uploadFiles({ uri }, files) {
    for (const { path, source } of files) this.server.entries.get(uri).files.set(path, readFileSync(source));
  }

  async deleteFiles({ uri }, paths) {
    if (!paths) this.server.entries.delete(uri);
    for (const path of paths ?? []) this.server.entries.get(uri).files.delete(path);
    return true;
  }

  async uploadValue({ uri }, value) {
    if (value === undefined) this.server.fields.delete(uri);
    else this.server.fields.set(uri, fieldToJson(value));
    return true;
  }
}

registerStore("memory", (id) => new MemoryStore(id));

describe.each(["checked", "unchecked"])("a server whose files are %s", (kind) => {
  for (const { name, run } of storeConformance({ newAddress: () => `memory//${kind}${++made}` })) test(name, run);
});
