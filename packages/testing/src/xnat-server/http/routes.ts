import { text as readText } from "node:stream/consumers";
import { dumpDicom } from "../handlers/dicomdump.ts";
import { getFiles } from "../handlers/download.ts";
import {
  deleteItem,
  getItem,
  putProject,
  putScan,
  putSession,
  putSessionOfSubject,
  putSubject,
} from "../handlers/items.ts";
import { deleteJsonField, getJsonFields, putJsonFields } from "../handlers/json-fields.ts";
import { listAssessors, listProjects, listScans, listSessions, listSubjects } from "../handlers/listings.ts";
import {
  deleteFiles,
  deleteResource,
  getCatalog,
  listResources,
  putResource,
  refreshCatalogs,
} from "../handlers/resources.ts";
import {
  authenticate,
  checkCsrf,
  endLogin,
  invalidateToken,
  issueToken,
  redirectTo,
  showLogin,
  showUser,
} from "../handlers/sign-in.ts";
import { putFiles } from "../handlers/upload.ts";
import { HttpError } from "../model/http-error.ts";
import {
  EMPTY,
  type Handler,
  type IncomingRequest,
  json,
  mediaType,
  page,
  type RouteCall,
  type RouteReply,
  type UrlParts,
} from "../request/call.ts";
import { refuseGoneResources, required } from "../request/locate.ts";
import { PARAMETERS, type ParameterTest, refuseUnknownParameters } from "../request/parameters.ts";

type Methods = Partial<Record<string, Handler>>;

interface Route {
  /** Path segments, of which those that start with `:` are variable. */
  pattern: string[];
  methods: Methods;
  /** Besides those that every route takes. */
  parameters?: ParameterTest;
}

const PROJECT = "projects/:project";
const SUBJECT = `${PROJECT}/subjects/:subject`;
const SUBJECTS = [SUBJECT, "subjects/:subject"];
const SESSION_OF_SUBJECT = `${SUBJECT}/experiments/:session`;
/** A session addressed by project alone has no routes to its scans. */
const SESSION_OF_PROJECT = `${PROJECT}/experiments/:session`;
const SESSION_BY_ID = "experiments/:session";

const below = (parents: string[], ...tails: string[]): string[] =>
  parents.flatMap((parent) => tails.map((tail) => `${parent}/${tail}`));

const SESSIONS = [SESSION_BY_ID, SESSION_OF_SUBJECT];
const SCANS = below(SESSIONS, "scans/:scan");
const PARENTS = [
  PROJECT,
  ...SUBJECTS,
  ...SESSIONS,
  SESSION_OF_PROJECT,
  ...SCANS,
  ...below(SESSIONS, "assessors/:assessor"),
];
const RESOURCES = below(PARENTS, "resources/:resource");

/** The routes with the longest first, since each matches by prefix. */
function routes(...groups: [patterns: string[], methods: Methods, parameters?: ParameterTest][]): Route[] {
  return groups
    .flatMap(([patterns, methods, parameters]) =>
      patterns.map((pattern) => ({ pattern: pattern.split("/"), methods, parameters })),
    )
    .sort((a, b) => b.pattern.length - a.pattern.length);
}

function match(table: Route[], path: string): (Route & { at: UrlParts; rest: string }) | undefined {
  const segments = path.split("/");
  const route = table.find(({ pattern }) =>
    pattern.every((part, index) => (part.startsWith(":") ? segments[index] : segments[index] === part)),
  );
  if (!route) return undefined;
  const at: UrlParts = {};
  for (const [index, part] of route.pattern.entries()) {
    if (part.startsWith(":")) at[part.slice(1)] = segments[index];
  }
  return { ...route, at, rest: segments.slice(route.pattern.length).join("/") };
}

const REFRESHABLE = routes([[...PARENTS, ...RESOURCES], {}]);

function refresh(call: RouteCall): RouteReply {
  const paths = call.params.getAll("resource");
  required(paths[0], "parameter resource", 400);
  for (const path of paths) {
    const target = path.startsWith("/archive/") ? match(REFRESHABLE, path.slice("/archive/".length)) : undefined;
    refreshCatalogs({ ...call, at: required(target, "archive path", 400).at });
  }
  return EMPTY;
}

const item = (PUT: Handler): Methods => ({ GET: getItem, PUT, DELETE: deleteItem });
const LOGIN: Methods = { GET: showLogin, POST: showLogin, DELETE: endLogin };
const FILES: Methods = { GET: getFiles, PUT: putFiles, POST: putFiles, DELETE: deleteFiles };

const DATA = routes(
  [["JSESSION"], LOGIN, PARAMETERS.signIn],
  [["auth"], { GET: showUser }, PARAMETERS.signIn],
  [["services/tokens/issue"], { GET: issueToken }],
  [["services/tokens/invalidate/:alias/:secret"], { GET: invalidateToken }],
  [["services/refresh/catalog"], { POST: refresh }, PARAMETERS.refresh],
  [["services/dicomdump"], { GET: dumpDicom }, PARAMETERS.dicomDump],
  [["projects"], { GET: listProjects }, PARAMETERS.projects],
  [["subjects", `${PROJECT}/subjects`], { GET: listSubjects }, PARAMETERS.subjects],
  [["experiments", ...below([PROJECT, SUBJECT], "experiments")], { GET: listSessions }, PARAMETERS.experiments],
  [below(SESSIONS, "scans"), { GET: listScans }, PARAMETERS.scans],
  [below(SESSIONS, "assessors"), { GET: listAssessors }, PARAMETERS.experiments],
  [below(SESSIONS, "assessors/:assessor"), { GET: getItem }, PARAMETERS.session],
  [[PROJECT], item(putProject), PARAMETERS.project],
  [SUBJECTS, item(putSubject), PARAMETERS.subject],
  [[SESSION_OF_SUBJECT], item(putSessionOfSubject), PARAMETERS.sessionOfSubject],
  [[SESSION_BY_ID, SESSION_OF_PROJECT], item(putSession), PARAMETERS.session],
  [SCANS, item(putScan), PARAMETERS.scan],
  [below(PARENTS, "resources"), { GET: listResources }, PARAMETERS.resources],
  [RESOURCES, { GET: getCatalog, PUT: putResource, POST: putResource, DELETE: deleteResource }, PARAMETERS.resource],
  [
    below([...PARENTS.filter((parent) => parent !== SESSION_OF_PROJECT), ...RESOURCES], "files"),
    FILES,
    PARAMETERS.files,
  ],
);

const XAPI = routes([
  below(["custom-fields"], ...below(PARENTS, "fields")),
  { GET: getJsonFields, PUT: putJsonFields, DELETE: deleteJsonField },
]);

/** The pages that need no sign-in. */
function publicReply(request: IncomingRequest, path: string): RouteReply | undefined {
  if (path === "" || path === "/") throw redirectTo(request, "Login.vm");
  if (path === "/app/template/Login.vm") return page("XNAT", '<form><input type="password" name="password"></form>');
  if (path.startsWith("/app/template/")) return page("Your password has expired");
  if (path !== "/xapi/siteConfig/buildInfo") return undefined;
  return json({ version: request.site.switches.jsonFields ? "1.8.11" : "1.8.7", buildNumber: "test-server" });
}

export async function answer(request: IncomingRequest): Promise<RouteReply> {
  const { prefix } = request.site.switches;
  if (!`${request.path}/`.startsWith(`${prefix}/`)) throw new HttpError(404, "Not Found");
  const path = request.path.slice(prefix.length);
  const open = publicReply(request, path);
  if (open) return open;

  const [, api, inApi = ""] =
    path.match(/^\/(data|REST|xapi)\/(?:archive\/(?=projects|subjects|experiments))?(.*)$/) ?? [];
  const route = api ? match(api === "xapi" ? XAPI : DATA, inApi) : undefined;
  const login = authenticate(request, route?.methods === LOGIN);
  const { methods, parameters, at, rest } = required(route, "page");
  const handler = methods[request.method];
  if (!handler) throw new HttpError(405, "Method Not Allowed");

  if (methods !== FILES && mediaType(request) === "application/x-www-form-urlencoded") {
    for (const [name, value] of new URLSearchParams(await readText(request.body))) request.params.append(name, value);
  }
  refuseUnknownParameters(request, parameters);
  const takesPath = request.method === "GET" || methods === FILES || api === "xapi";
  if (rest && !takesPath) throw new HttpError(400, `Nothing can be changed at ${rest} here.`);
  const call = { ...request, login, user: login.user, at, rest };
  if (api !== "xapi" && methods !== LOGIN) checkCsrf(call);
  refuseGoneResources(call);
  return handler(call);
}
