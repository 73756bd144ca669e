import { groupBy, mapValues } from "@frametree/base";
import type { Leaf, TreeQuery } from "@frametree/core";
import { ORIGINAL_IDS } from "../encoding/labels.ts";
import type { CustomFields } from "./custom-fields.ts";
import type { XnatItem } from "./items.ts";
import type { XnatProject } from "./project.ts";
import { labelSessions } from "./session-labels.ts";

/** A project's imaging sessions as leaves. Fields are listed only if they are to be read. */
export async function listLeaves(project: XnatProject, fields: CustomFields, query: TreeQuery): Promise<Leaf[]> {
  const { layers, readsMetadata, readsOriginals } = query;
  const sessions = await project.listSessions();
  const labelled = labelSessions(sessions, layers);
  if (!readsMetadata && !readsOriginals) return labelled.map(([{ order }, labels]) => ({ labels, order }));

  const [subjectLayer = "", sessionLayer = ""] = layers;
  const subjects = await project.listSubjects();
  const sessionsBySubject = groupBy(sessions, ({ subject }) => subject);
  return Promise.all(
    labelled.map(async ([session, labels]) => {
      const { subject, subjectId, label, values, order } = session;
      const [subjectFields, sessionFields] = await Promise.all([
        readAsText(fields, project.subjectItem(subjectId, subject)),
        readAsText(fields, session),
      ]);
      const group = subjects.get(subject)?.group ?? "";
      const ordinal = (sessionsBySubject.get(subject)?.indexOf(session) ?? 0) + 1;
      const metadata = {
        [subjectLayer]: { ...subjectFields, ...withoutEmpty({ label: subject, group }) },
        [sessionLayer]: { ...sessionFields, ...withoutEmpty({ ...values, label }), order: ordinal },
      };
      const originals = [subjectFields[ORIGINAL_IDS.subject] ?? null, sessionFields[ORIGINAL_IDS.session] ?? null];
      return { labels, order, metadata, originals: readsOriginals ? originals : undefined };
    }),
  );
}

async function readAsText(fields: CustomFields, item: XnatItem): Promise<Record<string, string>> {
  return mapValues(Object.fromEntries(await fields.all(item)), String);
}

function withoutEmpty(values: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
}
