// The part of XNAT's schema that the server knows: types, their properties, and the shortcuts to those.

export const PROJECT = "xnat:projectData";
export const SUBJECT = "xnat:subjectData";
export const EXPERIMENT = "xnat:experimentData";
export const SUBJECT_ASSESSOR = "xnat:subjectAssessorData";
export const IMAGE_SESSION = "xnat:imageSessionData";
export const IMAGE_ASSESSOR = "xnat:imageAssessorData";
export const SCAN = "xnat:imageScanData";
export const FIELD = "xnat:field";
export const SHARE = "xnat:share";
export const ALIAS = "xnat:alias";
const RESOURCE = "xnat:resourceCatalog";

export type Link =
  | "aliases/alias"
  | "experiments/experiment"
  | "fields/field"
  | "file"
  | "out/file"
  | "resources/resource"
  | "scans/scan"
  | "sharing/share"
  | "subject"
  | AssessorPart;

/** The collections in which an assessor keeps its measures. */
export const ASSESSOR_PARTS = ["validation", "measures/volumetric/regions/region"] as const;
export type AssessorPart = (typeof ASSESSOR_PARTS)[number];

interface Type {
  base?: string;
  properties?: string[];
  links?: [link: Link, type: string][];
}

const words = (text: string): string[] => text.split(" ");

const META = words("meta/insert_date meta/last_modified extension_item/element_name custom_fields");
const DEMOGRAPHICS = words(
  "dob yob age gender handedness ses education educationDesc race ethnicity weight height gestational_age post_menstrual_age birth_weight",
);
const PLAIN_MODALITIES = words("ct cr dx mg nm us xa otherDicom");
const COMMON_LINKS: [Link, string][] = [
  ["fields/field", FIELD],
  ["resources/resource", RESOURCE],
];

const TYPES = new Map<string, Type>(
  Object.entries({
    [PROJECT]: {
      properties: [...words("ID name secondary_ID description keywords"), ...META],
      links: [...COMMON_LINKS, ["aliases/alias", ALIAS]],
    },
    [SUBJECT]: {
      properties: [
        ...words("ID label project group src"),
        ...DEMOGRAPHICS.map((name) => `demographics/${name}`),
        ...META,
      ],
      links: [...COMMON_LINKS, ["sharing/share", SHARE], ["experiments/experiment", SUBJECT_ASSESSOR]],
    },
    [EXPERIMENT]: {
      properties: [...words("ID label project date time note visit_id visit protocol"), ...META],
      links: [...COMMON_LINKS, ["sharing/share", SHARE]],
    },
    [SUBJECT_ASSESSOR]: { base: EXPERIMENT, properties: words("subject_ID age") },
    "xnat:subjectVariablesData": { base: SUBJECT_ASSESSOR },
    [IMAGE_ASSESSOR]: {
      base: EXPERIMENT,
      properties: words("imageSession_ID"),
      links: [
        ["out/file", RESOURCE],
        ["validation", "xnat:validationData"],
      ],
    },
    "xnat:qcAssessmentData": { base: IMAGE_ASSESSOR },
    "xnat:qcManualAssessorData": { base: IMAGE_ASSESSOR, properties: words("rater pass comments") },
    "proc:genProcData": { base: IMAGE_ASSESSOR, properties: words("proctype procstatus procversion") },
    "fs:fsData": {
      base: IMAGE_ASSESSOR,
      properties: words("fs_version measures/volumetric/ICV"),
      links: [["measures/volumetric/regions/region", "fs:fsData_region"]],
    },
    "fs:fsData_region": { properties: words("name NVoxels Volume") },
    "xnat:validationData": { properties: words("status method notes") },
    [IMAGE_SESSION]: {
      base: SUBJECT_ASSESSOR,
      properties: words("modality scanner operator session_type UID"),
      links: [["scans/scan", SCAN]],
    },
    "xnat:mrSessionData": { base: IMAGE_SESSION, properties: words("coil fieldStrength") },
    "xnat:petSessionData": { base: IMAGE_SESSION, properties: words("tracer/name") },
    "xnat:petmrSessionData": { base: IMAGE_SESSION },
    ...Object.fromEntries(PLAIN_MODALITIES.map((name) => [`xnat:${name}SessionData`, { base: IMAGE_SESSION }])),
    [SCAN]: {
      properties: [
        ...words("ID xnat_imagescandata_id type quality series_description note UID modality frames"),
        ...META,
      ],
      links: [["file", RESOURCE]],
    },
    "xnat:mrScanData": { base: SCAN, properties: words("coil fieldStrength") },
    "xnat:petScanData": { base: SCAN },
    ...Object.fromEntries(PLAIN_MODALITIES.map((name) => [`xnat:${name}ScanData`, { base: SCAN }])),
    [RESOURCE]: { properties: words("xnat_abstractresource_id label file_count file_size format content") },
    [FIELD]: { properties: words("name field") },
    [SHARE]: { properties: words("project label") },
    [ALIAS]: { properties: words("alias") },
  } satisfies Record<string, Type>),
);

/** Properties that an item's document gives as JSON numbers. */
export const NUMBERS = new Set(
  words(
    "age frames NVoxels Volume measures/volumetric/ICV demographics/age demographics/yob xnat_imagescandata_id xnat_abstractresource_id file_count file_size",
  ),
);

const LINEAGES = new Map<string, string[]>();
for (const [name, { base }] of TYPES) LINEAGES.set(name, [name, ...(LINEAGES.get(base ?? "") ?? [])]);

/** A type and its ancestors, the most derived first. */
export const lineageOf = (type: string): string[] => LINEAGES.get(type) ?? [];

export const isA = (type: string, ancestor: string): boolean => lineageOf(type).includes(ancestor);

/** The types derived from `ancestor` that nothing else derives from, which are those that an item can have. */
export function concreteTypes(ancestor: string): string[] {
  const bases = new Set([...TYPES.values()].map(({ base }) => base));
  return [...TYPES.keys()].filter((type) => isA(type, ancestor) && !bases.has(type));
}

export const propertiesOf = (type: string): string[] =>
  lineageOf(type).flatMap((name) => TYPES.get(name)?.properties ?? []);

export const linksOf = (type: string): [Link, string][] =>
  lineageOf(type).flatMap((name) => TYPES.get(name)?.links ?? []);

/** The proper spelling of a type's name, which XNAT matches in any case. */
export function typeNamed(name: string): string | undefined {
  return [...TYPES.keys()].find((type) => type.toLowerCase() === name.toLowerCase());
}

/** Where an xpath leads: from an item of `type`, along `links`, to a property. */
export interface SchemaPath {
  type: string;
  links: Link[];
  property: string;
}

/** An xpath in lower case and without predicates, which is how XNAT compares them. */
export const plainXpath = (xpath: string): string => xpath.replace(/\[[^\]]*\]/g, "").toLowerCase();

function followLinks(type: string, rest: string): Omit<SchemaPath, "type"> | undefined {
  const property = propertiesOf(type).find((name) => name.toLowerCase() === rest);
  if (property) return { links: [], property };
  const [link, target] = linksOf(type).find(([name]) => rest.startsWith(`${name}/`)) ?? [];
  const onward = link && target && followLinks(target, rest.slice(link.length + 1));
  return onward ? { links: [link, ...onward.links], property: onward.property } : undefined;
}

export function parseXpath(xpath: string): SchemaPath | undefined {
  const [head = "", ...rest] = plainXpath(xpath).split("/");
  const type = typeNamed(head);
  const path = type && followLinks(type, rest.join("/"));
  return path ? { type, ...path } : undefined;
}

const under = (prefix: string, names: string): [string, string][] =>
  words(names).map((name) => [name, `${prefix}/${name}`]);

const metaOf = (type: string): [string, string][] => [
  ...under(`${type}/meta`, "insert_date last_modified"),
  ["xsiType", `${type}/extension_item/element_name`],
];

const SHORTCUTS = new Map<string, Map<string, string>>([
  [
    PROJECT,
    new Map([
      ...under(PROJECT, "ID name secondary_ID description keywords"),
      ["alias", `${PROJECT}/aliases/alias/alias`],
    ]),
  ],
  [
    SUBJECT,
    new Map([
      ...under(SUBJECT, "ID label project group src"),
      ...under(`${SUBJECT}/demographics`, DEMOGRAPHICS.join(" ")),
      ...under(`${SUBJECT}/meta`, "insert_date last_modified"),
    ]),
  ],
  [
    EXPERIMENT,
    new Map([
      ...under(EXPERIMENT, "ID label project date time note visit_id visit"),
      ...under(IMAGE_SESSION, "modality scanner operator session_type UID"),
      ...under("xnat:mrSessionData", "coil fieldStrength"),
      ...metaOf(EXPERIMENT),
      ["tracer_name", "xnat:petSessionData/tracer/name"],
      ["subject_ID", `${SUBJECT_ASSESSOR}/subject_ID`],
      ["subject_label", `${SUBJECT}/label`],
      ["subject_project", `${SUBJECT}/project`],
      ["session_ID", `${IMAGE_SESSION}/ID`],
      ["session_label", `${IMAGE_SESSION}/label`],
      ["session_project", `${IMAGE_SESSION}/project`],
    ]),
  ],
  [
    SCAN,
    new Map([
      ...under(SCAN, "ID xnat_imagescandata_id type quality series_description note UID modality frames"),
      ...under("xnat:mrScanData", "coil fieldStrength"),
      ...metaOf(SCAN),
    ]),
  ],
]);

/** The xpath of each shortcut that holds for a type and its relatives. */
export function shortcutsOf(type: string): ReadonlyMap<string, string> {
  return SHORTCUTS.get(lineageOf(type).at(-1) ?? "") ?? new Map();
}

/** XNAT's other shortcuts, to properties that this server does not keep. */
const OTHER_SHORTCUTS = new Map([
  [PROJECT, words("pi_firstname pi_lastname note")],
  [SUBJECT, words("pi_firstname pi_lastname insert_user")],
  [EXPERIMENT, words("pi_firstname pi_lastname insert_user protocol studyInstanceUID dcmPatientId dcmPatientName")],
  [SCAN, words("insert_user condition documentation scanner scanTime")],
]);

export function isShortcut(name: string, type: string): boolean {
  const others = OTHER_SHORTCUTS.get(lineageOf(type).at(-1) ?? "") ?? [];
  return shortcutsOf(type).has(name) || others.includes(name);
}

/** The xpath that a column's or parameter's name stands for. A shortcut is case-sensitive. */
export function xpathOf(name: string, type: string): string | undefined {
  return name.includes("/") ? name : shortcutsOf(type).get(name);
}
