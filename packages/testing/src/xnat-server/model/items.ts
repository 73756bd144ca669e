// What the server holds. Text is kept as XNAT keeps it: XML-escaped.

interface Common {
  id: string;
  xsiType: string;
  /** The schema's plain properties, such as `date`. */
  values: Map<string, string>;
  fields: Map<string, string>;
  jsonFields: Map<string, unknown>;
  resources: Resource[];
  inserted: number;
  modified: number;
}

interface Shareable extends Common {
  label: string;
  project: Project;
  /** The label in each project that the item is shared into, or `""` where the share has none. */
  shares: Map<Project, string>;
}

export interface Project extends Common {
  kind: "project";
  aliases: string[];
  /** Without a right, a private project is invisible, a protected one visible but closed, a public one readable. */
  access: "private" | "protected" | "public";
  /** The folder that new sessions go into. */
  arc: string;
}

export interface Subject extends Shareable {
  kind: "subject";
  sessions: Set<Session>;
}

/** Any experiment on a subject. One that is not an image session has no scans. */
export interface Session extends Shareable {
  kind: "session";
  subject: Subject;
  scans: Scan[];
  assessors: Assessor[];
  arc: string;
  processing: boolean;
}

export interface Scan extends Common {
  kind: "scan";
  session: Session;
  serial: number;
}

export interface Assessor extends Common {
  kind: "assessor";
  session: Session;
  label: string;
  /** The properties of each member of its collections, by the collection's path. */
  parts: Map<string, Record<string, string>[]>;
}

export type Item = Project | Subject | Session | Scan | Assessor;

export interface CatalogEntry {
  digest: string;
  format: string;
  content: string;
}

export interface Resource {
  kind: "resource";
  xsiType: "xnat:resourceCatalog";
  id: string;
  label: string;
  parent: Item;
  format: string;
  content: string;
  tags: string;
  locked: boolean;
  /** Whether its catalog cannot be parsed. */
  unreadable?: boolean;
  /** The listed files by relative path. The folder may hold others, and may lack some of these. */
  catalog: Map<string, CatalogEntry>;
  /** Rises with each write of the catalog, so that an upload can tell that another write came first. */
  version: number;
  /** Cached, so it may be stale. */
  totals?: { count: number; size: number };
}

export function ownerOf(item: Item): Project {
  if (item.kind === "project") return item;
  return "session" in item ? item.session.project : item.project;
}

export function isIn(item: Subject | Session, project: Project): boolean {
  return item.project === project || item.shares.has(project);
}

export function labelIn(item: Subject | Session, project: Project | undefined): string {
  return (project && item.shares.get(project)) || item.label;
}

/** The resources of an item and, for a session, of its scans and assessors. */
export function resourcesUnder(item: Item): Resource[] {
  const items = item.kind === "session" ? [item, ...item.scans, ...item.assessors] : [item];
  return items.flatMap(({ resources }) => resources);
}

/** The session of a scan or assessor. Any other item is returned itself. */
export function topItemOf(item: Item): Project | Subject | Session {
  return "session" in item ? item.session : item;
}
