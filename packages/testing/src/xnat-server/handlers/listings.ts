import { HttpError } from "../model/http-error.ts";
import { type Item, isIn, labelIn, type Project } from "../model/items.ts";
import {
  EXPERIMENT,
  IMAGE_ASSESSOR,
  IMAGE_SESSION,
  isA,
  PROJECT,
  SCAN,
  SUBJECT,
  SUBJECT_ASSESSOR,
} from "../model/schema.ts";
import type { XnatSwitches } from "../model/switches.ts";
import { escapedParams, type RouteCall, type RouteReply } from "../request/call.ts";
import { projectAt, required, sessionAt, subjectAt } from "../request/locate.ts";
import { refuseUnknownColumns } from "../request/parameters.ts";
import { createJoiner, parseQuery, type Query, type QueryColumn, selects } from "../request/query.ts";
import { listingReply, type Table } from "../request/table-replies.ts";
import { canSee, hasRight, requireRight } from "../site/rights.ts";

interface ListingSpec {
  root: string;
  defaults: string;
  items: Item[];
  ignoresFilters?: boolean;
  /** The project whose URL was asked. */
  project?: Project;
}

const RESOURCE_TOTALS = ["xnat_abstractresource_id", "file_count", "file_size"];

/** Whether a switch makes this column fail the query. */
function isSwitchedOff(switches: XnatSwitches, { root }: Query, column: QueryColumn, isInProject: boolean): boolean {
  const [link] = column.links;
  if (column.property === "custom_fields") return !switches.jsonFieldColumns || !switches.jsonFields;
  if (root === SUBJECT && link === "resources/resource") return !switches.subjectResourceColumns;
  if (root === SUBJECT && link === "fields/field") return !switches.subjectFieldColumns;
  if (root === IMAGE_SESSION && link === "resources/resource") return !switches.sessionResourceColumns;
  if (isInProject && isA(column.type, SCAN) && !switches.projectScanColumns) return true;
  return column.links.includes("file") && RESOURCE_TOTALS.includes(column.property) && !switches.scanResourceTotals;
}

function queryOf(call: RouteCall, { root, defaults, ignoresFilters, project }: ListingSpec): Query {
  const { switches } = call.site;
  const names = (call.params.get("columns") || "DEFAULT").replace(/\bDEFAULT\b/, defaults).split(",");
  refuseUnknownColumns(call, names, root);
  if (switches.extraColumns && isA(root, EXPERIMENT)) names.push("xsiType", "project");
  const query = parseQuery(root, names, ignoresFilters ? new Map() : escapedParams(call));
  const failing = query.columns.find((column) => isSwitchedOff(switches, query, column, project !== undefined));
  if (failing) throw new HttpError(500, `The query failed at ${failing.key}.`);
  return query;
}

/** The cells in which a shared item shows what the listed project calls it. */
function cellsAsShared(item: Item, { root, columns }: Query, project: Project | undefined): Record<string, string> {
  if (!project || !("shares" in item) || item.project === project) return {};
  const label = labelIn(item, project);
  if (item.kind === "subject") return { label };
  // XNAT looks for the root's key by its xpath, and misses one that a shortcut has renamed.
  if (!columns.some(({ key }) => key === `${root}/id`.toLowerCase())) return {};
  return { label, subject_label: labelIn(item.subject, project), project: project.id };
}

export function uriOf(item: Item): string {
  if (item.kind === "scan" || item.kind === "assessor") return `${uriOf(item.session)}/${item.kind}s/${item.id}`;
  return `/data/${item.kind === "session" ? "experiment" : item.kind}s/${item.id}`;
}

function tableOf(call: RouteCall, listing: ListingSpec): Table {
  const { timeMilliseconds, mergeIdenticalRows } = call.site.switches;
  const query = queryOf(call, listing);
  const rowsOf = createJoiner(query.columns);
  const rows = listing.items
    .filter((item) => selects(query, item))
    .flatMap((item) => {
      const shared = cellsAsShared(item, query, listing.project);
      const joined = rowsOf(item);
      for (const [index, { key, property }] of query.columns.entries()) {
        for (const row of joined) {
          row[index] = shared[key] ?? row[index] ?? "";
          if (property === "time" && timeMilliseconds && row[index]) row[index] += ".000";
        }
      }
      const uri = uriOf(item);
      for (const row of joined) row.push(uri);
      return mergeIdenticalRows ? [...new Map(joined.map((row) => [JSON.stringify(row), row])).values()] : joined;
    });
  return { keys: [...query.columns.map(({ key }) => key), "URI"], rows };
}

const list = (call: RouteCall, listing: ListingSpec): RouteReply => listingReply(call, tableOf(call, listing));

/** The project in the URL, if there is one there. */
function openProject(call: RouteCall): Project | undefined {
  if (call.at.project === undefined) return undefined;
  const project = required(projectAt(call), "project");
  requireRight(call.user, "read", project);
  return project;
}

export function listProjects(call: RouteCall): RouteReply {
  const right = call.params.get("restrict");
  const isListed = (project: Project): boolean =>
    right === "edit" || right === "delete" ? hasRight(call.user, right, project) : canSee(call.user, project);
  const items = [...call.site.projects.values()].filter(isListed);
  return list(call, { root: PROJECT, defaults: "ID,secondary_ID,name,description", items });
}

export function listSubjects(call: RouteCall): RouteReply {
  const project = openProject(call);
  const items = [...call.site.subjects.values()].filter(
    (subject) => (!project || isIn(subject, project)) && hasRight(call.user, "read", subject),
  );
  return list(call, { root: SUBJECT, defaults: "ID,project,label,insert_date", items, project });
}

export function listSessions(call: RouteCall): RouteReply {
  const project = openProject(call);
  const all =
    call.at.subject === undefined ? call.site.sessions.values() : required(subjectAt(call), "subject").sessions;
  const sessions = [...all].filter((session) => !project || isIn(session, project));
  // The root type picks among them. An assessor is not shared with its session.
  const assessors = sessions.filter((session) => session.project === project).flatMap((session) => session.assessors);
  const items = [...sessions, ...assessors].filter((item) => hasRight(call.user, "read", item));
  const defaults = "ID,project,date,xsiType,label,insert_date";
  try {
    return list(call, { root: project ? SUBJECT_ASSESSOR : EXPERIMENT, defaults, items, project });
  } catch (error) {
    // A project's listing swallows a failed query.
    if (project && error instanceof HttpError && error.status === 500) {
      return { status: call.site.switches.failedListingStatus };
    }
    throw error;
  }
}

export function listAssessors(call: RouteCall): RouteReply {
  const items = required(sessionAt(call), "session").assessors;
  return list(call, { root: IMAGE_ASSESSOR, defaults: "ID,project,label,date,xsiType,insert_date", items });
}

export function listScans(call: RouteCall): RouteReply {
  const items = required(sessionAt(call), "session").scans;
  const defaults = "ID,type,quality,xsiType,note,series_description";
  return list(call, { root: SCAN, defaults, items, ignoresFilters: true });
}
