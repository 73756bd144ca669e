import { remembered } from "@frametree/base";
import { unescapeXml } from "../encoding/field-values.ts";
import type { ListingRow } from "../requests/xnat-client.ts";
import type { NamedValue } from "./forms.ts";
import type { XnatItem } from "./items.ts";
import type { XnatProject } from "./project.ts";

/** XNAT's own names for these columns of its list of subjects. */
const DEMOGRAPHICS = [
  "group",
  "gender",
  "handedness",
  "dob",
  "yob",
  "age",
  "ses",
  "education",
  "educationDesc",
  "race",
  "ethnicity",
  "weight",
  "height",
  "gestational_age",
  "post_menstrual_age",
  "birth_weight",
];

/** XNAT heads a column with its xpath if it does not recognise that as its short name. */
function demographicIn(row: ListingRow, name: string): string {
  const xpath = Object.keys(row).find((key) => key.toLowerCase().endsWith(`/${name.toLowerCase()}`));
  return unescapeXml(row[name] ?? row[xpath ?? name] ?? "");
}

/** The values for which XNAT's schema has a place: `subject/gender`, `session/date` and the like. */
export class Properties {
  readonly #project: XnatProject;
  readonly #subjects = new Map<"all", Promise<Map<string | undefined, ListingRow>>>();

  constructor(project: XnatProject) {
    this.#project = project;
  }

  /** All that have a value, or only the one of this name. */
  async values(item: XnatItem, name?: string): Promise<NamedValue[]> {
    const isWanted = (other: string): boolean => name === undefined || other.toLowerCase() === name.toLowerCase();
    const texts = await this.#texts(item, isWanted);
    return texts.filter(([, value]) => value !== "").map(([key, value]) => ({ path: `${item.level}/${key}`, value }));
  }

  forget(): void {
    this.#subjects.clear();
  }

  async #texts({ level, id }: XnatItem, isWanted: (name: string) => boolean): Promise<[string, string][]> {
    if (level === "session") {
      return Object.entries(this.#project.sessions.get(id)?.values ?? {}).filter(([name]) => isWanted(name));
    }
    const names = DEMOGRAPHICS.filter(isWanted);
    if (level === "project" || names.length === 0) return [];
    const row = (await this.#listSubjects()).get(id) ?? {};
    return names.map((name) => [name, demographicIn(row, name)]);
  }

  #listSubjects(): Promise<Map<string | undefined, ListingRow>> {
    return remembered(this.#subjects, "all", async () => {
      const rows = await this.#project.list("subjects", { columns: `ID,${DEMOGRAPHICS}` });
      return new Map(rows.map((row) => [row.ID, row]));
    });
  }
}
