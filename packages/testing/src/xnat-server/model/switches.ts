import { listed, UsageError, unknownName } from "@frametree/base";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

/** Ways in which XNAT behaves that could not be confirmed, or that differ between releases. */
const UNCONFIRMED = {
  errorBody: ["html", "text"],
  csrfStatus: [500, 403],
  browserOnOpenSite: ["guest", "redirect"],
  filesMoveLastModified: [false, true],
  failedListingStatus: [200, 204],
  timeMilliseconds: [true, false],
  mergeIdenticalRows: [false, true],
  extraColumns: [false, true],
  projectScanColumns: [true, false],
  scanResourceTotals: [true, false],
  sessionResourceColumns: [true, false],
  subjectResourceColumns: [true, false],
  subjectFieldColumns: [true, false],
  jsonFieldColumns: [true, false],
  jsonFields: [true, false],
  sessionLists: [true, false],
  absentScanFilesStatus: [500, 404],
  goneResourceStatus: [403, 404],
  resourceCounts: [true, false],
  ranges: [false, true],
  zip64: ["whenNeeded", "always"],
  uploadNameDecoding: ["sometimes", "never", "always"],
  racingFirstUploads: ["oneResource", "twoResources"],
  deleteKeepsFiles: [true, false],
  longSubjectAndProjectFields: [true, false],
  fieldNames: ["kept", "lowerCased"],
  nullValue: ["clears", "kept", "ignored"],
  emptyValue: ["clears", "ignored"],
  backslashes: ["kept", "doubled"],
  dumpCutMarker: ["...", ""],
  dumpHexDigits: ["upper", "lower"],
  scanCatalogName: ["{label}_catalog.xml", "{scan}_catalog.xml", "scan_{scan}_catalog.xml"],
  projectMount: ["arc", "root"],
} as const;

/** Choices of a site's administrator. */
const SITE_CHOICES = {
  loginRequired: [true, false],
  csrfCheck: [true, false],
  checksums: [true, false],
  requireJustification: [false, true],
  zipCompression: [0, 8],
  loadBalancer: [false, true],
} as const;

/** Site settings that take any value of their type. The second of each is an example. */
const SITE_SETTINGS = {
  prefix: ["", "/xnat"],
  idleTimeoutMs: [15 * MINUTE, MINUTE],
  tokenLifeMs: [48 * HOUR, HOUR],
  sessionsPerUser: [1000, 10],
  failedLoginsAllowed: [20, 3],
  lockOutMs: [HOUR, MINUTE],
} satisfies Record<string, string[] | number[]>;

/** XNAT ignores a parameter or column that it does not know, and other clients rely on that. Ours must not. */
const STRICTNESS = { unknownNames: ["refused", "ignored"] } as const;

/** Every switch of the XNAT test server with its values, the default first. */
export const XNAT_SWITCHES = { ...UNCONFIRMED, ...SITE_CHOICES, ...SITE_SETTINGS, ...STRICTNESS };

export type XnatSwitches = { [Name in keyof typeof XNAT_SWITCHES]: (typeof XNAT_SWITCHES)[Name][number] };

const VALUES = new Map<string, readonly unknown[]>(Object.entries(XNAT_SWITCHES));

function fits(name: string, value: unknown, values: readonly unknown[]): boolean {
  if (name === "prefix") return typeof value === "string" && /^(\/[\w.-]+)*$/.test(value);
  return name in SITE_SETTINGS ? typeof value === "number" && value >= 0 : values.includes(value);
}

function check(switches: object): asserts switches is XnatSwitches {
  for (const [name, value] of Object.entries(switches)) {
    const values = VALUES.get(name);
    if (!values) throw unknownName("switch", name, VALUES.keys());
    if (fits(name, value, values)) continue;
    const examples = values.map((each) => JSON.stringify(each));
    const choices = listed(examples, 3, "or");
    throw new UsageError(`The switch ${name} cannot be ${JSON.stringify(value)}; use a value such as ${choices}.`);
  }
}

/** `switches`, checked, with the default for each that it leaves out. */
export function withDefaults(switches: object): XnatSwitches {
  const all = { ...Object.fromEntries([...VALUES].map(([name, values]) => [name, values[0]])), ...switches };
  check(all);
  return all;
}

/** Each way to differ from the defaults in one switch, named `SWITCH=VALUE`, for a suite to loop over. */
export function xnatSwitchVariants(): { name: string; switches: Partial<XnatSwitches> }[] {
  return [...VALUES].flatMap(([name, values]) =>
    values.slice(1).map((value) => ({ name: `${name}=${value}`, switches: { [name]: value } })),
  );
}
