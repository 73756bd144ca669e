export const SESSION_TYPE = "xnat:imageSessionData";

/** A project, subject or session: something that has resources and fields. */
export interface XnatItem {
  readonly level: "project" | "subject" | "session";
  readonly id: string;
  readonly label: string;
  readonly xsiType: string;
  /** Its URL. It names a subject or session by ID, because a write to a label could create a new item. */
  readonly path: string;
}

export interface XnatSubject extends XnatItem {
  readonly group: string;
}

export interface XnatSession extends XnatItem {
  readonly subject: string;
  readonly subjectId: string;
  readonly isShared: boolean;
  /** Its date and time. */
  readonly order: string;
  readonly values: Readonly<Record<"date" | "time" | "visit_id" | "modality" | "age", string>>;
}
