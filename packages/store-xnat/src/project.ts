import { naturalOrder, remembered, StoreError, UsageError, warn } from "@frametree/base";
import type { Leaf, TreeRow } from "@frametree/core";
import { groupBy } from "./batch.ts";
import { type Client, Refusal, type TableRow } from "./client.ts";
import { checkedLabel, isLabel, labelOf } from "./labels.ts";
import { unescaped } from "./values.ts";

export const SESSION_TYPE = "xnat:imageSessionData";

/** A project, subject or session: something that has resources and fields. */
export interface Item {
  readonly level: "project" | "subject" | "session";
  readonly id: string;
  readonly label: string;
  readonly xsiType: string;
  /** Its URL. A subject or session is named by its ID, which a write can never take for a new label. */
  readonly path: string;
}

export interface Subject extends Item {
  readonly group: string;
}

export interface Session extends Item {
  readonly subject: string;
  readonly subjectId: string;
  readonly isShared: boolean;
  /** Its date and time. */
  readonly order: string;
  readonly values: Readonly<Record<"date" | "time" | "visit_id" | "modality" | "age", string>>;
}

/** A session's labels in the two layers of a hierarchy. */
export type Labels = readonly [subject: string, second: string | null];

const SESSION_COLUMNS = `ID,label,project,subject_ID,subject_label,subject_project,date,time,visit_id,modality,xsiType,${SESSION_TYPE}/age`;

/** Whether the second layer's labels are sessions' own, rather than visits. */
export function hasSessionLabels(layers: readonly string[]): boolean {
  if (layers.length === 2) return layers[1] === "session";
  throw new UsageError(
    `XNAT has subjects and sessions, so it cannot hold the hierarchy ${layers.join("/")}; use "subject session" or "subject visit", with ID patterns for the rest.`,
  );
}

/** The label of the session that is made for a leaf. Both its labels are checked. */
export function newSessionLabel([first, second]: Leaf["labels"], layers: readonly string[]): string {
  const isOwn = hasSessionLabels(layers);
  const subject = checkedLabel("subject", first ?? "");
  return checkedLabel("session", typeof second !== "string" ? subject : isOwn ? second : `${subject}_${second}`);
}

/** What is left of a session's label without its subject's; nothing if the two are the same. */
function withoutSubject({ label, subject }: Session): string | null {
  if (label === subject) return null;
  return (label.startsWith(subject) && /^[_-](.+)/.exec(label.slice(subject.length))?.[1]) || label;
}

/** Each session with its labels. A visit is a session's `visit_id`, or else comes from its label. */
export function labelSessions(sessions: readonly Session[], layers: readonly string[]): [Session, Labels][] {
  if (hasSessionLabels(layers)) return sessions.map((session) => [session, [session.subject, session.label]]);
  const visitOf = (session: Session): string | null => session.values.visit_id || withoutSubject(session);
  return [...groupBy(sessions, (session) => `${session.subject}/${visitOf(session)}`)].flatMap(([name, same]) => {
    if (same.length > 1) warn(`Several sessions are the visit ${name}, so each has its whole label as its visit.`);
    return same.map((session): [Session, Labels] => [
      session,
      [session.subject, same.length > 1 ? session.label : visitOf(session)],
    ]);
  });
}

/** The subject that stands for a row which XNAT has no level for, named as Python FrameTree names it. */
function standInLabel(row: TreeRow): string {
  const id = row.idParts().join("_") || "None";
  return checkedLabel("subject", `__${row.frequency}_${isLabel(id) ? id : labelOf(id, null)}__`);
}

/** A project's subjects and sessions, and which of them holds each row's data. */
export class Project implements Item {
  readonly level = "project";
  readonly xsiType = "xnat:projectData";
  readonly id: string;
  readonly label: string;
  readonly path: string;
  /** As last listed, by ID. */
  sessions = new Map<string, Session>();
  /** Its own ID, where it is addressed by an alias. */
  trueId: string;
  readonly #client: Client;
  readonly #subjects = new Map<"all", Promise<Map<string, Subject>>>();
  readonly #byLabels = new Map<string, Map<string, Session>>();
  #lastSubjects = new Map<string, Subject>();
  #subjectIds = new Map<string, string>();

  constructor(client: Client, id: string) {
    this.#client = client;
    this.id = id;
    this.label = id;
    this.trueId = id;
    this.path = `/data/projects/${encodeURIComponent(id)}`;
  }

  /** Lists one of the project's collections, never in pages, as those have no order. */
  async list(what: string, query: Readonly<Record<string, string>> = {}, retries?: number): Promise<TableRow[]> {
    try {
      return await this.#client.table({ path: `${this.path}/${what}`, query: { limit: "*", ...query }, retries });
    } catch (error) {
      const { site } = this.#client;
      if (retries !== undefined || !(error instanceof Refusal)) throw error;
      if (error.status === 404)
        throw new UsageError(`${site} has no project "${this.id}" that you can see; check its ID, or ask for access.`, {
          kind: "no-dataset",
        });
      if (error.status !== 403) throw error;
      throw new StoreError(`You have no right to read the data of "${this.id}" on ${site}; ask the project's owner.`, {
        cause: error,
      });
    }
  }

  async listSessions(): Promise<Session[]> {
    const rows = await this.list("experiments", { xsiType: SESSION_TYPE, columns: SESSION_COLUMNS });
    // That listing gives the owner's labels for what is shared in.
    const hasForeign = (column: string): boolean => rows.some((row) => row[column] !== this.id);
    const here = hasForeign("project") ? await this.list("experiments", { columns: "ID,label,project" }) : [];
    const labels = new Map(here.map(({ ID, label }) => [ID, label]));
    this.trueId = here[0]?.project || this.id;
    const subjects = hasForeign("subject_project") ? [...(await this.subjects()).values()] : [];
    const subjectLabels = new Map(subjects.map(({ id, label }) => [id, label]));

    const sessions = rows.map((row): Session => {
      const { ID: id, subject_ID: subjectId, date = "", time = "", modality = "", xsiType = SESSION_TYPE } = row;
      const label = labels.get(id) || row.label;
      const subject = subjectLabels.get(subjectId ?? "") || row.subject_label;
      if (!id || !label || !subject || !subjectId)
        throw new StoreError(
          `${this.#client.site} lists a session with no ID, label or subject; tell its administrator.`,
        );
      const age = row["xnat:imagesessiondata/age"] ?? "";
      const values = { date, time: time.slice(0, 8), visit_id: unescaped(row.visit_id ?? ""), modality, age };
      const order = `${date || "1970-01-01"} ${values.time}`;
      const path = `/data/experiments/${encodeURIComponent(id)}`;
      const isShared = row.project !== this.trueId;
      return { level: "session", id, label, xsiType, path, subject, subjectId, isShared, order, values };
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
  subjects(): Promise<Map<string, Subject>> {
    return remembered(this.#subjects, "all", async () => {
      const rows = await this.list("subjects", { columns: "ID,label,project,group" });
      this.#lastSubjects = new Map(
        rows.map(({ ID = "", label = "", group = "" }) => [
          label,
          { ...this.subjectItem(ID, label), group: unescaped(group) },
        ]),
      );
      return this.#lastSubjects;
    });
  }

  subjectItem(id: string, label: string): Item {
    const path = `${this.path}/subjects/${encodeURIComponent(id)}`;
    return { level: "subject", id, label, xsiType: "xnat:subjectData", path };
  }

  forgetSubjects(): void {
    this.#subjects.clear();
  }

  sessionOf(row: TreeRow): Session {
    const session = this.#listedSession(row);
    if (session) return session;
    throw new StoreError(`The session of ${row} is no longer in "${this.id}"; list the rows again.`);
  }

  #listedSession(row: TreeRow): Session | undefined {
    const { layerNames } = row.kind.hierarchy;
    const sessions =
      this.#byLabels.get(layerNames.join()) ??
      new Map(labelSessions([...this.sessions.values()], layerNames).map(([one, labels]) => [labels.join("/"), one]));
    this.#byLabels.set(layerNames.join(), sessions);
    return sessions.get(row.leaves[0].labels.join("/"));
  }

  /** Where a row's item is or will be within the project, with a final `/` unless it is the project. */
  uriOf(row: TreeRow | undefined): string {
    if (row?.isLeaf) {
      const { labels } = row.leaves[0];
      const label = this.#listedSession(row)?.label ?? newSessionLabel(labels, row.kind.hierarchy.layerNames);
      return `subjects/${labels[0]}/experiments/${label}/`;
    }
    return !row || row.place?.length === 0 ? "" : `subjects/${row.place?.[0] ?? standInLabel(row)}/`;
  }

  /** A row's item, as far as the listings so far show it. */
  listedItemOf(row: TreeRow | undefined): Item | undefined {
    if (!row || row.place?.length === 0) return this;
    if (!row.place) return this.#lastSubjects.get(standInLabel(row));
    const session = this.sessionOf(row);
    return row.isLeaf ? session : this.subjectItem(session.subjectId, session.subject);
  }

  /** A row's item, if there is one yet. */
  async itemOf(row: TreeRow | undefined): Promise<Item | undefined> {
    return this.listedItemOf(row) ?? (row && (await this.subjects()).get(standInLabel(row)));
  }

  /** A row's item, made if need be. */
  async itemFor(row: TreeRow | undefined): Promise<Item> {
    const found = await this.itemOf(row);
    if (found || !row) return found ?? this;
    await this.#client.write("PUT", { path: `${this.path}/subjects/${standInLabel(row)}` });
    this.forgetSubjects();
    const made = await this.itemOf(row);
    if (made) return made;
    throw new StoreError(
      `${this.#client.site} did not make the subject ${standInLabel(row)}; check your right to edit.`,
    );
  }
}
