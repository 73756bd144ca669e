export const SESSION_TYPE = "xnat:imageSessionData";
/** A session with no date is ordered as if it had this one, as in Python FrameTree. */
export const NO_DATE = "1970-01-01";

/** A project, subject or session: something that has resources and fields. */
export interface XnatItem {
  readonly level: "project" | "subject" | "session";
  readonly id: string;
  readonly label: string;
  readonly xsiType: string;
  /** Its URL. It names a subject or session by ID, because a write to a label could create a new item. */
  readonly path: string;
  /** The URL at which its fields are set, if that is not `path`. */
  readonly fieldsPath?: string;
  /** The ID of the project that owns it, whose roles decide who may change it. */
  readonly owningProject: string;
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
