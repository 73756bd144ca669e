import { naturalOrder, remembered, StoreError, UsageError } from "@frametree/base";
import type { TreeRow } from "@frametree/core";
import { unescapeXml } from "../encoding/field-values.ts";
import { StatusError } from "../requests/reply-errors.ts";
import type { ListingRow, XnatClient } from "../requests/xnat-client.ts";
import type { XnatItem, XnatSession, XnatSubject } from "./items.ts";
import { NO_DATE, SESSION_TYPE } from "./items.ts";
import { labelSessions, newSessionLabel, proxySubjectLabel } from "./session-labels.ts";

const SESSION_COLUMNS = `ID,label,project,subject_ID,subject_label,subject_project,date,time,visit_id,modality,xsiType,${SESSION_TYPE}/age`;

const projectPath = (id: string): string => `/data/projects/${encodeURIComponent(id)}`;

/** A project's subjects and sessions, and which of them holds each row's data. */
export class XnatProject implements XnatItem {
  readonly level = "project";
  readonly xsiType = "xnat:projectData";
  readonly id: string;
  readonly label: string;
  readonly path: string;
  /** As last listed, by ID. */
  sessions = new Map<string, XnatSession>();
  /** The project's real ID, which differs from `id` if that is an alias. */
  realId: string;
  readonly #client: XnatClient;
  readonly #subjects = new Map<"all", Promise<Map<string, XnatSubject>>>();
  readonly #byLabels = new Map<string, Map<string, XnatSession>>();
  #lastSubjects = new Map<string, XnatSubject>();
  #subjectIds = new Map<string, string>();
  /** The project that owns each listed subject, by the subject's ID. */
  readonly #subjectOwners = new Map<string, string>();

  constructor(client: XnatClient, id: string) {
    this.#client = client;
    this.id = id;
    this.label = id;
    this.realId = id;
    this.path = projectPath(id);
  }

  get owningProject(): string {
    return this.realId;
  }

  /** Lists one of the project's collections in one reply, because XNAT's pages have no stable order. */
  async list(what: string, query: Readonly<Record<string, string>> = {}, retries?: number): Promise<ListingRow[]> {
    // Only a listing with a choice of columns has pages.
    const unpaged = query.columns ? { limit: "*", ...query } : query;
    try {
      return await this.#client.table({ path: `${this.path}/${what}`, query: unpaged, retries });
    } catch (error) {
      const { site } = this.#client;
      // `retries` marks an optional request, whose caller handles a refusal.
      if (retries !== undefined || !(error instanceof StatusError)) throw error;
      if (error.status === 404)
        throw new UsageError(`${site} has no project "${this.id}" that you can see; check its ID, or ask for access.`, {
          kind: "no-dataset",
        });
      if (error.status !== 403) throw error;
      throw new StoreError(`You have no right to read the data of "${this.id}" on ${site}; ask one of its Owners.`, {
        cause: error,
      });
    }
  }

  async listSessions(): Promise<XnatSession[]> {
    const rows = await this.list("experiments", { xsiType: SESSION_TYPE, columns: SESSION_COLUMNS });
    // For shared sessions and subjects that listing has the owning project's labels, so ours are listed separately.
    const hasShared = (column: string): boolean => rows.some((row) => row[column] !== this.id);
    const here = hasShared("project") ? await this.list("experiments", { columns: "ID,label,project" }) : [];
    const labels = new Map(here.map(({ ID, label }) => [ID, label]));
    this.realId = here[0]?.project || this.id;
    const subjects = hasShared("subject_project") ? [...(await this.listSubjects()).values()] : [];
    const subjectLabels = new Map(subjects.map(({ id, label }) => [id, label]));

    const sessions = rows.map((row): XnatSession => {
      const { ID: id, subject_ID: subjectId, date = "", time = "", modality = "", xsiType = SESSION_TYPE } = row;
      const label = labels.get(id) || row.label;
      const subject = subjectLabels.get(subjectId ?? "") || row.subject_label;
      if (!id || !label || !subject || !subjectId)
        throw new StoreError(
          `${this.#client.site} lists a session with no ID, label or subject; tell its administrator.`,
        );
      const age = row["xnat:imagesessiondata/age"] ?? "";
      const values = { date, time: time.slice(0, 8), visit_id: unescapeXml(row.visit_id ?? ""), modality, age };
      const order = `${date || NO_DATE} ${values.time}`;
      const path = `/data/experiments/${encodeURIComponent(id)}`;
      const owningProject = row.project || this.realId;
      const isShared = owningProject !== this.realId;
      // XNAT updates a session only if the URL has a project and its label there. A share may have no label.
      const fieldsPath = `${projectPath(owningProject)}/experiments/${encodeURIComponent(row.label || label)}`;
      const item = { level: "session", id, label, xsiType, path, fieldsPath, owningProject } as const;
      return { ...item, subject, subjectId, isShared, order, values };
    });
    sessions.sort((a, b) => naturalOrder(a.order, b.order) || naturalOrder(a.label, b.label));
    this.sessions = new Map(sessions.map((session) => [session.id, session]));
    this.#subjectIds = new Map(sessions.map(({ subject, subjectId }) => [subject, subjectId]));
    this.#byLabels.clear();
    return [...this.sessions.values()];
  }

  /** The IDs of the subjects that have sessions. */
  subjectIds(): Iterable<string> {
    return this.#subjectIds.values();
  }

  /** By label. */
  listSubjects(): Promise<Map<string, XnatSubject>> {
    return remembered(this.#subjects, "all", async () => {
      const rows = await this.list("subjects", { columns: "ID,label,project,group" });
      this.#lastSubjects = new Map();
      for (const { ID = "", label = "", group = "", project } of rows) {
        if (project) this.#subjectOwners.set(ID, project);
        this.#lastSubjects.set(label, { ...this.subjectItem(ID, label), group: unescapeXml(group) });
      }
      return this.#lastSubjects;
    });
  }

  subjectItem(id: string, label: string): XnatItem {
    const path = `${this.path}/subjects/${encodeURIComponent(id)}`;
    const owningProject = this.#subjectOwners.get(id) ?? this.realId;
    return { level: "subject", id, label, xsiType: "xnat:subjectData", path, owningProject };
  }

  forgetSubjects(): void {
    this.#subjects.clear();
  }

  sessionOf(row: TreeRow): XnatSession {
    const session = this.#listedSession(row);
    if (session) return session;
    throw new StoreError(`The session of ${row} is no longer in "${this.id}"; list the rows again.`);
  }

  #listedSession(row: TreeRow): XnatSession | undefined {
    const { layerNames } = row.kind.hierarchy;
    let sessions = this.#byLabels.get(layerNames.join());
    if (!sessions) {
      const labelled = labelSessions([...this.sessions.values()], layerNames);
      sessions = new Map(labelled.map(([session, labels]) => [labels.join("/"), session]));
      this.#byLabels.set(layerNames.join(), sessions);
    }
    return sessions.get(row.leaves[0].labels.join("/"));
  }

  /** Where a row's item is or will be within the project, with a final `/` unless it is the project. */
  uriOf(row: TreeRow | undefined): string {
    if (row?.isLeaf) {
      const { labels } = row.leaves[0];
      const label = this.#listedSession(row)?.label ?? newSessionLabel(labels, row.kind.hierarchy.layerNames);
      return `subjects/${labels[0]}/experiments/${label}/`;
    }
    if (!row || row.place?.length === 0) return "";
    return `subjects/${row.place?.[0] ?? proxySubjectLabel(row)}/`;
  }

  /** A row's item, as far as the listings so far show it. */
  listedItemOf(row: TreeRow | undefined): XnatItem | undefined {
    if (!row || row.place?.length === 0) return this;
    if (!row.place) return this.#lastSubjects.get(proxySubjectLabel(row));
    const session = this.sessionOf(row);
    return row.isLeaf ? session : this.subjectItem(session.subjectId, session.subject);
  }

  /** The project that owns a row's item. Subjects are listed with the sessions if any of them is shared. */
  owningProjectOf(row: TreeRow): string {
    if (row.isLeaf) return this.#listedSession(row)?.owningProject ?? this.realId;
    if (row.place?.length === 0) return this.realId;
    return this.#lastSubjects.get(row.place?.[0] ?? proxySubjectLabel(row))?.owningProject ?? this.realId;
  }

  /** A row's item, if there is one yet. */
  async findItem(row: TreeRow | undefined): Promise<XnatItem | undefined> {
    const listed = this.listedItemOf(row);
    if (listed || !row) return listed;
    return (await this.listSubjects()).get(proxySubjectLabel(row));
  }

  /** A row's item, which is created if it is missing. */
  async ensureItem(row: TreeRow | undefined): Promise<XnatItem> {
    if (!row) return this;
    const found = await this.findItem(row);
    if (found) return found;
    await this.#client.write("PUT", { path: `${this.path}/subjects/${proxySubjectLabel(row)}` });
    this.forgetSubjects();
    const made = await this.findItem(row);
    if (made) return made;
    throw new StoreError(
      `${this.#client.site} did not make the subject ${proxySubjectLabel(row)}; check your right to edit.`,
    );
  }
}
