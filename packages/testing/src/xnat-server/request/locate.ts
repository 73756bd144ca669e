// From the segments of a URL to items and resources. What a user may not see is absent.

import { percentDecoded } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import type { Item, Project, Resource, Scan, Session, Subject } from "../model/items.ts";
import { canSee, hasRight, requireRight } from "../site/rights.ts";
import type { RouteCall, UrlParts } from "./call.ts";

export function projectAt({ site, user, at }: RouteCall): Project | undefined {
  const project = site.project(percentDecoded(at.project ?? ""));
  return project && canSee(user, project) ? project : undefined;
}

/** Looks by label or ID where the URL names a project, and else by ID alone. */
function member<T extends Item>(
  call: RouteCall,
  segment: string | undefined,
  byId: Map<string, T>,
  inProject: (project: Project, name: string) => T | undefined,
): T | undefined {
  if (segment === undefined) return undefined;
  const name = percentDecoded(segment);
  const project = projectAt(call);
  const item = call.at.project === undefined ? byId.get(name) : project && inProject(project, name);
  return item && hasRight(call.user, "read", item) ? item : undefined;
}

export function subjectAt(call: RouteCall): Subject | undefined {
  return member(call, call.at.subject, call.site.subjects, (project, name) => call.site.subject(project, name));
}

export function sessionAt(call: RouteCall, segment = call.at.session): Session | undefined {
  const session = member(call, segment, call.site.sessions, (project, name) => call.site.session(project, name));
  return call.at.subject === undefined || session?.subject === subjectAt(call) ? session : undefined;
}

/** The one item that a URL names, with a scan known only by its ID. */
export function itemAt(call: RouteCall): Item | undefined {
  const { scan, assessor, session, subject } = call.at;
  if (scan !== undefined) return sessionAt(call)?.scans.find(({ id }) => id === percentDecoded(scan));
  if (assessor !== undefined) return sessionAt(call)?.assessors.find(({ id, label }) => [id, label].includes(assessor));
  if (session !== undefined) return sessionAt(call);
  return subject === undefined ? projectAt(call) : subjectAt(call);
}

/** Returns `thing`, or answers with an error status if it is absent. */
export function required<T>(thing: T | undefined, what: string, status = 404): T {
  if (thing === undefined) throw new HttpError(status, `Unable to find the ${what}.`);
  return thing;
}

/** A scan segment is a comma list of IDs and types. */
function scansMatching(session: Session, segment: string): Scan[] {
  const names = percentDecoded(segment)
    .split(",")
    .map((name) => name.replaceAll("[SLASH]", "/").replaceAll("[COMMA]", ","));
  if (names.includes("ALL") || names.includes("*")) return session.scans;
  return session.scans.filter(({ id, values }) => names.includes(id) || names.includes(values.get("type") ?? "NULL"));
}

export function sessionsAt(call: RouteCall): Session[] {
  const list = percentDecoded(call.at.session ?? "");
  const names = call.site.switches.sessionLists ? list.split(",") : [list];
  return [...new Set(names.flatMap((name) => sessionAt(call, name) ?? []))];
}

function asList<T>(item: T | undefined): T[] {
  return item === undefined ? [] : [item];
}

function namedParents(call: RouteCall, sessions: Session[]): Item[] {
  const { scan, assessor, session } = call.at;
  if (scan !== undefined) return sessions.flatMap((each) => scansMatching(each, scan));
  if (assessor !== undefined) {
    const names = percentDecoded(assessor).split(",");
    return sessions.flatMap(({ assessors }) =>
      assessors.filter(({ id, label }) => names.includes(id) || names.includes(label)),
    );
  }
  if (session !== undefined) return sessions;
  return asList(itemAt(call));
}

/** The items whose resources a GET returns. If a session or scan is absent, XNAT uses the URL's subject or project. */
export function parentsToRead(call: RouteCall): Item[] {
  if (call.at.subject !== undefined) required(subjectAt(call), "subject");
  const named = namedParents(call, sessionsAt(call));
  const parents = named.length > 0 ? named : asList(subjectAt(call) ?? projectAt(call));
  for (const parent of parents) requireRight(call.user, "read", parent);
  return parents;
}

export function parentToWrite(call: RouteCall): Item {
  const parents = namedParents(call, asList(sessionAt(call)));
  return required(parents.length === 1 ? parents[0] : undefined, "one item that this URL should name");
}

/** A resource segment is not percent-decoded. It is a comma list of IDs and labels, with `NULL` for no label. */
export function resourcesNamed(parents: Item[], { resource }: UrlParts): Resource[] {
  const names = resource?.split(",");
  const isNamed = ({ id, label }: Resource): boolean =>
    !names || names.some((name) => name === (/^\d+$/.test(name) ? id : label || "NULL"));
  return parents.flatMap(({ resources }) => resources.filter(isNamed));
}

/** XNAT refuses a URL with the ID of a resource that is gone, even if the other resources that it names are there. */
export function refuseGoneResources({ site, at }: RouteCall): void {
  const gone = at.resource?.split(",").find((name) => /^\d+$/.test(name) && !site.resourceIds.has(name));
  if (gone) throw new HttpError(site.switches.goneResourceStatus, `Access to the resource ${gone} is denied.`);
}

/** The label of the resource that a write to this URL creates. */
export function newResourceLabel({ resource = "" }: UrlParts): string {
  const [label = ""] = resource.split(",");
  return label === "NULL" ? "" : label;
}
