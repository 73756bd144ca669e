// Where a history's study is stored. A site changes the data as a user would, without the library.
import { createHash } from "node:crypto";
import { mkdirSync, readlinkSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { folder, read, write } from "../files.ts";
import { killAt, plant, treeOf } from "../interruptions.ts";
import { scan as xnatScan } from "../xnat.ts";

export const SCAN_NAMES = ["first", "second", "spoilt"];

/** The content of a primary file that no source matches. It keeps a row in being when its scan is gone. */
const NOTES = "notes";

function annexLink(text) {
  const md5 = createHash("md5").update(text).digest("hex");
  return `../.git/annex/objects/MD5E-s${text.length}--${md5}.txt`;
}

class LocalSite {
  root = folder();
  hasAnnex = true;

  #path(subject, name) {
    return join(this.root, this.fileOf(subject, name));
  }

  addSubject(subject) {
    write(this.root, { [this.fileOf(subject, "notes")]: NOTES });
  }

  /** Makes the subject's scan what the model says. */
  storeScan(subject) {
    for (const name of SCAN_NAMES) rmSync(this.#path(subject, name), { force: true });
    const { scan } = subject;
    if (scan?.isElsewhere) symlinkSync(annexLink(scan.text), this.#path(subject, scan.name));
    else if (scan) write(this.root, { [this.fileOf(subject, scan.name)]: scan.text });
  }

  hasPrimaryData(subject) {
    const { scan } = subject;
    if (read(this.#path(subject, "notes")) !== NOTES) return false;
    if (!scan) return true;
    const path = this.#path(subject, scan.name);
    return scan.isElsewhere ? readlinkSync(path) === annexLink(scan.text) : read(path) === scan.text;
  }

  editOutput(_subject, path, text) {
    write(this.root, { [path]: text });
  }

  /** Goes on in a copy of the study. */
  copy() {
    const copy = plant(treeOf(this.root));
    this.close();
    this.root = copy;
  }

  kill(step, action) {
    return killAt(this.root, step, action);
  }

  close() {
    rmSync(this.root, { recursive: true });
  }
}

export class FolderSite extends LocalSite {
  spec = { hierarchy: ["group", "subject"] };

  get address() {
    return this.root;
  }

  label = ({ group, id }) => `${group}/${id}`;
  fileOf = (subject, name) => `${this.label(subject)}/${name}.txt`;

  regroup(subject, before) {
    const to = join(this.root, this.label(subject));
    mkdirSync(dirname(to), { recursive: true });
    renameSync(join(this.root, before, subject.id), to);
  }

  removeSubject(subject) {
    rmSync(join(this.root, this.label(subject)), { recursive: true });
  }
}

export class BidsSite extends LocalSite {
  #groups = new Map();

  get address() {
    return `bids//${this.root}`;
  }

  label = ({ id }) => id;
  fileOf = ({ id }, name) => `sub-${id}/anat/sub-${id}_acq-${name}_T1w.txt`;

  addSubject(subject) {
    super.addSubject(subject);
    this.regroup(subject);
  }

  regroup({ id, group }) {
    this.#groups.set(id, group);
    this.#describe();
  }

  #describe() {
    const lines = Array.from(this.#groups, (pair) => `sub-${pair.join("\t")}\n`);
    write(this.root, {
      "dataset_description.json": '{ "Name": "history", "BIDSVersion": "1.11.1" }',
      "participants.tsv": `participant_id\tgroup\n${lines.join("")}`,
    });
  }

  removeSubject({ id }) {
    this.#groups.delete(id);
    this.#describe();
    for (const parent of ["", "derivatives/frametree"]) {
      rmSync(join(this.root, parent, `sub-${id}`), { recursive: true, force: true });
    }
  }
}

let projects = 0;
const isWrite = ({ method, path }) => method !== "GET" && method !== "HEAD" && !path.includes("JSESSION");

/** A new project on a server that `startXnat` gave. */
export class XnatSite {
  spec = { hierarchy: ["subject", "visit"], idPatterns: { group: "subject:group" } };
  sourceOptions = { quality: "usable" };
  hasQuality = true;
  #project = `P${++projects}`;
  address = `xnat//${this.#project}`;
  #server;
  #newHome;

  constructor({ server, newHome }) {
    this.#server = server;
    this.#newHome = newHome;
  }

  label = ({ id }) => `${id}/v1`;
  #session = ({ id }) => `${this.#project}/${id}/${id}_v1`;
  #scan = (subject, name) => `${this.#session(subject)}/${SCAN_NAMES.indexOf(name) + 1}`;

  addSubject(subject) {
    this.#server.seed(this.#scan(subject, "notes"), xnatScan("notes", { TXT: { "scan.txt": NOTES } }));
    this.regroup(subject);
  }

  regroup({ id, group }) {
    this.#server.seed(`${this.#project}/${id}`, { values: { group } });
  }

  removeSubject({ id }) {
    this.#server.remove(`${this.#project}/${id}`);
  }

  storeScan(subject) {
    const { scan } = subject;
    for (const { values } of Object.values(this.#server.read(this.#session(subject)).scans)) {
      if (values.type !== "notes" && values.type !== scan?.name) this.#server.remove(this.#scan(subject, values.type));
    }
    if (!scan) return;
    const quality = scan.isUsable ? "usable" : "unusable";
    const contents = xnatScan(scan.name, { TXT: { "scan.txt": scan.text } }, { quality });
    this.#server.seed(this.#scan(subject, scan.name), contents);
  }

  hasPrimaryData(subject) {
    const { scan } = subject;
    const textOf = (name) => String(this.#server.readFile(this.#scan(subject, name), "TXT", "scan.txt"));
    return textOf("notes") === NOTES && (!scan || textOf(scan.name) === scan.text);
  }

  editOutput(subject, _path, text) {
    const session = this.#session(subject);
    const [name] = Object.keys(this.#server.read(session).resources.cleaned.files);
    this.#server.seed(session, { resources: { cleaned: { files: { [name]: text } } } });
  }

  /** A project is not copied, but opened on another machine. */
  copy() {
    this.#newHome();
  }

  /** To the server, a kill is a client that falls silent. A write is several steps of a local store's. */
  async kill(step, action) {
    const cut = this.#server.inject({ where: isWrite, nth: 1 + Math.floor(step / 5), fault: { kind: "drop" } });
    this.#server.inject({ where: () => cut.hits > 0, times: Infinity, fault: { kind: "drop" } });
    await action().catch((error) => {
      if (cut.hits === 0) throw error;
    });
    this.#server.clearFaults();
  }

  close() {
    this.#server.remove(this.#project);
    this.#server.clearLog();
  }
}
