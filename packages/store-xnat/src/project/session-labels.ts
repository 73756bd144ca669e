import { groupBy, UsageError, warn } from "@frametree/base";
import type { Leaf, TreeRow } from "@frametree/core";
import { checkedLabel, encodeLabel, isLabel } from "../encoding/labels.ts";
import type { XnatSession } from "./items.ts";

/** A session's labels in the two layers of a hierarchy. */
export type Labels = readonly [subject: string, second: string | null];

/** Whether the second layer holds sessions' labels, rather than visits. */
export function hasSessionLabels(layers: readonly string[]): boolean {
  if (layers.length === 2) return layers[1] === "session";
  throw new UsageError(
    `XNAT has subjects and sessions, so it cannot hold the hierarchy ${layers.join("/")}; use "subject session" or "subject visit", with ID patterns for the rest.`,
  );
}

/** The label of the session that is created for a leaf. The subject's label is checked too. */
export function newSessionLabel([first, second]: Leaf["labels"], layers: readonly string[]): string {
  const isSessionLabel = hasSessionLabels(layers);
  const subject = checkedLabel("subject", first ?? "");
  if (typeof second !== "string") return subject;
  return checkedLabel("session", isSessionLabel ? second : `${subject}_${second}`);
}

/** A session's `visit_id`, or else its label without its subject's. It is null if the two labels are the same. */
function visitOf({ label, subject, values }: XnatSession): string | null {
  if (values.visit_id) return values.visit_id;
  if (label === subject) return null;
  if (!label.startsWith(subject)) return label;
  return /^[_-](.+)/.exec(label.slice(subject.length))?.[1] ?? label;
}

/** Pairs each session with its labels in a hierarchy. */
export function labelSessions(sessions: readonly XnatSession[], layers: readonly string[]): [XnatSession, Labels][] {
  if (hasSessionLabels(layers)) return sessions.map((session) => [session, [session.subject, session.label]]);
  const labelled: [XnatSession, Labels][] = [];
  const byVisit = groupBy(sessions, (session) => `${session.subject}/${visitOf(session)}`);
  for (const [name, ofVisit] of byVisit) {
    const isAmbiguous = ofVisit.length > 1;
    if (isAmbiguous) warn(`Several sessions are the visit ${name}, so each has its whole label as its visit.`);
    for (const session of ofVisit) {
      labelled.push([session, [session.subject, isAmbiguous ? session.label : visitOf(session)]]);
    }
  }
  return labelled;
}

/** XNAT has no level for rows such as groups, so a subject holds their data. It is labelled as in Python FrameTree. */
export function proxySubjectLabel(row: TreeRow): string {
  const id = row.idParts().join("_") || "None";
  return checkedLabel("subject", `__${row.frequency}_${isLabel(id) ? id : encodeLabel(id, null)}__`);
}
