// Filling the server without HTTP.

import { copyFileSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { UsageError, unknownName } from "@frametree/base";
import { parseWith } from "@frametree/formats";
import * as z from "zod";
import { isSettable } from "../model/entities.ts";
import { escapeXml } from "../model/escapes.ts";
import { type Item, isIn, type Resource, type Session } from "../model/items.ts";
import {
  ASSESSOR_PARTS,
  concreteTypes,
  IMAGE_ASSESSOR,
  IMAGE_SESSION,
  isA,
  propertiesOf,
  SCAN,
  SUBJECT_ASSESSOR,
} from "../model/schema.ts";
import { applyChanges, checkValue } from "../model/values.ts";
import { computeMd5, listFilesUnder } from "../site/archive.ts";
import type { SiteState } from "../site/site.ts";
import { type AddressedItem, projectNamed, resolveAddress, splitAddress } from "./address.ts";

const byName = <T extends z.ZodType>(value: T) => z.record(z.string(), value).optional();

const ResourceSeed = z.strictObject({
  /** By relative path: the content, a file to copy, or `null` to remove one. */
  files: byName(z.union([z.string(), z.instanceof(Uint8Array), z.strictObject({ from: z.string() }), z.null()])),
  /** A folder whose files are all copied in. */
  from: z.string().optional(),
  format: z.string().optional(),
  content: z.string().optional(),
  tags: z.string().optional(),
  locked: z.boolean().optional(),
  /** Its catalog cannot be parsed. */
  unreadable: z.boolean().optional(),
});

const Seed = z.strictObject({
  /** Of a new session, scan or assessor. The default is MR, or QC. */
  xsiType: z.string().optional(),
  /** Properties of the schema, such as a session's `date` or a scan's `type`. */
  values: byName(z.string()),
  fields: byName(z.string()),
  jsonFields: byName(z.unknown()),
  resources: byName(ResourceSeed),
  access: z.enum(["private", "protected", "public"]).optional(),
  aliases: z.array(z.string()).optional(),
  /** The folder that a project's next sessions go into. */
  arc: z
    .string()
    .regex(/^arc\d+$/)
    .optional(),
  /** A session that is being processed cannot be renamed. */
  processing: z.boolean().optional(),
  /** The members of an assessor's collections. */
  parts: z.partialRecord(z.enum(ASSESSOR_PARTS), z.array(z.record(z.string(), z.string()))).optional(),
  get subjects() {
    return z.record(z.string(), Seed).optional();
  },
  get sessions() {
    return z.record(z.string(), Seed).optional();
  },
  get scans() {
    return z.record(z.string(), Seed).optional();
  },
  get assessors() {
    return z.record(z.string(), Seed).optional();
  },
});

/** What to add to an item or change in it. Text is plain: the server escapes it as XNAT would. */
export type XnatSeed = z.output<typeof Seed>;

const ONLY_FOR = new Map<string, Item["kind"]>([
  ["access", "project"],
  ["aliases", "project"],
  ["arc", "project"],
  ["subjects", "project"],
  ["sessions", "subject"],
  ["processing", "session"],
  ["scans", "session"],
  ["assessors", "session"],
  ["parts", "assessor"],
]);

function fillResource({ archive }: SiteState, resource: Resource, seed: z.output<typeof ResourceSeed>): void {
  for (const name of ["format", "content", "tags"] as const) {
    const value = seed[name];
    if (value !== undefined) resource[name] = escapeXml(value);
  }
  resource.locked = seed.locked ?? resource.locked;
  resource.unreadable = seed.unreadable ?? resource.unreadable;
  const { from } = seed;
  const copies =
    from === undefined ? [] : listFilesUnder(from).map((path) => [path, { from: join(from, path) }] as const);
  for (const [path, content] of [...copies, ...Object.entries(seed.files ?? {})]) {
    const file = archive.fileOf(resource, path);
    // The old file may be a copy of a read-only one.
    if (resource.catalog.has(path)) rmSync(file, { force: true });
    if (content === null) {
      resource.catalog.delete(path);
      continue;
    }
    mkdirSync(dirname(file), { recursive: true });
    if (typeof content === "object" && "from" in content) copyFileSync(content.from, file);
    else writeFileSync(file, content);
    archive.addToCatalog(resource, path, computeMd5(file));
  }
}

function chooseType({ xsiType }: XnatSeed, ancestor: string, otherwise: string): string {
  const types = concreteTypes(ancestor);
  if (xsiType && !types.includes(xsiType)) throw unknownName("type", xsiType, types);
  return xsiType ?? otherwise;
}

function ensureScan(site: SiteState, session: Session, id: string, seed: XnatSeed): Item {
  if (!isA(session.xsiType, IMAGE_SESSION))
    throw new UsageError(`${session.label} cannot have scans; make it an image session.`);
  return (
    session.scans.find((scan) => scan.id === id) ?? site.addScan(session, id, chooseType(seed, SCAN, "xnat:mrScanData"))
  );
}

/** The subject, session or scan of this name under an item, made if it is missing. */
function ensureMember(site: SiteState, { project, item }: AddressedItem, name: string, seed: XnatSeed): Item {
  if (item.kind === "session") return ensureScan(site, item, name, seed);
  if (item.kind !== "subject") return site.subject(project, name) ?? site.addSubject(project, name);
  const session =
    site.session(project, name) ??
    site.addSession(project, item, name, chooseType(seed, SUBJECT_ASSESSOR, "xnat:mrSessionData"));
  if (session.subject === item) return session;
  throw new UsageError(
    `The session ${name} belongs to ${session.subject.label}; a label must be unique in its project.`,
  );
}

function fillOwn(site: SiteState, item: Item, seed: XnatSeed): void {
  const escaped = (texts: Record<string, string> = {}) =>
    new Map(Object.entries(texts).map(([name, value]) => [name, escapeXml(value)]));
  const values = escaped(seed.values);
  for (const [name, value] of values) {
    const known = propertiesOf(item.xsiType).filter(isSettable);
    if (!known.includes(name)) throw unknownName(`${item.kind} value`, name, known);
    checkValue(name, value);
  }
  if (seed.values || seed.fields) applyChanges(item, { values, fields: escaped(seed.fields) });
  for (const [name, value] of Object.entries(seed.jsonFields ?? {})) item.jsonFields.set(name, value);
  if (item.kind === "session") item.processing = seed.processing ?? item.processing;
  if (item.kind === "assessor") item.parts = new Map([...item.parts, ...Object.entries(seed.parts ?? {})]);
  if (item.kind === "project") {
    item.access = seed.access ?? item.access;
    item.aliases = seed.aliases ?? item.aliases;
    item.arc = seed.arc ?? item.arc;
  }
  for (const [label, contents] of Object.entries(seed.resources ?? {})) {
    const existing = item.resources.find((resource) => resource.label === label);
    if (existing) {
      fillResource(site, existing, contents);
      site.archive.saveCatalog(existing);
    } else site.addResource(item, label, (resource) => fillResource(site, resource, contents));
  }
}

function checkFits(item: Item, seed: XnatSeed): void {
  const name = `The ${item.kind} ${"label" in item ? item.label : item.id}`;
  const misplaced = Object.keys(seed).find((key) => (ONLY_FOR.get(key) ?? item.kind) !== item.kind);
  if (misplaced) throw new UsageError(`${name} cannot take "${misplaced}"; give it to a ${ONLY_FOR.get(misplaced)}.`);
  if (item.kind === "scan" && seed.fields) throw new UsageError(`${name} cannot have xpath fields; use jsonFields.`);
  if ((seed.xsiType ?? item.xsiType) !== item.xsiType) {
    throw new UsageError(`${name} is already ${item.xsiType}; give the type when it is first seeded.`);
  }
}

function fillItem(site: SiteState, reached: AddressedItem, seed: XnatSeed): void {
  const { project, item } = reached;
  checkFits(item, seed);
  fillOwn(site, item, seed);
  for (const [name, inner] of Object.entries(seed.subjects ?? seed.sessions ?? seed.scans ?? {})) {
    fillItem(site, { project, item: ensureMember(site, reached, name, inner) }, inner);
  }
  if (item.kind !== "session") return;
  for (const [label, inner] of Object.entries(seed.assessors ?? {})) {
    const assessor =
      item.assessors.find((each) => each.label === label) ??
      site.addAssessor(item, label, chooseType(inner, IMAGE_ASSESSOR, "xnat:qcAssessmentData"));
    fillItem(site, { project, item: assessor }, inner);
  }
}

/** Makes the item at an address and any missing above it, adds `contents`, and returns the item's ID. */
export function seed(site: SiteState, address: string, contents: XnatSeed): string {
  const parsed = parseWith(Seed, contents, `The contents for ${address}`);
  const [name, below] = splitAddress(address);
  const project = site.project(name) ?? site.addProject(name);
  let item: Item = project;
  for (const [depth, label] of below.entries()) {
    const isLast = depth === below.length - 1;
    item = ensureMember(site, { project, item }, label, isLast ? parsed : {});
  }
  fillItem(site, { project, item }, parsed);
  return item.id;
}

/** Shares a subject, or a session along with its subject. Without a label, the share has none of its own. */
export function share(site: SiteState, address: string, into: string, label?: string): void {
  const { item } = resolveAddress(site, address);
  const project = projectNamed(site, into);
  if (!("shares" in item) || item.project === project) {
    throw new UsageError(`${address} cannot be shared into ${into}; name a subject or session of another project.`);
  }
  const add = (member: typeof item, name?: string): void => {
    site.relabel(member, project, name ?? member.label);
    member.shares.set(project, name ?? "");
  };
  if (item.kind === "session" && !isIn(item.subject, project)) add(item.subject);
  add(item, label);
}
