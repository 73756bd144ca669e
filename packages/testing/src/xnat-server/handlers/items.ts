// GET, PUT and DELETE of projects, subjects, sessions and scans.

import { documentOf } from "../model/entities.ts";
import { escapeXml, percentDecoded } from "../model/escapes.ts";
import { HttpError } from "../model/http-error.ts";
import type { Item, Project, Session, Subject } from "../model/items.ts";
import {
  concreteTypes,
  IMAGE_SESSION,
  isA,
  PROJECT,
  SCAN,
  SUBJECT,
  SUBJECT_ASSESSOR,
  typeNamed,
} from "../model/schema.ts";
import { applyChanges, type ItemChanges } from "../model/values.ts";
import { EMPTY, flag, json, page, type RouteCall, type RouteReply, requireReason, text } from "../request/call.ts";
import { parseChanges } from "../request/changes.ts";
import { itemAt, projectAt, required, sessionAt, subjectAt } from "../request/locate.ts";
import { requestedFormat } from "../request/table-replies.ts";
import { hasRight, requireRight } from "../site/rights.ts";
import { checkLabel } from "../site/site.ts";

export function getItem(call: RouteCall): RouteReply {
  const item = required(itemAt(call), "item");
  const document = documentOf(item, (child) => child.kind !== "session" || hasRight(call.user, "read", child));
  if (requestedFormat(call, "json") === "json") return json({ items: [document] });
  return page(item.id, `<pre>${escapeXml(JSON.stringify(document, null, 1))}</pre>`);
}

/** A project stands for a new subject or session in it. */
function permitWrite(call: RouteCall, item: Item): void {
  requireRight(call.user, item.kind === "project" ? "create" : "edit", item);
  requireReason(call);
}

/** The type of a new item, which must be given, and must be one that an item under `ancestor` can have. */
function newType({ params }: RouteCall, ancestor: string, statusIfWrong: number): string {
  const name = params.get("xsiType");
  if (!name) throw new HttpError(417, "A new item needs an xsiType.");
  const type = typeNamed(name);
  if (type && concreteTypes(ancestor).includes(type)) return type;
  throw new HttpError(statusIfWrong, `${name} is not a concrete kind of ${ancestor}.`);
}

export function putProject(call: RouteCall): RouteReply {
  const { site, user, params } = call;
  const id = percentDecoded(call.at.project ?? "");
  const existing = site.project(id);
  if (existing) requireRight(user, "edit", existing);
  else if (!user.createsProjects) throw new HttpError(403, `The user ${user.name} may not create projects.`);
  const changes = parseChanges(call, PROJECT);
  const names = [changes.values.get("name") ?? "", changes.alias ?? ""].filter((name) => name !== "");
  site.checkProjectNames(names, existing);
  const project = existing ?? site.addProject(id);
  if (!existing) user.roles[id] = "owner";
  if (changes.alias && !project.aliases.includes(changes.alias)) project.aliases.push(changes.alias);
  const access = params.get("accessibility");
  if (access === "private" || access === "protected" || access === "public") project.access = access;
  applyChanges(project, changes);
  return EMPTY;
}

function update(call: RouteCall, item: Subject | Session): RouteReply {
  permitWrite(call, item);
  const changes = parseChanges(call, item.xsiType);
  if (changes.label) call.site.relabel(item, projectAt(call) ?? item.project, changes.label);
  applyChanges(item, changes);
  return text(item.id);
}

function created(item: Subject | Session, changes: ItemChanges): RouteReply {
  applyChanges(item, changes);
  return text(item.id, "text/plain", 201);
}

function addSubject(call: RouteCall, project: Project): Subject {
  const label = percentDecoded(call.at.subject ?? "");
  if (call.site.subject(project, label)) throw new HttpError(403, `The subject ${label} is closed to this user.`);
  return call.site.addSubject(project, label);
}

export function putSubject(call: RouteCall): RouteReply {
  const existing = subjectAt(call);
  if (existing) return update(call, existing);
  const project = required(projectAt(call), "project", 422);
  permitWrite(call, project);
  const changes = parseChanges(call, SUBJECT);
  return created(addSubject(call, project), changes);
}

/** Creates a session. For an existing one, XNAT also clears its visit and protocol and moves it to the URL's subject. */
export function putSessionOfSubject(call: RouteCall): RouteReply {
  const { site } = call;
  const project = required(projectAt(call), "project", 422);
  const label = percentDecoded(call.at.session ?? "");
  const subject = subjectAt(call);
  const existing = site.session(project, label);
  if (existing) {
    const reply = update(call, existing);
    const { values } = parseChanges(call, existing.xsiType);
    for (const property of ["visit", "protocol"]) if (!values.has(property)) existing.values.delete(property);
    if (subject) site.move(existing, subject);
    return reply;
  }
  const type = newType(call, SUBJECT_ASSESSOR, 422);
  permitWrite(call, project);
  const changes = parseChanges(call, type);
  checkLabel(label);
  return created(site.addSession(project, subject ?? addSubject(call, project), label, type), changes);
}

/** XNAT finds the session only by its label in the URL's project. It takes any other for a new one with no subject. */
export function putSession(call: RouteCall): RouteReply {
  const project = projectAt(call);
  const session = sessionAt(call);
  if (!project) throw new HttpError(422, "Submitted experiment record must include the project attribute.");
  const ownLabel = session?.project === project ? session.label : session?.shares.get(project);
  const isFound = ownLabel === percentDecoded(call.at.session ?? "");
  return update(call, required(isFound ? session : undefined, "subject of the new session", 400));
}

export function putScan(call: RouteCall): RouteReply {
  const session = required(sessionAt(call), "session", 417);
  if (!isA(session.xsiType, IMAGE_SESSION)) throw new HttpError(417, `${session.label} is not an image session.`);
  permitWrite(call, session);
  const existing = itemAt(call);
  const type = existing && !call.params.get("xsiType") ? existing.xsiType : newType(call, SCAN, 400);
  if (existing && existing.xsiType !== type) throw new HttpError(409, "The type of a scan cannot be changed.");
  const changes = parseChanges(call, type);
  applyChanges(existing ?? call.site.addScan(session, percentDecoded(call.at.scan ?? ""), type), changes);
  return EMPTY;
}

function unshare(item: Subject | Session, project: Project): void {
  item.shares.delete(project);
  if (item.kind !== "subject") return;
  for (const session of item.sessions) session.shares.delete(project);
}

/** If the URL names a project that the item is only shared into, it is unshared instead. */
export function deleteItem(call: RouteCall): RouteReply {
  const { site, user, at } = call;
  const item = required(itemAt(call), "item", at.subject || at.session ? 404 : 400);
  const project = projectAt(call);
  const isShare = project && "shares" in item && item.project !== project;
  requireRight(user, "delete", isShare ? project : item);
  if (item.kind !== "project") requireReason(call, item.kind === "scan" ? 500 : 403);
  if (isShare) unshare(item, project);
  else site.remove(item, flag(call, "removeFiles") || !site.switches.deleteKeepsFiles);
  return EMPTY;
}
