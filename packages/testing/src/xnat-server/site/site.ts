import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { HttpError } from "../model/http-error.ts";
import {
  type Assessor,
  type Item,
  isIn,
  labelIn,
  type Project,
  type Resource,
  resourcesUnder,
  type Scan,
  type Session,
  type Subject,
} from "../model/items.ts";
import { PROJECT, SUBJECT } from "../model/schema.ts";
import type { XnatSwitches } from "../model/switches.ts";
import { Accounts } from "./accounts.ts";
import { ArchiveFolders } from "./archive.ts";
import { type Shuffle, seededShuffle } from "./shuffle.ts";

/** XNAT finds a bad label below project level only on saving, and so answers 500. */
export function checkLabel(label: string, status = 500): string {
  if (!/^[\w-]{1,255}$/.test(label)) throw new HttpError(status, `The label "${label}" is not valid.`);
  return label;
}

function blank(id: string, xsiType: string) {
  const now = Date.now();
  const contents = { values: new Map(), fields: new Map(), jsonFields: new Map(), resources: [] };
  return { id, xsiType, inserted: now, modified: now, ...contents };
}

/** The item of a project with this label there, or else with this ID. */
function findIn<T extends Subject | Session>(items: Map<string, T>, project: Project, name: string): T | undefined {
  for (const item of items.values()) if (labelIn(item, project) === name && isIn(item, project)) return item;
  const item = items.get(name);
  return item && isIn(item, project) ? item : undefined;
}

/** All the state of one server, and the changes to it that requests and seeding have in common. */
export class SiteState {
  readonly projects = new Map<string, Project>();
  readonly subjects = new Map<string, Subject>();
  readonly sessions = new Map<string, Session>();
  readonly resourceIds = new Set<string>();
  readonly switches: XnatSwitches;
  readonly accounts: Accounts;
  readonly archive: ArchiveFolders;
  readonly shuffle: Shuffle;
  /** Scheme, host and port, once the server listens. */
  origin = "";
  readonly #scratch: string;
  readonly #retiredIds = new Set<string>();
  readonly #counters = { S: 0, E: 0, scan: 0, resource: 400 };

  constructor(folder: string, switches: XnatSwitches, seed: number) {
    this.switches = switches;
    this.accounts = new Accounts(switches);
    this.archive = new ArchiveFolders(join(folder, "archive"), switches);
    this.shuffle = seededShuffle(seed);
    this.#scratch = join(folder, "cache");
    mkdirSync(this.#scratch, { recursive: true });
  }

  get url(): string {
    return this.origin + this.switches.prefix;
  }

  /** A new folder outside the archive, but on its file system. */
  scratchFolder(purpose: string): string {
    return mkdtempSync(join(this.#scratch, `${purpose}-`));
  }

  project(name: string): Project | undefined {
    return this.projects.get(name) ?? [...this.projects.values()].find(({ aliases }) => aliases.includes(name));
  }

  subject(project: Project, name: string): Subject | undefined {
    return findIn(this.subjects, project, name);
  }

  session(project: Project, name: string): Session | undefined {
    return findIn(this.sessions, project, name);
  }

  #accession(letter: "S" | "E"): string {
    return `XNAT_${letter}${String(++this.#counters[letter]).padStart(5, "0")}`;
  }

  /** Refuses names that, ignoring case, another project has as its ID, name or alias. */
  checkProjectNames(names: string[], own?: Project): void {
    const others = [...this.projects.values()].filter((project) => project !== own);
    const taken = others.flatMap(({ id, values, aliases }) => [id, values.get("name") ?? id, ...aliases]);
    const clash = names.find((name) => taken.some((other) => other.toLowerCase() === name.toLowerCase()));
    if (clash) throw new HttpError(409, `Another project already goes by "${clash}".`);
  }

  addProject(id: string): Project {
    this.checkProjectNames([checkLabel(id, 417)]);
    if (this.#retiredIds.has(id.toLowerCase())) throw new HttpError(403, `${id} was the ID of a deleted project.`);
    const project: Project = { ...blank(id, PROJECT), kind: "project", aliases: [], access: "private", arc: "arc001" };
    project.values.set("name", id).set("secondary_ID", id);
    this.projects.set(id, project);
    return project;
  }

  addSubject(project: Project, label: string): Subject {
    const own = { label: checkLabel(label), project, shares: new Map(), sessions: new Set<Session>() };
    const subject: Subject = { ...blank(this.#accession("S"), SUBJECT), kind: "subject", ...own };
    this.subjects.set(subject.id, subject);
    return subject;
  }

  addSession(project: Project, subject: Subject, label: string, xsiType: string): Session {
    const place = { label: checkLabel(label), project, subject, arc: project.arc, shares: new Map() };
    const own = { scans: [], assessors: [], processing: false };
    const session: Session = { ...blank(this.#accession("E"), xsiType), kind: "session", ...place, ...own };
    this.sessions.set(session.id, session);
    subject.sessions.add(session);
    return session;
  }

  addScan(session: Session, id: string, xsiType: string): Scan {
    const scan: Scan = { ...blank(checkLabel(id), xsiType), kind: "scan", session, serial: ++this.#counters.scan };
    session.scans.push(scan);
    return scan;
  }

  addAssessor(session: Session, label: string, xsiType: string): Assessor {
    const common = blank(this.#accession("E"), xsiType);
    const assessor: Assessor = { ...common, kind: "assessor", session, label: checkLabel(label), parts: new Map() };
    session.assessors.push(assessor);
    return assessor;
  }

  /** A new resource, which joins its parent only if `prepare` and the writing of its catalog succeed. */
  addResource(parent: Item, label: string, prepare?: (resource: Resource) => void): Resource {
    const identity = { id: String(++this.#counters.resource), label, parent };
    const contents = { format: "", content: "", tags: "", locked: false, catalog: new Map(), version: 0 };
    const resource: Resource = { kind: "resource", xsiType: "xnat:resourceCatalog", ...identity, ...contents };
    prepare?.(resource);
    this.archive.saveCatalog(resource);
    parent.resources.push(resource);
    this.resourceIds.add(resource.id);
    return resource;
  }

  move(session: Session, subject: Subject): void {
    session.subject.sessions.delete(session);
    session.subject = subject;
    subject.sessions.add(session);
  }

  /** Gives an item a label in a project: its own in the owning project, and a share's in any other. */
  relabel(item: Subject | Session, project: Project, label: string): void {
    const holder = item.kind === "subject" ? this.subject(project, label) : this.session(project, label);
    if (holder && holder !== item) throw new HttpError(409, `The label "${label}" is taken in ${project.id}.`);
    if (item.kind === "session" && item.processing) throw new HttpError(409, `${item.label} is being processed.`);
    checkLabel(label);
    if (project !== item.project) {
      item.shares.set(project, label);
      return;
    }
    const folder = this.archive.folderOf(item);
    if (existsSync(folder)) renameSync(folder, join(folder, "..", label));
    item.label = label;
  }

  removeResource(resource: Resource): void {
    const { parent, label, catalog } = resource;
    parent.resources = parent.resources.filter((other) => other !== resource);
    resource.version++;
    this.resourceIds.delete(resource.id);
    const twin = label && parent.resources.find((other) => other.label === label);
    if (!twin) rmSync(this.archive.folderOf(resource), { recursive: true, force: true });
    else {
      // Resources of one label have one folder.
      const own = [...catalog.keys()].filter((path) => !twin.catalog.has(path));
      for (const path of own) rmSync(this.archive.fileOf(resource, path), { force: true });
      this.archive.saveCatalog(twin);
    }
  }

  remove(item: Item, removeFiles: boolean): void {
    for (const resource of resourcesUnder(item)) {
      resource.version++;
      this.resourceIds.delete(resource.id);
    }
    switch (item.kind) {
      case "project":
        for (const member of [...this.sessions.values(), ...this.subjects.values()]) {
          if (member.project === item) this.remove(member, removeFiles);
          else member.shares.delete(item);
        }
        for (const user of this.accounts.users.values()) delete user.roles[item.id];
        this.projects.delete(item.id);
        this.#retiredIds.add(item.id.toLowerCase());
        break;
      case "subject":
        for (const session of item.sessions) this.remove(session, removeFiles);
        this.subjects.delete(item.id);
        break;
      case "session":
        item.subject.sessions.delete(item);
        this.sessions.delete(item.id);
        break;
      default:
        item.session.scans = item.session.scans.filter((scan) => scan !== item);
        item.session.assessors = item.session.assessors.filter((assessor) => assessor !== item);
    }
    if (removeFiles) rmSync(this.archive.folderOf(item), { recursive: true, force: true });
  }
}
