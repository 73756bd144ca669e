// The parameters that XNAT's source reads, by the kind of class that answers.
import { HttpError } from "../model/http-error.ts";
import { EXPERIMENT, isShortcut, PROJECT, SCAN, SUBJECT } from "../model/schema.ts";
import type { IncomingRequest } from "./call.ts";

export type ParameterTest = (name: string) => boolean;

export function named(names: string): ParameterTest {
  const known = new Set(names.split(/\s+/));
  return (name) => known.has(name);
}

/** These classes also take xpaths and, given a type, the shortcuts of that type. */
function withProperties(names: string, type?: string): ParameterTest {
  const isNamed = named(names);
  return (name) => isNamed(name) || name.includes("/") || (type !== undefined && isShortcut(name, type));
}

const isCommon = named(
  "format req_format sortBy sortOrder XNAT_CSRF event_reason event_id event_type event_action event_comment",
);

const ITEM = `xsiType allowDataDeletion removeFiles inbody populateFromDB activate quarantine _lock _unlock _obsolete
  concealHiddenFields includeHistory includeHeaders`;
const SESSION = `${ITEM} label primary subject_ID overwrite fixScanTypes pullDataFromHeaders triggerPipelines`;
const LISTING = "columns xsiType limit offset";
const RESOURCE = "all content description tags includeRootPath removeFiles";

export const PARAMETERS = {
  signIn: named("CSRF"),
  refresh: named("resource options append delete checksum populateStats"),
  dicomDump: named("src field summary"),
  projects: withProperties(`${LISTING} accessible restrict`, PROJECT),
  subjects: withProperties(LISTING, SUBJECT),
  experiments: withProperties(LISTING, EXPERIMENT),
  scans: withProperties(LISTING, SCAN),
  project: withProperties(`${ITEM} accessibility`, PROJECT),
  subject: withProperties(`${ITEM} primary loadExisting`, SUBJECT),
  sessionOfSubject: withProperties(SESSION, EXPERIMENT),
  /** Unlike the others, the class for a session without its subject knows no shortcuts. */
  session: withProperties(SESSION),
  scan: withProperties(`${ITEM} pullDataFromHeaders`, SCAN),
  resources: named("all file_stats cache_file_stats"),
  resource: withProperties(`${RESOURCE} xsiType`),
  files: named(`${RESOURCE} inbody extract overwrite update-stats locator structure compression file_format file_content
    accept-not-found`),
} satisfies Record<string, ParameterTest>;

function refuseUnknown({ site }: IncomingRequest, kind: string, name: string | undefined): void {
  if (name === undefined || site.switches.unknownNames === "ignored") return;
  throw new HttpError(400, `XNAT does not know the ${kind} ${name} here.`);
}

export function refuseUnknownParameters(request: IncomingRequest, isOwn: ParameterTest | undefined): void {
  const unknown = [...request.params.keys()].find((name) => !isCommon(name) && !isOwn?.(name));
  refuseUnknown(request, "parameter", unknown);
}

/** A bad xpath is left to fail the query, as it does in XNAT. */
export function refuseUnknownColumns(request: IncomingRequest, names: string[], type: string): void {
  const unknown = names.find((name) => !name.includes("/") && name !== "URI" && !isShortcut(name, type));
  refuseUnknown(request, "column", unknown);
}
