import type { Leaf, TreeQuery } from "@frametree/core";
import { groupBy } from "./batch.ts";
import type { Fields } from "./fields.ts";
import { ORIGINAL_IDS } from "./labels.ts";
import { type Item, labelSessions, type Project } from "./project.ts";

/** A project's imaging sessions as leaves. Fields are listed only if they are to be read. */
export async function listLeaves(project: Project, fields: Fields, query: TreeQuery): Promise<Leaf[]> {
  const { layers, readsMetadata, readsOriginals } = query;
  const sessions = await project.listSessions();
  const labelled = labelSessions(sessions, layers);
  if (!readsMetadata && !readsOriginals) return labelled.map(([{ order }, labels]) => ({ labels, order }));

  const [first = "", second = ""] = layers;
  const subjects = await project.subjects();
  const inOrder = groupBy(sessions, ({ subject }) => subject);
  const fieldsOf = async (item: Item): Promise<Record<string, string>> =>
    Object.fromEntries(Array.from(await fields.all(item), ([name, value]) => [name, String(value)]));
  const filled = (values: Readonly<Record<string, string>>): Record<string, string> =>
    Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
  return Promise.all(
    labelled.map(async ([session, labels]) => {
      const { subject, subjectId, label, values, order } = session;
      const [above, own] = await Promise.all([project.subjectItem(subjectId, subject), session].map(fieldsOf));
      const place = (inOrder.get(subject)?.indexOf(session) ?? 0) + 1;
      const metadata = {
        [first]: { ...above, ...filled({ label: subject, group: subjects.get(subject)?.group ?? "" }) },
        [second]: { ...own, ...filled({ ...values, label }), order: place },
      };
      const originals = [above?.[ORIGINAL_IDS.subject] ?? null, own?.[ORIGINAL_IDS.session] ?? null];
      return { labels, order, metadata, originals: readsOriginals ? originals : undefined };
    }),
  );
}
